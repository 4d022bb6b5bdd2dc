// The closest pairs of the paper's Theorem 1, and rays beside lines.
#pragma once

#include "core/algebra.hpp"

namespace damp {

// A primitive is one row of a table: a point, then a direction, a size or both. An ellipsoid has
// its centre, its three principal axes, and the squares of its semi-axes.
enum class Kind { Point, Line, Ray, Plane, Sphere, Cylinder, Cone, Ellipsoid };

template <int N>
struct Nearest {
  Eigen::Matrix<double, N, 1> point;
  // The Hessian of half the squared distance, less any negative curvature.
  Eigen::Matrix<double, N, N> stiffness;
};

inline Mat3 along(const Vec3& unit) { return unit * unit.transpose(); }
inline Mat3 across(const Vec3& unit) { return Mat3::Identity() - along(unit); }

// The direction of `offset` from an axis. On the axis all directions tie, and any will do.
inline Vec3 radial(const Vec3& offset, const Vec3& axis) {
  const Vec3 out = offset - axis * axis.dot(offset);
  return out.norm() > 1e-12 * offset.norm() ? out.normalized() : axis.unitOrthogonal();
}

// The nearest point on the surface of an axis-aligned ellipsoid is x e / (e + multiplier), where e
// holds the squared semi-axes. Newton's method on the reciprocal norm, which is nearly linear and
// concave, climbs to the multiplier from a lower bound without overshooting.
template <int N>
double ellipsoid_multiplier(const Eigen::Array<double, N, 1>& x,
                            const Eigen::Array<double, N, 1>& e) {
  const Eigen::Array<double, N, 1> scaled = x.abs() * e.sqrt();
  double multiplier = (scaled - e).maxCoeff();
  for (int i = 0; i < 60; ++i) {
    const Eigen::Array<double, N, 1> softness = (e + multiplier).inverse();
    const Eigen::Array<double, N, 1> terms = (scaled * softness).square();
    const double excess = std::sqrt(terms.sum()) - 1;
    multiplier += excess * terms.sum() / (terms * softness).sum();
    if (excess < 1e-8) break;
  }
  return multiplier;
}

// The point of a primitive that is nearest to `x`.
Nearest<3> nearest(Kind kind, const double* row, const Vec3& x);
// The point of an ellipsoid that is nearest to a line.
Nearest<3> nearest_to_line(const double* ellipsoid, const Vec3& point, const Vec3& axis);

}  // namespace damp

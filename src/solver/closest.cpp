#include "solver/closest.hpp"

namespace damp {
namespace {

// The nearest point of a solid ellipsoid or ellipse about the origin.
template <int N>
Nearest<N> nearest_in_ellipsoid(const Eigen::Matrix<double, N, N>& axes,
                                const Eigen::Array<double, N, 1>& e,
                                const Eigen::Matrix<double, N, 1>& point) {
  using Square = Eigen::Matrix<double, N, N>;
  const Eigen::Array<double, N, 1> x = axes.transpose() * point;
  if ((x.square() / e).sum() <= 1) return {point, Square::Zero()};
  const Eigen::Array<double, N, 1> shrink = e / (e + ellipsoid_multiplier<N>(x, e));
  const Eigen::Array<double, N, 1> normal = shrink * x / e;
  const Eigen::Matrix<double, N, 1> pushed = shrink * normal;
  Square stiffness = pushed * pushed.transpose() / pushed.dot(normal.matrix());
  stiffness.diagonal().array() += 1 - shrink;
  return {axes * (shrink * x).matrix(), axes * stiffness * axes.transpose()};
}

Nearest<3> nearest_on_cone(const Vec3& offset, const Vec3& axis, double half_angle) {
  const Vec3 out = radial(offset, axis);
  const Vec3 slant = std::cos(half_angle) * axis + std::sin(half_angle) * out;
  const double reach = slant.dot(offset);
  if (reach <= 0) return {Vec3::Zero(), Mat3::Identity()};  // behind the apex
  const Vec3 around = axis.cross(out);
  return {reach * slant, along(around.cross(slant))};
}

}  // namespace

Nearest<3> nearest(Kind kind, const double* row, const Vec3& x) {
  const Vec3 base(row), offset = x - base;
  if (kind == Kind::Point) return {base, Mat3::Identity()};
  if (kind == Kind::Sphere) {
    const double distance = offset.norm();
    const Vec3 out = distance > 0 ? Vec3(offset / distance) : Vec3::UnitX();
    return {base + row[3] * out, along(out) + std::max(0.0, 1 - row[3] / distance) * across(out)};
  }
  const Vec3 axis(row + 3);
  const double height = axis.dot(offset);
  Nearest<3> found;
  switch (kind) {
    case Kind::Ray:
      if (height < 0) return {base, Mat3::Identity()};
      [[fallthrough]];
    case Kind::Line:
      return {base + height * axis, across(axis)};
    case Kind::Plane:
      return {x - height * axis, along(axis)};
    case Kind::Cylinder: {
      const Vec3 out = radial(offset, axis);
      const double bend = std::max(0.0, 1 - row[6] / std::abs(out.dot(offset)));
      return {base + height * axis + row[6] * out, along(out) + bend * along(axis.cross(out))};
    }
    case Kind::Cone:
      found = nearest_on_cone(offset, axis, row[6]);
      break;
    default:
      found = nearest_in_ellipsoid<3>(Mat3(row + 3), Eigen::Array3d(row + 12), offset);
  }
  return {base + found.point, found.stiffness};
}

// Seen along the line, the ellipsoid is an ellipse and the line a point. The answer in that plane
// is lifted back onto the ellipsoid.
Nearest<3> nearest_to_line(const double* ellipsoid, const Vec3& point, const Vec3& axis) {
  const Vec3 centre(ellipsoid), side = axis.unitOrthogonal();
  const Mat3 root = Mat3(ellipsoid + 3) * Vec3(ellipsoid + 12).cwiseSqrt().asDiagonal();
  Mat23 view;
  view << side.transpose(), axis.cross(side).transpose();
  const Mat23 shadow = view * root;
  const Spectrum<2> ellipse = spectrum(Mat2(shadow * shadow.transpose()));
  const Mat2& axes = ellipse.vectors;
  const Eigen::Array2d e = ellipse.values.cwiseMax(1e-15 * ellipse.values(1));
  const Nearest<2> flat = nearest_in_ellipsoid<2>(axes, e, view * (point - centre));
  const Vec2 dual = axes * ((axes.transpose() * flat.point).array() / e).matrix();
  const double height = axis.dot(root * (shadow.transpose() * dual));
  return {centre + view.transpose() * flat.point + height * axis,
          view.transpose() * flat.stiffness * view};
}

}  // namespace damp

// Poses from three correspondences: P3P for rays, and a triad for points. They only seed the
// dynamics, so they need not be polished.
#pragma once

#include <array>

#include "core/algebra.hpp"

namespace damp {

using Triangle = std::array<Vec3, 3>;

// The pose that lays one triangle on another. It is not finite if either is degenerate.
inline Pose pose_from_points(const Triangle& from, const Triangle& to) {
  const auto frame = [](const Triangle& t) {
    const Vec3 edge = t[1] - t[0], normal = edge.cross(t[2] - t[0]);
    Mat3 axes;
    axes.col(0) = edge / edge.norm();
    axes.col(1) = normal / normal.norm();
    axes.col(2) = axes.col(0).cross(axes.col(1));
    return axes;
  };
  const Mat3 rotation = product(frame(to), Mat3(frame(from).transpose()));
  return {rotation, (to[0] + to[1] + to[2] - rotation * Vec3(from[0] + from[1] + from[2])) / 3};
}

// One real root of x^3 + a x^2 + b x + c.
inline double cubic_root(double a, double b, double c) {
  const double q = (a * a - 3 * b) / 9, r = (2 * a * a * a - 9 * a * b + 27 * c) / 54;
  const double gap = r * r - q * q * q;
  if (gap < 0) {
    const double angle = std::acos(std::abs(r) / (q * std::sqrt(q)));
    return -std::copysign(2 * std::sqrt(q) * std::cos(angle / 3), r) - a / 3;
  }
  const double u = -std::copysign(std::cbrt(std::abs(r) + std::sqrt(gap)), r);
  return u + (u == 0 ? 0 : q / u) - a / 3;
}

inline Mat3 symmetric_adjugate(const Mat3& m) {
  Mat3 adjugate;
  for (int i = 0; i < 3; ++i) adjugate.col(i) = m.col((i + 1) % 3).cross(m.col((i + 2) % 3));
  return adjugate;
}

// Calls `found` with each pose that puts the points on three unit rays from the origin.
//
// The ratios of the triangle's sides give two conics in the three depths. One mix of them is a
// pair of lines, and each line meets a conic twice. The unknowns are a scaled first depth and the
// others' excess over it, which stays well conditioned for a distant object.
template <class Found>
void poses_from_rays(const Triangle& points, const Triangle& rays, Found found) {
  const double spread = (rays[0] - rays[1]).norm() + (rays[0] - rays[2]).norm();
  Mat3 side01, side02;
  side01 << (rays[0] - rays[1]) / spread, -rays[1], Vec3::Zero();
  side02 << (rays[0] - rays[2]) / spread, Vec3::Zero(), -rays[2];
  const auto length = [&](const Mat3& side, int i, int j) -> Mat3 {
    return side.transpose() * side / (points[i] - points[j]).squaredNorm();
  };
  const Mat3 length12 = length(side02 - side01, 1, 2);
  Mat3 first = length(side01, 0, 1) - length12, second = length(side02, 0, 2) - length12;
  if (std::abs(first.determinant()) > std::abs(second.determinant())) std::swap(first, second);
  const double lead = second.determinant();
  const double mix = lead == 0
                         ? 0
                         : cubic_root(symmetric_adjugate(second).cwiseProduct(first).sum() / lead,
                                      symmetric_adjugate(first).cwiseProduct(second).sum() / lead,
                                      first.determinant() / lead);
  const Mat3 pair = first + mix * second, crossing = -symmetric_adjugate(pair);
  if (!pair.allFinite()) return;
  int i, j;
  if (!(crossing.diagonal().maxCoeff(&i) > 0)) return;
  const Mat3 lines = pair + skew(crossing.col(i) / std::sqrt(crossing(i, i)));
  lines.cwiseAbs().maxCoeff(&i, &j);

  const Mat3& conic = std::abs(mix) > 1 ? first : second;
  for (const Vec3& line : {Vec3(lines.row(i)), Vec3(lines.col(j))}) {
    const Vec3 u = line.unitOrthogonal(), w = line.normalized().cross(u);
    const double a = u.dot(conic * u), b = u.dot(conic * w), c = w.dot(conic * w);
    // Noise can push a double root just off the real line; its real part is still a good seed.
    const double gap = b * b - a * c, q = -b - std::copysign(std::sqrt(std::max(gap, 0.0)), b);
    for (int root = 0; root < (gap > 0 ? 2 : 1); ++root) {
      Vec3 x = root ? c * u + q * w : q * u + a * w;
      x *= std::copysign(1 / std::sqrt(x.dot(length12 * x)), x(0));
      const Vec3 depths = Vec3(0, x(1), x(2)).array() + x(0) / spread;
      if (!(depths.minCoeff() > 0)) continue;
      found(pose_from_points(points,
                             {depths(0) * rays[0], depths(1) * rays[1], depths(2) * rays[2]}));
    }
  }
}

}  // namespace damp

#include "clouds/neighbours.hpp"

namespace damp {

Moments nearest_points(const Vec3& place, const Table& points, size_t count) {
  std::vector<std::pair<double, Eigen::Index>> nearest(count, {kInfinity, -1});  // in rising order
  for (Eigen::Index i = 0; count && i < points.rows(); ++i) {
    const double distance2 = (Vec3(&points(i, 0)) - place).squaredNorm();
    if (!(distance2 < nearest.back().first)) continue;
    size_t at = count - 1;
    for (; at && nearest[at - 1].first > distance2; --at) nearest[at] = nearest[at - 1];
    nearest[at] = {distance2, i};
  }
  Moments moments;
  for (const auto& [distance2, row] : nearest) {
    if (row >= 0) moments.add(Vec3(Vec3(&points(row, 0)) - place));
  }
  return moments;
}

bool any_within(const Vec3& place, const Table& points, double radius) {
  for (const double *point = points.data(), *end = point + points.size(); point != end;
       point += 3) {
    if ((Vec3(point) - place).squaredNorm() <= square(radius)) return true;
  }
  return false;
}

}  // namespace damp

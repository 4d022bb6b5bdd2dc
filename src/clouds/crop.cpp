#include "clouds/crop.hpp"

#include <numeric>
#include <random>
#include <utility>

namespace damp {
namespace {

// Works in blocks, in the cloud's own precision and with no branches, so that it vectorises.
template <class Real>
Cropped crop_as(const RawCloud cloud, const Pose& box_from_sensor, const Vec3& low,
                const Vec3& high, const Vec3& centre, double radius) {
  constexpr int kBlock = 256;
  using Triple = Eigen::Matrix<Real, 3, 1>;
  const Eigen::Matrix<Real, 3, 3> turn = box_from_sensor.rotation.cast<Real>();
  const Triple from = (low - box_from_sensor.translation).cast<Real>();
  const Triple to = (high - box_from_sensor.translation).cast<Real>(), c = centre.cast<Real>();
  const Real radius2 = square(radius);
  const int all_round = centre.norm() < radius;
  Cropped found;
  found.inside.reserve(cloud.count);
  found.sighted.reserve(cloud.count);
  for (int first = 0; first < cloud.count; first += kBlock) {
    const int count = std::min<std::ptrdiff_t>(kBlock, cloud.count - first);
    Real xyz[3][kBlock];
    int inside[kBlock], sighted[kBlock];
    for (int i = 0; i < count; ++i) {
      for (int k = 0; k < 3; ++k) xyz[k][i] = cloud.read<Real>(first + i, k);
    }
    for (int i = 0; i < count; ++i) {
      const Real x = xyz[0][i], y = xyz[1][i], z = xyz[2][i], range2 = x * x + y * y + z * z;
      const Real u = y * c(2) - z * c(1), v = z * c(0) - x * c(2), w = x * c(1) - y * c(0);
      const auto within = [&](int k) -> int {
        const Real along = turn(k, 0) * x + turn(k, 1) * y + turn(k, 2) * z;
        return (along >= from(k)) & (along <= to(k));
      };
      const int valid = (range2 > 0) & (range2 < Real(1e24));
      const int ahead = x * c(0) + y * c(1) + z * c(2) > 0;
      sighted[i] = valid & (all_round | (ahead & (u * u + v * v + w * w < radius2 * range2)));
      inside[i] = valid & within(0) & within(1) & within(2);
    }
    for (auto [flags, rows] : {std::pair(inside, &found.inside), {sighted, &found.sighted}}) {
      if (!std::accumulate(flags, flags + count, 0)) continue;
      int picked[kBlock], *end = picked;
      for (int i = 0; i < count; end += flags[i++]) *end = first + i;
      rows->insert(rows->end(), picked, end);
    }
  }
  return found;
}

}  // namespace

Cropped crop(const RawCloud cloud, const Pose& box_from_sensor, const Vec3& low, const Vec3& high,
             const Vec3& centre, double radius) {
  const auto as = cloud.single ? crop_as<float> : crop_as<double>;
  return as(cloud, box_from_sensor, low, high, centre, radius);
}

void gather(const RawCloud& cloud, const int64_t* rows, size_t count, const Pose& pose,
            double* out) {
  for (const int64_t* row = rows; row != rows + count; ++row) {
    if (*row < 0 || *row >= cloud.count) throw BadInput("the cloud has no such row");
    const Vec3 point = pose * Vec3(cloud.at(*row, 0), cloud.at(*row, 1), cloud.at(*row, 2));
    out = std::copy_n(point.data(), 3, out);
  }
}

std::vector<int64_t> thin(std::vector<int> indices, size_t limit) {
  std::minstd_rand random;
  std::vector<int64_t> chosen(std::min(indices.size(), limit));
  for (size_t i = 0; i < chosen.size(); ++i) {
    const size_t drawn = i + (uint64_t{random()} * (indices.size() - i) >> 31);
    chosen[i] = std::exchange(indices[drawn], indices[i]);
  }
  return chosen;
}

}  // namespace damp

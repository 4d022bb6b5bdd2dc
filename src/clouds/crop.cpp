#include "clouds/crop.hpp"

#include <random>
#include <utility>

namespace damp {

Cropped crop(const RawCloud cloud, const Pose& box_from_sensor, const Vec3& low, const Vec3& high,
             const Vec3& centre, double radius) {
  const double tangent2 = centre.squaredNorm() - square(radius);
  const Mat3 rotation = box_from_sensor.rotation;
  const Vec3 middle = (low + high) / 2 - box_from_sensor.translation, half = (high - low) / 2;
  Cropped found;
  found.inside.reserve(cloud.count);
  found.sighted.reserve(cloud.count);
  for (int i = 0; i < cloud.count; ++i) {  // in plain numbers, which run several times faster here
    const double x = cloud.at(i, 0), y = cloud.at(i, 1), z = cloud.at(i, 2);
    const double range2 = x * x + y * y + z * z;
    if (!(range2 > 0 && range2 < 1e24)) continue;
    const double toward = x * centre(0) + y * centre(1) + z * centre(2);
    if (tangent2 < 0 || (toward > 0 && square(toward) > tangent2 * range2))
      found.sighted.push_back(i);
    const auto within = [&](int k) {
      return std::abs(rotation(k, 0) * x + rotation(k, 1) * y + rotation(k, 2) * z - middle(k)) <=
             half(k);
    };
    if (within(0) && within(1) && within(2)) found.inside.push_back(i);
  }
  return found;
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

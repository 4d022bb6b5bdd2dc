#include "clouds/crop.hpp"

#include <cstring>
#include <numeric>

namespace damp {

Cropped crop(const RawCloud& cloud, const Pose& box_from_sensor, const Vec3& low, const Vec3& high,
             const Vec3& centre, double radius) {
  const auto [data, count, point_step, field_step, single] = cloud;
  const double tangent2 = centre.squaredNorm() - square(radius);
  const Mat3 rotation = box_from_sensor.rotation;
  const Vec3 middle = (low + high) / 2 - box_from_sensor.translation, half = (high - low) / 2;
  const auto read = [](const char* place, auto value) -> double {
    std::memcpy(&value, place, sizeof value);
    return value;
  };
  Cropped found;
  found.inside.reserve(count);
  found.sighted.reserve(count);
  for (int i = 0; i < count; ++i) {  // in plain numbers, which run several times faster here
    double xyz[3];
    for (int k = 0; k < 3; ++k) {
      const char* place = data + i * point_step + k * field_step;
      xyz[k] = single ? read(place, 0.0f) : read(place, 0.0);
    }
    const double x = xyz[0], y = xyz[1], z = xyz[2], range2 = x * x + y * y + z * z;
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

std::vector<int64_t> thin(const std::vector<int>& indices, size_t limit) {
  const size_t count = indices.size();
  size_t stride = std::max<size_t>(1, 0.6180339887 * count);
  while (count && std::gcd(stride, count) != 1) ++stride;
  std::vector<int64_t> chosen(std::min(count, limit));
  for (size_t i = 0; i < chosen.size(); ++i) chosen[i] = indices[i * stride % count];
  return chosen;
}

}  // namespace damp

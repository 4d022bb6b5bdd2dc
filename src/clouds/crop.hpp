// Picking the points of a cloud that matter.
#pragma once

#include <cstdint>
#include <cstring>

#include "core/algebra.hpp"

namespace damp {

// A cloud in its own memory, however that is strided or aligned.
struct RawCloud {
  const char* data;
  std::ptrdiff_t count, point_step, field_step;
  bool single;  // floats, not doubles

  template <class Real>
  Real read(std::ptrdiff_t row, int axis) const {
    Real value;
    std::memcpy(&value, data + row * point_step + axis * field_step, sizeof value);
    return value;
  }
  double at(std::ptrdiff_t row, int axis) const {
    return single ? read<float>(row, axis) : read<double>(row, axis);
  }
};

struct Cropped {
  std::vector<int> inside, sighted;
};

// In one pass: the points inside a box, and those whose line of sight passes through a ball around
// `centre`. Points that are not finite, and the (0, 0, 0) that stands for no return, are in
// neither.
Cropped crop(RawCloud cloud, const Pose& box_from_sensor, const Vec3& low, const Vec3& high,
             const Vec3& centre, double radius);

// Writes these rows of the cloud, moved by `pose`.
void gather(const RawCloud& cloud, const int64_t* rows, size_t count, const Pose& pose,
            double* out);

// At most `limit` of the indices, drawn at random and alike on every call. Any regular stride beats
// against some width of image, and leaves stripes of the object with no points.
std::vector<int64_t> thin(std::vector<int> indices, size_t limit);

}  // namespace damp

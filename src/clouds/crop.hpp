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
  // For a depth image, the data are the pixels' rays at a depth of one, and these scale them.
  // A negative one is a hole.
  const float* depths = nullptr;

  template <class Real>
  Real read(std::ptrdiff_t row, int axis) const {
    Real value;
    std::memcpy(&value, data + row * point_step + axis * field_step, sizeof value);
    return depths ? value * std::max(depths[row], 0.0f) : value;
  }
  void prefetch(std::ptrdiff_t row) const {
    row = std::min(row, count - 1);
    __builtin_prefetch(data + row * point_step);
    if (depths) __builtin_prefetch(depths + row);
  }
  Vec3 at(std::ptrdiff_t row) const {
    if (single) return {read<float>(row, 0), read<float>(row, 1), read<float>(row, 2)};
    return {read<double>(row, 0), read<double>(row, 1), read<double>(row, 2)};
  }
};

// A cloud's rows in blocks, each with a bounding box. Neighbouring rows of an image or a scan lie
// close together, so a crop needs to look at only a few blocks.
//
// Rows are drawn at random but evenly from all blocks, and alike on every call. Any regular stride
// beats against some width of image, and leaves stripes of the object with no points. Points that
// are not finite, and the (0, 0, 0) that stands for no return, are never drawn.
class PointBlocks {
 public:
  using Rows = std::vector<int64_t>;

  explicit PointBlocks(RawCloud cloud);
  // A depth image, from the blocks of its camera's rays. Only the depths have to be read for that.
  PointBlocks(const PointBlocks& rays, const float* depths);

  // Up to `limit` rows from inside a box.
  Rows inside(const Pose& box_from_sensor, const Vec3& low, const Vec3& high, size_t limit) const;
  // Up to `limit` rows whose line of sight passes through a ball.
  Rows sighted(const Vec3& centre, double radius, size_t limit) const;
  // Writes these rows of the cloud, moved by `pose`.
  void gather(const int64_t* rows, size_t count, const Pose& pose, double* out) const;

  RawCloud cloud;
  std::vector<bool> wanted;  // if it is not empty, it flags the rows that may be inside a box

  static constexpr int kRows = 64;
  struct Block {
    Vec3 centre, half;
    double radius;
    int first;
  };

 private:
  template <class Near, class Holds>
  Rows draw(Near near, Holds holds, size_t limit) const;

  std::vector<Block> blocks_;  // those that have a point
};

}  // namespace damp

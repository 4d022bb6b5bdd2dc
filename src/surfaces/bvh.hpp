// A tree of oriented bounding boxes, which are as thin as the surface that they hold. Each node has
// eight, in single precision, so that one vector instruction serves them all. They are padded by
// more than any rounding, so no item is missed.
#pragma once

#include <functional>

#include "core/algebra.hpp"

namespace damp {

struct OrientedBox {
  Vec3 centre, half;
  Mat3 axes;  // in columns, of which the third is the surface's normal
  // The most by which the side from which anything in it can be seen differs from that normal.
  double spread;
};

class Bvh {
 public:
  // `bounds` holds all the items.
  Bvh(int count, const Eigen::AlignedBox3d& bounds, const std::function<OrientedBox(int)>& box_of);

  // Visits every item whose box is within the root of `bound2` of `x`. The visits lower that.
  // With a `viewpoint`, boxes whose items all face away from it are passed over.
  template <class Visit>
  void around(const Vec3& x, const double& bound2, const Vec3* viewpoint, Visit visit) const {
    const Eigen::Vector3f at = to_local(x);
    Eigen::Vector3f sight = Eigen::Vector3f::Zero();
    float margin = 0;  // the items lie up to the bound from `x`, and are seen from a little aside
    if (viewpoint) {
      const double per_range = 1 / (*viewpoint - x).norm();
      sight = (per_range * (*viewpoint - x)).cast<float>();
      margin = static_cast<float>(std::min(per_range * std::sqrt(bound2), 2.0));
    }
    const auto distance2 = [&](const Node& node, int lane) {
      float sum = 0;
      for (int k = 0; k < 3; ++k) {
        const float offset = node.along(k, lane, at) - node.centre[k][lane];
        const float gap = positive(std::abs(offset) - node.half[k][lane]);
        sum += gap * gap;
      }
      return sum + 1e30f * positive(-margin - node.along(2, lane, sight) - node.spread[lane]);
    };
    search(distance2, [&] { return bound2 * square(scale_); }, visit);
  }

  // Visits every item whose box the ray enters before `range`. The visits lower that.
  template <class Visit>
  void along(const Vec3& viewpoint, const Vec3& direction, const double& range, Visit visit) const {
    // From a distant viewpoint the rounding would exceed the padding, so the ray starts close by.
    const double length = direction.norm();
    const Vec3 unit = direction / length;
    const double skipped = std::max(unit.dot(centre_ - viewpoint) - 2 / scale_, 0.0);
    const Eigen::Vector3f from = to_local(viewpoint + skipped * unit), way = unit.cast<float>();
    const auto entry = [&](const Node& node, int lane) {
      float enter = 0, leave = kNever;
      for (int k = 0; k < 3; ++k) {
        const float rate = node.along(k, lane, way), pace = 1 / (std::abs(rate) + 1e-30f);
        const float ahead = node.centre[k][lane] - node.along(k, lane, from);
        const float middle = std::copysign(1.0f, rate) * ahead, half = node.half[k][lane];
        enter = std::max((middle - half) * pace, enter);  // in this order, NaN is a miss
        leave = std::min((middle + half) * pace, leave);
      }
      return enter <= leave ? std::abs(enter) : kNever;
    };
    search(entry, [&] { return (range * length - skipped) * scale_; }, visit);
  }

 private:
  static constexpr int kLanes = 8;
  static constexpr float kNever = std::numeric_limits<float>::infinity(), kPadding = 1e-5f;

  struct alignas(32) Node {
    using Lanes = float[kLanes];
    Lanes axes[3][3], centre[3];  // the centre is along the box's own axes
    Lanes half[3];                // a spare lane holds an empty box, which nothing reaches
    Lanes spread;
    int children[kLanes];  // a node, or the complement of an item

    float along(int axis, int lane, const Eigen::Vector3f& x) const {
      return axes[axis][0][lane] * x(0) + axes[axis][1][lane] * x(1) + axes[axis][2][lane] * x(2);
    }
  };
  struct Centre {
    Eigen::Vector3f point;
    int item;
  };

  static float positive(float x) { return (x + std::abs(x)) / 2; }

  // About the centre, in units of the half diagonal.
  Eigen::Vector3f to_local(const Vec3& x) const { return ((x - centre_) * scale_).cast<float>(); }

  static Centre* halve(Centre* begin, Centre* end);
  // Adds a node for these items, and returns the box around them.
  OrientedBox grow(Centre* begin, Centre* end, const std::function<OrientedBox(int)>& box_of);

  // Depth first, and the nearest child first. A key is a distance with its lane in the last bits,
  // so the next child is found with no branch.
  template <class Distance, class Bound, class Visit>
  void search(Distance distance, Bound bound, Visit visit) const {
    struct Level {
      uint32_t keys[kLanes], least;  // the keys below the least have had their turn
      const int* children;
    } levels[12];
    const auto open = [&](Level& level, const Node& node) {
      float distances[kLanes];
#pragma GCC unroll 1
      for (int lane = 0; lane < kLanes; ++lane) distances[lane] = distance(node, lane);
#pragma GCC unroll 1
      for (int lane = 0; lane < kLanes; ++lane)
        level.keys[lane] = (bits_of(distances[lane]) & -kLanes) | lane;
      level.least = 0;
      level.children = node.children;
    };
    const auto padded = [&] {
      const float limit = std::max(0.0f, static_cast<float>(bound()) * (1 + kPadding));
      return std::min(bits_of(limit) + kLanes, bits_of(kNever));
    };
    uint32_t limit = padded();
    open(levels[0], nodes_[0]);
    for (int depth = 0; depth >= 0;) {
      Level& level = levels[depth];
      uint32_t excess = ~uint32_t{0};
#pragma GCC unroll 1
      for (const uint32_t key : level.keys) excess = std::min(excess, key - level.least);
      const uint64_t key = uint64_t{excess} + level.least;
      if (key >= limit) {
        --depth;
        continue;
      }
      level.least = key + 1;
      if (const int child = level.children[key % kLanes]; child >= 0) {
        open(levels[++depth], nodes_[child]);
      } else {
        visit(~child);
        limit = padded();
      }
    }
  }

  Vec3 centre_;
  double scale_;
  std::vector<Node> nodes_;
};

}  // namespace damp

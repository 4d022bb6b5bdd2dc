// A tree of bounding boxes. Each node has four, in single precision, so that one vector
// instruction serves them all. They are padded by more than any rounding, so no item is missed.
#pragma once

#include <functional>

#include "core/algebra.hpp"

namespace damp {

class Bvh {
 public:
  using Box = Eigen::AlignedBox3d;

  // `front_of` gives the one side from which an item can be seen, or zero if it has several.
  Bvh(int count, const std::function<Box(int)>& box_of, const std::function<Vec3(int)>& front_of);

  const Box& box() const { return box_; }

  // Visits every item whose box is within the root of `bound2` of `x`. The visits lower that.
  // With a `viewpoint`, nodes whose items all face away from it are passed over.
  template <class Visit>
  void around(const Vec3& x, const double& bound2, const Vec3* viewpoint, Visit visit) const {
    const Eigen::Array3f at = to_local(x);
    Eigen::Array3f sight = Eigen::Array3f::Zero();
    float margin = 0;  // the items lie up to the bound from `x`, and are seen from a little aside
    if (viewpoint) {
      const double per_range = 1 / (*viewpoint - x).norm();
      sight = (per_range * (*viewpoint - x)).cast<float>();
      margin = static_cast<float>(per_range * std::sqrt(bound2));
    }
    const auto distances2 = [&](const Node& node) {
      Four sum = Four::Zero();
      for (int k = 0; k < 3; ++k)
        sum += (node.low[k] - at(k)).max(at(k) - node.high[k]).max(0.0f).square();
      const Four facing =
          node.axis[0] * sight(0) + node.axis[1] * sight(1) + node.axis[2] * sight(2);
      return Four(sum + (-margin - facing - node.spread).max(0.0f) * 1e30f);
    };
    search(distances2, [&] { return bound2 * square(scale_); }, visit);
  }

  // Visits every item whose box the ray enters before `range`. The visits lower that.
  template <class Visit>
  void along(const Vec3& viewpoint, const Vec3& direction, const double& range, Visit visit) const {
    // From a distant viewpoint the rounding would exceed the padding, so the ray starts close by.
    const double length = direction.norm();
    const Vec3 unit = direction / length;
    const double skipped = std::max(unit.dot(centre_ - viewpoint) - 2 / scale_, 0.0);
    const Eigen::Array3f from = to_local(viewpoint + skipped * unit);
    const Eigen::Array3f pace = unit.array().inverse().min(1e30).max(-1e30).cast<float>();
    const auto entries = [&](const Node& node) {
      Four enter = Four::Zero(), leave = Four::Constant(kNever);
      for (int k = 0; k < 3; ++k) {
        const bool rising = pace(k) > 0;
        enter = enter.max(((rising ? node.low : node.high)[k] - from(k)) * pace(k));
        leave = leave.min(((rising ? node.high : node.low)[k] - from(k)) * pace(k));
      }
      return Four((enter <= leave).select(enter, kNever));
    };
    search(entries, [&] { return (range * length - skipped) * scale_; }, visit);
  }

 private:
  using Four = Eigen::Array4f;
  static constexpr float kNever = std::numeric_limits<float>::infinity(), kPadding = 1e-5f;

  struct Node {
    Four low[3], high[3];  // a spare place holds an empty box, which nothing reaches
    Four axis[3], spread;  // no front is farther than this spread from the axis
    int children[4];       // a node, or the complement of an item
  };
  struct Centre {
    Eigen::Vector3f point;
    int item;
  };

  // About the centre, in units of the half diagonal.
  Eigen::Array3f to_local(const Vec3& x) const { return ((x - centre_) * scale_).cast<float>(); }

  static Centre* halve(Centre* begin, Centre* end);
  int grow(Centre* begin, Centre* end, const std::function<Box(int)>& box_of,
           const std::function<Vec3(int)>& front_of);

  // Depth first, and the nearest child first.
  template <class Distances, class Bound, class Visit>
  void search(Distances distances, Bound bound, Visit visit) const {
    struct {
      float distance;
      int child;
    } stack[64];  // three wait at each level
    const auto padded = [&] { return static_cast<float>(bound()) * (1 + kPadding); };
    float limit = padded();
    int depth = 0;
    stack[depth++] = {0, 0};
    while (depth) {
      const auto [distance, child] = stack[--depth];
      if (!(distance < limit)) continue;
      if (child < 0) {
        visit(~child);
        limit = padded();
        continue;
      }
      const Four each = distances(nodes_[child]);
      for (int i = 0, first = depth; i < 4; ++i) {
        if (!(each(i) < limit)) continue;
        int at = depth++;
        for (; at > first && stack[at - 1].distance < each(i); --at) stack[at] = stack[at - 1];
        stack[at] = {each(i), nodes_[child].children[i]};
      }
    }
  }

  Box box_;
  Vec3 centre_;
  double scale_;
  std::vector<Node> nodes_;
};

}  // namespace damp

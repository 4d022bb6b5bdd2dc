#include "surfaces/bvh.hpp"

namespace damp {
namespace {

OrientedBox around_along(const Mat3& axes, const OrientedBox* begin, const OrientedBox* end) {
  Eigen::AlignedBox3d bounds;
  double spread = 0;
  for (const OrientedBox* each = begin; each != end; ++each) {
    const Vec3 centre = axes.transpose() * each->centre;
    const Vec3 half = (axes.transpose() * each->axes).cwiseAbs() * each->half;
    bounds.extend(centre - half).extend(centre + half);
    spread = std::max(spread, each->spread + (each->axes.col(2) - axes.col(2)).norm());
  }
  return {axes * bounds.center(), bounds.sizes() / 2, axes, spread};
}

double area(const OrientedBox& box) {
  return box.half(0) * box.half(1) + box.half(2) * (box.half(0) + box.half(1));
}

// It lies along the boxes' mean normal, unless the model's own axes make it smaller.
OrientedBox box_around(const OrientedBox* begin, const OrientedBox* end) {
  Vec3 normal = Vec3::Zero();
  for (const OrientedBox* each = begin; each != end; ++each)
    normal += (normal.dot(each->axes.col(2)) < 0 ? -1 : 1) * each->axes.col(2);
  normal.normalize();
  int up;
  normal.cwiseAbs().maxCoeff(&up);
  const auto facing = [&](const Vec3& front) {
    const Vec3 side = front.cross(Vec3::Unit((up + 1) % 3)).normalized();
    return around_along((Mat3() << side, front.cross(side), front).finished(), begin, end);
  };
  const OrientedBox tilted = facing(normal);
  const OrientedBox upright = facing(std::copysign(1.0, normal(up)) * Vec3::Unit(up));
  return area(upright) < area(tilted) ? upright : tilted;
}

}  // namespace

Bvh::Bvh(int count, const Eigen::AlignedBox3d& bounds,
         const std::function<OrientedBox(int)>& box_of)
    : centre_(bounds.center()), scale_(2 / std::max(bounds.diagonal().norm(), 1e-30)) {
  std::vector<Centre> centres(count);
  for (int i = 0; i < count; ++i) centres[i] = {to_local(box_of(i).centre), i};
  grow(centres.data(), centres.data() + count, box_of);
  nodes_.shrink_to_fit();
}

// Splits across the longest side, near the median, so that the leaves come out full.
Bvh::Centre* Bvh::halve(Centre* begin, Centre* end) {
  const auto count = end - begin;
  if (count <= kLanes) return end;
  Eigen::AlignedBox3f spread;
  for (const Centre* each = begin; each != end; ++each) spread.extend(each->point);
  int axis;
  spread.sizes().maxCoeff(&axis);
  Centre* middle = begin + (count + 2 * kLanes - 1) / (2 * kLanes) * kLanes;
  std::nth_element(begin, middle, end,
                   [&](const Centre& a, const Centre& b) { return a.point(axis) < b.point(axis); });
  return middle;
}

OrientedBox Bvh::grow(Centre* begin, Centre* end, const std::function<OrientedBox(int)>& box_of) {
  const size_t index = nodes_.size();
  nodes_.emplace_back();
  Centre* cuts[kLanes + 1];
  for (int i = 0; i < kLanes; ++i) cuts[i] = begin + std::min<long>(i, end - begin);
  cuts[kLanes] = end;
  for (int width = kLanes; width > 1 && end - begin > kLanes; width /= 2) {
    for (int i = 0; i < kLanes; i += width) cuts[i + width / 2] = halve(cuts[i], cuts[i + width]);
  }
  Node node{};
  for (auto& half : node.half) std::fill_n(half, kLanes, -kNever);
  OrientedBox boxes[kLanes];
  int lane = 0;
  for (int i = 0; i < kLanes; ++i) {
    if (cuts[i] == cuts[i + 1]) continue;
    const bool alone = cuts[i] + 1 == cuts[i + 1];
    node.children[lane] = alone ? ~cuts[i]->item : static_cast<int>(nodes_.size());
    const OrientedBox& box = boxes[lane] =
        alone ? box_of(cuts[i]->item) : grow(cuts[i], cuts[i + 1], box_of);
    for (int k = 0; k < 3; ++k) {
      for (int j = 0; j < 3; ++j) node.axes[k][j][lane] = static_cast<float>(box.axes(j, k));
      node.centre[k][lane] = static_cast<float>(box.axes.col(k).dot(box.centre - centre_) * scale_);
      node.half[k][lane] = static_cast<float>(box.half(k) * scale_) + kPadding;
    }
    node.spread[lane++] = static_cast<float>(box.spread) + kPadding;
  }
  nodes_[index] = node;
  return box_around(boxes, boxes + lane);
}

}  // namespace damp

#include "surfaces/bvh.hpp"

namespace damp {

Bvh::Bvh(int count, const std::function<Box(int)>& box_of,
         const std::function<Vec3(int)>& front_of) {
  for (int i = 0; i < count; ++i) box_.extend(box_of(i));
  centre_ = box_.center();
  scale_ = 2 / std::max(box_.diagonal().norm(), 1e-30);
  std::vector<Centre> centres(count);
  for (int i = 0; i < count; ++i) centres[i] = {to_local(box_of(i).center()), i};
  grow(centres.data(), centres.data() + count, box_of, front_of);
  nodes_.shrink_to_fit();
}

// Splits across the longest side, near the median, so that the leaves come out full.
Bvh::Centre* Bvh::halve(Centre* begin, Centre* end) {
  const auto count = end - begin;
  if (count <= 4) return end;
  Eigen::AlignedBox3f spread;
  for (const Centre* each = begin; each != end; ++each) spread.extend(each->point);
  int axis;
  spread.sizes().maxCoeff(&axis);
  Centre* middle = begin + (count + 7) / 8 * 4;
  std::nth_element(begin, middle, end,
                   [&](const Centre& a, const Centre& b) { return a.point(axis) < b.point(axis); });
  return middle;
}

int Bvh::grow(Centre* begin, Centre* end, const std::function<Box(int)>& box_of,
              const std::function<Vec3(int)>& front_of) {
  const int index = static_cast<int>(nodes_.size());
  nodes_.emplace_back();
  Centre* middle = halve(begin, end);
  Centre* cuts[] = {begin, halve(begin, middle), middle, halve(middle, end), end};
  for (int i = 1; middle == end && i < 4; ++i) cuts[i] = begin + std::min<long>(i, end - begin);
  Node node{};
  for (int i = 0; i < 4; ++i) {
    Eigen::Array3f low = Eigen::Array3f::Constant(kNever), high = -low;
    Eigen::Vector3f axis = Eigen::Vector3f::Zero();
    float spread = 0;
    if (const auto count = cuts[i + 1] - cuts[i]; count == 1) {
      const Box box = box_of(cuts[i]->item);
      node.children[i] = ~cuts[i]->item;
      low = to_local(box.min()) - kPadding;
      high = to_local(box.max()) + kPadding;
      axis = front_of(cuts[i]->item).cast<float>();
      spread = axis.isZero() ? 1 : kPadding;
    } else if (count) {
      node.children[i] = grow(cuts[i], cuts[i + 1], box_of, front_of);
      const Node& child = nodes_[node.children[i]];
      for (int k = 0; k < 3; ++k) {
        low(k) = child.low[k].minCoeff();
        high(k) = child.high[k].maxCoeff();
      }
      const Four used = (child.spread > 0).cast<float>();
      Four squares = Four::Zero();
      for (int k = 0; k < 3; ++k) {
        axis(k) = child.axis[k].sum() / used.sum();
        squares += (child.axis[k] - axis(k)).square();
      }
      spread = (used * (squares.sqrt() + child.spread)).maxCoeff();
    }
    for (int k = 0; k < 3; ++k) {
      node.low[k](i) = low(k);
      node.high[k](i) = high(k);
      node.axis[k](i) = axis(k);
    }
    node.spread(i) = spread;
  }
  nodes_[index] = node;
  return index;
}

}  // namespace damp

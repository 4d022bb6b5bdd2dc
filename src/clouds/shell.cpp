#include "clouds/shell.hpp"

#include <utility>

namespace damp {

Shell::Shell(std::vector<Patch> all, std::vector<Patch> solids)
    : patches(std::move(all)), solids_(std::move(solids)) {
  if (patches.empty()) throw BadInput("a surface needs at least one patch with an area");
  const int count = static_cast<int>(patches.size());
  std::vector<Centre> centres(count);
  for (int i = 0; i < count; ++i) centres[i] = {patches[i].box().center(), i};
  nodes_.reserve(2 * patches.size());
  nodes_.emplace_back();
  split(0, centres, 0, count);
  // The patches take the leaves' order, one cycle of the permutation at a time.
  for (int start = 0; start < count; ++start) {
    for (int i = start, next; (next = std::exchange(centres[i].patch, i)) != start && next != i;
         i = next) {
      std::swap(patches[i], patches[next]);
    }
  }
}

Shell::Found Shell::nearest(const Vec3& x, double reach, const std::optional<Vec3>& eye, int label,
                            int hint, const Cover& cover) const {
  Found best{{}, square(reach)};
  const auto visit = [&](int index) {
    const Patch& patch = patches[index];
    if (label >= 0 && patch.label != label) return;
    const bool must_face = eye && !patch.two_sided;
    if (patch.flat()) {
      if (square(patch.axes.col(2).dot(x - patch.origin)) >= best.distance2) return;
      if (must_face && patch.axes.col(2).dot(*eye - patch.origin) <= 0) return;
    }
    Touch touch = patch.nearest(x);
    // Noise carries points a little way past the silhouette, and those may stay where they are.
    if (must_face && !patch.flat() && touch.normal.dot((*eye - touch.point).normalized()) < -0.2) {
      touch = patch.nearest(patch.to_near_side(x, *eye));
    }
    double distance2 = (x - touch.point).squaredNorm();
    // Surfels overlap, and the one whose centre is nearer has the better tangent.
    if (patch.form == Form::Surfel) distance2 += 0.01 * (x - patch.origin).squaredNorm();
    if (!(distance2 < best.distance2)) return;
    if (label < 0 && (buried(touch.point, patch.label) || (cover && cover(touch.point)))) return;
    best = {touch, distance2, index};
  };
  if (hint >= 0) visit(hint);
  const auto distance2 = [&](const Box& box) {
    return (box.min() - x).cwiseMax(x - box.max()).cwiseMax(0.0).squaredNorm();
  };
  search(distance2, best.distance2, [&](int index) {
    if (index != hint) visit(index);
  });
  return best;
}

double Shell::cast(const Vec3& eye, const Vec3& direction, double range) const {
  const Eigen::Array3d pace = (direction.array() == 0).select(1e-300, direction).array().inverse();
  search(
      [&](const Box& box) {
        const Eigen::Array3d a = (box.min() - eye).array() * pace,
                             b = (box.max() - eye).array() * pace;
        const double enter = std::max(a.min(b).maxCoeff(), 0.0);
        return enter <= a.max(b).minCoeff() * (1 + 1e-12) ? enter : kInfinity;
      },
      range, [&](int index) { range = std::min(range, patches[index].cast(eye, direction)); });
  return range;
}

bool Shell::buried(const Vec3& point, int label) const {
  return std::any_of(solids_.begin(), solids_.end(), [&](const Patch& solid) {
    return solid.label != label &&
           (point - solid.origin).squaredNorm() < solid.size.squaredNorm() &&
           solid.buries(point, 1e-3 * solid.size.maxCoeff());
  });
}

void Shell::split(int node, std::vector<Centre>& centres, int first, int count) {
  const auto begin = centres.begin() + first, end = begin + count;
  Box box;
  if (count <= 2) {
    for (auto each = begin; each != end; ++each) box.extend(patches[each->patch].box());
    nodes_[node] = {box, first, count};
    return;
  }
  for (auto each = begin; each != end; ++each) box.extend(each->point);
  int axis;
  box.sizes().maxCoeff(&axis);
  std::nth_element(begin, begin + count / 2, end,
                   [&](const Centre& a, const Centre& b) { return a.point(axis) < b.point(axis); });
  const int child = static_cast<int>(nodes_.size());
  nodes_.resize(child + 2);
  split(child, centres, first, count / 2);
  split(child + 1, centres, first + count / 2, count - count / 2);
  nodes_[node] = {nodes_[child].box.merged(nodes_[child + 1].box), child, 0};
}

}  // namespace damp

#include "clouds/shell.hpp"

namespace damp {

Shell::Shell(std::vector<Patch> all, std::vector<Patch> solids)
    : patches(std::move(all)), solids_(std::move(solids)) {
  if (patches.empty()) throw BadInput("a surface needs at least one patch with an area");
  nodes_.emplace_back();
  split(0, 0, static_cast<int>(patches.size()));
}

Shell::Found Shell::nearest(const Vec3& x, double reach, const std::optional<Vec3>& eye, int label,
                            int hint) const {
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
    if (distance2 < best.distance2 && (label >= 0 || !buried(touch.point, patch.label))) {
      best = {touch, distance2, index};
    }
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

double Shell::cast(const Vec3& eye, const Vec3& direction) const {
  const Eigen::Array3d pace = (direction.array() == 0).select(1e-300, direction).array().inverse();
  double range = kInfinity;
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

void Shell::split(int node, int first, int count) {
  const auto begin = patches.begin() + first, end = begin + count;
  Box box, centres;
  for (auto patch = begin; patch != end; ++patch) {
    box.extend(patch->box());
    centres.extend(patch->box().center());
  }
  nodes_[node] = {box, first, count};
  if (count <= 2) return;
  int axis;
  centres.sizes().maxCoeff(&axis);
  std::nth_element(begin, begin + count / 2, end, [&](const Patch& a, const Patch& b) {
    return a.box().center()(axis) < b.box().center()(axis);
  });
  const int child = static_cast<int>(nodes_.size());
  nodes_[node] = {box, child, 0};
  nodes_.resize(child + 2);
  split(child, first, count / 2);
  split(child + 1, first + count / 2, count - count / 2);
}

}  // namespace damp

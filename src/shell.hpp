// All the patches of a model, in a tree of bounding boxes.
#pragma once

#include <optional>

#include "patch.hpp"

namespace damp {

class Shell {
 public:
  struct Found {
    Touch touch;
    double distance2;
    int patch = -1;
  };

  // Where primitives overlap, the parts of patches that lie inside one of the `solids` do not
  // count.
  Shell(std::vector<Patch> all, std::vector<Patch> solids)
      : patches(std::move(all)), solids_(std::move(solids)) {
    if (patches.empty()) throw BadInput("a surface needs at least one patch with an area");
    nodes_.emplace_back();
    split(0, 0, static_cast<int>(patches.size()));
  }

  // The nearest point within `reach` that faces `eye`, if there is an eye, and that belongs to
  // `label`, unless that is negative. `hint` is a patch to try first.
  Found nearest(const Vec3& x, double reach, const std::optional<Vec3>& eye, int label = -1,
                int hint = -1) const {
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
      if (must_face && !patch.flat() &&
          touch.normal.dot((*eye - touch.point).normalized()) < -0.2) {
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

  // How far along the ray the first patch is hit; infinite if none is.
  double cast(const Vec3& eye, const Vec3& direction) const {
    const Eigen::Array3d pace =
        (direction.array() == 0).select(1e-300, direction).array().inverse();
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

  const Eigen::AlignedBox3d& box() const { return nodes_.front().box; }

  std::vector<Patch> patches;

 private:
  using Box = Eigen::AlignedBox3d;
  struct Node {
    Box box;
    int first = 0, count = 0;  // a leaf's patches, or with no count the first of two children
  };

  bool buried(const Vec3& point, int label) const {
    return std::any_of(solids_.begin(), solids_.end(), [&](const Patch& solid) {
      return solid.label != label &&
             (point - solid.origin).squaredNorm() < solid.size.squaredNorm() &&
             solid.buries(point, 1e-3 * solid.size.maxCoeff());
    });
  }

  void split(int node, int first, int count) {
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

  // Visits the patches in every box whose `distance` is below `bound`, which the visits lower.
  template <class Distance, class Visit>
  void search(Distance distance, const double& bound, Visit visit) const {
    struct {
      double distance;
      int node;
    } stack[64];
    int depth = 0;
    stack[depth++] = {distance(box()), 0};
    while (depth) {
      if (stack[--depth].distance >= bound) continue;
      const Node& node = nodes_[stack[depth].node];
      for (int i = 0; i < node.count; ++i) visit(node.first + i);
      if (node.count) continue;
      const double left = distance(nodes_[node.first].box),
                   right = distance(nodes_[node.first + 1].box);
      const int nearer = right < left;
      stack[depth++] = {std::max(left, right), node.first + 1 - nearer};
      stack[depth++] = {std::min(left, right), node.first + nearer};
    }
  }

  std::vector<Patch> solids_;
  std::vector<Node> nodes_;
};

}  // namespace damp

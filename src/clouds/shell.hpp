// All the patches of a model, in a tree of bounding boxes.
#pragma once

#include <functional>
#include <optional>

#include "clouds/patch.hpp"

namespace damp {

class Shell {
 public:
  struct Found {
    Touch touch;
    double distance2;
    int patch = -1;
  };

  using Cover = std::function<bool(const Vec3&)>;  // whether something else buries a point

  // Where primitives overlap, the parts of patches that lie inside one of the `solids` do not
  // count.
  Shell(std::vector<Patch> all, std::vector<Patch> solids);

  // The nearest point within `reach` that faces `eye`, if there is an eye, and that belongs to
  // `label`, unless that is negative. `hint` is a patch to try first.
  Found nearest(const Vec3& x, double reach, const std::optional<Vec3>& eye, int label = -1,
                int hint = -1, const Cover& cover = {}) const;

  // How far along the ray the first patch is hit, or `range` if none is before that.
  double cast(const Vec3& eye, const Vec3& direction, double range = kInfinity) const;

  bool solid() const { return !solids_.empty(); }
  // Whether a solid other than that of `label` holds the point.
  bool buried(const Vec3& point, int label) const;

  const Eigen::AlignedBox3d& box() const { return nodes_.front().box; }

  std::vector<Patch> patches;

 private:
  using Box = Eigen::AlignedBox3d;
  struct Node {
    Box box;
    int first = 0, count = 0;  // a leaf's patches, or with no count the first of two children
  };

  struct Centre {
    Vec3 point;
    int patch;
  };

  void split(int node, std::vector<Centre>& centres, int first, int count);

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

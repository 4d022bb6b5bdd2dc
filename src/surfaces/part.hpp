// All the patches of a model, in a tree of bounding boxes.
#pragma once

#include <functional>
#include <optional>

#include "surfaces/bvh.hpp"
#include "surfaces/patch.hpp"

namespace damp {

class SurfaceIndex {
 public:
  struct Found {
    Touch touch;
    double distance2;
    int patch = -1;
  };

  using Cover = std::function<bool(const Vec3&)>;  // whether something else buries a point

  // Where primitives overlap, the parts of patches that lie inside one of the `solids` do not
  // count.
  SurfaceIndex(std::vector<Patch> all, std::vector<Patch> solids);

  // The nearest point within `reach` that faces `viewpoint`, if there is a viewpoint, and that
  // belongs to `label`, unless that is negative. `hint` is a patch to try first.
  Found nearest(const Vec3& x, double reach, const std::optional<Vec3>& viewpoint, int label = -1,
                int hint = -1, const Cover& cover = {}) const;

  // How far along the ray the first patch is hit, or `range` if none is before that.
  double cast(const Vec3& viewpoint, const Vec3& direction, double range = kInfinity) const;

  bool solid() const { return !solids_.empty(); }
  // Whether a solid other than that of `label` holds the point.
  bool buried(const Vec3& point, int label) const;

  const Eigen::AlignedBox3d& box() const { return box_; }

  std::vector<Patch> patches;

 private:
  std::vector<Patch> solids_;
  Eigen::AlignedBox3d box_;
  Bvh tree_;
};

}  // namespace damp

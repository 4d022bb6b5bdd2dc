// The shells of a model's rigid parts, each placed by its link. No shell changes when a joint does.
#pragma once

#include "core/skeleton.hpp"
#include "surfaces/part.hpp"
#include "surfaces/stretch.hpp"

namespace damp {

class Assembly {
 public:
  struct Part {
    std::shared_ptr<const SurfaceIndex> shell;
    int link;
  };
  struct Found : SurfaceIndex::Found {  // its touch is in the part's frame
    int part = 0;
  };

  // Without a posture there is one part, whose frame is the object's.
  Assembly(std::vector<Part> parts, std::optional<Posture> posture);

  // As a shell's, in the object's frame. Parts bury and hide one another.
  Found nearest(const Vec3& x, double reach, const std::optional<Vec3>& viewpoint, int label = -1,
                int hinted_part = 0, int hinted_patch = -1) const;
  double cast(const Vec3& viewpoint, const Vec3& direction) const;

  // A rigid assembly as an instance of a category with this shape.
  Assembly stretched(Stretch modes, const Vector& shape) const;
  // A part's point and normal, in the object's frame.
  Touch placed(int part, const Touch& touch) const;

  const Pose& placement(int part) const {
    static const Pose unmoved;
    return posture ? posture->links[parts[part].link] : unmoved;
  }

  std::vector<Part> parts;
  std::optional<Posture> posture;
  std::optional<Stretch> stretch;
  Eigen::AlignedBox3d box;  // at the posture or shape that it was made with
};

}  // namespace damp

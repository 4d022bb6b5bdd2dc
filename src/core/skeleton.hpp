// A tree of links and joints, and where some joint positions put the links.
#pragma once

#include <memory>

#include "core/algebra.hpp"

namespace damp {

struct Joint {
  int parent;  // a link. Link 0 is the root, and link i + 1 hangs on joint i.
  Pose origin;
  Vec3 axis;
  bool slides;
  int variable;  // the position that it follows, as multiplier * position + offset; -1 if none
  double multiplier, offset;
};
using Skeleton = std::vector<Joint>;

// The `estimated` variables are further freedoms of the body. Each takes the place of a shape
// coefficient, which counts in `sigmas` from the given position.
class Posture {
 public:
  Posture(std::shared_ptr<const Skeleton> skeleton, std::vector<double> positions,
          std::vector<int> estimated, std::vector<double> sigmas);

  bool rigid() const { return estimated_.empty(); }
  void move(const Vector& shape);
  // How a point of a link, in the root's frame, moves with one coefficient.
  Vec3 motion(int link, int mode, const Vec3& point) const {
    const Vec6& twist = twists_[link * estimated_.size() + mode];
    return twist.head<3>() + twist.tail<3>().cross(point);
  }

  std::vector<Pose> links;  // in the root's frame

 private:
  std::shared_ptr<const Skeleton> skeleton_;
  std::vector<double> positions_;
  std::vector<int> estimated_;
  std::vector<double> sigmas_;
  std::vector<Vec6> twists_;  // for each link, one for each estimated variable
};

}  // namespace damp

#include "core/skeleton.hpp"

namespace damp {

Posture::Posture(std::shared_ptr<const Skeleton> skeleton, std::vector<double> positions,
                 std::vector<int> estimated, std::vector<double> sigmas)
    : links(skeleton->size() + 1),
      skeleton_(std::move(skeleton)),
      positions_(std::move(positions)),
      estimated_(std::move(estimated)),
      sigmas_(std::move(sigmas)),
      twists_(links.size() * estimated_.size(), Vec6::Zero()) {
  if (estimated_.size() > kMaxModes || sigmas_.size() != estimated_.size())
    throw BadInput("each estimated joint needs a sigma, and there may be 20");
  move(Vector::Zero(estimated_.size()));
}

void Posture::move(const Vector& shape) {
  const int modes = static_cast<int>(estimated_.size());
  if (shape.size() != modes) throw BadInput("the body's freedoms are not these joints");
  for (size_t i = 0; i < skeleton_->size(); ++i) {
    const Joint& joint = (*skeleton_)[i];
    Pose& link = links[i + 1] = links.at(joint.parent) * joint.origin;
    Vec6* twists = twists_.data() + (i + 1) * modes;
    std::copy_n(twists_.data() + joint.parent * modes, modes, twists);
    if (joint.variable < 0) continue;
    double position = positions_.at(joint.variable);
    const Vec3 axis = link.rotation * joint.axis;
    for (int mode = 0; mode < modes; ++mode) {
      if (estimated_[mode] != joint.variable) continue;
      position += sigmas_[mode] * shape(mode);
      const Vec3 rate = joint.multiplier * sigmas_[mode] * axis;
      twists[mode].head<3>() += joint.slides ? rate : link.translation.cross(rate);
      if (!joint.slides) twists[mode].tail<3>() += rate;
    }
    position = joint.multiplier * position + joint.offset;
    if (joint.slides)
      link.translation += position * axis;
    else
      link.rotation = product(rotation_from_vector(position * axis), link.rotation);
  }
}

}  // namespace damp

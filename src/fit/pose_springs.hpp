// Another estimator's pose, as one spring with six directions.
#pragma once

#include "core/sensed.hpp"

namespace damp {

class PoseSprings : public SensedSprings {
 public:
  // The covariance is about the object's origin, along the fixed frame's axes.
  PoseSprings(const Body& body, const Pose& pose, const Mat6& covariance)
      : SensedSprings(1, {}), pose_(pose) {
    const Mat6 to_origin = body.at(pose).origin_from_pivot();
    information_ = propagated(Mat6(to_origin.transpose()), inverse(covariance));
  }

  double stretch(const State& state) override {
    offset_ = (state - state.placed(pose_)).head<6>();
    return offset_.dot(product(information_, offset_));
  }

  void pull(const State&) override {
    load.stiffness.topLeftCorner<6, 6>() = information_;
    load.force.head<6>() = -product(information_, offset_);
    load.energy = -offset_.dot(load.force.head<6>());
  }

  // Its estimator has checked it, so it counts as the four keypoints that fix and check a pose.
  Agreement judge(float* weights) const override {
    weights[0] = 1;
    Agreement agreement;
    agreement.measured = 1;
    agreement.held = 4;
    agreement.constraints = 8;
    agreement.noise = {1, 1e6};  // in the unit of the covariance, which is certain
    agreement.residual = offset_.head<3>().norm();
    agreement.squares = offset_.dot(product(information_, offset_));
    return agreement;
  }

 private:
  const Pose pose_;
  Mat6 information_;
  Vec6 offset_ = Vec6::Zero();
};

}  // namespace damp

// An instance's shape, refined over frames beside the motion filter.
//
// The filter follows the pose that the object would have if its shape were the estimated one. Any
// other shape moves that pose by a coupling, which is how doubt about the shape reaches the pose.
#pragma once

#include <map>

#include "core/evidence.hpp"
#include "core/springs.hpp"

namespace damp {

class Shape {
 public:
  explicit Shape(int modes);

  // A `Prior` here is what the motion filter believes of the pose.
  // `share` scales the shape's covariance.
  Prior prior(const Prior& predicted, double share) const;
  // Refines the shape by a fit's loads, and takes it out of their `evidence`. With `predicted`,
  // the pose's prior has a say too. Returns the step that the pose makes with the shape.
  Vec6 correct(const std::vector<Load>& loads, Evidence& evidence, const Prior* predicted);
  // What the shape's doubt adds to the pose's covariance, about the object's origin.
  Mat6 pose_covariance(const Prior& motion) const;

  Vector mean;

 private:
  // One sensor's frames. They share errors, so they are averaged and then count as fewer.
  struct Average {
    Load load;  // at the mean shape
    double frames = 0, independent = 0;
  };

  Load restated(Load load, const Vector& fitted) const;
  Matrix spread() const;

  int modes_;
  Matrix information_, covariance_;
  Matrix usual_;   // the stiffness of recent frames
  Matrix to_fit_;  // from a step of the filter's pose and of the shape, to a step of the fit's
  std::map<int, Average> sensors_;
};

}  // namespace damp

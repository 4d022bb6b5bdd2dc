// The errors of a sensor's set-up. They are never estimated here, but they widen a covariance.
#pragma once

#include <optional>

#include "core/body.hpp"

namespace damp {

// Each member is the prior of one block of unknowns, as a variance.
struct SetupErrors {
  Mat6 mount;              // the sensor's position and rotation, in its own axes
  double range;            // a share of the distance: focal length, depth scale or the model's size
  double origin_position;  // of the model on the object, as a share of its radius
  double origin_rotation;  // about the model's centre
  double stamp;

  // What they add to the covariance of a pose that the sensor has measured.
  Mat6 pose_covariance(const Body& body, const Pose& pose, const std::optional<Pose>& sensor,
                       const std::optional<Vec6>& twist) const;
  // A sensor that is turned, or has another scale, sees another velocity.
  Mat6 twist_covariance(const std::optional<Pose>& sensor, const Vec6& twist) const;
};

}  // namespace damp

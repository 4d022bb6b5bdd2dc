// What a fit leaves of one measurement's errors, from which the sensor's errors are learnt.
#pragma once

#include "core/algebra.hpp"

namespace damp {

struct Residuals {
  // A held keypoint's residual in units of its relative sigma, shortened by its robust weight.
  struct Held {
    int anchor;
    Vec3 at_sensor, on_body;  // in the axes of each
  };
  std::vector<Held> held;
  double squares = 0, dof = 0;
  Mat3 view = Mat3::Identity();  // projects onto the body's directions that the sensor can see
  // Each row's error in the measurement's unit, as if the fit had not been drawn towards it. Hidden
  // and snapped keypoints have one too; unusable rows have NaN.
  std::vector<double> errors;
};

}  // namespace damp

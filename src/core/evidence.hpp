// What one frame's measurements say of the pose on their own, in the form that a filter takes.
#pragma once

#include "core/body.hpp"

namespace damp {

// How much of a sensor's error comes back in its next measurement.
struct CorrelatedNoise {
  double share = 0;        // of the variance
  double persistence = 0;  // that share's correlation with the sensor's last measurement
  double permanent = 0;    // the share that no number of measurements has averaged out
  double model = 0;        // of `share`, the part that stays while the same keypoints hold
};

// One measurement's load on the pose.
struct Linearised {
  Mat6 stiffness;
  Vec6 force;
  int sensor = -1;  // which bias it shares with other measurements, if any
  CorrelatedNoise lasting = {};
  size_t members = 0;  // a hash of the keypoints that held, if they keep their errors
};

struct Evidence {
  State state;  // where the loads were taken
  std::vector<Linearised> measurements;
  bool complete = true;       // whether they fix the pose without a prediction
  Eigen::VectorXd view = {};  // how the object looked, for a filter that asks

  Linearised total() const {
    Linearised sum{Mat6::Zero(), Vec6::Zero()};
    for (const Linearised& measurement : measurements) {
      sum.stiffness += measurement.stiffness;
      sum.force += measurement.force;
    }
    return sum;
  }
};

}  // namespace damp

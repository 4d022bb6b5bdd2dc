// What one frame's measurements say of the pose on their own, in the form that a filter takes.
#pragma once

#include "core/body.hpp"

namespace damp {

// How much of a sensor's error comes back in its next measurement.
struct Lasting {
  double share = 0;        // of the variance
  double persistence = 0;  // that share's correlation with the sensor's last measurement
  double permanent = 0;    // the share that no number of measurements has averaged out
};

// One measurement's load on the pose.
struct Reading {
  Mat6 stiffness;
  Vec6 force;
  int sensor = -1;  // which bias it shares with other readings, if any
  Lasting lasting = {};
};

struct Evidence {
  State state;  // where the loads were taken
  std::vector<Reading> readings;
  bool complete = true;       // whether they fix the pose without a prediction
  Eigen::VectorXd view = {};  // how the object looked, for a filter that asks

  Reading total() const {
    Reading sum{Mat6::Zero(), Vec6::Zero()};
    for (const Reading& reading : readings) {
      sum.stiffness += reading.stiffness;
      sum.force += reading.force;
    }
    return sum;
  }
};

}  // namespace damp

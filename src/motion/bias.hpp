// A sensor's lasting error as the filter sees it: an offset from the pose, which drifts.
#pragma once

#include <optional>

#include "core/evidence.hpp"

namespace damp {

// A change in the information of a bias's prior.
struct Revision {
  Mat6 change;
  Mat6 reshaping;  // all of it but an even narrowing
};

class Bias {
 public:
  Bias(const Linearised& first, double radius);

  // Learns from a measurement's pull away from the prediction, which is at `predicted`.
  void check_whiteness(const Linearised& measurement, const Vec6& predicted);
  // The part of a measurement's load that is new in this frame.
  Linearised white_part(const Linearised& measurement) const;
  // Whether enough of the measurement's error lasts for the bias to be worth a place in the state.
  bool matters(const Linearised& measurement) const {
    return measurement.lasting.share > (block ? 0.03 : 0.06);
  }
  // Takes in a measurement. If the bias's prior is now clearly another, adopts that and returns the
  // change.
  std::optional<Revision> revise(const Linearised& measurement, bool complete);
  // The information of the error that never averages out.
  Mat6 permanent_information() const { return usual_ / std::max(permanent_, 1e-9); }

  int sensor;
  int block = 0;    // its place in the state, if it has one
  Mat6 covariance;  // the bias's prior
  double idle = 0;  // seconds since the sensor's last measurement

 private:
  Mat6 floored(const Mat6& stiffness) const;
  double estimated_share(const Linearised& measurement) const;
  double turnover(const Linearised& measurement) const;

  double radius_, permanent_;
  Mat6 usual_;  // the stiffness of the sensor's recent measurements
  Mat6 information_;
  Vec6 last_innovation_ = Vec6::Zero();
  size_t members_ = 0;  // of the last measurement
  double turnover_ = 0;
  double extra_white_ = 0;  // a share of the variance
};

}  // namespace damp

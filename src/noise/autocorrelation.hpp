// Learns from a sensor's residuals how much of its error lasts, and for how long.
//
// An error is taken to be white noise plus a first-order Gauss-Markov process. A grid of shares and
// durations each predict the next residuals with a scalar Kalman filter, and are weighted by their
// likelihood (multiple-model adaptive estimation). The part of the error that the pose absorbs
// cannot be seen, and is taken to behave as the rest does.
#pragma once

#include <array>

#include "core/evidence.hpp"
#include "noise/residuals.hpp"

namespace damp {

class Autocorrelation {
 public:
  Autocorrelation();

  // `frames` is the time since the last residuals, in the sensor's usual periods.
  CorrelatedNoise observe(const Residuals& residuals, double frames);

 private:
  static constexpr int kModels = 80, kKeypoints = 48;
  using Each = Eigen::Array<float, kModels, 1>;
  struct Keypoint {
    int anchor = -1;
    long last_frame = -2;
    std::array<Each, 3> lasting;  // each model's estimate of its lasting error
    // The running means of its residual on the body, and of that residual's square:
    Vec3 mean = Vec3::Zero();
    double square = 0, count = 0;
  };

  void weigh_models(const Residuals& residuals, const Each& kept);
  double permanent_share(const Residuals& residuals);

  Each share_, persistence_, log_prior_;
  Each log_likelihood_ = Each::Zero(), variance_;  // the variance is that of `lasting`
  std::vector<Keypoint> keypoints_;
  Mat3 view_ = Mat3::Zero();
  double scale_ = 0, permanent_ = 1;
  long frame_ = 0;
};

}  // namespace damp

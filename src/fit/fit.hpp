// One settling of the body on its measurements, and what the stiffness at rest says about the pose.
#pragma once

#include "core/evidence.hpp"
#include "core/sensed.hpp"
#include "keypoints/mirror.hpp"

namespace damp {

class Fit {
 public:
  // A direction is unobservable if its stiffness is below `slack` times the mean.
  Fit(const Body& body, const std::vector<SensedSprings*>& sensed, const State& start, Prior* prior,
      int max_steps, double tolerance, double slack);

  Evidence evidence(bool complete) const;
  // The measurements' own, about the pivot and then the modes.
  const Matrix& stiffness() const { return total_.stiffness; }
  // The share of the measurements' energy that would be left if no prior pulled on the body.
  double unstrained_share() const;
  // One measurement's residual at another pose and shape: exactly, and as its load and its noise
  // would lead one to expect.
  std::pair<double, double> residual_at(size_t index, KeypointSet& springs, const Pose& pose,
                                        const Vector& shape) const;
  // Adds a measurement that keeps the unobservable directions where they are in `pose`, with this
  // `share` of the mean stiffness.
  void hold(Evidence& evidence, const Pose& pose, double share) const;
  // Settles a rigid body again on other springs, with a `share` of this fit's stiffness holding it
  // here. The result is taken to have `inflation` times the variance. Returns the steps taken.
  int resettle(const Body& body, std::vector<Springs*> sets, double share, double inflation);
  // What is left of one measurement once the pose has absorbed all that it can, with no prior.
  // The shape is the one that was expected, or it would take up this frame's noise too. With
  // `each`, every row's own error is found as well.
  Residuals residuals(size_t index, KeypointSet& springs, bool each) const;

  State state;
  State loaded;             // where the loads were taken, at most one short step earlier
  std::vector<Load> loads;  // one for each measurement, like `agreements`
  std::vector<Agreement> agreements;
  Agreement overall;
  std::vector<float> weights;  // of each row of the measurements; zero if its spring snapped
  int landmarks = 0;           // different points of the model that are held, counted up to four
  int steps;
  double prior_energy;
  double rotation_sigma;  // in the directions that are observable
  // From the measurements alone, about the object's origin. `nullspace_covariance` is the part of
  // the covariance that stands in for the unobservable directions.
  Mat6 covariance, nullspace_covariance = Mat6::Zero();
  std::vector<Vec6> unobservable;
  Mirror mirror;
  Vector joint_variances;  // of the estimated joints' coefficients, each of which began with 1

 private:
  const float* weights_of(size_t index, const KeypointSet& springs) const;
  static constexpr int kLandmarks = 4;

  void count_landmarks(const std::vector<SensedSprings*>& sensed);
  void find_covariance(double slack);
  void find_joints(const Springs& holder);

  Load total_;
  Vector expected_shape_;
  Mat6 mass_;
  double radius_;
  std::vector<size_t> first_rows_;
  std::vector<Vec6> free_;  // the unobservable directions about the pivot, of unit kinetic energy
};

}  // namespace damp

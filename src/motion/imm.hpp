// The motion filter: constant velocity or free flight, with a bias for each sensor.
//
// Nobody knows beforehand how smoothly an object moves, so a ladder of Kalman filters runs side by
// side, each allowing four times the acceleration of the last, and they are mixed by how well they
// predict: an interacting multiple model (IMM) filter. One more filter holds that the object has
// not turned since the start. Each keeps its offset from one shared pose and velocity.
#pragma once

#include <array>

#include "core/springs.hpp"
#include "motion/bias.hpp"
#include "motion/flight.hpp"
#include "motion/gaussian.hpp"

namespace damp {

class Motion {
 public:
  // Knows nothing, and starts from `pose`. The accelerations are the calmest filter's, as white
  // noise in m/s^2 and rad/s^2 per root hertz.
  Motion(const Body& body, double linear_acceleration, double angular_acceleration,
         const Pose& pose);

  // A new filter in free flight, with `calmer` times the noise. It learns what is not given.
  Motion flying(double calmer, const std::optional<Mat3>& inertia,
                const std::optional<Vec3>& centre, double centre_sigma) const;
  // Knows nothing of the motion again, but keeps what it has learnt of the body.
  Motion restarted(const Pose& pose) const;

  // Knows as little as at first, but stays linear about the body that has been learnt.
  Motion relinearisation(const Pose& pose) const;
  // Lets that body follow the estimate again.
  void release() { held_ = false, mix(); }

  // `jitter` is the variance of the error in `dt`.
  Motion predicted(double dt, double jitter) const;
  Motion corrected(const Evidence& evidence) const;
  // The seconds between two frames, by how far they are apart at this speed, and that figure's
  // variance.
  std::pair<double, double> elapsed(const Evidence& earlier, const Evidence& evidence) const;
  // Moves the pose, as when the shape that it is measured by has changed.
  void shift(const Vec6& step) { state = state.moved(step); }

  // These are about the pivot.
  Mat6 pose_covariance() const;
  Prior prior() const { return {state, mixed_[kPose]}; }
  Prior belief() const { return {state, pose_covariance()}; }  // with the errors that never go
  // These are about the object's origin.
  Mat6 covariance() const { return propagated(state.origin_from_pivot(), pose_covariance()); }
  Vec6 twist() const { return product(state.origin_from_pivot(), velocity_); }
  Mat6 twist_covariance() const { return propagated(state.origin_from_pivot(), mixed_[kVelocity]); }
  // The standard deviations of the pivot's position in metres and of the orientation in radians.
  std::pair<double, double> sigmas() const;
  // The likeliest rung.
  int rung() const {
    const auto less = [](const Level& a, const Level& b) { return a.share < b.share; };
    return std::max_element(levels_.begin(), levels_.end(), less)->rung;
  }
  double spin_rate() const { return velocity_.tail<3>().norm(); }

  // What a smoother needs. The blocks are the pose and the velocity, about the pivot.
  struct Moments {
    Vec6 step, velocity;             // the step leads here from another filter's pose
    std::array<Mat6, 3> covariance;  // of the pose, of both, and of the velocity
    // By sensor: each block's covariance with the bias, whitened by its prior.
    std::vector<std::pair<int, std::array<Mat6, 2>>> loadings;
  };
  Moments moments(const Motion& other) const;
  // With the mixture merged into one filter, which takes less memory.
  Motion summary() const;
  // With another mean and covariance, only to be described.
  Motion revised(const Vec6& step, const Vec6& velocity,
                 const std::array<Mat6, 2>& covariance) const;
  // The mixture's covariance of two blocks.
  Mat6 between(int i, int j) const;

  static constexpr int kPose = 0, kVelocity = 1, kSpread = 2, kCentre = 3;  // then come the biases
  State state;
  std::optional<Flight> flight;
  bool frugal = false;    // fewer rungs run, and they interact only once a second
  double surprisal = 0;   // of the last evidence: minus the log of its likelihood
  double innovation = 0;  // the least energy with which any of the filters met the last evidence

 private:
  static constexpr int kRungs = 12, kUnturned = -1;
  // A rung has sixteen times the variance of the last, so it must be rarer than that or it would
  // swamp the mixture.
  static constexpr double kRarer = 0.03;
  static double variance_of(int rung) { return static_cast<double>(1LL << 4 * std::max(rung, 0)); }
  struct Level {
    int rung;
    double share;
    Gaussian offset;
  };
  // One measurement, as each filter takes it.
  struct Correction {
    Linearised white;
    int block = 0;  // of its bias, if that is in the state
    bool fresh = false;
    double persistence = 0;
    Mat6 drift, prior;  // the bias's covariance before and after this measurement
    std::optional<Revision> revision;
  };

  Motion(const Motion& last, std::vector<Level> levels);
  int first_bias() const { return flight ? kCentre + 1 : kVelocity + 1; }
  std::array<Mat6, 2> first_doubts() const;
  void start(const std::optional<std::array<Mat6, 2>>& body);
  std::vector<Level> interacted(double dt) const;
  void add_noise(Gaussian& offset, double scale) const;
  Vec6 mean_of(int block) const;
  Vec6 mean_bias(int sensor) const;
  Correction prepare(const Linearised& measurement, bool complete, const Vec6& predicted);
  Gaussian::Innovation apply(const Correction& correction, Gaussian& offset) const;
  void follow_lag(const std::vector<Correction>& corrections, const Vec6& moved);
  void hide_bias();
  void mix();

  double radius_, dt_ = 0;
  int blocks_ = 2;
  Vec6 noise_, velocity_ = Vec6::Zero();
  Vec3 hidden_at_ = Vec3::Zero();  // the spin when `hide_bias` last ran
  Vec6 lag_pull_ = Vec6::Zero();   // the recent mean of the force that corrections leave over
  Mat6 lag_stiffness_ = Mat6::Zero();
  Mat6 looseness_ = Mat6::Zero();    // process noise for each frame, in the directions that lagged
  double period_ = 0, unmixed_ = 0;  // seconds between frames, and since the rungs interacted
  struct {
    double spread, centre;  // at first: a share of the usual spreads, and metres
  } unknown_ = {};
  bool held_ = false;  // whether `flight` stays as it is, and the filters carry offsets from it
  std::vector<Bias> biases_;
  std::vector<Level> levels_;  // only the rungs that matter, calmest first
  std::array<Mat6, 2> mixed_;  // the mixture's covariances of the pose and the velocity
};

}  // namespace damp

#include "motion/bias.hpp"

namespace damp {
namespace {

// The weight of a measurement in the usual stiffness. A frame of one or two keypoints is not usual.
constexpr double kCompleteWeight = 0.2, kPartialWeight = 0.02;
// The summed squares of the relative changes that are put off. A smaller bias matters less.
constexpr double kTolerance = 0.05;
constexpr double kTurnoverMemory = 0.95;  // the bias needs a few frames to follow new keypoints
constexpr double kKink = 0.1;  // below this, the square of a change stands in for its size
// For the innovations' lag-one covariance over the white variance: what chance gives, the most that
// one frame counts for, and how fast the white variance follows.
constexpr double kChanceUndone = 0.2, kMostUndone = 3, kWhiteningRate = 0.05;

// Of what is not the model's, a little is always white.
double share_of(const Linearised& measurement) {
  return std::clamp(measurement.lasting.share, 1e-3,
                    1 - 0.005 * std::max(1 - measurement.lasting.model, 0.02));
}

}  // namespace

Bias::Bias(const Linearised& first, double radius)
    : sensor(first.sensor),
      radius_(radius),
      permanent_(first.lasting.permanent),
      members_(first.members) {
  usual_ = floored(first.stiffness);
  information_ = usual_ / estimated_share(first);
  covariance = inverse(information_);
}

// Even where a sensor sees nothing, its bias stays within the object's size and one radian.
Mat6 Bias::floored(const Mat6& stiffness) const {
  Mat6 result = damped(stiffness);
  for (int i = 0; i < 6; ++i) result(i, i) += i < 3 ? 1 / square(radius_) : 1;
  return result;
}

// Keypoints may jump together, which moves the pose and leaves no residual. The filter then follows
// noise as if it were motion, and each innovation undoes the last. Mehra's test looks for that.
void Bias::check_whiteness(const Linearised& measurement, const Vec6& predicted) {
  const Vec6 pull = measurement.force - product(measurement.stiffness, predicted);
  const double white = 1 - share_of(measurement) + extra_white_;
  const double undone =
      std::clamp(-pull.dot(last_innovation_) / (6 * white), -kMostUndone, kMostUndone);
  extra_white_ = std::max(extra_white_ + kWhiteningRate * white * (undone - kChanceUndone), 0.0);
  last_innovation_ = product(inverse(floored(measurement.stiffness)), pull);
}

// The same keypoints keep their errors, however the view changes their stiffness.
double Bias::turnover(const Linearised& measurement) const {
  return measurement.members && measurement.members == members_ ? kTurnoverMemory * turnover_ : 1;
}

// A model's error shows only when other keypoints take over. Until then, estimating it would let
// the filter explain real motion by it.
double Bias::estimated_share(const Linearised& measurement) const {
  return std::max(share_of(measurement) * (1 - measurement.lasting.model * (1 - turnover_)), 1e-3);
}

// Other keypoints have other errors, so in a direction whose stiffness is not the usual, the
// lasting share is new too. With d = (usual - stiffness) / (usual + stiffness), the new share of
// the variance is white + lasting (1 + kink) d^2 / (d^2 + kink). This is its inverse, for matrices.
Linearised Bias::white_part(const Linearised& measurement) const {
  const double white = 1 - share_of(measurement) + extra_white_;
  const double lasting = share_of(measurement) * turnover(measurement);
  const double most = white + lasting * (1 + kKink), pole = white * kKink / most;
  const Mat6 stiffness = floored(measurement.stiffness), sum = usual_ + stiffness;
  const Mat6 squared = propagated(usual_ - stiffness, inverse(sum));
  const Mat6 gain =
      (Mat6::Identity() + (kKink - pole) * product(sum, inverse(Mat6(squared + pole * sum)))) /
      most;
  // Taking the floor out on both sides keeps a slack direction's stiffness from going negative.
  const Mat6 unfloored = product(product(measurement.stiffness, inverse(stiffness)), gain);
  const Mat6 scaled = product(unfloored, measurement.stiffness);
  return {(scaled + scaled.transpose()) / 2, product(unfloored, measurement.force)};
}

std::optional<Revision> Bias::revise(const Linearised& measurement, bool complete) {
  idle = 0;
  turnover_ = turnover(measurement);
  members_ = measurement.members;
  permanent_ = measurement.lasting.permanent;
  usual_ +=
      (complete ? kCompleteWeight : kPartialWeight) * (floored(measurement.stiffness) - usual_);
  if (!block) return std::nullopt;
  const Mat6 change = usual_ / estimated_share(measurement) - information_;
  const Mat6 relative = product(change, covariance);
  if (inner(relative, relative.transpose()) < std::min(kTolerance / share_of(measurement), 3.0))
    return std::nullopt;
  const Revision revision{change, change - std::max(relative.trace() / 6, 0.0) * information_};
  information_ += change;
  covariance = inverse(information_);
  return revision;
}

}  // namespace damp

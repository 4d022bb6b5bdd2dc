// How the motion filter takes in evidence.
#include "motion/imm.hpp"

namespace damp {
namespace {

constexpr double kNegligible = 1e-6,
                 kNegligibleIfFrugal = 1e-3;  // a share at which a filter stops running
constexpr double kUnturnedOdds = 4;           // at most, against the likeliest rung
// The weight of a frame in the lag, and the chi-square that chance gives it once in 100 frames.
// A body in free flight seldom lags, so its gate is that of once in 1000.
constexpr double kLagRate = 0.15, kLagGate = 16.8, kLagGateInFlight = 22.5;
// How much of a lag becomes process noise, and how much of that the next frame keeps.
constexpr double kLagGain = 0.5, kLooseMemory = 0.98;
constexpr double kBarelyFixed = 1e-3;  // a share of the filter's own stiffness
constexpr double kWaking = 12;  // innovation energy at which the next livelier filter starts

// Rounding can ruin a covariance when a noise-free sensor fixes some directions and leaves others
// free. The filter must then start again.
bool sound(const Mat6& covariance) {
  const Vec6 variances = covariance.diagonal();
  return std::isfinite(covariance.sum()) && variances.minCoeff() >= -1e-9 * variances.maxCoeff();
}

}  // namespace

std::pair<double, double> Motion::elapsed(const Evidence& earlier, const Evidence& evidence) const {
  const Linearised before = earlier.total(), now = evidence.total();
  const auto rest = [](const Linearised& measurement) {
    return product(inverse(damped(measurement.stiffness)), measurement.force);
  };
  const Vec6 step = state.placed(evidence.state.pose()) - state.placed(earlier.state.pose());
  const Vec6 pull = product(now.stiffness, velocity_);
  const double precision = pull.dot(velocity_);
  if (!(precision > 0)) return {0, kInfinity};
  return {pull.dot(step + rest(now) - rest(before)) / precision, 2 / precision};
}

Motion Motion::corrected(const Evidence& evidence) const {
  Motion next(*this, {});
  next.state = state.placed(evidence.state.pose());
  const Vec6 away = state - next.state;
  std::vector<Correction> corrections;
  double unstrained = 0;  // the energy if each measurement had its own way
  for (const Linearised& measurement : evidence.measurements) {
    if (!(measurement.stiffness.trace() > 0)) continue;
    const Vec6 bias = measurement.lasting.persistence * mean_bias(measurement.sensor);
    corrections.push_back(next.prepare(measurement, evidence.complete, away + bias));
    const Linearised& white = corrections.back().white;
    unstrained -= white.force.dot(product(inverse(damped(white.stiffness)), white.force));
  }

  // Filters above the liveliest that runs are started from it, for as long as it is strained.
  std::array<double, kRungs + 1> costs;
  next.levels_.reserve(costs.size());
  next.innovation = kInfinity;
  const Level& top = levels_.back();
  for (size_t j = 0; j < levels_.size() + kRungs - 1 - top.rung; ++j) {
    Level& level = next.levels_.emplace_back(j < levels_.size() ? levels_[j] : top);
    if (const int above = static_cast<int>(j + 1) - static_cast<int>(levels_.size()); above > 0) {
      level.rung += above;
      level.share *= std::pow(kRarer, above);
      add_noise(level.offset, variance_of(level.rung) - variance_of(top.rung));
    }
    level.offset.mean(kPose) += away;
    double energy = -unstrained;
    costs[j] = -2 * std::log(level.share);
    for (const Correction& correction : corrections) {
      const Gaussian::Innovation met = apply(correction, level.offset);
      energy += met.energy;
      costs[j] += met.energy + met.log_determinant;
    }
    level.offset.truncate(next.blocks_);
    next.innovation = std::min(next.innovation, energy);
    if (level.rung >= top.rung && energy < kWaking) break;
  }

  // A slow turn would take long to outweigh the odds that not turning gathers, so those are capped.
  const auto end = costs.begin() + next.levels_.size();
  if (next.levels_.front().rung == kUnturned)
    costs[0] =
        std::max(costs[0], *std::min_element(costs.begin() + 1, end) - 2 * std::log(kUnturnedOdds));
  const double least = *std::min_element(costs.begin(), end);
  double total = 0;
  for (size_t j = 0; j < next.levels_.size(); ++j)
    total += next.levels_[j].share = std::exp((least - costs[j]) / 2);
  next.surprisal = (least - unstrained) / 2 - std::log(total);
  const double negligible = frugal ? kNegligibleIfFrugal : kNegligible;
  next.levels_.erase(std::remove_if(next.levels_.begin(), next.levels_.end(),
                                    [&](const Level& level) { return level.share < negligible; }),
                     next.levels_.end());
  next.mix();
  if (evidence.complete)
    next.follow_lag(corrections, next.state - state.placed(evidence.state.pose()));
  next.hide_bias();
  if (!sound(next.mixed_[kPose]) || !sound(next.mixed_[kVelocity])) next.innovation = kInfinity;
  return next;
}

// The mixture's mean of a later block. A bias that has none gives zero.
Vec6 Motion::mean_of(int block) const {
  Vec6 mean = Vec6::Zero();
  for (const Level& level : levels_) {
    if (block) mean += level.share * level.offset.mean(block);
  }
  return mean;
}

Vec6 Motion::mean_bias(int sensor) const {
  for (const Bias& bias : biases_) {
    if (bias.sensor == sensor) return mean_of(bias.block);
  }
  return Vec6::Zero();
}

Motion::Correction Motion::prepare(const Linearised& measurement, bool complete,
                                   const Vec6& predicted) {
  Correction correction;
  correction.white = measurement;
  if (measurement.sensor < 0) return correction;
  auto bias = std::find_if(biases_.begin(), biases_.end(),
                           [&](const Bias& each) { return each.sensor == measurement.sensor; });
  if (bias == biases_.end()) bias = biases_.emplace(bias, measurement, radius_);
  if (bias->block == blocks_ - 1 && !bias->matters(measurement)) {  // only the last block can go
    --blocks_;
    bias->block = 0;
  } else if (!bias->block && bias->matters(measurement)) {
    bias->block = blocks_++;
    correction.fresh = true;
  }
  correction.block = bias->block;
  correction.persistence = measurement.lasting.persistence;
  correction.drift = bias->covariance;
  if (bias->block && !correction.fresh && complete) bias->check_whiteness(measurement, predicted);
  if (bias->block) correction.white = bias->white_part(measurement);
  correction.revision = bias->revise(measurement, complete);
  correction.prior = bias->covariance;
  return correction;
}

Gaussian::Innovation Motion::apply(const Correction& correction, Gaussian& offset) const {
  const int block = correction.block;
  if (correction.fresh) {
    offset.reset(block, correction.prior);
  } else if (block) {
    offset.scale(block, correction.persistence);
    offset.stored(block, block) += (1 - square(correction.persistence)) * correction.drift;
    // A new view of the error's size swaps the bias's prior. Scaling the bias instead would let the
    // filter believe that it had seen the bias change. Only a narrowing moves the mean: the prior
    // wavers with the pose, and each widening would amplify what the last had left.
    if (const auto& revision = correction.revision) {
      const Vec6 force = product(revision->reshaping, Vec6(offset.mean(block)));
      if (!offset.condition(block, revision->change, force)) offset.reset(block, correction.prior);
    }
  }
  if (block) offset.add(kPose, block, 1);  // the sensor sees the pose plus its bias
  const auto met = offset.condition(kPose, correction.white.stiffness, correction.white.force);
  if (block) offset.add(kPose, block, -1);
  return met.value_or(Gaussian::Innovation{1e30, 0});
}

// All directions share a rung, so those that are seen well outvote one that is not, as depth is by
// a camera. If corrections keep falling short the same way, every filter is loosened in that way.
void Motion::follow_lag(const std::vector<Correction>& corrections, const Vec6& moved) {
  Mat6 stiffness = Mat6::Zero();
  Vec6 pull = Vec6::Zero();
  for (const Correction& each : corrections) {
    stiffness += each.white.stiffness;
    pull += each.white.force - product(each.white.stiffness, Vec6(moved + mean_of(each.block)));
  }
  // Each frame counts by its stiffness, so that a weak sensor's noise does not pass for a lag.
  lag_stiffness_ += (lag_stiffness_.trace() > 0 ? kLagRate : 1) * (stiffness - lag_stiffness_);
  lag_pull_ += kLagRate * (pull - lag_pull_);
  const Mat6 known = lag_stiffness_ + kBarelyFixed * inverse(mixed_[kPose]);
  const Vec6 lag = product(inverse(damped(known)), lag_pull_);
  period_ += period_ > 0 ? kLagRate * (dt_ - period_) : dt_;
  const double distance = lag.dot(lag_pull_) * (2 - kLagRate) / kLagRate;
  looseness_ *= inner(looseness_, stiffness) > 1e-9 ? kLooseMemory : 0;
  const double gate = flight ? kLagGateInFlight : kLagGate;
  if (distance > gate) looseness_ += kLagGain * (1 - gate / distance) * outer(lag);
  if (!(period_ > 0) || looseness_.trace() == 0) return;
  const double rate = kLagRate / period_;
  for (Level& level : levels_) {
    level.offset.stored(kPose, kPose) += looseness_;
    level.offset.stored(kPose, kVelocity) += rate * looseness_;
    level.offset.stored(kVelocity, kVelocity) += square(rate) * looseness_;
  }
}

// A bias on a spinning object passes for a tilt of the spin's axis. If that tilt did not follow the
// estimated spin, each waver of the estimate would seem to reveal the bias.
void Motion::hide_bias() {
  const Mat3 tilt = skew(velocity_.tail<3>() - hidden_at_);
  hidden_at_ = velocity_.tail<3>();
  if (blocks_ == first_bias()) return;
  for (Level& level : levels_)
    level.offset.combine(kVelocity, Mat3::Identity(), first_bias(), 0, tilt);
}

}  // namespace damp

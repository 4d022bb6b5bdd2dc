// The motion filter's prediction, and what it reports.
#include "motion/imm.hpp"

namespace damp {
namespace {

constexpr double kIdle = 2;  // seconds after which a silent sensor no longer sets the least error

Mat6 diagonal(double linear, double angular) {
  Mat6 matrix = Mat6::Zero();
  for (int i = 0; i < 6; ++i) matrix(i, i) = square(i < 3 ? linear : angular);
  return matrix;
}

}  // namespace

Motion::Motion(const Body& body, double linear_acceleration, double angular_acceleration,
               const Pose& pose)
    : state(body.at(pose)), radius_(body.radius) {
  state.shape.resize(0);
  noise_ = diagonal(linear_acceleration, angular_acceleration).diagonal();
  start(std::nullopt);
}

// `body` has the covariances of the spread and the centre.
void Motion::start(const std::optional<std::array<Mat6, 2>>& body) {
  mixed_ = {diagonal(1e3 * radius_, 10), diagonal(30 * radius_, 3)};
  Gaussian vague;
  for (blocks_ = 0; blocks_ < first_bias(); ++blocks_)
    vague.reset(blocks_, blocks_ < kSpread ? mixed_[blocks_] : (*body)[blocks_ - kSpread]);
  for (int rung = flight ? 0 : kUnturned; rung < kRungs; ++rung)
    levels_.push_back({rung, std::pow(0.65, std::max(rung, 0)), vague});  // calm is likelier
  if (!flight) levels_.front().offset.reset(kVelocity, diagonal(30 * radius_, 1e-4));
}

std::array<Mat6, 2> Motion::first_doubts() const {
  return {unknown_.spread * usual_spreads(), diagonal(unknown_.centre, 0)};
}

Motion Motion::flying(double calmer, const std::optional<Mat3>& inertia,
                      const std::optional<Vec3>& centre, double centre_sigma) const {
  Motion next(*this, {});
  next.noise_ *= square(calmer);
  next.flight = Flight::of(inertia.value_or(Mat3::Identity()), centre.value_or(state.pivot));
  // What is given is seldom better than to a hundredth.
  next.unknown_ = {inertia ? 1e-3 : 1, (centre ? 0.02 : 1) * centre_sigma};
  next.start(next.first_doubts());
  return next;
}

Motion Motion::relinearisation(const Pose& pose) const {
  Motion next = restarted(pose);
  next.levels_.clear();
  next.start(first_doubts());
  next.held_ = true;
  return next;
}

Motion Motion::restarted(const Pose& pose) const {
  Motion next(*this, {});
  next.state = state.placed(pose);
  next.velocity_ = next.lag_pull_ = Vec6::Zero();
  next.hidden_at_.setZero();
  next.looseness_ = next.lag_stiffness_ = Mat6::Zero();
  next.dt_ = next.period_ = 0;
  next.biases_.clear();
  std::optional<std::array<Mat6, 2>> body;
  if (flight) body = {{between(kSpread, kSpread), between(kCentre, kCentre)}};
  next.start(body);
  return next;
}

Motion::Motion(const Motion& last, std::vector<Level> levels)
    : state(last.state),
      flight(last.flight),
      frugal(last.frugal),
      radius_(last.radius_),
      dt_(last.dt_),
      blocks_(last.blocks_),
      noise_(last.noise_),
      velocity_(last.velocity_),
      hidden_at_(last.hidden_at_),
      lag_pull_(last.lag_pull_),
      lag_stiffness_(last.lag_stiffness_),
      looseness_(last.looseness_),
      period_(last.period_),
      unmixed_(last.unmixed_),
      unknown_(last.unknown_),
      held_(last.held_),
      biases_(last.biases_),
      levels_(std::move(levels)) {}

// The object calms down one rung at a time, and livens up by any number.
std::vector<Motion::Level> Motion::interacted(double dt) const {
  const double livens = std::min((flight ? 0.002 : 0.04) * dt, 0.05),
               calms = std::min(0.05 * dt, 0.5);
  std::vector<Level> next;
  next.reserve(kRungs + 1);
  const auto flow = [](Level& to, const Level& from, double rate) {
    const double part = rate * from.share;
    if (part > 0) to.offset.merge(from.offset, part / (to.share += part));
  };
  Level rising{0, 0, {}};
  auto last = levels_.begin();
  if (last->rung == kUnturned) next.push_back(*last++);
  for (int rung = 0; rung <= std::min(levels_.back().rung + 1, kRungs - 1); ++rung) {
    Level level{rung, rising.share, rising.offset};
    rising.share *= kRarer;
    if (last != levels_.end() && last->rung == rung) {
      flow(level, *last, 1 - livens - (rung > 0 ? calms : 0));
      flow(rising, *last++, livens);
    }
    if (last != levels_.end() && last->rung == rung + 1) flow(level, *last, calms);
    if (level.share > 0) next.push_back(std::move(level));
  }
  return next;
}

void Motion::add_noise(Gaussian& offset, double scale) const {
  for (int i = 0; i < 6; ++i) {
    const double noise = scale * noise_(i) * dt_;
    offset.stored(kPose, kPose)(i, i) += noise * dt_ * dt_ / 3;
    offset.stored(kPose, kVelocity)(i, i) += noise * dt_ / 2;
    offset.stored(kVelocity, kVelocity)(i, i) += noise;
  }
}

Motion Motion::predicted(double dt, double jitter) const {
  const double waited = unmixed_ + dt;
  const bool due = !frugal || waited > 0.9;
  Motion next(*this, due ? interacted(waited) : levels_);
  next.unmixed_ = due ? 0 : waited;
  next.dt_ = dt;
  Transition slopes;
  if (flight)
    slopes = flight->advance(next.state, next.velocity_, dt);
  else
    next.shift(velocity_ * dt);
  next.hidden_at_ += next.velocity_.tail<3>() - velocity_.tail<3>();
  for (Bias& bias : next.biases_) bias.idle += dt;
  const Mat3 half_turn = rotation_from_vector(velocity_.tail<3>() * dt / 2);
  const Mat3 turn = product(half_turn, half_turn);
  for (auto& [rung, share, offset] : next.levels_) {
    if (flight)
      offset.transform(slopes);
    else
      offset.combine(kPose, turn, kVelocity, dt, half_turn * dt);
    next.add_noise(offset, variance_of(rung));
    if (jitter == 0) continue;
    offset.stored(kPose, kPose) +=
        jitter * (outer(velocity_ + offset.mean(kVelocity)) + offset.stored(kVelocity, kVelocity));
  }
  next.mix();
  return next;
}

// The filter takes every bias to drift, and so to average out in the end. What has not is added
// back here. Sensors may share such an error, so theirs are joined by covariance intersection.
Mat6 Motion::pose_covariance() const {
  const Mat6 filtered = mixed_[kPose];
  Mat6 information = Mat6::Zero();
  int sensors = 0;
  for (const Bias& bias : biases_) {
    if (bias.idle > kIdle) continue;
    information += bias.permanent_information();
    ++sensors;
  }
  if (!sensors) return filtered;
  const Mat6 least = sensors * inverse(information);
  const double missing = 1 - 6 / inner(inverse(filtered), least);
  return missing > 0 ? Mat6(filtered + missing * least) : filtered;
}

std::pair<double, double> Motion::sigmas() const {
  const Vec6 variances = mixed_[kPose].diagonal();
  return {std::sqrt(variances.head<3>().sum()), std::sqrt(variances.tail<3>().sum())};
}

// Moves the shared state to the mixture's mean.
void Motion::mix() {
  double total = 0;
  for (const Level& level : levels_) total += level.share;
  for (Level& level : levels_) level.share /= total;
  for (int block : {kPose, kVelocity}) {
    Vec6 mean = Vec6::Zero();
    for (Level& level : levels_) mean += level.share * level.offset.mean(block);
    mixed_[block].setZero();
    for (auto& [rung, share, offset] : levels_) {
      offset.mean(block) -= mean;
      mixed_[block] += share * (offset.stored(block, block) + outer(offset.mean(block)));
    }
    if (block == kPose)
      shift(mean);
    else
      velocity_ += mean;
  }
  if (!flight || held_) return;
  const Vec6 spread = mean_of(kSpread), centre = mean_of(kCentre);
  flight->move(spread, centre);
  for (Level& level : levels_) {
    level.offset.mean(kSpread) -= spread;
    level.offset.mean(kCentre) -= centre;
  }
}

Mat6 Motion::between(int i, int j) const {
  const Vec6 mean_i = mean_of(i), mean_j = mean_of(j);  // the pose's is zero
  Mat6 sum = Mat6::Zero();
  for (const auto& [rung, share, offset] : levels_)
    sum += share * (offset.between(i, j) +
                    (offset.mean(i) - mean_i).lazyProduct((offset.mean(j) - mean_j).transpose()));
  return sum;
}

Motion::Moments Motion::moments(const Motion& other) const {
  Moments found{state - other.state,
                velocity_,
                {between(kPose, kPose), between(kPose, kVelocity), between(kVelocity, kVelocity)},
                {}};
  for (const Bias& bias : biases_) {
    if (!bias.block) continue;
    // While its prior is being revised, the bias may be wider than that.
    const Mat6 own = between(bias.block, bias.block), whiten = whitener(bias.covariance);
    const double excess = spectrum(own, bias.covariance).values(5);
    const Mat6 root = whiten.transpose() / std::sqrt(std::max(excess, 1.0));
    found.loadings.push_back({bias.sensor,
                              {product(between(kPose, bias.block), root),
                               product(between(kVelocity, bias.block), root)}});
  }
  return found;
}

Motion Motion::summary() const {
  Level all = levels_.front();
  for (auto level = levels_.begin() + 1; level != levels_.end(); ++level)
    all.offset.merge(level->offset, level->share / (all.share += level->share));
  Motion merged(*this, {all});
  merged.mixed_ = mixed_;
  return merged;
}

Motion Motion::revised(const Vec6& step, const Vec6& velocity,
                       const std::array<Mat6, 2>& covariance) const {
  Motion next(*this, {});
  next.shift(step);
  next.velocity_ = velocity;
  next.mixed_ = covariance;
  return next;
}

}  // namespace damp

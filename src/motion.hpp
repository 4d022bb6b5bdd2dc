// The constant-velocity motion model.
//
// Nobody knows beforehand how smoothly an object moves, so several Kalman filters run side by side,
// each allowing four times the acceleration of the last, and are mixed by how well they predict (an
// interacting multiple model filter). Each holds its offset from one shared state and velocity.
#pragma once

#include <array>

#include "springs.hpp"

namespace damp {

// D is the body's number of degrees of freedom: 6, or Eigen::Dynamic with shape modes.
template <int D>
class Motion {
 public:
  // The accelerations are the calmest filter's, as white noise in m/s^2 and rad/s^2 per root hertz.
  Motion(const Body& body, double linear_acceleration, double angular_acceleration)
      : state(body.at(Pose::Identity())), radius_(body.radius) {
    noise_ << Vec3::Constant(square(linear_acceleration)),
        Vec3::Constant(square(angular_acceleration));
    mixed_ = {Offset::Zero(size() + 6), Spread::Identity(size() + 6, size() + 6)};
    levels_.fill(mixed_);
    shares_.fill(1.0 / kLevels);
  }

  // Forgets the pose and the velocity but keeps the shape, to start again from `pose`.
  Motion released(const Pose& pose) const {
    Motion next = *this;
    next.state = state.placed(pose);
    next.velocity_.setZero();
    Spread& spread = next.mixed_.spread;
    spread.setZero();
    spread.block(6, 6, size() - 6, size() - 6) = mixed_.spread.block(6, 6, size() - 6, size() - 6);
    spread.diagonal().template head<6>() << Vec3::Constant(square(1e3 * radius_)),
        Vec3::Constant(1e2);
    spread.diagonal().template tail<6>() << Vec3::Constant(square(30 * radius_)), Vec3::Constant(9);
    next.levels_.fill(next.mixed_);
    for (int j = 0; j < kLevels; ++j) next.shares_[j] = std::pow(0.65, j);  // calm is likelier
    return next;
  }

  Motion predicted(double dt) const {
    Motion next = *this;
    next.interact(*this, dt);
    Vector step = Vector::Zero(size());
    step.head<6>() = velocity_ * dt;
    next.state = state.moved(step);
    const Mat3 half_turn = rotation_from_vector(step.segment<3>(3) / 2);
    const Mat3 turn = half_turn * half_turn, gain = half_turn * dt;
    const int v = size();
    const auto advance = [&](auto&& rows) {
      rows.template topRows<3>() += dt * rows.template middleRows<3>(v);
      rows.template middleRows<3>(3) = (turn.lazyProduct(rows.template middleRows<3>(3)) +
                                        gain.lazyProduct(rows.template middleRows<3>(v + 3)))
                                           .eval();
    };
    Vec6 noise = noise_ * dt;
    for (Level& level : next.levels_) {
      advance(level.offset);
      advance(level.spread);
      advance(level.spread.transpose());
      for (int i = 0; i < 6; ++i) {
        level.spread(i, i) += noise(i) * dt * dt / 3;
        level.spread(i, v + i) = level.spread(v + i, i) += noise(i) * dt / 2;
        level.spread(v + i, v + i) += noise(i);
      }
      noise *= 16;
    }
    next.mix();
    return next;
  }

  Motion corrected(const Evidence& evidence) const {
    Motion next = *this;
    const Step away = state - evidence.state, force = evidence.load.force;
    const Square stiffness = evidence.load.stiffness;
    std::array<double, kLevels> cost;
    next.misfit = kInfinity;
    for (int j = 0; j < kLevels; ++j) {
      Level& level = next.levels_[j];
      auto spread = level.spread.template topLeftCorner<D, D>(size(), size());
      auto cross = level.spread.template bottomLeftCorner<6, D>(6, size());
      double log_before, log_after;
      const Square information = cholesky_inverse<Square>(spread, &log_before);
      const Square narrowed = cholesky_inverse<Square>(information + stiffness, &log_after);
      // `rest` is where this filter and the evidence balance, measured from the evidence's state.
      const Step mean = away + level.offset.template head<D>(size());
      const Step rest = narrowed.lazyProduct(Step(force + information.lazyProduct(mean)));
      const Step shift = rest - mean;
      const double misfit = shift.dot(information.lazyProduct(shift)) +
                            rest.dot(stiffness.lazyProduct(rest) - 2 * force);
      cost[j] = misfit + log_before + log_after - 2 * std::log(shares_[j]);
      next.misfit = std::min(next.misfit, misfit);
      // The velocity follows the pose by regression.
      const Gain gain = cross.lazyProduct(information), carried = gain.lazyProduct(narrowed);
      level.offset.template head<D>(size()) = rest;
      level.offset.template tail<6>() += gain.lazyProduct(shift);
      const Mat6 change = Gain(carried - cross).lazyProduct(gain.transpose());
      level.spread.template bottomRightCorner<6, 6>() += (change + change.transpose()) / 2;
      spread = narrowed;
      cross = carried;
      level.spread.template topRightCorner<D, 6>(size(), 6) = carried.transpose();
    }
    const double least = *std::min_element(cost.begin(), cost.end());
    for (int j = 0; j < kLevels; ++j) next.shares_[j] = std::exp((least - cost[j]) / 2) + 1e-100;
    next.state = evidence.state;
    next.mix();
    if (!next.mixed_.spread.allFinite()) next.misfit = kInfinity;
    return next;
  }

  Prior prior() const { return {state, mixed_.spread.topLeftCorner(size(), size())}; }
  Vec6 twist() const { return state.origin_from_pivot() * velocity_; }
  Mat6 covariance() const { return about_origin(mixed_.spread.template topLeftCorner<6, 6>()); }
  Mat6 twist_covariance() const {
    return about_origin(mixed_.spread.template bottomRightCorner<6, 6>());
  }
  // The standard deviation of the orientation, in radians.
  double wobble() const { return std::sqrt(mixed_.spread.template block<3, 3>(3, 3).trace()); }

  State state;
  double misfit = 0;  // the least energy with which any of the filters met the last evidence

 private:
  static constexpr int kLevels = 12;
  static constexpr int S = D == Eigen::Dynamic ? D : D + 6;
  using Step = Eigen::Matrix<double, D, 1>;
  using Square = Eigen::Matrix<double, D, D>;
  using Gain = Eigen::Matrix<double, 6, D>;
  using Offset = Eigen::Matrix<double, S, 1>;  // pose, shape, velocity
  using Spread = Eigen::Matrix<double, S, S>;
  using Shares = std::array<double, kLevels>;
  struct Level {
    Offset offset;
    Spread spread;
  };

  int size() const { return D == Eigen::Dynamic ? state.freedom() : D; }

  Mat6 about_origin(const Mat6& spread) const {
    const Mat6 jacobian = state.origin_from_pivot(),
               moved = jacobian * spread * jacobian.transpose();
    return (moved + moved.transpose()) / 2;
  }

  // The one Gaussian with the mean and covariance of the filters in these shares.
  Level blend(const Shares& shares) const {
    double total = 0;
    for (double share : shares) total += share;
    Level sum{Offset::Zero(size() + 6), Spread::Zero(size() + 6, size() + 6)};
    for (int j = 0; j < kLevels; ++j) sum.offset += shares[j] / total * levels_[j].offset;
    for (int j = 0; j < kLevels; ++j) {
      if (shares[j] * (1LL << 4 * j) < 1e-6 * total) continue;
      const Offset gap = levels_[j].offset - sum.offset;
      sum.spread += shares[j] / total * (levels_[j].spread + gap.lazyProduct(gap.transpose()));
    }
    return sum;
  }

  // The object calms down one level at a time, and livens up by any number. A level has sixteen
  // times the variance of the last, so it must be rarer than that or it would swamp the mixture.
  void interact(const Motion& last, double dt) {
    const double livens = std::min(0.04 * dt, 0.05), calms = std::min(0.05 * dt, 0.5);
    for (int to = 0; to < kLevels; ++to) {
      Shares flow{};
      double rate = livens;
      for (int from = to - 1; from >= 0; --from, rate *= 0.03)
        flow[from] = rate * last.shares_[from];
      flow[to] = (1 - livens - (to > 0 ? calms : 0)) * last.shares_[to];
      if (to + 1 < kLevels) flow[to + 1] = calms * last.shares_[to + 1];
      levels_[to] = last.blend(flow);
      shares_[to] = 0;
      for (double share : flow) shares_[to] += share;
    }
  }

  // Moves the shared state to the mixture's mean.
  void mix() {
    double total = 0;
    for (double share : shares_) total += share;
    for (double& share : shares_) share /= total;
    mixed_ = blend(shares_);
    state = state.moved(mixed_.offset.head(size()));
    velocity_ += mixed_.offset.template tail<6>();
    for (Level& level : levels_) level.offset -= mixed_.offset;
    mixed_.offset.setZero();
  }

  double radius_;
  Vec6 noise_, velocity_ = Vec6::Zero();
  std::array<Level, kLevels> levels_;
  Shares shares_;
  Level mixed_;
};

}  // namespace damp

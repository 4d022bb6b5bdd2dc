// How keypoint springs estimate their noise, soften and snap.
//
// This is graduated non-convexity with a schedule set by the data. Far from rest the consensus is
// wide and every spring in it is elastic. As the body closes in, the noise level that the consensus
// implies falls, and the springs that are left behind soften and then snap.
#pragma once

#include <utility>

#include "keypoints/springs.hpp"
#include "noise/distributions.hpp"

namespace damp {

// A spring outside the consensus may hold only if its p-value is below this. An object that may
// differ from its model may rightly lie farther from it.
constexpr double kStrayPValue = 0.03, kVariedStrayPValue = 0.2;
constexpr double kFewDof = 8;

template <int N>
void KeypointSprings<N>::estimate_noise(double squares, double unexcused, int count) {
  own_.dof = std::max(N * count - absorbed, 0.1 * N * count);
  own_.variance = count ? squares / own_.dof : 0;
  Noise frame = own_;
  for (const KeypointSet* other : pool_)
    frame = pooled(frame, static_cast<const KeypointSprings*>(other)->own_);
  // The belief gives way where the measurement rules it out, and so does the pool.
  if (!pool_.empty()) frame.variance = std::min(frame.variance, most_variance(own_));
  const double variance = std::max(pooled(frame, belief_).variance, least_variance(own_));
  // The errors behind the belief may be these very errors, so the degrees of freedom do not add.
  noise_.dof = std::max(frame.dof, belief_.dof);
  noise_.variance = std::max(variance, belief_.dof > 0 ? 1e-24 : rounding_);
  if (softeners_.empty()) return;
  // The noise sets how much a model's error excuses, so it must be floored while settling. If that
  // error could explain the whole residual, each round would shrink the noise further.
  least_noise_ = count ? std::min(unexcused / own_.dof, finest_) : 0;
  noise_.variance = std::max(floored_variance(), least_noise_);
}

// A few residuals are often tiny by chance, but not a hundred times so: those are exact.
template <int N>
double KeypointSprings<N>::floored_variance() const {
  if (noise_.dof >= kFewDof || noise_.variance <= rounding_) return noise_.variance;
  return std::clamp(2 * finest_ / std::max(noise_.dof, 2.0), noise_.variance,
                    1e4 * noise_.variance);
}

// Of a spring whose robust weight is one.
template <int N>
double KeypointSprings<N>::stiffness() const {
  return efficiency<N>(heavy_tails_) / noise_.variance / f_inflation(noise_.dof);
}

// Where the object may differ from its model, a spring is softer along the directions that it may
// differ in. Returns the springs' total stiffness.
template <int N>
double KeypointSprings<N>::excuse_model_error(const State& state) {
  double total = 0;
  for (size_t i = 0; i < springs_.size(); ++i) {
    Spring& spring = springs_[i];
    if (!(spring.nearness > 0)) continue;
    const Gradient local = slope(spring) * state.rotation;
    const Square variation =
        Gradient(local * anchors_->covariances[spring.anchor]) * local.transpose();
    softeners_[i] = whitener<Square>(Square::Identity() + variation / noise_.variance);
    spring.strain = soften(spring, spring.stretch).squaredNorm();
    total += softeners_[i].squaredNorm();
  }
  return total / noise_.variance;
}

// The strain of a spring that had no say in the state, allowing for the state's own uncertainty.
template <int N>
double KeypointSprings<N>::predicted_strain(const Spring& spring, const State& state,
                                            const Matrix& compliance) const {
  const Gradient slopes = soften(spring, slope(spring));
  Square covariance = Square::Identity();
  Vector rows[N];
  for (int k = 0; k < N; ++k) {
    const Vec3 gradient = slopes.row(k), local = state.rotation.transpose() * gradient;
    rows[k].resize(state.freedom());
    rows[k].template head<6>() = wrench(gradient, spring.lever);
    for (int mode = 0; mode < state.shape.size(); ++mode)
      rows[k](6 + mode) = local.dot(motion(spring, mode));
    const Vector moved = product(compliance, rows[k]);
    for (int j = 0; j <= k; ++j) covariance(k, j) += rows[j].dot(moved) / noise_.variance;
  }
  return (whitener(covariance) * soften(spring, spring.stretch)).squaredNorm();
}

template <int N>
bool KeypointSprings<N>::adapt(const State& state, const Matrix& compliance) {
  const bool first_round = noise_.variance == 0, varies = !softeners_.empty();
  double bound = consensus(absorbed_springs()).bound;
  // Without a consensus all springs pull, unless earlier knowledge can judge each on its own.
  if (bound == 0 && !(belief_.dof > 0 && compliance.size())) bound = kInfinity;
  const auto measure_noise = [&](auto weight) {
    double squares = 0, unexcused = 0;
    int count = 0;
    for (const Spring& spring : springs_) {
      const double part = weight(spring);
      if (part == 0) continue;
      squares += part * spring.strain;
      if (varies) unexcused += part * spring.stretch.squaredNorm();
      ++count;
    }
    estimate_noise(squares, unexcused, count);
  };
  if (!varies || first_round)
    measure_noise([&](const Spring& spring) { return spring.p_value < bound; });
  const double stiffness_before = varies ? excuse_model_error(state) : 0;

  const double stray = std::max(bound, varies ? kVariedStrayPValue : kStrayPValue);
  double snap, precision;
  const auto take_stock = [&] {
    snap = snapping_strain(noise_.dof, heavy_tails_);
    precision = 1 / noise_.variance;
  };
  const auto weight = [&](const Spring& spring, double strain) {
    strain *= precision;
    return spring.p_value < stray && strain < snap ? robust_weight<N>(strain, heavy_tails_) : 0;
  };
  for (int round = 0; round < (heavy_tails_ && !varies ? 3 : 1); ++round) {
    take_stock();
    measure_noise([&](const Spring& spring) { return weight(spring, spring.strain); });
  }
  const double stiffness_after = varies ? excuse_model_error(state) : 0;

  take_stock();
  const double full = stiffness();
  int held = 0;
  for (Spring& spring : springs_) {
    const bool had_no_say = spring.weight == 0 && spring.p_value < stray && compliance.size();
    const bool doubted = had_no_say && spring.strain * precision > 2 * N;
    spring.weight = full * weight(spring, doubted ? predicted_strain(spring, state, compliance)
                                                  : spring.strain);
    held += spring.weight > 0;
  }
  // Elastic springs that all hold will hardly be weighed otherwise after a small step.
  forgiven = held == size() && !heavy_tails_ && !varies && !state.shape.size() ? 0.03 : 0;
  return (first_round && !pool_.empty()) ||
         std::abs(stiffness_after - stiffness_before) > 0.04 * stiffness_before;
}

template <int N>
Agreement KeypointSprings<N>::judge(float* weights) const {
  Agreement agreement;
  agreement.measured = size();
  agreement.noise = noise_;
  if (softeners_.empty() && noise_.variance > 0)
    agreement.inflation = floored_variance() / noise_.variance;
  if (belief_.dof > 0)
    agreement.variance_ratio = own_.variance / std::max(belief_.variance, least_noise_);
  // The spread is that of the held keypoints: a far outlier must not flatter a shapeless blob.
  const double spread = spread_of([](const Spring& spring) { return spring.weight > 0; }, seen);
  const double crowded = std::max(crowding_, crowding(spread));
  Tally tally;
  const double full = stiffness();
  double squares = 0, plain = 0, excused = 0;
  size_t members = 0;
  for (const Spring& spring : springs_) {
    if (spring.weight == 0) continue;
    weights[spring.row] = static_cast<float>(spring.weight / full);
    ++agreement.held;
    const size_t member = 8 * spring.anchor + static_cast<size_t>(4 * weights[spring.row]);
    members += member * (member + 2654435761U);  // one that softens has another error
    squares += spring.stretch.squaredNorm() * spring.variance;
    plain += squared_gap(spring);
    agreement.squares += spring.weight / full * spring.strain;
    if (!softeners_.empty()) excused += 1 - softeners_[&spring - springs_.data()].squaredNorm() / N;
    tally.add(p_value(spring, crowded));
  }
  agreement.constraints = N * agreement.held;
  // Otherwise a change of stiffness is a measured change of the noise, and so tells of new errors.
  if (agreement.constraints <= 8 || !softeners_.empty()) agreement.members = members;
  agreement.residual = std::sqrt(plain / std::max(agreement.held, 1));
  agreement.weighted_residual = std::sqrt(squares / std::max(agreement.held, 1));
  agreement.model_share = excused / std::max(agreement.held, 1);
  if (agreement.held > 1)
    agreement.relative_residual = spread > 0 ? agreement.weighted_residual / std::sqrt(spread) : 1;
  agreement.log_nfa = tally.best(size(), absorbed_springs()).log_nfa;
  return agreement;
}

template <int N>
std::vector<double> KeypointSprings<N>::studentised(const State& state, const float* weights,
                                                    const Mat6& compliance) {
  std::vector<double> errors(rows, std::nan(""));
  const double full = stiffness();
  stretch(hidden_, state);
  for (const Spring& spring : hidden_) errors[spring.row] = spring.stretch.norm();
  for (const Spring& spring : springs_) {
    const Gradient slopes = soften(spring, slope(spring));
    double leverage = 0;
    for (int k = 0; k < N && weights[spring.row] > 0; ++k) {
      const Vec6 row = wrench(slopes.row(k), spring.lever);
      leverage += full * weights[spring.row] * row.dot(product(compliance, row)) / N;
    }
    errors[spring.row] =
        std::sqrt(spring.stretch.squaredNorm() * spring.variance / std::max(1 - leverage, 0.01));
  }
  return errors;
}

template <int N>
Residuals KeypointSprings<N>::residuals(const State& state, const Noise& noise,
                                        const float* weights, const Mat6* compliance) {
  Residuals found;
  found.held.reserve(springs_.size());
  stretch(springs_, state);
  // Another fit may have used these springs since, and left its own noise in them.
  if (std::exchange(noise_, noise).variance != noise.variance && !softeners_.empty())
    excuse_model_error(state);
  if (compliance) found.errors = studentised(state, weights, *compliance);
  for (const Spring& spring : springs_) {
    if (weights[spring.row] == 0 || !(spring.strain < kInfinity)) continue;
    const Gradient slopes = soften(spring, slope(spring));
    const Stretch left = std::sqrt(double{weights[spring.row]}) * soften(spring, spring.stretch);
    const Vec3 direction = Vec3(slopes.transpose() * left).normalized();
    Residuals::Held held{spring.anchor, Vec3::Zero(), state.rotation.transpose() * direction};
    held.at_sensor.template head<N>() = left;
    held.on_body *= left.norm();
    found.held.push_back(held);
    found.squares += left.squaredNorm();
  }
  if (N == 2) {
    const Vec3 sight = state.rotation.transpose() * Vec3(state.position - origin).normalized();
    found.view -= sight.lazyProduct(sight.transpose());
  }
  return found;
}

}  // namespace damp

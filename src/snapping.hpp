// How keypoint springs learn their noise, soften and snap.
//
// This is graduated non-convexity with a schedule set by the data. Far from rest the consensus is
// wide and every spring in it is elastic. As the body closes in, the noise level that the consensus
// implies falls, and the springs that are left behind soften and then snap.
#pragma once

#include "keypoints.hpp"

namespace damp {

// The share of its stiffness that a spring keeps at a strain, in units of the noise's variance.
// Gaussian errors are elastic up to their 95th percentile, so clean data gives least squares. A
// detector's errors follow Student's t with five degrees of freedom. Either way the mean of
// firmness times strain is N, which makes the noise estimate consistent.
template <int N>
double firmness(double strain, bool heavy_tails) {
  constexpr double kElastic = N == 2 ? 6.0 : 7.8;
  if (heavy_tails) return (5 + N) / (5 + strain);
  return strain <= kElastic ? 1.05 : 1.05 * kElastic / strain;
}

// A spring outside the consensus may hold only if luck alone is this unlikely to explain it.
// An instance of a category may rightly lie farther from its model.
constexpr double kStrayLuck = 0.03, kVariedStrayLuck = 0.2;

// The strain at which a spring snaps: 5 sigma, and more while sigma itself is uncertain.
inline double snapping_strain(double dof) {
  dof = std::max(dof, 3.0);
  return 1.35 * dof * std::expm1(18.4 / dof);
}

// Widens a variance that was estimated, so that a pose's 95% region holds the truth 95% of the
// time. It is a fit to the ratio of the F(6, dof) and chi-square quantiles.
inline double caution(double dof) { return std::exp(4.3 / std::max(dof, 2.0)); }

template <int N>
void KeypointSprings<N>::estimate_noise(double squares, int count) {
  own_.dof = std::max(N * count - absorbed, 0.1 * N * count);
  own_.variance = count ? squares / own_.dof : 0;
  noise_.dof = own_.dof + belief_.dof;
  const double pooled =
      count ? (squares + belief_.variance * belief_.dof) / noise_.dof : belief_.variance;
  // A belief gives way where the measurement rules it out.
  const double least = own_.variance / square(1 + 2 / std::sqrt(std::max(own_.dof, 0.1)));
  noise_.variance = std::max({pooled, least, belief_.dof > 0 ? 1e-24 : floor_});
}

// Where instances of a category differ, a spring is softer along the directions that they differ
// in. Returns the springs' total stiffness.
template <int N>
double KeypointSprings<N>::excuse_variation(const State& state) {
  double total = 0;
  for (size_t i = 0; i < springs_.size(); ++i) {
    Spring& spring = springs_[i];
    if (!(spring.nearness > 0)) continue;
    const Gradient local = slope(spring) * state.rotation;
    const Square variation = local * anchors_->covariances[spring.anchor] * local.transpose();
    const Square lower = (Square::Identity() + variation / noise_.variance).llt().matrixL();
    softeners_[i] = lower.inverse();
    spring.strain = (softeners_[i] * spring.stretch).squaredNorm();
    total += softeners_[i].squaredNorm();
  }
  return total / noise_.variance;
}

// The strain of a spring that had no say in the state, allowing for the state's own uncertainty.
template <int N>
double KeypointSprings<N>::predicted_strain(const Spring& spring, const State& state,
                                            const Matrix& compliance) const {
  const Gradient gradient = soften(spring, slope(spring));
  Eigen::Matrix<double, N, Eigen::Dynamic, 0, N, kMaxFreedom> jacobian(N, state.freedom());
  jacobian.template leftCols<3>() = gradient;
  jacobian.template middleCols<3>(3) = -gradient * skew(spring.lever);
  if (state.shape.size()) {
    jacobian.rightCols(state.shape.size()) =
        (gradient * state.rotation).lazyProduct(anchors_->modes[spring.anchor]);
  }
  const Square doubt = jacobian.lazyProduct(compliance).eval().lazyProduct(jacobian.transpose());
  const Stretch stretch = soften(spring, spring.stretch);
  return stretch.dot((Square::Identity() + doubt / noise_.variance).inverse() * stretch);
}

template <int N>
bool KeypointSprings<N>::adapt(const State& state, const Matrix& compliance) {
  double bound = consensus(absorbed_springs()).bound;
  // Without a consensus all springs pull, unless earlier knowledge can judge each on its own.
  if (bound == 0 && !(belief_.dof > 0 && compliance.size())) bound = kInfinity;
  const bool varies = !softeners_.empty();
  const auto measure_noise = [&](auto share) {
    double squares = 0;
    int count = 0;
    for (const Spring& spring : springs_) {
      const double part = share(spring);
      if (part == 0) continue;
      squares += part * spring.strain;
      ++count;
    }
    estimate_noise(squares, count);
  };
  if (!varies || noise_.variance == 0)
    measure_noise([&](const Spring& spring) { return spring.luck < bound; });
  const double stiffness_before = varies ? excuse_variation(state) : 0;

  const double stray = std::max(bound, varies ? kVariedStrayLuck : kStrayLuck);
  double snap, precision;
  const auto take_stock = [&] {
    snap = snapping_strain(noise_.dof) * (heavy_tails ? 1.5 : 1);
    precision = 1 / noise_.variance;
  };
  const auto share = [&](const Spring& spring, double strain) {
    strain *= precision;
    return spring.luck < stray && strain < snap ? firmness<N>(strain, heavy_tails) : 0;
  };
  for (int round = 0; round < (heavy_tails && !varies ? 3 : 1); ++round) {
    take_stock();
    measure_noise([&](const Spring& spring) { return share(spring, spring.strain); });
  }
  const double stiffness_after = varies ? excuse_variation(state) : 0;

  take_stock();
  // Softened springs carry less information than their mean firmness suggests.
  const double stiffness =
      precision / caution(noise_.dof) * (heavy_tails ? (5.0 + N) / (7 + N) : 0.92);
  for (Spring& spring : springs_) {
    const bool had_no_say = spring.weight == 0 && spring.luck < stray && compliance.size();
    const bool doubted = had_no_say && spring.strain * precision > 2 * N;
    spring.weight = stiffness * share(spring, doubted ? predicted_strain(spring, state, compliance)
                                                      : spring.strain);
  }
  return std::abs(stiffness_after - stiffness_before) > 0.04 * stiffness_before;
}

template <int N>
Agreement KeypointSprings<N>::judge(char* inliers) const {
  Agreement agreement;
  agreement.measured = size();
  agreement.noise = noise_;
  if (belief_.dof > 0) agreement.surprise = own_.variance / belief_.variance;
  // Luck is judged among the held keypoints alone: a far outlier must not flatter a shapeless blob.
  const double spread = spread_of([](const Spring& spring) { return spring.weight > 0; }, seen);
  const double crowded = std::max(crowding_, crowding(spread));
  Tally tally;
  double squares = 0;
  for (const Spring& spring : springs_) {
    if (spring.weight == 0) continue;
    inliers[spring.row] = true;
    ++agreement.held;
    squares += spring.stretch.squaredNorm() * spring.variance;
    tally.add(luck(spring, crowded));
  }
  agreement.constraints = N * agreement.held;
  agreement.residual = std::sqrt(squares / std::max(agreement.held, 1));
  if (agreement.held > 1) agreement.blur = spread > 0 ? agreement.residual / std::sqrt(spread) : 1;
  agreement.chance = tally.best(size(), absorbed_springs()).chance;
  return agreement;
}

}  // namespace damp

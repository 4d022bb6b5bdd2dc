// How a keypoint's error is distributed, and how little a few residuals say of its size.
#pragma once

#include "core/sensed.hpp"

namespace damp {

// The share of its stiffness that a spring keeps at a strain, in units of the noise's variance.
// Gaussian errors are elastic up to their 95th percentile, so clean data gives least squares. A
// detector's errors follow Student's t with five degrees of freedom. Either way the mean of weight
// times strain is N, which makes the noise estimate consistent.
template <int N>
double robust_weight(double strain, bool heavy_tails) {
  constexpr double kElastic = N == 2 ? 6.0 : 7.8;
  if (heavy_tails) return (5 + N) / (5 + strain);
  return strain <= kElastic ? 1.05 : 1.05 * kElastic / strain;
}

// Softened springs carry this share of the information that their weights suggest.
template <int N>
double efficiency(bool heavy_tails) {
  return heavy_tails ? (5.0 + N) / (7 + N) : 0.92;
}

// The strain at which a spring snaps: 5 sigma, and more while sigma itself is uncertain.
inline double snapping_strain(double dof, bool heavy_tails) {
  dof = std::max(dof, 3.0);
  return 1.35 * dof * std::expm1(18.4 / dof) * (heavy_tails ? 1.5 : 1);
}

// Widens a variance that was estimated, so that a pose's 95% region holds the truth 95% of the
// time. It is a fit to the ratio of the F(6, dof) and chi-square quantiles.
inline double f_inflation(double dof) { return std::exp(4.3 / std::max(dof, 2.0)); }

inline Noise pooled(const Noise& a, const Noise& b) {
  const double dof = a.dof + b.dof;
  return {dof > 0 ? (a.variance * a.dof + b.variance * b.dof) / dof : 0, dof};
}

// The variances that an estimate does not rule out: to about one in 300 below, and by Wilson and
// Hilferty's approximation to one in 1000 above.
inline double least_variance(const Noise& estimate) {
  return estimate.variance / square(1 + 2 / std::sqrt(std::max(estimate.dof, 0.1)));
}
inline double most_variance(const Noise& estimate) {
  const double spread = 2 / (9 * std::max(estimate.dof, 0.1));
  const double root = 1 - spread - 3.09 * std::sqrt(spread);
  return root > 0 ? estimate.variance / (root * root * root) : kInfinity;
}

}  // namespace damp

// A keypoint's relative sigma by its score. Python chooses and learns the curve.
#pragma once

#include "core/algebra.hpp"

namespace damp {

struct ScoreCurve {
  std::vector<double> scores, log_sigmas;  // knots, in rising order of score
  double hidden;

  // Infinite for a hidden keypoint.
  double sigma(double score) const {
    if (score <= hidden) return kInfinity;
    const size_t i = std::upper_bound(scores.begin(), scores.end(), score) - scores.begin();
    if (i == 0 || i == scores.size()) return std::exp(log_sigmas[i - (i > 0)]);
    const double part = (score - scores[i - 1]) / (scores[i] - scores[i - 1]);
    return std::exp(log_sigmas[i - 1] + part * (log_sigmas[i] - log_sigmas[i - 1]));
  }
};

}  // namespace damp

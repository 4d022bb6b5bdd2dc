// Which springs agree with a pose, judged without a threshold or a noise level.
//
// This is a-contrario testing. A spring's p-value is the probability that a keypoint thrown at
// random among the others would land as close. The consensus is the set of closest springs with
// the lowest number of false alarms (NFA).
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#include "core/algebra.hpp"

namespace damp {

inline double log_factorial(int n) {
  static const auto table = [] {
    std::array<double, 1024> values{};
    for (size_t i = 1; i < values.size(); ++i) values[i] = values[i - 1] + std::log(i);
    return values;
  }();
  return n < static_cast<int>(table.size()) ? table[n] : std::lgamma(n + 1.0);
}

inline double log_choose(int n, int k) {
  return log_factorial(n) - log_factorial(k) - log_factorial(n - k);
}

// The log of the number of fits this good to be expected from `total` random keypoints: `count`
// of them with p-values that sum to `sum`, where a pose can always satisfy `absorbed` exactly.
inline double log_nfa(int total, int count, int absorbed, double sum) {
  const int spare = count - absorbed;
  if (spare <= 0) return kInfinity;
  return log_choose(total, count) + log_choose(count, absorbed) + spare * std::log(sum) -
         log_factorial(spare);
}

struct Consensus {
  double log_nfa = 0;  // zero if nothing beats chance
  double bound = 0;    // the members' p-values are below this
  int count = 0;
};

// P-values binned by powers of two, which finds the consensus without sorting.
class Tally {
 public:
  static constexpr double kLeast = 0x1p-40;  // exact fits tie here

  void add(double p_value) {
    if (!(p_value < 1)) return;
    p_value = std::max(p_value, kLeast);
    uint64_t bits;
    std::memcpy(&bits, &p_value, sizeof bits);
    const int bin = static_cast<int>(bits >> 52) - (1023 - kBins);
    ++counts_[bin];
    sums_[bin] += p_value;
  }

  Consensus best(int total, int absorbed) const {
    Consensus best;
    int count = 0;
    double sum = 0, bound = kLeast;
    for (int bin = 0; bin < kBins; ++bin) {
      bound *= 2;
      if (!counts_[bin]) continue;
      count += counts_[bin];
      sum += sums_[bin];
      const double alarms = log_nfa(total, count, absorbed, sum);
      if (alarms < best.log_nfa) best = {alarms, bound, count};
    }
    return best;
  }

 private:
  static constexpr int kBins = 40;
  std::array<int, kBins> counts_{};
  std::array<double, kBins> sums_{};
};

}  // namespace damp

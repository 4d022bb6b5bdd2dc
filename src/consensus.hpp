// Which springs agree with a pose, judged without a threshold or a noise level.
//
// Each spring gives its luck: the probability that a keypoint thrown at random among the others
// would land as close. The consensus is the set of closest springs that luck explains least.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#include "body.hpp"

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
// of them with lucks that sum to `luck`, where a pose can always satisfy `absorbed` exactly.
inline double log_chance(int total, int count, int absorbed, double luck) {
  const int spare = count - absorbed;
  if (spare <= 0) return kInfinity;
  return log_choose(total, count) + log_choose(count, absorbed) + spare * std::log(luck) -
         log_factorial(spare);
}

struct Consensus {
  double chance = 0;  // a log_chance; zero if nothing beats luck
  double bound = 0;   // the members' luck is below this
  int count = 0;
};

// Lucks binned by powers of two, which finds the consensus without sorting.
class Tally {
 public:
  static constexpr double kLeast = 0x1p-40;  // exact fits tie here

  void add(double luck) {
    if (!(luck < 1)) return;
    luck = std::max(luck, kLeast);
    uint64_t bits;
    std::memcpy(&bits, &luck, sizeof bits);
    const int bin = static_cast<int>(bits >> 52) - (1023 - kBins);
    ++counts_[bin];
    sums_[bin] += luck;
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
      const double chance = log_chance(total, count, absorbed, sum);
      if (chance < best.chance) best = {chance, bound, count};
    }
    return best;
  }

 private:
  static constexpr int kBins = 40;
  std::array<int, kBins> counts_{};
  std::array<double, kBins> sums_{};
};

}  // namespace damp

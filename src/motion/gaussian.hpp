// A Gaussian over several blocks of six numbers, with the steps that a Kalman filter takes on it.
#pragma once

#include <array>
#include <optional>

#include "core/algebra.hpp"

namespace damp {

class Gaussian {
 public:
  template <class Block>
  using InPlace = Eigen::Map<Block, Eigen::Aligned16>;

  InPlace<Vec6> mean(int i) { return InPlace<Vec6>(&values_(start(i))); }
  Vec6 mean(int i) const { return InPlace<const Vec6>(values_.data() + start(i)); }
  // The covariance of two blocks.
  Mat6 between(int i, int j) const {
    const InPlace<const Mat6> block(values_.data() + place(i, j));
    return i <= j ? Mat6(block) : Mat6(block.transpose());
  }
  void set(int i, int j, const Mat6& covariance) {
    if (i <= j)
      stored(i, j) = covariance;
    else
      stored(j, i) = covariance.transpose();
  }
  // The same in place, for i up to j.
  InPlace<Mat6> stored(int i, int j) { return InPlace<Mat6>(&values_(place(i, j))); }

  void truncate(int blocks);
  // Makes a block independent of the others, with a mean of zero. A new one is appended.
  void reset(int i, const Mat6& covariance);
  // These replace block i: by a multiple of itself, and by its sum with a multiple of block `from`.
  void scale(int i, double factor);
  void add(int i, int from, double factor);
  // The same sum, but the last three rows of the two blocks are multiplied by matrices instead.
  void combine(int i, const Mat3& own_rows, int from, double factor, const Mat3& from_rows);

  // Replaces the first two blocks by these multiples of the first four.
  void transform(const std::array<std::array<Mat6, 4>, 2>& rows);

  // Lets springs pull on one block, with the given force where it is zero. If that would leave no
  // Gaussian, as springs of negative stiffness may, nothing changes and nothing is returned.
  struct Innovation {
    double energy;           // at the new mean, above the springs' own at zero
    double log_determinant;  // of the block's covariance before, over that after
  };
  std::optional<Innovation> condition(int i, const Mat6& stiffness, const Vec6& force);

  // Becomes the one Gaussian with the mean and covariance of a mixture, of which `other` has a
  // `share`.
  void merge(const Gaussian& other, double share);

 private:
  // Each block holds its mean, then its covariance with each earlier block, then its own.
  static int start(int i) { return 6 * i + 18 * i * (i + 1); }
  static int place(int i, int j) { return start(std::max(i, j)) + 6 + 36 * std::min(i, j); }

  int blocks_ = 0;
  Eigen::VectorXd values_;
};

}  // namespace damp

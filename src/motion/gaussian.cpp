#include "motion/gaussian.hpp"

namespace damp {

void Gaussian::reset(int i, const Mat6& covariance) {
  if (i == blocks_) values_.conservativeResize(start(++blocks_));
  mean(i).setZero();
  for (int j = 0; j < blocks_; ++j) set(i, j, j == i ? covariance : Mat6::Zero());
}

void Gaussian::scale(int i, double factor) {
  mean(i) *= factor;
  for (int j = 0; j < blocks_; ++j) stored(i, j) *= j == i ? square(factor) : factor;
}

void Gaussian::add(int i, int from, double factor) {
  mean(i) += factor * mean(from);
  stored(i, i) += factor * between(from, i);
  for (int j = 0; j < blocks_; ++j) {
    if (j != i) set(i, j, between(i, j) + factor * between(from, j));
  }
  stored(i, i) += factor * between(i, from);
}

void Gaussian::combine(int i, const Mat3& own_rows, int from, double factor,
                       const Mat3& from_rows) {
  Mat6 own = Mat6::Identity(), other = factor * own;
  own.bottomRightCorner<3, 3>() = own_rows;
  other.bottomRightCorner<3, 3>() = from_rows;
  const auto sum = [&](const Mat6& a, const Mat6& b) {
    Mat6 result;  // the third row is in both parts, which lets each take pairs of numbers at once
    result.topRows<2>() = a.topRows<2>() + factor * b.topRows<2>();
    result.bottomRows<4>() = own.bottomRightCorner<4, 4>().lazyProduct(a.bottomRows<4>()) +
                             other.bottomRightCorner<4, 4>().lazyProduct(b.bottomRows<4>());
    return result;
  };
  mean(i) = product(own, Vec6(mean(i))) + product(other, Vec6(mean(from)));
  const Mat6 with_old_self = sum(between(i, i), between(from, i));
  for (int j = 0; j < blocks_; ++j) {
    if (j != i) set(i, j, sum(between(i, j), between(from, j)));
  }
  set(i, i, sum(with_old_self.transpose(), between(from, i)));
}

void Gaussian::transform(const std::array<std::array<Mat6, 4>, 2>& rows) {
  const auto combined = [&](int i, auto block) {
    auto sum = product(rows[i][0], block(0));
    for (int k = 1; k < 4; ++k) sum += product(rows[i][k], block(k));
    return sum;
  };
  const auto old_mean = [&](int k) { return Vec6(mean(k)); };
  const Vec6 means[2] = {combined(0, old_mean), combined(1, old_mean)};
  Mat6 cross[2][4];  // of the new blocks with the old
  for (int j = blocks_ - 1; j >= 0; --j) {
    const auto old = [&](int k) { return between(k, j); };
    const Mat6 both[2] = {combined(0, old), combined(1, old)};
    for (int i : {0, 1}) {
      if (j < 4)
        cross[i][j] = both[i];
      else
        stored(i, j) = both[i];
    }
  }
  for (int i : {0, 1}) {
    mean(i) = means[i];
    for (int j : {2, 3}) stored(i, j) = cross[i][j];
    for (int j = i; j < 2; ++j)
      stored(i, j) = combined(i, [&](int k) { return Mat6(cross[j][k].transpose()); });
    stored(i, i) = (between(i, i) + between(i, i).transpose()) / 2;
  }
}

// The block's own covariance is found in information form, which loses no digits where the springs
// are far stiffer than the prior. The other blocks follow it by regression.
std::optional<Gaussian::Innovation> Gaussian::condition(int i, const Mat6& stiffness,
                                                        const Vec6& force) {
  double log_before, log_after;
  const Mat6 information = inverse(between(i, i), &log_before);
  const Mat6 narrowed = inverse(Mat6(information + stiffness), &log_after);
  if (!std::isfinite(log_before + log_after)) return std::nullopt;
  const Vec6 before = mean(i), rest = product(narrowed, Vec6(force + product(information, before)));
  const Vec6 pull = product(information, Vec6(rest - before));
  for (int j = 0; j < blocks_; ++j) {
    if (j == i) continue;
    const Mat6 cross = between(j, i), gain = product(cross, information);
    mean(j) += product(cross, pull);
    set(j, i, product(gain, narrowed));
    const Mat6 regression = gain.transpose();
    // Earlier blocks have taken their new covariance with block i, and later ones still have the
    // old.
    for (int k = 0; k < blocks_; ++k) {
      if (k == i) continue;
      if (k < j) stored(k, j) += product(between(k, i), regression);
      if (k > j) stored(j, k) -= product(gain, between(i, k));
    }
    const Mat6 change = product(Mat6(between(j, i) - cross), regression);
    stored(j, j) += (change + change.transpose()) / 2;
  }
  mean(i) = rest;
  set(i, i, narrowed);
  return Innovation{(rest - before).dot(pull) + rest.dot(product(stiffness, rest) - 2 * force),
                    log_before + log_after};
}

void Gaussian::truncate(int blocks) {
  if (blocks < blocks_) values_.conservativeResize(start(blocks_ = blocks));
}

DAMP_WIDE static void blend(double* __restrict ours, const double* theirs, Eigen::Index size,
                            double share) {
  for (Eigen::Index i = 0; i < size; ++i) ours[i] = (1 - share) * ours[i] + share * theirs[i];
}

void Gaussian::merge(const Gaussian& other, double share) {
  if (share > 1 - 1e-12) {
    *this = other;
    return;
  }
  blend(values_.data(), other.values_.data(), values_.size(), share);
  const double weight = share / (1 - share);  // the gaps have shrunk by 1 - share
  for (int j = 0; j < blocks_; ++j) {
    const Vec6 scaled = weight * (other.mean(j) - mean(j));
    for (int i = 0; i <= j; ++i)
      stored(i, j) += Vec6(other.mean(i) - mean(i)).lazyProduct(scaled.transpose());
  }
}

}  // namespace damp

#include "core/springs.hpp"

namespace damp {

void Load::clear(int freedom) {
  stiffness.setZero(freedom, freedom);
  force.setZero(freedom);
  energy = 0;
}

void Load::operator+=(const Load& other) {
  stiffness += other.stiffness;
  force += other.force;
  energy += other.energy;
}

void Load::soften(double factor) {
  if (factor == 1) return;
  stiffness /= factor;
  force /= factor;
  energy /= factor;
}

Load Load::marginal(int first, int count) const {
  const int other = first ? 0 : count, others = static_cast<int>(force.size()) - count;
  const Matrix coupling = part(stiffness, first, other, count, others);
  const Matrix follows =
      product(coupling, inverse(damped(part(stiffness, other, other, others, others))));
  const Matrix left =
      part(stiffness, first, first, count, count) - product(follows, transposed(coupling));
  Load load(count);
  load.stiffness = (left + transposed(left)) / 2;
  load.force = force.segment(first, count) - product(follows, Vector(force.segment(other, others)));
  return load;
}

Mat6 Load::rigid_stiffness() const { return stiffness.topLeftCorner<6, 6>(); }

// The dot products of four columns with one more. The length is a multiple of four.
static inline void dots(const double* columns, int stride, const double* other, int length,
                        double* sums) {
  Four partial[4] = {};
  for (int row = 0; row < length; row += 4) {
    const Four factor = *reinterpret_cast<const Four*>(other + row);
    for (int j = 0; j < 4; ++j)
      partial[j] += factor * *reinterpret_cast<const Four*>(columns + j * stride + row);
  }
  for (int j = 0; j < 4; ++j)
    sums[j] = partial[j][0] + partial[j][1] + (partial[j][2] + partial[j][3]);
}

DAMP_WIDE void JacobianRows::flush() {
  for (; count_ % 4; ++count_) {
    for (int i = 0; i <= freedom_; ++i) rows_(count_, i) = 0;
  }
  double sums[kMaxFreedom + 1];
  for (int i = 0; i <= freedom_; ++i) {
    for (int j = 0; j <= i; j += 4) {
      const int first = std::min(j, freedom_ - 3);
      dots(&rows_(0, first), kBatch, &rows_(0, i), count_, sums + first);
    }
    if (i == 0) load_.energy += sums[0];
    if (i > 0) load_.force(i - 1) -= sums[0];
    for (int j = 1; j <= i; ++j)
      load_.stiffness(j - 1, i - 1) = load_.stiffness(i - 1, j - 1) += sums[j];
  }
  count_ = 0;
}

Prior::Prior(const State& mean, const Matrix& information, const Matrix& covariance)
    : mean(mean), covariance(covariance), information_(information) {}

Prior::Prior(const State& mean, const Matrix& covariance)
    : Prior(mean, inverse(covariance), covariance) {}

Prior::Prior(const State& state) : mean(state) {
  mean.shape.setZero();
  information_.setZero(state.freedom(), state.freedom());
  for (int i = 6; i < state.freedom(); ++i) information_(i, i) = 1;
}

Prior Prior::with_modes(int modes) const {
  const auto widened = [&](const Matrix& matrix) {
    Matrix wide = Matrix::Identity(6 + modes, 6 + modes);
    wide.topLeftCorner<6, 6>() = matrix.topLeftCorner<6, 6>();
    return wide;
  };
  Prior prior(mean, widened(information_), widened(covariance));
  prior.mean.shape.setZero(modes);
  return prior;
}

double Prior::stretch(const State& state) {
  offset_ = state - mean;
  return offset_.dot(product(information_, offset_));
}

void Prior::pull(const State&) {
  load.stiffness = information_;
  load.force = -product(information_, offset_);
  load.energy = -offset_.dot(load.force);
}

}  // namespace damp

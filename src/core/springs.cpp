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

void Strands::flush() {
  const auto dot = [&](int i, int j) {
    return rows_.col(i).head(count_).dot(rows_.col(j).head(count_));
  };
  load_.energy += dot(0, 0);
  for (int i = 0; i < freedom_; ++i) {
    load_.force(i) -= dot(i + 1, 0);
    for (int j = 0; j <= i; ++j) load_.stiffness(j, i) = load_.stiffness(i, j) += dot(i + 1, j + 1);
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

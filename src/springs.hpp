// What the integrator asks of any set of springs, and the simplest set: a prior.
#pragma once

#include "body.hpp"

namespace damp {

// Near one state, the energy after a step is: energy - 2 force.step + step.stiffness.step
struct Load {
  Matrix stiffness;
  Vector force;
  double energy = 0;

  explicit Load(int freedom = 6) { clear(freedom); }

  void clear(int freedom) {
    stiffness.setZero(freedom, freedom);
    force.setZero(freedom);
    energy = 0;
  }

  void operator+=(const Load& other) {
    stiffness += other.stiffness;
    force += other.force;
    energy += other.energy;
  }

  double mean_stiffness() const { return stiffness.topLeftCorner<3, 3>().trace() / 3; }
};

// What one frame's measurements say on their own: their load near one state.
struct Evidence {
  State state;
  Load load;
};

// Sums one-dimensional springs into a load. They are batched so that the sums vectorise.
class Strands {
 public:
  explicit Strands(Load& load) : load_(load), freedom_(static_cast<int>(load.force.size())) {}
  ~Strands() { flush(); }

  // A strand at `lever` whose stretch grows by `gradient` per unit of that point's motion.
  // Returns its entries for the shape coefficients, which the caller must fill.
  auto add(const Vec3& gradient, const Vec3& lever, double stretch) {
    if (count_ == kBatch) flush();
    auto row = rows_.row(count_++);
    row(0) = stretch;
    row.segment<3>(1) = gradient;
    row.segment<3>(4) = lever.cross(gradient);
    return row.segment(7, freedom_ - 6);
  }

 private:
  static constexpr int kBatch = 128;

  void flush() {
    const auto dot = [&](int i, int j) {
      return rows_.col(i).head(count_).dot(rows_.col(j).head(count_));
    };
    load_.energy += dot(0, 0);
    for (int i = 0; i < freedom_; ++i) {
      load_.force(i) -= dot(i + 1, 0);
      for (int j = 0; j <= i; ++j) {
        load_.stiffness(j, i) = load_.stiffness(i, j) += dot(i + 1, j + 1);
      }
    }
    count_ = 0;
  }

  Load& load_;
  const int freedom_;
  int count_ = 0;
  Eigen::Matrix<double, kBatch, kMaxFreedom + 1> rows_;
};

class Springs {
 public:
  virtual ~Springs() = default;

  // Forgets what an earlier run has adapted.
  virtual void begin() {}
  // Moves the springs' ends to `state` and returns their energy.
  virtual double stretch(const State& state) = 0;
  // Re-weighs, snaps or re-attaches the stretched springs. `compliance` is the state's covariance
  // so far, or empty. Returns whether they want another round even if the body is at rest.
  virtual bool adapt(const State&, const Matrix& /*compliance*/) { return false; }
  // Adds the load of the stretched springs to `load`.
  virtual void pull(const State& state) = 0;

  Load load;
  double absorbed = 0;  // how many of the body's degrees of freedom this set decides
};

// A Gaussian belief about the state, as one soft spring.
class Prior : public Springs {
 public:
  Prior(const State& mean, const Matrix& information, const Matrix& covariance)
      : mean(mean), covariance(covariance), information_(information) {}
  Prior(const State& mean, const Matrix& covariance)
      : Prior(mean, inverse(covariance), covariance) {}

  // Knows nothing of the pose, and of the shape only that its coefficients have unit variance.
  explicit Prior(const State& state)
      : mean(state), information_(Matrix::Identity(state.freedom(), state.freedom())) {
    mean.shape.setZero();
    information_.topLeftCorner<6, 6>().setZero();
  }

  double stretch(const State& state) override {
    offset_ = state - mean;
    return offset_.dot(information_.lazyProduct(offset_));
  }

  void pull(const State&) override {
    load.stiffness = information_;
    load.force = -information_.lazyProduct(offset_);
    load.energy = -offset_.dot(load.force);
  }

  State mean;
  Matrix covariance;

 private:
  Matrix information_;
  Vector offset_;
};

}  // namespace damp

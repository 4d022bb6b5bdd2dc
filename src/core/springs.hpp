// What the integrator asks of any set of springs, and the simplest set: a prior.
#pragma once

#include "core/body.hpp"

namespace damp {

// The normal equations. Near one state, the energy after a step is:
// energy - 2 force.step + step.stiffness.step
struct Load {
  Matrix stiffness;
  Vector force;
  double energy = 0;

  explicit Load(int freedom = 6) { clear(freedom); }
  void clear(int freedom);
  void operator+=(const Load& other);
  void soften(double factor);

  // The load on `count` degrees of freedom from `first` on, which must be the first or the last
  // ones, when the others are left to follow: a Schur complement.
  Load marginal(int first, int count) const;
  // The parts that act on the pose.
  Mat6 rigid_stiffness() const;
  Vec6 rigid_force() const { return force.head<6>(); }
  double mean_stiffness() const {
    return (stiffness(0, 0) + stiffness(1, 1) + stiffness(2, 2)) / 3;
  }
};

// A force at `lever`, and its torque.
inline Vec6 wrench(const Vec3& force, const Vec3& lever) {
  Vec6 both;
  both.head<3>() = force;
  both.tail<3>() = lever.cross(force);
  return both;
}

// Sums one-dimensional springs into a load. They are batched so that the sums vectorise.
class JacobianRows {
 public:
  explicit JacobianRows(Load& load) : load_(load), freedom_(static_cast<int>(load.force.size())) {}
  ~JacobianRows() { flush(); }

  // A row at `lever` whose stretch grows by `gradient` per unit of that point's motion.
  void add(const Vec3& gradient, const Vec3& lever, double stretch) {
    if (count_ == kBatch) flush();
    const Vec6 row = wrench(gradient, lever);
    rows_(count_, 0) = stretch;
    for (int i = 0; i < 6; ++i) rows_(count_, 1 + i) = row(i);
    ++count_;
  }
  // How the last row stretches with a shape coefficient. The caller must set each.
  double& along_mode(int mode) { return rows_(count_ - 1, 7 + mode); }

 private:
  static constexpr int kBatch = 128;
  void flush();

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
  double forgiven = 0;  // the share of their energy that a last step may still release
  double absorbed = 0;  // how many of the body's degrees of freedom this set decides
};

// A Gaussian belief about the state, as one soft spring.
class Prior : public Springs {
 public:
  Prior(const State& mean, const Matrix& information, const Matrix& covariance);
  Prior(const State& mean, const Matrix& covariance);
  // Knows nothing of the pose, and of the shape only that its coefficients have unit variance.
  explicit Prior(const State& state);
  // This belief about the pose, and that one about so many coefficients.
  Prior with_modes(int modes) const;

  double stretch(const State& state) override;
  void pull(const State&) override;

  State mean;
  Matrix covariance;

 private:
  Matrix information_;
  Vector offset_;
};

}  // namespace damp

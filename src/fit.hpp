// One settling of the body on its measurements, and what the stiffness at rest says about the pose.
#pragma once

#include "keypoints.hpp"
#include "settle.hpp"

namespace damp {

class Fit {
 public:
  // A direction is unobservable if its stiffness is below `slack` times the mean.
  Fit(const Body& body, const std::vector<SensedSprings*>& sensed, const State& start, Prior* prior,
      int max_steps, double tolerance, double slack) {
    std::vector<Springs*> sets(sensed.begin(), sensed.end());
    for (Springs* set : sets) set->absorbed = prior ? 0 : 6.0 / sensed.size();
    Prior shape_prior(start);
    Prior* holder = prior ? prior : body.modes ? &shape_prior : nullptr;
    if (holder) sets.push_back(holder);
    const Rest rest = settle(sets, body, start, {max_steps, kLongestStep, tolerance},
                             prior ? prior->covariance : Matrix());
    state = rest.state;
    steps = rest.steps;
    prior_strain = holder ? holder->load.energy : 0;
    mass_ = body.mass(state);
    radius_ = body.radius;

    evidence.state = rest.loaded;
    evidence.load.clear(state.freedom());
    for (const SensedSprings* set : sensed) {
      evidence.load += set->load;
      inliers.resize(inliers.size() + set->rows);
      agreements.push_back(set->judge(inliers.data() + inliers.size() - set->rows));
      overall += agreements.back();
    }
    find_covariance(slack);
    if (holder) sets.pop_back();
    if (!sensed.empty()) try_mirror(sets, dynamic_cast<const KeypointSet*>(sensed.front()));
  }

  // Adds springs that keep the unobservable directions where they are in `pose`.
  void hold(const Pose& pose) {
    const Vec6 offset = (evidence.state.placed(pose) - evidence.state).head<6>();
    const double stiffness = evidence.load.mean_stiffness();
    for (const Vec6& direction : free_) {
      const Vec6 grip = mass_ * direction;
      evidence.load.stiffness.topLeftCorner<6, 6>() += stiffness * grip * grip.transpose();
      evidence.load.force.head<6>() += stiffness * grip * grip.dot(offset);
      evidence.load.energy += stiffness * square(grip.dot(offset));
    }
  }

  // Settles a rigid body again on other springs, with a `share` of this fit's stiffness holding it
  // here. The result is taken to have `inflation` times the variance. Returns the steps taken.
  int resettle(const Body& body, std::vector<Springs*> sets, double share, double inflation) {
    Prior tether(state, share * evidence.load.stiffness, Matrix());
    sets.push_back(&tether);
    const Rest rest = settle(sets, body, state, {30, kLongestStep, 1e-3});
    evidence.state = state = rest.state;
    evidence.load.force.setZero();
    evidence.load.stiffness /= inflation;
    covariance = (covariance - blindness) * inflation + blindness;
    return rest.steps;
  }

  State state;
  Evidence evidence;
  int steps;
  double prior_strain;
  std::vector<char> inliers;
  std::vector<Agreement> agreements;
  Agreement overall;
  // From the measurements alone, about the object's origin. `blindness` is the part of the
  // covariance that stands in for the unobservable directions.
  Mat6 covariance, blindness = Mat6::Zero();
  std::vector<Vec6> unobservable;
  // The other pose that a flat or distant object could have, and how much more energy it holds.
  Pose mirror = Pose::Identity();
  double mirror_margin = kInfinity;

 private:
  void find_covariance(double slack) {
    const Matrix& full = evidence.load.stiffness;
    Mat6 stiffness = full.topLeftCorner<6, 6>();
    if (const Eigen::Index modes = state.shape.size()) {  // the shape is free to follow the pose
      const Matrix coupling = full.bottomLeftCorner(modes, 6);
      const Matrix shape = full.bottomRightCorner(modes, modes) + Matrix::Identity(modes, modes);
      stiffness -= coupling.transpose().lazyProduct(Matrix(inverse(shape).lazyProduct(coupling)));
    }
    const double least = slack * evidence.load.mean_stiffness();
    const Mat6 to_origin = state.origin_from_pivot();
    covariance = cholesky_inverse(stiffness);
    if (!(covariance.cwiseProduct(mass_).sum() * least < 1)) {
      const Eigen::GeneralizedSelfAdjointEigenSolver<Mat6> vibration(stiffness, mass_);
      covariance.setZero();
      for (int i = 0; i < 6; ++i) {
        const Vec6 direction = vibration.eigenvectors().col(i);
        if (vibration.eigenvalues()(i) > least) {
          covariance += direction * direction.transpose() / vibration.eigenvalues()(i);
          continue;
        }
        free_.push_back(direction);
        const Vec6 motion = to_origin * direction;
        unobservable.push_back(motion.normalized());
        blindness += square(10 * radius_) * motion * motion.transpose();
      }
    }
    const Mat6 moved = to_origin * covariance * to_origin.transpose() + blindness;
    covariance = (moved + moved.transpose()) / 2;
  }

  // The energy that is left after one more rigid step.
  static double remainder(const Load& load) {
    Mat6 stiffness = load.stiffness.topLeftCorner<6, 6>();
    stiffness.diagonal() *= 1 + 1e-12;
    const Vec6 force = load.force.head<6>();
    return load.energy - force.dot(cholesky_inverse(stiffness) * force);
  }

  // Reflecting the object in its own plane, and then along the line of sight, changes its image
  // only through its thickness and through perspective.
  void try_mirror(const std::vector<Springs*>& sets, const KeypointSet* pixels) {
    if (!pixels || pixels->dimension() != 2 || !free_.empty()) return;
    Vec3 sum = Vec3::Zero();
    Mat3 moment = Mat3::Zero();
    double weight = 0;
    for (int i = 0; i < pixels->size(); ++i) {
      const KeypointSet::End end = pixels->end(i);
      if (!(end.weight > 0)) continue;
      const Vec3 arm = end.anchor - state.pivot, weighted = end.weight * arm;
      sum += weighted;
      moment.noalias() += weighted * arm.transpose();
      weight += end.weight;
    }
    if (weight == 0) return;
    Eigen::SelfAdjointEigenSolver<Mat3> axes;
    axes.computeDirect(moment - sum * sum.transpose() / weight);
    const Vec3 centroid = state.pivot + sum / weight, centre = state.to_frame(centroid);
    const Vec3 normal = state.rotation * axes.eigenvectors().col(0);
    const Vec3 sight = (centre - pixels->origin).normalized();
    const double thickness_energy = 4 * axes.eigenvalues()(0) * normal.cross(sight).squaredNorm();
    if (thickness_energy > 1000 + 10 * evidence.load.energy) return;

    const auto reflection = [](const Vec3& n) -> Mat3 {
      return Mat3::Identity() - 2 * n * n.transpose();
    };
    mirror.linear() = reflection(sight) * reflection(normal) * state.rotation;
    mirror.translation() = centre - mirror.linear() * centroid;
    const State twin = state.placed(mirror);
    if (stretch(sets, twin) == kInfinity) return;
    const double margin = remainder(pull(sets, twin)) - remainder(evidence.load);
    if (std::isfinite(margin)) mirror_margin = margin;
  }

  Mat6 mass_;
  double radius_;
  std::vector<Vec6> free_;  // about the pivot, with unit kinetic energy
};

}  // namespace damp

#include "fit/fit.hpp"

#include "core/settle.hpp"

namespace damp {

Fit::Fit(const Body& body, const std::vector<SensedSprings*>& sensed, const State& start,
         Prior* prior, int max_steps, double tolerance, double slack)
    : total_(start.freedom()), radius_(body.radius) {
  std::vector<Springs*> sets(sensed.begin(), sensed.end());
  for (SensedSprings* set : sensed) {
    set->absorbed = prior ? 0 : 6.0 / sensed.size();
    if (auto* keypoints = dynamic_cast<KeypointSet*>(set)) keypoints->pool_noise_with(sensed);
  }
  Prior shape_prior(start);
  Prior* holder = prior ? prior : body.modes ? &shape_prior : nullptr;
  if (holder) sets.push_back(holder);
  // Damping of a tenth of the slack keeps noise from flinging the body along a free direction.
  const double dt = 20 / std::max(slack, 20 / kLongestStep);
  const Rest rest = settle(sets, body, start, {max_steps, dt, tolerance, dt},
                           prior ? prior->covariance : Matrix());
  if (holder) sets.pop_back();
  state = rest.state;
  loaded = rest.loaded;
  expected_shape_ = prior && !body.jointed() ? prior->mean.shape : loaded.shape;
  steps = rest.steps;
  prior_energy = holder ? holder->load.energy : 0;
  mass_ = body.mass(state);

  for (const SensedSprings* set : sensed) {
    first_rows_.push_back(weights.size());
    weights.resize(weights.size() + set->rows);
    agreements.push_back(set->judge(weights.data() + first_rows_.back()));
    overall += agreements.back();
    loads.push_back(set->load);
    loads.back().soften(agreements.back().inflation);
    if (slack > 0) set->verify(loads.back(), loaded, mass_);
    total_ += loads.back();
  }
  if (body.jointed()) find_joints(*holder);
  count_landmarks(sensed);
  find_covariance(slack);
  const auto* pixels = sensed.empty() ? nullptr : dynamic_cast<const KeypointSet*>(sensed.front());
  if (pixels && pixels->dimension() == 2 && free_.empty()) {
    Load load(state.freedom());
    for (const Springs* set : sets) load += set->load;
    mirror = find_mirror(sets, *pixels, state, load);
    mirror.margin /= agreements.front().inflation;
  }
}

// The equations that the joints take up can no longer check the pose.
void Fit::find_joints(const Springs& holder) {
  Matrix stiffness = total_.stiffness + holder.load.stiffness;
  stiffness.topLeftCorner<6, 6>() += 1e-10 * total_.mean_stiffness() * mass_;
  joint_variances = inverse(damped(stiffness)).diagonal().tail(state.shape.size());
  if (!joint_variances.allFinite()) joint_variances.setOnes();
  overall.constraints -= static_cast<int>(joint_variances.size() - joint_variances.sum() + 0.5);
}

void Fit::count_landmarks(const std::vector<SensedSprings*>& sensed) {
  Vec3 found[kLandmarks];
  for (size_t index = 0; index < sensed.size(); ++index) {
    const auto* set = dynamic_cast<const KeypointSet*>(sensed[index]);
    if (!set) landmarks = std::min(landmarks + agreements[index].held, kLandmarks);
    for (int i = 0; set && i < set->size() && landmarks < kLandmarks; ++i) {
      const KeypointSet::End end = set->end(i);
      if (end.weight > 0 && !std::count(found, found + landmarks, end.anchor))
        found[landmarks++] = end.anchor;
    }
  }
}

void Fit::find_covariance(double slack) {
  Mat6 stiffness = total_.rigid_stiffness();
  if (state.shape.size()) {  // the shape is free to follow the pose
    Load load = total_;
    for (int i = 6; i < state.freedom(); ++i) load.stiffness(i, i) += 1;
    stiffness = load.marginal(0, 6).rigid_stiffness();
  }
  const double least = slack * total_.mean_stiffness();
  const Mat6 to_origin = state.origin_from_pivot();
  covariance = inverse(stiffness);
  if (!(inner(covariance, mass_) * least < 1)) {
    const Spectrum<6> vibration = spectrum(stiffness, mass_);
    covariance.setZero();
    for (int i = 0; i < 6; ++i) {
      const Vec6 direction = vibration.vectors.col(i);
      if (vibration.values(i) > least) {
        covariance += outer(direction) / vibration.values(i);
        continue;
      }
      free_.push_back(direction);
      const Vec6 motion = product(to_origin, direction);
      unobservable.push_back(motion.normalized());
      nullspace_covariance += outer(10 * radius_ * motion);
    }
  }
  rotation_sigma = std::sqrt(covariance(3, 3) + covariance(4, 4) + covariance(5, 5));
  covariance = propagated(to_origin, covariance) + nullspace_covariance;
}

Evidence Fit::evidence(bool complete) const {
  Evidence evidence{loaded, {}, complete};
  const auto add = [&](const Load& load) {
    evidence.measurements.push_back({load.rigid_stiffness(), load.rigid_force()});
    evidence.measurements.back().members = agreements[evidence.measurements.size() - 1].members;
  };
  for (const Load& load : loads) {
    if (!joint_variances.size()) {
      add(load);
      continue;
    }
    Load jointed = load;  // the joints follow the pose, as far as their own springs let them
    jointed.stiffness.diagonal().tail(joint_variances.size()).array() += 1;
    jointed.force.tail(joint_variances.size()) -= loaded.shape;
    add(jointed.marginal(0, 6));
  }
  return evidence;
}

double Fit::unstrained_share() const {
  const Vec6 force = total_.rigid_force();
  const double released = force.dot(product(inverse(damped(total_.rigid_stiffness())), force));
  return total_.energy > 0 ? std::clamp(1 - released / total_.energy, 0.0, 1.0) : 1;
}

std::pair<double, double> Fit::residual_at(size_t index, KeypointSet& springs, const Pose& pose,
                                           const Vector& shape) const {
  State there = loaded.placed(pose);
  if (shape.size() == there.shape.size()) there.shape = shape;
  const auto [plain, exact] = springs.residual(there, weights_of(index, springs));
  const Load& load = loads[index];
  const Vector step = there - loaded;
  const double added = step.dot(product(load.stiffness, step)) - 2 * step.dot(load.force);
  const Agreement& part = agreements[index];
  const double per_energy = part.noise.variance * part.inflation / (1 - part.model_share + 1e-9);
  const double linear = std::sqrt(square(part.weighted_residual) +
                                  per_energy * (1 + std::max(added, 0.0) / std::max(part.held, 1)));
  return {plain, exact > 0 && exact < kInfinity ? linear * plain / exact : linear};
}

const float* Fit::weights_of(size_t index, const KeypointSet& springs) const {
  if (index >= loads.size() || first_rows_[index] + springs.rows > weights.size())
    throw BadInput("these springs are not the fit's");
  return weights.data() + first_rows_[index];
}

void Fit::hold(Evidence& evidence, const Pose& pose, double share) const {
  if (free_.empty()) return;
  const Vec6 offset = (loaded.placed(pose) - loaded).head<6>();
  Mat6 stiffness = Mat6::Zero();
  for (const Vec6& direction : free_)
    stiffness += share * total_.mean_stiffness() * outer(product(mass_, direction));
  evidence.measurements.push_back({stiffness, product(stiffness, offset)});
}

int Fit::resettle(const Body& body, std::vector<Springs*> sets, double share, double inflation) {
  Prior tether(state, share * total_.stiffness, Matrix());
  sets.push_back(&tether);
  const Rest rest = settle(sets, body, state, {30, kLongestStep, 1e-3});
  loaded = state = rest.state;
  total_.clear(state.freedom());
  for (Load& load : loads) {
    load.force.setZero();
    load.soften(inflation);
    total_ += load;
  }
  covariance = (covariance - nullspace_covariance) * inflation + nullspace_covariance;
  return rest.steps;
}

Residuals Fit::residuals(size_t index, KeypointSet& springs, bool each) const {
  const float* held = weights_of(index, springs);
  const Mat6 compliance =
      inverse(Mat6(total_.rigid_stiffness() + 1e-10 * total_.mean_stiffness() * mass_));
  State expected = loaded;
  expected.shape = expected_shape_;
  const Vec6 force = (total_.force - product(total_.stiffness, expected - loaded)).head<6>();
  Residuals found = springs.residuals(expected.moved(product(compliance, force)),
                                      agreements[index].noise, held, each ? &compliance : nullptr);
  found.dof = agreements[index].constraints - inner(compliance, loads[index].rigid_stiffness());
  found.dof -= (joint_variances.size() - joint_variances.sum()) / loads.size();
  return found;
}

}  // namespace damp

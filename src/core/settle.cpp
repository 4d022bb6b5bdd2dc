#include "core/settle.hpp"

namespace damp {

double stretch(const std::vector<Springs*>& sets, const State& state) {
  double energy = 0;
  for (Springs* set : sets) energy += set->stretch(state);
  return energy;
}

Load pull(const std::vector<Springs*>& sets, const State& state) {
  Load total(state.freedom());
  for (Springs* set : sets) {
    set->load.clear(state.freedom());
    set->pull(state);
    total += set->load;
  }
  return total;
}

Rest settle(const std::vector<Springs*>& sets, const Body& body, const State& start,
            const Schedule& schedule, Matrix compliance) {
  constexpr double kDamping = 2;
  Rest rest{start, start};
  State& state = rest.state;
  double dt = schedule.dt;
  for (Springs* set : sets) set->begin();
  stretch(sets, state);

  while (rest.steps < schedule.max_steps) {
    bool adapting = false;
    for (Springs* set : sets) adapting |= set->adapt(state, compliance);
    const Load load = pull(sets, state);
    rest.loaded = state;
    if (!(load.mean_stiffness() > 0)) {  // every spring is slack or has snapped
      rest.converged = load.mean_stiffness() == 0;
      break;
    }
    const Mat6 unit_mass = body.mass(state);
    const Mat6 mass = load.mean_stiffness() * unit_mass;

    while (rest.steps < schedule.max_steps) {
      ++rest.steps;
      Matrix system = load.stiffness;
      system.topLeftCorner<6, 6>() += (1 + kDamping * dt) / square(dt) * mass;
      compliance = inverse(system);
      const Vector step = product(compliance, load.force);
      if (!step.allFinite()) return rest;
      const Vec6 motion = step.head<6>();
      const double release = step.dot(load.force);
      const bool resting = release <= schedule.tolerance + 1e-14 * load.energy ||
                           motion.dot(product(unit_mass, motion)) <= square(1e-8 * body.radius);
      const State next = state.moved(step);
      if (resting && !adapting) {
        state = next;
        rest.converged = true;
        return rest;
      }
      if (stretch(sets, next) <= load.energy || resting) {
        state = next;
        dt = std::min(10 * dt, kLongestStep);
        break;
      }
      // Skip the time steps that are too long to change the failed step at all.
      dt = std::min(dt / 4, kDamping * motion.dot(product(mass, motion)) / release);
    }
    for (Springs* set : sets) set->absorbed = compliance.cwiseProduct(set->load.stiffness).sum();
  }
  return rest;
}

}  // namespace damp

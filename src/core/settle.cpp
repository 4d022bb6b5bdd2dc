#include "core/settle.hpp"

namespace damp {
namespace {

// A joint that a step would carry past its limit is held there, and the rest is solved again.
Vector within_limits(const Body& body, const State& state, Matrix system, Vector force,
                     Vector step) {
  for (int round = 0; round < 3; ++round) {
    bool stopped = false;
    for (int i = 0; i < body.modes; ++i) {
      const double room = std::clamp(step(6 + i), body.lowest(i) - state.shape(i),
                                     body.highest(i) - state.shape(i));
      if (std::abs(room - step(6 + i)) < 1e-5) continue;
      const double stiffness = 1e7 * system(6 + i, 6 + i);
      system(6 + i, 6 + i) += stiffness;
      force(6 + i) += stiffness * room;
      stopped = true;
    }
    if (!stopped) break;
    step = product(inverse(system), force);
  }
  return step;
}

}  // namespace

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
    double tolerance = schedule.tolerance + 1e-14 * load.energy;
    for (const Springs* set : sets) tolerance += set->forgiven * set->load.energy;
    const Mat6 unit_mass = body.mass(state);
    const Mat6 mass = load.mean_stiffness() * unit_mass;

    while (rest.steps < schedule.max_steps) {
      ++rest.steps;
      Matrix system = load.stiffness;
      system.topLeftCorner<6, 6>() += (1 + kDamping * dt) / square(dt) * mass;
      for (int i = 6; body.jointed() && i < state.freedom(); ++i)
        system(i, i) *= 1 + (1 + kDamping * dt) / square(dt);
      compliance = inverse(system);
      Vector step = product(compliance, load.force);
      if (body.jointed()) step = within_limits(body, state, system, load.force, step);
      if (!step.allFinite()) return rest;
      const Vec6 motion = step.head<6>();
      const double release = step.dot(load.force);
      const bool still =
          !body.jointed() && motion.dot(product(unit_mass, motion)) <= square(1e-8 * body.radius);
      const bool resting = still || release <= tolerance;
      const State next = state.moved(step);
      if (resting && !adapting) {
        state = next;
        rest.converged = true;
        return rest;
      }
      if (stretch(sets, next) <= load.energy || resting) {
        state = next;
        dt = std::min(10 * dt, schedule.longest);
        break;
      }
      // Skip the time steps that are too long to change the failed step at all.
      const double felt = kDamping * motion.dot(product(mass, motion)) / release;
      dt = std::min(dt / 4, body.jointed() ? 4 * kDamping : felt);
    }
    for (Springs* set : sets) set->absorbed = compliance.cwiseProduct(set->load.stiffness).sum();
  }
  return rest;
}

}  // namespace damp

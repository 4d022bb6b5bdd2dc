// The implicit integrator: backward Euler on the damped body, with an adaptive time step.
#pragma once

#include "core/springs.hpp"

namespace damp {

// With this time step the mass no longer matters, and a step is Gauss-Newton's.
constexpr double kLongestStep = 1e10;

struct Schedule {
  int max_steps;
  double dt;         // the first time step, in units of the springs' own period
  double tolerance;  // the body rests when a step would release no more energy than this
  double longest = kLongestStep;
};

struct Rest {
  State state;
  State loaded;  // where the springs' loads were last taken, at most one short step earlier
  int steps = 0;
  bool converged = false;
};

double stretch(const std::vector<Springs*>& sets, const State& state);
Load pull(const std::vector<Springs*>& sets, const State& state);

// Each step starts from rest and solves (mass + dt damping + dt^2 stiffness) step = dt^2 force.
// The mass is scaled to the springs' mean stiffness, so the scene's units do not matter.
Rest settle(const std::vector<Springs*>& sets, const Body& body, const State& start,
            const Schedule& schedule, Matrix compliance = Matrix());

}  // namespace damp

// Springs made from one measurement: they know their noise, and they can snap.
#pragma once

#include "core/springs.hpp"

namespace damp {

// What is believed of a noise level: a variance, and the degrees of freedom behind it.
struct Noise {
  double variance = 0, dof = 0;
};

// How one measurement agrees with the rest pose. These are statistics; Python judges them.
struct Agreement {
  int measured = 0, held = 0;    // springs that were expected to hold, and those that did
  int constraints = 0;           // scalar equations that the held springs give
  Noise noise;                   // the belief after this measurement
  double squares = 0;            // the sum of its weighted strains, in the unit of that noise
  double variance_ratio = 0;     // its own variance over the believed one; zero without a belief
  double residual = 0;           // root mean square of the held springs, in the measurement's unit
  double weighted_residual = 0;  // the same, with each direction weighted as the noise's shape says
  double relative_residual = 0;  // that, over the held measurements' own spread
  double log_nfa = 0;            // number of false alarms: the fits this good in random input
  size_t members = 0;            // as in `Linearised`
  double model_share = 0;        // of the springs' variance, the part that is the model's error
  double inflation = 1;          // of the pose's variance, by errors that the fit cannot see

  // Takes in another measurement. The residual stays that of the first one that holds.
  void operator+=(const Agreement& other) {
    if (!held) residual = other.residual;
    measured += other.measured;
    held += other.held;
    constraints += other.constraints;
    log_nfa += other.log_nfa;
    variance_ratio = std::max(variance_ratio, other.variance_ratio);
    relative_residual = std::max(relative_residual, other.relative_residual);
  }
};

class SensedSprings : public Springs {
 public:
  SensedSprings(size_t rows, Noise belief) : rows(rows), belief_(belief) {}

  // Sets the robust weight of each row of the measurement whose spring holds.
  virtual Agreement judge(float* weights) const = 0;
  // Takes out of their `load` any stiffness that a real step from `state` would not meet.
  virtual void verify(Load& /*load*/, const State&, const Mat6& /*mass*/) const {}

  const size_t rows;

 protected:
  const Noise belief_;
};

}  // namespace damp

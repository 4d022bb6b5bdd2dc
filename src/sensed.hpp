// Springs made from one measurement: they know their noise, and they can snap.
#pragma once

#include "springs.hpp"

namespace damp {

// What is believed of a noise level: a variance, and the degrees of freedom behind it.
struct Noise {
  double variance = 0, dof = 0;
};

// How one measurement agrees with the rest pose.
struct Agreement {
  int measured = 0, held = 0;  // usable springs, and those that did not snap
  int constraints = 0;         // scalar equations that the held springs give
  Noise noise;                 // the belief after this measurement
  double surprise = 0;         // its own variance over the believed one; zero without a belief
  double residual = 0;         // root mean square of the held springs, in the measurement's unit
  double blur = 0;             // the residual as a share of the held measurements' own spread
  double chance = 0;           // log of the fits this good to be expected from random input

  // Takes in another measurement. The residual stays that of the first one that holds.
  void operator+=(const Agreement& other) {
    if (!held) residual = other.residual;
    measured += other.measured;
    held += other.held;
    constraints += other.constraints;
    chance += other.chance;
    surprise = std::max(surprise, other.surprise);
    blur = std::max(blur, other.blur);
  }
};

class SensedSprings : public Springs {
 public:
  SensedSprings(size_t rows, Noise belief) : rows(rows), belief_(belief) {}

  // Marks the rows of the measurement whose springs hold.
  virtual Agreement judge(char* inliers) const = 0;

  const size_t rows;

 protected:
  const Noise belief_;
};

}  // namespace damp

// A rigid body on which no force acts: Euler's equations, about a centre of mass that moves evenly.
#pragma once

#include <array>

#include "core/body.hpp"

namespace damp {

// How the pose and the velocity change with the pose, the velocity, the spread and the centre.
using Transition = std::array<std::array<Mat6, 4>, 2>;

struct Flight {
  // The second moments of the mass in the object's axes, with a trace of one: xx, yy, zz, xy, xz
  // and yz. Unlike the inertia's own entries, any that are positive definite make a real body.
  Vec6 spread;
  Vec3 centre;  // of mass, in the object's frame

  static Flight of(const Mat3& inertia, const Vec3& centre);
  Mat3 inertia() const;
  // The centre is the head of its step.
  void move(const Vec6& spread_step, const Vec6& centre_step);
  // Moves a state and its pivot's velocity on in time.
  Transition advance(State& state, Vec6& velocity, double dt) const;
};

// The covariance of the spreads of real bodies, from balls to rods.
Mat6 usual_spreads();

}  // namespace damp

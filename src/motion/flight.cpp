#include "motion/flight.hpp"

namespace damp {
namespace {

constexpr double kThinnest = 1e-3;    // second moment
constexpr double kLongestTurn = 0.1;  // radians in one step of the integrator
constexpr int kMostSteps = 1000;

Mat3 symmetric(const Vec6& v) {
  return (Mat3() << v(0), v(3), v(4), v(3), v(1), v(5), v(4), v(5), v(2)).finished();
}

Vec6 entries(const Mat3& m) {
  return (Vec6() << m(0, 0), m(1, 1), m(2, 2), m(0, 1), m(0, 2), m(1, 2)).finished();
}

int steps_for(const Vec6& velocity, double dt) {
  const double turn = velocity.tail<3>().norm() * dt;
  return turn < kMostSteps * kLongestTurn ? 1 + static_cast<int>(turn / kLongestTurn) : kMostSteps;
}

// Runge-Kutta for the spin in the object's axes, and Magnus's series for the rotation.
void tumble(const Mat3& inertia, Mat3& rotation, Vec3& spin, double dt, int steps) {
  const Mat3 inverse = inertia.inverse();
  const auto rate = [&](const Vec3& w) -> Vec3 { return inverse * Vec3(inertia * w).cross(w); };
  const double h = dt / steps;
  for (int step = 0; step < steps; ++step) {
    const Vec3 a = rate(spin), b = rate(spin + h / 2 * a), c = rate(spin + h / 2 * b);
    const Vec3 next = spin + h / 6 * (a + 2 * (b + c) + rate(spin + h * c));
    const Vec3 turn = h * (spin + h / 6 * (a + b + c)) + h * h / 12 * spin.cross(next);
    rotation = product(rotation, rotation_from_vector(turn));
    spin = next;
  }
}

void fly(const Flight& flight, State& state, Vec6& velocity, double dt, int steps) {
  const Vec3 before = state.lever(flight.centre);
  const Vec3 drift = velocity.head<3>() + velocity.tail<3>().cross(before);
  Vec3 spin = state.rotation.transpose() * velocity.tail<3>();
  tumble(flight.inertia(), state.rotation, spin, dt, steps);
  const Vec3 after = state.lever(flight.centre);
  state.position += before + dt * drift - after;
  spin = Vec3(state.rotation * spin);
  velocity << drift - spin.cross(after), spin;
}

}  // namespace

Flight Flight::of(const Mat3& inertia, const Vec3& centre) {
  Flight flight{entries(Mat3::Identity() - 2 * inertia / inertia.trace()), centre};
  flight.move(Vec6::Zero(), Vec6::Zero());
  return flight;
}

Mat3 Flight::inertia() const {
  return spread.head<3>().sum() * Mat3::Identity() - symmetric(spread);
}

void Flight::move(const Vec6& spread_step, const Vec6& centre_step) {
  centre += centre_step.head<3>();
  spread += spread_step;
  const Mat3 moments = symmetric(spread);
  if (!whitener<Mat3>(moments - kThinnest / 2 * Mat3::Identity()).allFinite()) {
    const auto [values, axes] = spectrum(moments);
    spread =
        entries(product(Mat3(axes * values.cwiseMax(kThinnest).asDiagonal()), axes.transpose()));
  }
  spread /= spread.head<3>().sum();
}

void Flight::advance(State& state, Vec6& velocity, double dt) const {
  fly(*this, state, velocity, dt, steps_for(velocity, dt));
}

// By finite differences, since a flight takes a fifth of a microsecond.
Transition Flight::transition(State& state, Vec6& velocity, double dt) const {
  const State from = state;
  const Vec6 speed = velocity;
  const int steps = steps_for(velocity, dt);
  fly(*this, state, velocity, dt, steps);
  Transition slopes;
  for (auto& row : slopes) row.fill(Mat6::Zero());
  slopes[0][0].setIdentity();
  slopes[1][1].setIdentity();
  slopes[0][1].diagonal().setConstant(dt);
  constexpr double kStep = 1e-6;
  for (int index : {3, 4, 5, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20}) {
    const int block = index / 6;
    const Vec6 step = kStep * Vec6::Unit(index % 6);
    State moved = block == 0 ? from.moved(step) : from;
    Vec6 faster = block == 1 ? Vec6(speed + step) : speed;
    Flight other = *this;
    if (block == 2) other.spread += step;
    if (block == 3) other.centre += step.head<3>();
    fly(other, moved, faster, dt, steps);
    slopes[0][block].col(index % 6) = (moved - state) / kStep;
    slopes[1][block].col(index % 6) = (faster - velocity) / kStep;
  }
  return slopes;
}

Mat6 usual_spreads() {
  Mat6 covariance = Mat6::Identity() / 2;
  covariance.topLeftCorner<3, 3>() = Mat3::Identity() - Mat3::Constant(1.0 / 3);
  return square(0.12) * covariance;
}

}  // namespace damp

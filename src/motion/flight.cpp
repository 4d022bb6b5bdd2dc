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

// In the fixed frame.
struct Attitude {
  Mat3 rotation;
  Vec3 spin;
};

Attitude tumbled(const Flight& flight, Attitude attitude, double dt, int steps) {
  Vec3 spin = attitude.rotation.transpose() * attitude.spin;
  tumble(flight.inertia(), attitude.rotation, spin, dt, steps);
  return {attitude.rotation, attitude.rotation * spin};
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

// The attitude's slopes are finite differences. The pivot swings about the centre of mass.
Transition Flight::advance(State& state, Vec6& velocity, double dt) const {
  constexpr double kStep = 1e-6;
  const int steps = steps_for(velocity, dt);
  const Attitude from{state.rotation, velocity.tail<3>()}, to = tumbled(*this, from, dt, steps);
  const Vec3 arm = centre - state.pivot, before = from.rotation * arm, after = to.rotation * arm;
  const Vec3 drift = velocity.head<3>() + from.spin.cross(before);

  Transition slopes;
  for (auto& row : slopes) row.fill(Mat6::Zero());
  slopes[0][0].setIdentity();
  slopes[1][1].setIdentity();
  slopes[0][1].diagonal().setConstant(dt);
  // Fills one column, from the change in the first lever and spin, and in the last attitude.
  const auto fill = [&](int block, int column, const Vec3& lever, const Vec3& spin,
                        const Vec3& turn, const Vec3& last_spin, const Vec3& last_lever) {
    const Vec3 faster = spin.cross(before) + from.spin.cross(lever);
    const Vec3 swing = last_lever + turn.cross(after);
    slopes[0][block].col(column) << lever + dt * faster - swing, turn;
    slopes[1][block].col(column) << faster - last_spin.cross(after) - to.spin.cross(swing),
        last_spin;
  };
  const auto differences = [&](const Attitude& other) {
    const Mat3 change = product(other.rotation, Mat3(to.rotation.transpose()));
    return std::pair(Vec3(Vec3(change(2, 1), change(0, 2), change(1, 0)) / kStep),
                     Vec3((other.spin - to.spin) / kStep));
  };
  const Vec3 none = Vec3::Zero();
  Mat3 turns, spins;  // by the first spin
  for (int i = 0; i < 3; ++i) {
    const Vec3 unit = Vec3::Unit(i);
    const auto [turn, spin] =
        differences(tumbled(*this, {from.rotation, from.spin + kStep * unit}, dt, steps));
    fill(1, 3 + i, none, unit, turns.col(i) = turn, spins.col(i) = spin, none);
    fill(3, i, from.rotation * unit, none, none, none, to.rotation * unit);
  }
  for (int i = 0; i < 3; ++i) {  // turning the body is turning everything, and the spin back
    const Vec3 unit = Vec3::Unit(i), back = from.spin.cross(unit);
    fill(0, 3 + i, unit.cross(before), none, unit + turns * back,
         unit.cross(to.spin) + spins * back, none);
  }
  for (int i = 0; i < 6; ++i) {
    const auto [turn, spin] =
        differences(tumbled({spread + kStep * Vec6::Unit(i), centre}, from, dt, steps));
    fill(2, i, none, none, turn, spin, none);
  }
  state.rotation = to.rotation;
  state.position += before + dt * drift - after;
  velocity << drift - to.spin.cross(after), to.spin;
  return slopes;
}

Mat6 usual_spreads() {
  Mat6 covariance = Mat6::Identity() / 2;
  covariance.topLeftCorner<3, 3>() = Mat3::Identity() - Mat3::Constant(1.0 / 3);
  return square(0.12) * covariance;
}

}  // namespace damp

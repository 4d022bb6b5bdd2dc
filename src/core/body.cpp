#include "core/body.hpp"

namespace damp {

Pose State::pose() const { return {rotation, to_frame(Vec3::Zero())}; }

State State::placed(const Pose& pose) const { return {pose.rotation, pose * pivot, pivot, shape}; }

State State::moved(const Vector& step) const {
  State next{product(rotation_from_vector(step.segment<3>(3)), rotation), position + step.head<3>(),
             pivot, shape};
  for (int i = 6; i < step.size(); ++i) next.shape(i - 6) += step(i);
  return next;
}

State State::screwed(const Vec6& twist) const {
  const Vec3 shift = twist.head<3>(), turn = twist.tail<3>();
  const double angle = std::max(turn.norm(), 1e-4);
  Vec6 step = twist;
  step.head<3>() += (1 - std::cos(angle)) / square(angle) * turn.cross(shift) +
                    (1 - std::sin(angle) / angle) / square(angle) * turn.cross(turn.cross(shift));
  return moved(step);
}

Vector State::operator-(const State& other) const {
  Vector step(freedom());
  step.head<3>() = position - other.position;
  step.segment<3>(3) = vector_from_rotation(product(rotation, Mat3(other.rotation.transpose())));
  for (int i = 0; i < shape.size(); ++i) step(6 + i) = shape(i) - other.shape(i);
  return step;
}

Mat6 State::origin_from_pivot() const {
  Mat6 jacobian = Mat6::Identity();
  jacobian.topRightCorner<3, 3>() = skew(rotation * pivot);
  return jacobian;
}

Body::Body(const Table& masses, const Vec3& pivot, int modes) : pivot(pivot), modes(modes) {
  if (modes > kMaxModes) throw BadInput("too many shape modes");
  Mat3 moment = Mat3::Zero();
  for (Eigen::Index i = 0; i < masses.rows(); ++i) {
    const Vec3 arm = Vec3(&masses(i, 0)) - pivot;
    moment += arm.lazyProduct(arm.transpose()) / masses.rows();
    centre += (arm + pivot) / masses.rows();
  }
  radius = moment.trace() > 0 ? std::sqrt(moment.trace()) : 1.0;
  inertia = 1.001 * square(radius) * Mat3::Identity() - moment;
}

Body Body::jointed(const Vector& lowest, const Vector& highest) const {
  if (lowest.size() > kMaxModes || lowest.size() != highest.size())
    throw BadInput("too many estimated joints");
  Body body = *this;
  body.modes = static_cast<int>(lowest.size());
  body.lowest = lowest;
  body.highest = highest;
  return body;
}

State Body::at(const Pose& pose) const {
  return {pose.rotation, pose * pivot, pivot, Vector::Zero(modes)};
}

Mat6 Body::mass(const State& state) const {
  Mat6 mass = Mat6::Identity();
  mass.bottomRightCorner<3, 3>() =
      product(product(state.rotation, inertia), Mat3(state.rotation.transpose()));
  return mass;
}

}  // namespace damp

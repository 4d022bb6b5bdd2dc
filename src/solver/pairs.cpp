#include "solver/pairs.hpp"

namespace damp {

PairSprings::PairSprings(Kind probe_kind, Table probes, Kind target_kind, Table targets,
                         bool target_moves, Eigen::VectorXd weights)
    : contacts(probes.rows()),
      probe_kind_(probe_kind),
      target_kind_(target_kind),
      probes_(std::move(probes)),
      targets_(std::move(targets)),
      target_moves_(target_moves),
      weights_(std::move(weights)) {
  if (targets_.rows() != probes_.rows() || weights_.size() != probes_.rows()) {
    throw BadInput("a pair needs as many weights and targets as probes");
  }
}

double PairSprings::stretch(const State& state) {
  double energy = 0;
  for (size_t i = 0; i < contacts.size(); ++i) {
    contacts[i] = touch(probes_.row(i).data(), targets_.row(i).data(), state);
    energy += weights_[i] * (contacts[i].fixed - contacts[i].moving).squaredNorm();
  }
  return energy;
}

void PairSprings::pull(const State& state) {
  Mat6 stiffness = Mat6::Zero();
  for (size_t i = 0; i < contacts.size(); ++i) {
    const Contact& contact = contacts[i];
    const Vec3 gap = contact.fixed - contact.moving, force = weights_[i] * gap;
    const Vec3 lever = (target_moves_ ? contact.fixed : contact.moving) - state.position;
    const Mat3 direct = weights_[i] * contact.stiffness, coupled = skew(lever) * direct;
    stiffness.topLeftCorner<3, 3>() += direct;
    stiffness.bottomLeftCorner<3, 3>() += coupled;
    stiffness.bottomRightCorner<3, 3>() -= coupled * skew(lever);
    load.force.head<3>() += force;
    load.force.segment<3>(3) += lever.cross(force);
    load.energy += gap.dot(force);
  }
  for (int i = 0; i < 6; ++i) {
    for (int j = 0; j <= i; ++j) load.stiffness(i, j) = load.stiffness(j, i) = stiffness(i, j);
  }
}

PairSprings::Contact PairSprings::touch(const double* probe, const double* target,
                                        const State& state) const {
  Vec3 point = target_moves_ ? state.to_object(Vec3(probe)) : state.to_frame(Vec3(probe));
  Nearest<3> found;
  bool at_point = probe_kind_ == Kind::Point;
  if (!at_point) {
    const Vec3 axis =
        (target_moves_ ? Mat3(state.rotation.transpose()) : state.rotation) * Vec3(probe + 3);
    found = nearest_to_line(target, point, axis);
    const double depth = axis.dot(found.point - point);
    at_point = probe_kind_ == Kind::Ray && depth < 0;
    if (!at_point) point += depth * axis;
  }
  if (at_point) found = nearest(target_kind_, target, point);
  if (!target_moves_) return {point, found.point, found.stiffness};
  return {state.to_frame(found.point), state.to_frame(point),
          state.rotation * found.stiffness * state.rotation.transpose()};
}

}  // namespace damp

#include "keypoints/mirror.hpp"

#include "core/settle.hpp"

namespace damp {
namespace {

// The energy that is left after one more step. The shape is free to forget what it has been fitted
// to, or it would always side with the pose that it was fitted in.
double remainder(Load load, const State& state) {
  Prior any_shape(state);
  if (state.shape.size()) {
    stretch({&any_shape}, state);
    load += pull({&any_shape}, state);
  }
  return load.energy - load.force.dot(product(inverse(damped(load.stiffness)), load.force));
}

Mat3 reflection(const Vec3& n) { return Mat3::Identity() - 2 * n.lazyProduct(n.transpose()); }

}  // namespace

// Reflecting the object in its own plane, and then along the line of sight, changes its image only
// through its thickness and through perspective.
Mirror find_mirror(const std::vector<Springs*>& sets, const KeypointSet& pixels, const State& state,
                   const Load& load) {
  Vec3 sum = Vec3::Zero();
  Mat3 moment = Mat3::Zero();
  double weight = 0;
  const int size = pixels.size(), stride = 1 + size / 64;  // a sample shows the plane as well
  for (int i = 0; i < size; i += stride) {
    const KeypointSet::End end = pixels.end(i);
    if (!(end.weight > 0)) continue;
    const Vec3 arm = end.anchor - state.pivot, weighted = end.weight * arm;
    sum += weighted;
    moment += weighted.lazyProduct(arm.transpose());
    weight += end.weight;
  }
  if (weight == 0) return {};
  const Spectrum<3> axes = spectrum(Mat3(moment - sum.lazyProduct(sum.transpose()) / weight));
  const Vec3 centroid = state.pivot + sum / weight, centre = state.to_frame(centroid);
  const Vec3 normal = state.rotation * Vec3(axes.vectors.col(0));
  const Vec3 sight = (centre - pixels.origin).normalized();
  const double thickness_energy = 4 * stride * axes.values(0) * normal.cross(sight).squaredNorm();
  if (thickness_energy > 1000 + 10 * load.energy) return {};

  Mirror mirror;
  mirror.pose.rotation = product(product(reflection(sight), reflection(normal)), state.rotation);
  mirror.pose.translation = centre - mirror.pose * centroid;
  const State twin = state.placed(mirror.pose);
  if (stretch(sets, twin) == kInfinity) return mirror;
  const double margin = remainder(pull(sets, twin), twin) - remainder(load, state);
  if (std::isfinite(margin)) mirror.margin = margin;
  return mirror;
}

}  // namespace damp

// Matches a measurement's rows to the model, and makes their springs.
#include "geometry/lens.hpp"
#include "keypoints/snapping.hpp"

namespace damp {
namespace {

// Gives a spring its relative noise: a sigma, or a covariance. False if that is unusable.
template <int N>
bool weigh(typename KeypointSprings<N>::Spring& spring, const Detections& detections) {
  if (detections.covariances) {
    using Square = Eigen::Matrix<double, N, N>;
    const Square covariance(detections.sigmas + N * N * spring.row);
    const Square root = whitener<Square>((covariance + covariance.transpose()) / 2);
    spring.gradient = root * spring.gradient;
    spring.variance = std::pow(root.diagonal().prod(), -2.0 / N);
  } else {
    const double sigma = detections.sigmas[spring.row];
    spring.gradient *= 1 / sigma;
    spring.variance = square(sigma);
    if (!(sigma > 0)) return false;
  }
  return spring.variance > 1e-30 && spring.variance < 1e30;
}

// `aim` points a spring at what was seen.
template <int N, class Aim>
std::unique_ptr<KeypointSet> match(std::shared_ptr<const Anchors> anchors, const Detections& given,
                                   Aim aim) {
  std::vector<typename KeypointSprings<N>::Spring> springs, hidden;
  springs.reserve(given.rows);
  std::vector<char> taken(anchors->positions.size());
  KeypointSet::Skipped skipped{};
  // Some detectors leave the keypoints that they miss at zero or minus one. One alone may be real.
  const auto placeholder = [&](size_t row) {
    const double* values = given.seen + N * row;
    return (values[0] == 0 || values[0] == -1) && std::equal(values + 1, values + N, values);
  };
  int placeholders = 0;
  for (size_t row = 0; row < given.rows; ++row) placeholders += placeholder(row);
  for (size_t row = 0; row < given.rows; ++row) {
    auto& spring = springs.emplace_back();  // built in place, and taken back if it cannot pull
    spring.row = static_cast<int>(row);
    spring.seen = decltype(spring.seen)(given.seen + N * row);
    spring.anchor = anchors->find(given.ids ? given.ids[row] : spring.row);
    const bool visible = !given.sigmas || given.covariances || given.sigmas[row] != kInfinity;
    if (!(spring.seen.squaredNorm() < 1e24) || (placeholders > 1 && placeholder(row)))
      ++skipped.invalid;
    else if (spring.anchor < 0)
      ++skipped.unknown;
    else if (taken[spring.anchor])
      ++skipped.repeated;
    else if (!aim(spring))
      ++skipped.distorted;
    else if (given.sigmas && visible && !weigh<N>(spring, given))
      ++skipped.weightless;
    else {
      if (const auto& sensor = given.sensor) {
        spring.gradient = spring.gradient * sensor->rotation.transpose();
        spring.axis = sensor->rotation * spring.axis;
        spring.target = N == 2 ? Vec3(sensor->rotation * spring.target) : *sensor * spring.target;
      }
      taken[spring.anchor] = visible;
      if (visible) continue;
      hidden.push_back(spring);
    }
    springs.pop_back();
  }
  auto set = std::make_unique<KeypointSprings<N>>(std::move(anchors), std::move(springs),
                                                  std::move(hidden), given);
  if (given.sensor) set->origin = given.sensor->translation;
  set->skipped = skipped;
  return set;
}

}  // namespace

Anchors::Anchors(const Table& points, const std::vector<int64_t>& ids, Table motions,
                 const Table& variations)
    : modes(std::move(motions)) {
  for (int i = 0; i < points.rows(); ++i) {
    positions.emplace_back(&points(i, 0));
    if (variations.size()) covariances.emplace_back(&variations(i, 0));
    index[ids.at(i)] = i;
    in_order &= ids[i] == i;
  }
}

Anchors Anchors::posed(std::vector<int> links, const Posture& posture) const {
  Anchors placed = *this;
  for (size_t i = 0; i < positions.size(); ++i)
    placed.positions[i] = posture.links.at(links.at(i)) * positions[i];
  if (posture.rigid()) return placed;
  placed.posture = posture;
  placed.links = std::move(links);
  placed.on_links = positions;
  return placed;
}

int Anchors::find(int64_t id) const {
  if (in_order) return id >= 0 && id < static_cast<int64_t>(positions.size()) ? id : -1;
  const auto entry = index.find(id);
  return entry == index.end() ? -1 : entry->second;
}

void KeypointSet::pool_noise_with(const std::vector<SensedSprings*>& sets) {
  pool_.clear();
  for (const SensedSprings* set : sets) {
    const auto* other = dynamic_cast<const KeypointSet*>(set);
    if (other && other != this && other->dimension() == dimension()) pool_.push_back(other);
  }
}

std::unique_ptr<KeypointSet> pixel_springs(std::shared_ptr<const Anchors> anchors,
                                           const Detections& detections, const Lens& lens) {
  return match<2>(std::move(anchors), detections, [&](auto& spring) {
    PixelRay ray;
    if (!lens.unproject(spring.seen, ray)) return false;
    spring.gradient = ray.gradient;
    spring.target = ray.direction;
    spring.axis = ray.axis;
    return true;
  });
}

std::unique_ptr<KeypointSet> point_springs(std::shared_ptr<const Anchors> anchors,
                                           const Detections& detections, double elongation) {
  const double across = std::cbrt(elongation), along = across / elongation;
  return match<3>(std::move(anchors), detections, [&](auto& spring) {
    const Vec3 sight = spring.seen.normalized();
    spring.gradient =
        across * Mat3::Identity() + (along - across) * sight.lazyProduct(sight.transpose());
    spring.target = spring.seen;
    spring.axis.setZero();
    return true;
  });
}

}  // namespace damp

#include "clouds/support_plane.hpp"

#include "clouds/neighbours.hpp"

namespace damp {
namespace {

constexpr int kSeeds = 20, kNeighbours = 12, kLeastPoints = 20;
constexpr double kLeastShare = 0.1;

// Whether the points near a plane reach a third of the way round the centre, as a neighbouring
// object's face does not.
bool surrounds(const std::vector<Vec3>& offsets, const Vec3& normal) {
  constexpr int kSectors = 12;
  const Vec3 right = normal.unitOrthogonal(), up = normal.cross(right);
  int counts[kSectors + 1] = {};
  for (const Vec3& offset : offsets) {
    const double angle = std::atan2(offset.dot(up), offset.dot(right));
    ++counts[static_cast<int>(std::abs(angle + kPi) * kSectors / (2 * kPi))];
  }
  int gap = 0, widest = 0;
  for (int i = 0; i < 2 * kSectors; ++i) {
    gap = counts[i % kSectors] > 1 ? 0 : gap + 1;
    widest = std::max(widest, gap);
  }
  return 3 * widest <= 2 * kSectors;
}

class ContactSprings : public SensedSprings {
 public:
  ContactSprings(std::vector<Vec3> feet, const SupportPlane& ground, double inflation)
      : SensedSprings(0, {}),
        feet_(std::move(feet)),
        ground_(ground),
        inflation_(inflation),
        root_(std::sqrt(inflation) / ground.sigma) {}

  double stretch(const State& state) override {
    double energy = 0;
    for (const Vec3& foot : feet_) energy += square(root_ * height(foot, state));
    return energy;
  }

  void pull(const State& state) override {
    JacobianRows jacobian(load);
    for (const Vec3& foot : feet_) {
      jacobian.add(root_ * ground_.normal, state.lever(foot), root_ * height(foot, state));
      for (int mode = 0; mode < state.shape.size(); ++mode) jacobian.along_mode(mode) = 0;
    }
  }

  Agreement judge(float*) const override {
    Agreement agreement;
    agreement.inflation = inflation_;
    agreement.model_share = 1 - 1 / inflation_;
    return agreement;
  }

 private:
  double height(const Vec3& foot, const State& state) const {
    return ground_.normal.dot(state.to_frame(foot)) - ground_.level;
  }

  const std::vector<Vec3> feet_;
  const SupportPlane ground_;
  const double inflation_, root_;
};

}  // namespace

std::unique_ptr<SensedSprings> contact_springs(std::vector<Vec3> feet, const SupportPlane& ground,
                                               double inflation) {
  return std::make_unique<ContactSprings>(std::move(feet), ground, inflation);
}

std::optional<SupportPlane> find_support_plane(const Table& points, const Vec3& centre,
                                               const Vec3& viewpoint, double flatness,
                                               bool around) {
  if (points.rows() < kLeastPoints) return {};
  const Neighbours neighbours(points);
  std::vector<Facet> seeds;
  std::vector<double> variances;
  for (int i = 0; i < kSeeds; ++i) {
    const Vec3 place(&points(i, 0));
    const Moments patch = neighbours.plane(place, kNeighbours);
    const Spectrum<3> axes = patch.axes();
    seeds.push_back({place + patch.mean() - centre, axes.vectors.col(0)});
    variances.push_back(std::max(axes.values(0), 0.0));
  }
  std::nth_element(variances.begin(), variances.begin() + kSeeds / 3, variances.end());
  const double tolerance = std::max(3 * std::sqrt(variances[kSeeds / 3]), flatness);

  std::optional<SupportPlane> best;
  size_t most = std::max<size_t>(kLeastPoints, kLeastShare * points.rows()) - 1;
  std::vector<Vec3> near;
  for (Facet plane : seeds) {
    if (best && std::abs(best->normal.dot(plane.point + centre) - best->level) < tolerance / 2)
      continue;
    double variance = 0;
    for (int round = 0; round < 3; ++round) {
      Moments moments;
      near.clear();
      for (Eigen::Index i = 0; i < points.rows(); ++i) {
        const Vec3 offset = Vec3(&points(i, 0)) - centre;
        if (!(std::abs(plane.normal.dot(offset - plane.point)) < tolerance)) continue;
        near.push_back(offset);
        moments.add(offset);
      }
      if (2 * near.size() < most) break;
      const Spectrum<3> axes = moments.axes();
      plane = {moments.mean(), axes.vectors.col(0)};
      variance = std::max(axes.values(0), 0.0);
    }
    if (plane.normal.dot(viewpoint - centre - plane.point) < 0) plane.normal *= -1;
    const double clearance = -plane.normal.dot(plane.point);
    if (near.size() > most && clearance > tolerance && (!around || surrounds(near, plane.normal))) {
      most = near.size();
      best = {plane.normal, plane.normal.dot(centre) - clearance, std::sqrt(variance)};
    }
  }
  return best;
}

}  // namespace damp

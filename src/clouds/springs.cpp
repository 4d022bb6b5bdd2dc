#include "clouds/springs.hpp"

#include <array>

namespace damp {
namespace {

// A spring weakens with its length and snaps at the `reach`. The reach starts wide enough to catch
// the object and closes in on the noise whenever the body has nearly stopped. Until then only the
// first few points pull, so any leading part of the points must be a fair sample of them all.
class CloudSprings : public SensedSprings {
 public:
  CloudSprings(Assembly surfaces, const Table& points, const std::vector<int>& labels,
               std::optional<Vec3> viewpoint, double reach, const CloudErrors& errors)
      : SensedSprings(points.rows(), errors.belief),
        surfaces_(std::move(surfaces)),
        frames_(surfaces_.parts.size()),
        springs_(rows),
        viewpoint_(viewpoint),
        first_reach_(reach),
        errors_(errors) {
    for (size_t i = 0; i < rows; ++i) {
      springs_[i].point = Vec3(&points(i, 0));
      springs_[i].label = i < labels.size() ? labels[i] : -1;
    }
  }

  void begin() override {
    reach_ = first_reach_;
    rounds_ = 0;
    closed_ = false;
    active_ = std::min(rows, kFirstPoints);
    for (Spring& spring : springs_) {
      spring.weight = 0;
      spring.searched.setConstant(kInfinity);
    }
  }

  double stretch(const State& state) override {
    if (jointed()) surfaces_.posture->move(state.shape);
    if (surfaces_.stretch && !surfaces_.stretch->move(state.shape)) return kInfinity;
    for (size_t part = 0; part < frames_.size(); ++part)
      frames_[part] = state.pose() * surfaces_.placement(part);
    double energy = 0;
    for (size_t i = 0; i < active_; ++i) {
      const Spring& spring = springs_[i];
      if (spring.weight > 0) energy += spring.weight * square(gap(spring, on_part(spring)));
    }
    return energy;
  }

  bool adapt(const State& state, const Matrix&) override {
    const double size = surfaces_.box.diagonal().norm() / 2;
    double moved = kInfinity;
    if (rounds_++) {
      const Vector step = state - last_;
      moved = step.head<3>().norm() + size * step.segment<3>(3).norm();
      if (surfaces_.stretch) moved += (far_corner() - last_corner_).norm();
      for (size_t part = 0; jointed() && part < frames_.size(); ++part) {
        const Vec3 corner = surfaces_.parts[part].shell->box().max();
        moved = std::max(moved, (frames_[part] * corner - last_frames_[part] * corner).norm());
      }
    }
    last_ = state;
    last_frames_ = frames_;
    last_corner_ = far_corner();
    if (closed_) active_ = rows;
    attach(state);
    const double sigma = std::max(median_length() / 0.6745, 1e-5 * size);
    own_variance_ = square(sigma);
    const double trusted = belief_.dof > 0 ? std::sqrt(belief_.variance) : 0;
    const double goal = kSnapSigmas * std::max(std::min(sigma, errors_.roughest), trusted);
    const bool sparse = active_ < rows;
    if (moved < 0.2 * reach_ || rounds_ % 8 == 0) {
      closed_ |= goal > 0.5 * reach_;
      reach_ = std::max(goal, (sigma < reach_ / 50 ? 0.1 : 0.5) * reach_);
    }
    variance_ = std::max(own_variance_, square(trusted));
    const double stiffness = kEfficiency / variance_;
    for (size_t i = 0; i < active_; ++i) {
      Spring& spring = springs_[i];
      spring.weight =
          spring.length < reach_ ? stiffness * square(1 - square(spring.length / reach_)) : 0;
    }
    return sparse || !closed_;
  }

  void pull(const State& state) override {
    JacobianRows jacobian(load);
    for (size_t i = 0; i < active_; ++i) {
      const Spring& spring = springs_[i];
      if (spring.weight == 0) continue;
      const double root = std::sqrt(spring.weight);
      const Vec3 gradient = root * slope(spring), own = on_part(spring);
      jacobian.add(gradient, spring.point - state.position, root * gap(spring, own));
      if (!state.shape.size()) continue;
      const Vec3 local = state.rotation.transpose() * gradient, x = state.to_object(spring.point);
      const int link = surfaces_.parts[spring.part].link;
      for (int mode = 0; mode < state.shape.size(); ++mode) {
        jacobian.along_mode(mode) = jointed() ? local.dot(surfaces_.posture->motion(link, mode, x))
                                    : surfaces_.stretch
                                        ? local.dot(surfaces_.stretch->motion(mode, own))
                                        : 0;
      }
    }
  }

  Agreement judge(float* weights) const override {
    Agreement agreement;
    agreement.measured = static_cast<int>(rows);
    double squares = 0;
    for (size_t i = 0; i < active_; ++i) {
      if (!(springs_[i].weight > 0)) continue;
      weights[i] = 1;
      ++agreement.held;
      squares += square(springs_[i].length);
    }
    agreement.constraints = agreement.held;
    agreement.noise = {own_variance_, static_cast<double>(agreement.held)};
    agreement.residual = std::sqrt(squares / std::max(agreement.held, 1));
    if (belief_.dof > 0) agreement.variance_ratio = own_variance_ / belief_.variance;
    const double shared = std::max(errors_.shared_variance, misfit_variance());
    agreement.inflation += agreement.held * (errors_.shared_ratio + shared / variance_);
    agreement.model_share = 1 - 1 / agreement.inflation;
    return agreement;
  }

  // Facets and noise tilt the springs, so a round body seems to resist a turn about its axis.
  void verify(Load& load, const State& state, const Mat6& mass) const override {
    const Mat6 stiffness = load.rigid_stiffness();
    const double weak = kWeak * load.mean_stiffness();
    if (!(weak > 0) || inner(inverse(damped(stiffness)), mass) * weak < 1) return;
    const Spectrum<6> vibration = spectrum(stiffness, mass);
    for (int i = 0; i < 6 && vibration.values(i) < weak; ++i) {
      Vector direction = Vector::Zero(state.freedom());
      direction.head<6>() = vibration.vectors.col(i);
      const Vector pull = product(load.stiffness, direction);
      const double own = pull.dot(direction);
      if (!(own > 1e-9 * weak) || resists(state, direction.head<6>())) continue;
      load.force -= pull * (direction.dot(load.force) / own);
      load.stiffness -= pull.lazyProduct(pull.transpose()) / own;
    }
  }

 private:
  // A direction is tried if it has less than this share of the mean stiffness. So many springs are
  // tried, and they must stretch by this share of what their stiffness promises.
  static constexpr double kWeak = 0.08, kBorneOut = 0.15;
  static constexpr size_t kTried = 48;
  static constexpr size_t kFirstPoints = 250;
  static constexpr double kSnapSigmas = 4.7;  // Tukey's biweight at 95% efficiency
  // What re-attaching and the biweight leave of a point's information.
  static constexpr double kEfficiency = 0.85;

  struct Spring {
    Vec3 point;
    Touch touch;  // in its part's frame
    double length = kInfinity, weight = 0;
    double height = 0;  // above the surface, on the side that the sensor sees
    Vec3 searched;      // where it was when the tree was last searched
    int label, part = 0, patch = -1;
  };

  bool jointed() const { return surfaces_.posture && !surfaces_.posture->rigid(); }
  Vec3 on_part(const Spring& spring) const {
    const Vec3 x = frames_[spring.part].undo(spring.point);
    return surfaces_.stretch ? surfaces_.stretch->undo(x) : x;
  }
  // How the spring's gap grows as its surface moves, in the fixed frame.
  Vec3 slope(const Spring& spring) const {
    const Vec3& normal = spring.touch.normal;
    return frames_[spring.part].rotation *
           (surfaces_.stretch ? surfaces_.stretch->gradient(normal) : normal);
  }
  Vec3 far_corner() const { return surfaces_.placed(0, {surfaces_.box.max(), Vec3::Zero()}).point; }
  const Patch& patch_of(const Spring& spring) const {
    return surfaces_.parts[spring.part].shell->patches[spring.patch];
  }
  static double gap(const Spring& spring, const Vec3& on_part) {
    return spring.touch.normal.dot(spring.touch.point - on_part);
  }

  // Moves the body both ways, and attaches again the springs that this should stretch most.
  bool resists(const State& state, const Vec6& direction) const {
    std::vector<std::pair<double, const Spring*>> slopes;
    for (size_t i = 0; i < active_; ++i) {
      const Spring& spring = springs_[i];
      if (!(spring.weight > 0)) continue;
      const Vec6 row = wrench(slope(spring), spring.point - state.position);
      slopes.emplace_back(square(row.dot(direction)), &spring);
    }
    const size_t count = std::min(kTried, slopes.size());
    std::partial_sort(slopes.begin(), slopes.begin() + count, slopes.end(),
                      [](const auto& a, const auto& b) { return a.first > b.first; });
    double mean = 0, promised = 0, met = 0;
    for (size_t i = 0; i < count; ++i) mean += slopes[i].first / count;
    const double length = std::min(reach_ / std::sqrt(mean), surfaces_.box.diagonal().norm() / 6);
    for (const double step : {-length, length}) {
      const State moved = state.screwed(step * direction);
      std::optional<Vec3> viewpoint;
      if (viewpoint_) viewpoint = moved.to_object(*viewpoint_);
      for (size_t i = 0; i < count; ++i) {
        const Spring& spring = *slopes[i].second;
        const Vec3 x = moved.to_object(spring.point);
        const auto found =
            surfaces_.nearest(x, reach_, viewpoint, spring.label, spring.part, spring.patch);
        const double before = square(spring.length), most = square(reach_);
        met += found.patch < 0
                   ? most
                   : (surfaces_.placed(found.part, found.touch).point - x).squaredNorm();
        met -= before;
        promised += std::min(before + slopes[i].first * square(step), most) - before;
      }
    }
    return met > kBorneOut * promised;
  }

  // A point that has barely moved stays loose, or stays on its flat patch while it is over that.
  bool stays(Spring& spring) const {
    const Vec3 x = on_part(spring);
    if (!((x - spring.searched).squaredNorm() < square(0.1 * reach_))) return false;
    if (spring.patch < 0) return !jointed();
    if (patch_of(spring).form != Form::Triangle) return false;
    spring.touch = patch_of(spring).nearest(x);
    const double distance2 = (x - spring.touch.point).squaredNorm();
    return distance2 <= 1.0001 * square(gap(spring, x)) && distance2 < square(reach_);
  }

  void attach(const State& state) {
    std::optional<Vec3> viewpoint;
    if (viewpoint_) viewpoint = state.to_object(*viewpoint_);
    for (size_t i = 0; i < active_; ++i) {
      Spring& spring = springs_[i];
      if (!stays(spring)) {
        const Assembly::Found found =
            surfaces_.nearest(state.to_object(spring.point), reach_, viewpoint, spring.label,
                              spring.part, spring.patch);
        spring.part = found.part;
        spring.patch = found.patch;
        if (found.patch >= 0) spring.touch = found.touch;
        spring.searched = on_part(spring);
      }
      spring.length = kInfinity;
      if (spring.patch < 0) continue;
      Vec3& normal = spring.touch.normal;
      const Vec3 offset = on_part(spring) - spring.touch.point;
      spring.length = offset.norm();
      const bool behind = viewpoint_ && slope(spring).dot(*viewpoint_ - spring.point) < 0;
      spring.height = (behind ? -1 : 1) * normal.dot(offset);
      // Past an edge the spring pulls towards the edge, not along the normal.
      if (patch_of(spring).form != Form::Surfel && spring.length > 1e-6 * reach_)
        normal = offset / spring.length;
    }
  }

  // Where the model is wrong, neighbouring points miss it alike. An analysis of variance over a
  // coarse grid finds how much of that there is, and gives the variance of its mean over the cells.
  double misfit_variance() const {
    constexpr int kSide = 3;
    std::array<double, kSide * kSide * kSide> sums{}, counts{};
    const Vec3 low = surfaces_.box.min(), size = surfaces_.box.sizes();
    for (size_t i = 0; i < active_; ++i) {
      const Spring& spring = springs_[i];
      if (!(spring.length < reach_)) continue;
      const Vec3 touched = surfaces_.placed(spring.part, spring.touch).point;
      int cell = 0;
      for (int k = 0; k < 3; ++k) {
        const double place = (touched(k) - low(k)) / (size(k) + reach_);
        cell = kSide * cell + std::clamp(static_cast<int>(kSide * place), 0, kSide - 1);
      }
      sums[cell] += spring.height;
      ++counts[cell];
    }
    double between = 0, points = 0, filled = 0, squared_counts = 0;
    for (size_t cell = 0; cell < sums.size(); ++cell) {
      if (!counts[cell]) continue;
      between += square(sums[cell]) / counts[cell] - own_variance_;
      points += counts[cell];
      ++filled;
      squared_counts += square(counts[cell]);
    }
    if (!(between > 0)) return 0;
    const double cells = square(points) / squared_counts;  // as many as equal ones would be
    const double misfit = between / std::max(points - filled, points / 2);
    return misfit / std::max(cells - 6, cells / 4);  // the pose has absorbed six
  }

  double median_length() {
    lengths_.clear();
    for (size_t i = 0; i < active_; ++i) {
      if (springs_[i].length < kInfinity) lengths_.push_back(springs_[i].length);
    }
    if (lengths_.empty()) return reach_;
    const auto middle = lengths_.begin() + lengths_.size() / 2;
    std::nth_element(lengths_.begin(), middle, lengths_.end());
    return *middle;
  }

  Assembly surfaces_;
  std::vector<Pose> frames_, last_frames_;  // of its parts, in the fixed frame
  std::vector<Spring> springs_;
  std::vector<double> lengths_;
  std::optional<Vec3> viewpoint_;
  double first_reach_, reach_ = 0, variance_ = 0, own_variance_ = 0;
  const CloudErrors errors_;
  State last_;
  Vec3 last_corner_;
  size_t active_ = 0;
  int rounds_ = 0;
  bool closed_ = false;
};

}  // namespace

std::unique_ptr<SensedSprings> cloud_springs(Assembly surfaces, const Table& points,
                                             const std::vector<int>& labels,
                                             std::optional<Vec3> viewpoint, double reach,
                                             const CloudErrors& errors) {
  return std::make_unique<CloudSprings>(std::move(surfaces), points, labels, viewpoint, reach,
                                        errors);
}

}  // namespace damp

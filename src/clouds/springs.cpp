#include "clouds/springs.hpp"

#include <array>

namespace damp {
namespace {

// A spring weakens with its length and snaps at the `reach`. The reach starts wide enough to catch
// the object and closes in on the noise whenever the body has nearly stopped. Until then only the
// first few points pull, so any leading part of the points must be a fair sample of them all.
class CloudSprings : public SensedSprings {
 public:
  CloudSprings(std::shared_ptr<const Shell> shell, const Table& points,
               const std::vector<int>& labels, std::optional<Vec3> eye, double reach,
               const CloudErrors& errors)
      : SensedSprings(points.rows(), errors.belief),
        shell_(std::move(shell)),
        springs_(rows),
        eye_(eye),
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
    double energy = 0;
    for (size_t i = 0; i < active_; ++i) {
      const Spring& spring = springs_[i];
      if (spring.weight > 0) energy += spring.weight * square(gap(spring, state));
    }
    return energy;
  }

  bool adapt(const State& state, const Matrix&) override {
    const double size = shell_->box().diagonal().norm() / 2;
    double moved = kInfinity;
    if (rounds_++) {
      const Vector step = state - last_;
      moved = step.head<3>().norm() + size * step.segment<3>(3).norm();
    }
    last_ = state;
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
    Strands strands(load);
    for (size_t i = 0; i < active_; ++i) {
      const Spring& spring = springs_[i];
      if (spring.weight == 0) continue;
      const double root = std::sqrt(spring.weight);
      strands.add(root * (state.rotation * spring.touch.normal), spring.point - state.position,
                  root * gap(spring, state));
      for (int mode = 0; mode < state.shape.size(); ++mode) strands.along_mode(mode) = 0;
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

 private:
  static constexpr size_t kFirstPoints = 250;
  static constexpr double kSnapSigmas = 4.7;  // Tukey's biweight at 95% efficiency
  // What re-attaching and the biweight leave of a point's information.
  static constexpr double kEfficiency = 0.85;

  struct Spring {
    Vec3 point;
    Touch touch;  // in the object's frame
    double length = kInfinity, weight = 0;
    double height = 0;  // above the surface, on the side that the sensor sees
    Vec3 searched;      // where it was when the tree was last searched
    int label, patch = -1;
  };

  static double gap(const Spring& spring, const State& state) {
    return spring.touch.normal.dot(spring.touch.point - state.to_object(spring.point));
  }

  // A point that has barely moved stays loose, or stays on its flat patch while it is over that.
  Shell::Found nearest(Spring& spring, const Vec3& x, const std::optional<Vec3>& eye) const {
    if ((x - spring.searched).squaredNorm() < square(0.1 * reach_)) {
      if (spring.patch < 0) return {};
      if (const Patch& patch = shell_->patches[spring.patch]; patch.form == Form::Triangle) {
        const Touch touch = patch.nearest(x);
        const double distance2 = (x - touch.point).squaredNorm();
        const bool over = distance2 <= 1.0001 * square(touch.normal.dot(x - touch.point));
        if (over && distance2 < square(reach_)) return {touch, distance2, spring.patch};
      }
    }
    spring.searched = x;
    return shell_->nearest(x, reach_, eye, spring.label, spring.patch);
  }

  void attach(const State& state) {
    std::optional<Vec3> eye;
    if (eye_) eye = state.to_object(*eye_);
    for (size_t i = 0; i < active_; ++i) {
      Spring& spring = springs_[i];
      const Vec3 x = state.to_object(spring.point);
      const Shell::Found found = nearest(spring, x, eye);
      spring.patch = found.patch;
      spring.length = kInfinity;
      if (found.patch < 0) continue;
      spring.touch = found.touch;
      const Vec3 offset = x - found.touch.point;
      spring.length = offset.norm();
      const bool behind = eye && found.touch.normal.dot(*eye - x) < 0;
      spring.height = (behind ? -1 : 1) * found.touch.normal.dot(offset);
      // Past an edge the spring pulls towards the edge, not along the normal.
      if (shell_->patches[found.patch].form != Form::Surfel && spring.length > 1e-6 * reach_) {
        spring.touch.normal = offset / spring.length;
      }
    }
  }

  // Where the model is wrong, neighbouring points miss it alike. An analysis of variance over a
  // coarse grid finds how much of that there is, and gives the variance of its mean over the cells.
  double misfit_variance() const {
    constexpr int kSide = 3;
    std::array<double, kSide * kSide * kSide> sums{}, counts{};
    const Vec3 low = shell_->box().min(), size = shell_->box().sizes();
    for (size_t i = 0; i < active_; ++i) {
      const Spring& spring = springs_[i];
      if (!(spring.length < reach_)) continue;
      int cell = 0;
      for (int k = 0; k < 3; ++k) {
        const double place = (spring.touch.point(k) - low(k)) / (size(k) + reach_);
        cell = kSide * cell + std::clamp(static_cast<int>(kSide * place), 0, kSide - 1);
      }
      sums[cell] += spring.height;
      ++counts[cell];
    }
    double between = 0, points = 0, squared_counts = 0;
    for (size_t cell = 0; cell < sums.size(); ++cell) {
      if (!counts[cell]) continue;
      between += square(sums[cell]) / counts[cell] - own_variance_;
      points += counts[cell];
      squared_counts += square(counts[cell]);
    }
    if (!(between > 0)) return 0;
    const double cells = square(points) / squared_counts;      // as many as equal ones would be
    return between / points / std::max(cells - 6, cells / 4);  // the pose has absorbed six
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

  std::shared_ptr<const Shell> shell_;
  std::vector<Spring> springs_;
  std::vector<double> lengths_;
  std::optional<Vec3> eye_;
  double first_reach_, reach_ = 0, variance_ = 0, own_variance_ = 0;
  const CloudErrors errors_;
  State last_;
  size_t active_ = 0;
  int rounds_ = 0;
  bool closed_ = false;
};

}  // namespace

std::unique_ptr<SensedSprings> cloud_springs(std::shared_ptr<const Shell> shell,
                                             const Table& points, const std::vector<int>& labels,
                                             std::optional<Vec3> eye, double reach,
                                             const CloudErrors& errors) {
  return std::make_unique<CloudSprings>(std::move(shell), points, labels, eye, reach, errors);
}

}  // namespace damp

// Springs from a model's keypoints to the pixels or 3D points where they were seen. They are
// compiled once, in set.cpp.
#pragma once

#include "keypoints/set.hpp"

namespace damp {

// N is 2 for pixels and 3 for points.
template <int N>
class KeypointSprings final : public KeypointSet {
 public:
  using Stretch = Eigen::Matrix<double, N, 1>;
  using Gradient = Eigen::Matrix<double, N, 3, Eigen::RowMajor>;
  using Square = Eigen::Matrix<double, N, N>;

  // For a point p, a pixel's spring is stretched by gradient (p - origin) / axis . (p - origin),
  // and a 3D keypoint's by gradient (p - target). The unit is the keypoint's relative sigma.
  struct Spring {
    Spring() {}  // or a vector would first fill it with zeros
    Gradient gradient;
    Stretch seen;
    Vec3 target, axis;
    double variance = 1;   // the square of its relative sigma
    double shrinking = 0;  // p-value per squared stretch in the model's own image, at unit depth
    int row, anchor;
    // At the current state:
    Stretch stretch = Stretch::Zero();
    Vec3 lever = Vec3::Zero();
    double depth = 1, nearness = 1;  // one over the other
    double strain = 0;               // the squared stretch, less what the model's own error excuses
    double gap2 = 0;                 // a 3D keypoint's squared distance from its target
    double p_value = 0, weight = 0;
  };

  KeypointSprings(std::shared_ptr<const Anchors> anchors, std::vector<Spring> springs,
                  std::vector<Spring> hidden, const Detections& detections)
      : KeypointSet(detections.rows, detections.belief),
        anchors_(std::move(anchors)),
        posture_(anchors_->posture),
        springs_(std::move(springs)),
        hidden_(std::move(hidden)),
        softeners_(anchors_->covariances.empty() ? 0 : springs_.size()),
        heavy_tails_(detections.heavy_tails) {
    const auto all = [](const Spring&) { return true; };
    const double extent =
        spread_of(all, [&](const Spring& s) { return anchors_->positions[s.anchor]; });
    const double spread = std::min(spread_of(all, seen), N == 3 ? extent : kInfinity);
    // Too few keypoints span no region, and only the prior can judge them.
    crowding_ = size() * N > 6 && spread > 0 ? crowding(spread) : 0;
    double least = kInfinity;
    for (Spring& spring : springs_) {
      least = std::min(least, spring.variance);
      if (N == 2 && crowding_ > 0)
        spring.shrinking = crowding(extent * spring.gradient.squaredNorm() / 3);
    }
    rounding_ = std::max(1e-10 * spread / least, 1e-24);
    finest_ = square(detections.finest);
  }

  int size() const override { return static_cast<int>(springs_.size()); }
  int dimension() const override { return N; }
  End end(int i) const override {
    const Spring& spring = springs_[i];
    return {anchors_->positions[spring.anchor], spring.target,
            spring.weight * square(spring.nearness) * spring.gradient.squaredNorm() / N};
  }

  void begin() override {
    noise_ = own_ = {};
    for (Spring& spring : springs_) spring.weight = 0;
    for (Square& softener : softeners_) softener.setIdentity();
  }

  double stretch(const State& state) override { return stretch(springs_, state); }

  // A sample of the springs shows most wrong poses up, as in Chum and Matas's bail-out test.
  Consensus score(const State& state, const Consensus& best) override {
    const int stride = std::max(size() / kSample, 1), sample = (size() + stride - 1) / stride;
    const double expected = 1.0 * sample * best.count / size(), bound = kLooser * best.bound;
    int misses =
        static_cast<int>(sample - expected + 2 * std::sqrt(expected * (1 - expected / sample)) + 1);
    for (int i = 0; i < size() && best.count && !state.shape.size(); i += stride) {
      place(springs_[i], anchors_->positions[springs_[i].anchor], state);
      if (!(p_value(springs_[i], crowding_) < bound) && --misses < 0) return {};
    }
    stretch(state);
    return consensus(6 / N);
  }

  std::pair<double, double> residual(const State& state, const float* weights) override {
    stretch(state);
    double plain = 0, weighted = 0, count = 0;
    for (const Spring& spring : springs_) {
      if (weights[spring.row] == 0) continue;
      if (!(spring.nearness > 0)) return {kInfinity, kInfinity};
      plain += squared_gap(spring);
      weighted += spring.stretch.squaredNorm() * spring.variance;
      ++count;
    }
    count = std::max(count, 1.0);
    return {std::sqrt(plain / count), std::sqrt(weighted / count)};
  }

  void pull(const State& state) override { add_rows(state); }

  DAMP_WIDE void add_rows(const State& state) {
    JacobianRows jacobian(load);
    const double usual = springs_.empty() ? 0 : springs_[0].weight, usual_root = std::sqrt(usual);
    for (const Spring& spring : springs_) {
      if (spring.weight == 0) continue;
      const double root = spring.weight == usual ? usual_root : std::sqrt(spring.weight);
      const Gradient slope = root * soften(spring, this->slope(spring));
      const Stretch stretch = root * soften(spring, spring.stretch);
#pragma GCC unroll 3
      for (int k = 0; k < N; ++k) {
        const Vec3 gradient = slope.row(k);
        jacobian.add(gradient, spring.lever, stretch(k));
        if (!state.shape.size()) continue;
        const Vec3 local = state.rotation.transpose() * gradient;
        for (int mode = 0; mode < state.shape.size(); ++mode)
          jacobian.along_mode(mode) = local.dot(motion(spring, mode));
      }
    }
  }

  // These are in snapping.hpp.
  bool adapt(const State& state, const Matrix& compliance) override;
  Agreement judge(float* weights) const override;
  Residuals residuals(const State& state, const Noise& noise, const float* weights,
                      const Mat6* compliance) override;

 private:
  static constexpr int kSample = 24;
  static constexpr double kLooser = 4;  // a competitor may fit less closely, and hold more

  void place(Spring& spring, const Vec3& anchor, const State& state) const {
    spring.lever = state.lever(anchor);
    const Vec3 offset = spring.lever + (state.position - (N == 2 ? origin : spring.target));
    if (N == 2) spring.nearness = 1 / (spring.depth = spring.axis.dot(offset));
    if (N == 3) spring.gap2 = offset.squaredNorm();
    spring.stretch = spring.gradient * offset * spring.nearness;
  }

  DAMP_WIDE double stretch(std::vector<Spring>& springs, const State& state) {
    if (posture_) posture_->move(state.shape);
    const bool softened = &springs == &springs_ && !softeners_.empty();
    double energy = 0;
    for (Spring& spring : springs) {
      Vec3 anchor = anchors_->positions[spring.anchor];
      if (posture_) anchor = on_link(spring);
      for (int mode = 0; mode < state.shape.size() && !posture_; ++mode)
        anchor += state.shape(mode) * anchors_->mode(spring.anchor, mode);
      place(spring, anchor, state);
      spring.strain = (softened ? soften(spring, spring.stretch) : spring.stretch).squaredNorm();
      if (!(spring.nearness > 0)) spring.strain = kInfinity;
      if (spring.weight > 0) energy += spring.weight * spring.strain;
    }
    return energy;
  }

  // In the measurement's unit. Noise that is long in depth does not make a 3D gap any shorter.
  static double squared_gap(const Spring& spring) {
    return N == 3 ? spring.gap2 : spring.stretch.squaredNorm() * spring.variance;
  }

  Vec3 on_link(const Spring& spring) const {
    return posture_->links[anchors_->links[spring.anchor]] * anchors_->on_links[spring.anchor];
  }

  // How a keypoint moves with one coefficient, in the object's frame.
  Vec3 motion(const Spring& spring, int mode) const {
    return posture_ ? posture_->motion(anchors_->links[spring.anchor], mode, on_link(spring))
                    : anchors_->mode(spring.anchor, mode);
  }

  // The stretch's derivative by the keypoint's position.
  Gradient slope(const Spring& spring) const {
    if (N == 3) return spring.gradient;
    return (spring.gradient - spring.stretch.lazyProduct(spring.axis.transpose())) *
           spring.nearness;
  }

  template <class Value>
  Value soften(const Spring& spring, const Value& value) const {
    return softeners_.empty() ? value : Value(softeners_[&spring - springs_.data()] * value);
  }

  static Stretch seen(const Spring& spring) { return spring.seen; }

  // The mean squared distance from their mean of one `place` on each chosen spring.
  template <class Choice, class Place>
  double spread_of(Choice chosen, Place place) const {
    using Point = decltype(place(springs_.front()));
    Point sum = Point::Zero();
    double squares = 0, count = 0;
    for (const Spring& spring : springs_) {
      if (!chosen(spring)) continue;
      const Point offset = place(spring) - place(springs_.front());
      sum += offset;
      squares += offset.squaredNorm();
      ++count;
    }
    return count ? std::max(0.0, squares / count - (sum / count).squaredNorm()) : 0;
  }

  // A p-value is the share that a disc or ball takes of the square or cube with the same spread:
  // that of the measurements, or that of the model if it is smaller. Otherwise a model far enough
  // away would explain every keypoint that a detector has left at one spot.
  static double crowding(double spread) { return (N == 2 ? kPi / 6 : 0.65) / spread; }
  static double p_value(const Spring& spring, double crowding) {
    const double share =
        spring.stretch.squaredNorm() *
        std::max(spring.variance * crowding, spring.shrinking * square(spring.depth));
    return N == 2 ? share : share * std::sqrt(share);
  }

  DAMP_WIDE Consensus consensus(int absorbed_springs) {
    Tally tally;
    for (Spring& spring : springs_) {
      const bool near = spring.stretch.squaredNorm() * spring.variance <= square(threshold);
      spring.p_value = spring.nearness > 0 && near ? p_value(spring, crowding_) : kInfinity;
      tally.add(spring.p_value);
    }
    return crowding_ > 0 ? tally.best(size(), absorbed_springs) : Consensus{};
  }

  int absorbed_springs() const { return static_cast<int>(absorbed / N + 0.7); }
  double excuse_model_error(const State& state);
  std::vector<double> studentised(const State& state, const float* weights, const Mat6& compliance);
  void estimate_noise(double squares, double unexcused, int count);
  double floored_variance() const;
  double stiffness() const;
  double predicted_strain(const Spring& spring, const State& state, const Matrix& compliance) const;

  std::shared_ptr<const Anchors> anchors_;
  std::optional<Posture> posture_;  // at the current state
  std::vector<Spring> springs_, hidden_;
  std::vector<Square> softeners_;
  const bool heavy_tails_;
  double crowding_, rounding_, finest_, least_noise_ = 0;
  Noise noise_;  // with the belief and the pool
};

}  // namespace damp

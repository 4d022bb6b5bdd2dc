// Springs from a model's keypoints to the pixels or 3D points where they were seen.
#pragma once

#include <memory>
#include <unordered_map>

#include "consensus.hpp"
#include "sensed.hpp"

namespace damp {

// A model's keypoints.
struct Anchors {
  std::vector<Vec3> positions;
  std::unordered_map<int64_t, int> index;  // by id
  std::vector<Eigen::Matrix3Xd> modes;     // motion per unit of each shape coefficient, if any
  std::vector<Mat3> covariances;           // variation that counts as noise, if any
  bool in_order = true;                    // the ids are 0, 1, 2 and so on

  // The index of an id, or -1.
  int find(int64_t id) const {
    if (in_order) return id >= 0 && id < static_cast<int64_t>(positions.size()) ? id : -1;
    const auto entry = index.find(id);
    return entry == index.end() ? -1 : entry->second;
  }
};

// What hypotheses and the mirror test need of either kind of keypoint.
class KeypointSet : public SensedSprings {
 public:
  struct End {
    Vec3 anchor;
    Vec3 target;  // a point, or the direction of a ray from `origin`
    double weight;
  };
  // Rows of the measurement that gave no spring, by cause.
  struct Skipped {
    int invalid, unknown, repeated, distorted, weightless;
  };
  using SensedSprings::SensedSprings;

  virtual int size() const = 0;
  virtual int dimension() const = 0;
  virtual End end(int i) const = 0;
  virtual Consensus score(const State& state) = 0;

  Vec3 origin = Vec3::Zero();
  Skipped skipped{};
  bool heavy_tails = false;  // the errors are a detector's or a category's, not Gaussian
};

// N is 2 for pixels and 3 for points.
template <int N>
class KeypointSprings : public KeypointSet {
 public:
  using Stretch = Eigen::Matrix<double, N, 1>;
  using Gradient = Eigen::Matrix<double, N, 3>;
  using Square = Eigen::Matrix<double, N, N>;

  // For a point p, a pixel's spring is stretched by gradient (p - origin) / axis . (p - origin),
  // and a 3D keypoint's by gradient (p - target). The unit is the keypoint's relative sigma.
  struct Spring {
    Gradient gradient;
    Stretch seen;
    Vec3 target, axis;
    double variance;       // the square of its relative sigma
    double shrinking = 0;  // luck per squared stretch in the model's own image, at a depth of one
    int row, anchor;
    // At the current state:
    Stretch stretch = Stretch::Zero();
    Vec3 lever = Vec3::Zero();
    double nearness = 1;  // one over the depth
    double strain = 0;    // the squared stretch, less what the model's own variation excuses
    double luck = 0, weight = 0;
  };

  KeypointSprings(std::shared_ptr<const Anchors> anchors, std::vector<Spring> springs, size_t rows,
                  Noise belief)
      : KeypointSet(rows, belief),
        anchors_(std::move(anchors)),
        springs_(std::move(springs)),
        softeners_(anchors_->covariances.empty() ? 0 : springs_.size()) {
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
    floor_ = std::max(1e-10 * spread / least, 1e-24);
  }

  int size() const override { return static_cast<int>(springs_.size()); }
  int dimension() const override { return N; }
  End end(int i) const override {
    const Spring& spring = springs_[i];
    return {anchors_->positions[spring.anchor], spring.target,
            spring.weight * square(spring.nearness) * spring.gradient.squaredNorm() / N};
  }

  void begin() override {
    noise_ = {};
    for (Spring& spring : springs_) spring.weight = 0;
    for (Square& softener : softeners_) softener.setIdentity();
  }

  double stretch(const State& state) override {
    double energy = 0;
    for (Spring& spring : springs_) {
      Vec3 anchor = anchors_->positions[spring.anchor];
      if (state.shape.size()) anchor += anchors_->modes[spring.anchor].lazyProduct(state.shape);
      spring.lever = state.lever(anchor);
      const Vec3 offset = spring.lever + (state.position - (N == 2 ? origin : spring.target));
      spring.nearness = N == 2 ? 1 / spring.axis.dot(offset) : 1;
      spring.stretch = spring.gradient * offset * spring.nearness;
      spring.strain =
          spring.nearness > 0 ? soften(spring, spring.stretch).squaredNorm() : kInfinity;
      if (spring.weight > 0) energy += spring.weight * spring.strain;
    }
    return energy;
  }

  Consensus score(const State& state) override {
    stretch(state);
    return consensus(6 / N);
  }

  bool adapt(const State& state, const Matrix& compliance) override;
  Agreement judge(char* inliers) const override;

  void pull(const State& state) override {
    Strands strands(load);
    for (const Spring& spring : springs_) {
      if (spring.weight == 0) continue;
      const double root = std::sqrt(spring.weight);
      const Gradient slope = root * soften(spring, this->slope(spring));
      const Stretch stretch = root * soften(spring, spring.stretch);
      for (int k = 0; k < N; ++k) {
        auto shape = strands.add(slope.row(k), spring.lever, stretch(k));
        if (!state.shape.size()) continue;
        shape = (slope.row(k) * state.rotation).lazyProduct(anchors_->modes[spring.anchor]);
      }
    }
  }

 private:
  // The stretch's derivative by the keypoint's position.
  Gradient slope(const Spring& spring) const {
    if (N == 3) return spring.gradient;
    return (spring.gradient - spring.stretch * spring.axis.transpose()) * spring.nearness;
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

  // Luck is the share that a disc or ball takes of the square or cube with the same spread: that
  // of the measurements, or that of the model if it is smaller. Otherwise a model far enough away
  // would explain every keypoint that a detector has left at one spot.
  static double crowding(double spread) { return (N == 2 ? kPi / 6 : 0.65) / spread; }
  static double luck(const Spring& spring, double crowding) {
    const double share =
        spring.stretch.squaredNorm() *
        std::max(spring.variance * crowding, spring.shrinking / square(spring.nearness));
    return N == 2 ? share : share * std::sqrt(share);
  }

  Consensus consensus(int absorbed_springs) {
    Tally tally;
    for (Spring& spring : springs_) {
      spring.luck = spring.nearness > 0 ? luck(spring, crowding_) : kInfinity;
      tally.add(spring.luck);
    }
    return crowding_ > 0 ? tally.best(size(), absorbed_springs) : Consensus{};
  }

  int absorbed_springs() const { return static_cast<int>(absorbed / N + 0.7); }
  double excuse_variation(const State& state);
  void estimate_noise(double squares, int count);
  double predicted_strain(const Spring& spring, const State& state, const Matrix& compliance) const;

  std::shared_ptr<const Anchors> anchors_;
  std::vector<Spring> springs_;
  std::vector<Square> softeners_;
  double crowding_, floor_;
  Noise noise_, own_;  // with and without the belief
};

}  // namespace damp

// What the rest of the kernel sees of keypoints, whether they are pixels or 3D points.
#pragma once

#include <memory>
#include <optional>
#include <unordered_map>

#include "core/sensed.hpp"
#include "core/skeleton.hpp"
#include "keypoints/nfa.hpp"
#include "noise/residuals.hpp"

namespace damp {

class Lens;

// A model's keypoints.
struct Anchors {
  // `motions` has a row for each keypoint: x, y and z per unit of each shape coefficient in turn.
  // `variations` has a covariance in each row. Either may be empty.
  Anchors(const Table& points, const std::vector<int64_t>& ids, Table motions,
          const Table& variations);
  // These same keypoints, each riding on a link in whose frame it was given.
  Anchors posed(std::vector<int> links, const Posture& posture) const;
  // The index of an id, or -1.
  int find(int64_t id) const;
  Vec3 mode(int anchor, int mode) const { return Vec3(&modes(anchor, 3 * mode)); }

  std::vector<Vec3> positions;
  Table modes;
  std::vector<Mat3> covariances;  // how far the object may be from its model
  std::unordered_map<int64_t, int> index;
  bool in_order = true;  // the ids are 0, 1, 2 and so on
  // Only if some joints are estimated:
  std::optional<Posture> posture;
  std::vector<int> links;
  std::vector<Vec3> on_links;
};

// One measurement's arrays, and what is believed of its errors.
struct Detections {
  size_t rows;
  const double* seen;
  const int64_t* ids;    // null if they are the rows' numbers
  const double* sigmas;  // relative sigmas, or null. An infinite one marks a hidden keypoint.
  bool covariances;      // whether `sigmas` holds a covariance for each row instead
  std::optional<Pose> sensor;
  Noise belief;
  double finest;     // the least sigma that two spare degrees of freedom can establish
  bool heavy_tails;  // the errors are a detector's or a category's, not Gaussian
};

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

  // The number of springs. Hidden keypoints have none.
  virtual int size() const = 0;
  virtual int dimension() const = 0;
  virtual End end(int i) const = 0;
  // Nothing, if it is clearly worse than the `best` so far.
  virtual Consensus score(const State& state, const Consensus& best) = 0;
  // `weights` are by row. Each row's error needs `compliance`: the pose's covariance by the
  // measurements alone.
  virtual Residuals residuals(const State& state, const Noise& noise, const float* weights,
                              const Mat6* compliance) = 0;
  // The root mean square over the rows that have a weight, in the measurement's unit: plain, and
  // weighted by the noise's shape.
  virtual std::pair<double, double> residual(const State& state, const float* weights) = 0;

  // Like sensors in one fit are taken to be equally noisy, until their residuals rule that out.
  void pool_noise_with(const std::vector<SensedSprings*>& sets);

  Vec3 origin = Vec3::Zero();
  Skipped skipped{};
  double threshold = kInfinity;  // a longer residual is an outlier, however many others are as long

 protected:
  std::vector<const KeypointSet*> pool_;
  Noise own_;  // by this measurement's residuals alone
};

std::unique_ptr<KeypointSet> pixel_springs(std::shared_ptr<const Anchors> anchors,
                                           const Detections& detections, const Lens& lens);
// The noise is `elongation` times as long along the line of sight as across it, at equal volume.
std::unique_ptr<KeypointSet> point_springs(std::shared_ptr<const Anchors> anchors,
                                           const Detections& detections, double elongation);

// RANSAC: up to `wanted` starting poses from triples of keypoints, best first. Sampling ends when a
// triple from the best consensus has almost surely been drawn. The seed is fixed.
std::vector<Pose> ransac(const std::vector<KeypointSet*>& sets, const Body& body, size_t wanted,
                         int min_samples, int max_samples);

}  // namespace damp

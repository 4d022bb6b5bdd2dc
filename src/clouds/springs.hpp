// Springs from the points of a cloud to the nearest surface, attached anew before every step.
#pragma once

#include <memory>

#include "core/sensed.hpp"
#include "surfaces/assembly.hpp"

namespace damp {

struct CloudErrors {
  Noise belief;
  // Without a belief, the noise is estimated, but springs snap as if it were at most this.
  double roughest;
  // The error that all points share, which no number of them averages out: as a share of the
  // noise's variance, and at least so many square metres. The residuals may show more.
  double shared_ratio, shared_variance;
};

// `labels` names each point's surface, or is empty. `viewpoint` is where the points were seen from.
std::unique_ptr<SensedSprings> cloud_springs(Assembly surfaces, const Table& points,
                                             const std::vector<int>& labels,
                                             std::optional<Vec3> viewpoint, double reach,
                                             const CloudErrors& errors);

}  // namespace damp

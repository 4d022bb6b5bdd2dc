// The floor, table or wall that shows around an object.
#pragma once

#include <memory>
#include <optional>

#include "clouds/facet.hpp"
#include "core/sensed.hpp"

namespace damp {

struct SupportPlane {
  Vec3 normal;  // towards the viewpoint
  double level, sigma;
};

// The fullest plane of the `points` that lies behind `centre` and, if asked, reaches `around` it.
// Points within the sensor's noise of it, or within `flatness`, are on it.
std::optional<SupportPlane> find_support_plane(const Table& points, const Vec3& centre,
                                               const Vec3& viewpoint, double flatness, bool around);

// Springs that hold an object's `feet` on the ground, to within its sigma. A cloud's springs are
// stiffer than its errors warrant, by its `inflation`, and these must match them.
std::unique_ptr<SensedSprings> contact_springs(std::vector<Vec3> feet, const SupportPlane& ground,
                                               double inflation);

}  // namespace damp

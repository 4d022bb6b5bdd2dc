// What a few hundred points show of the surface around each of them.
#pragma once

#include "clouds/facet.hpp"

namespace damp {

// The plane through the `count` points that are nearest to `place`, about that place.
Moments nearest_points(const Vec3& place, const Table& points, size_t count);

// Whether one of the `points` lies within `radius` of `place`.
bool any_within(const Vec3& place, const Table& points, double radius);

}  // namespace damp

// What a few hundred points show of the surface around each of them.
#pragma once

#include <array>

#include "clouds/facet.hpp"

namespace damp {

// Points as three columns of floats, so that a search through all of them vectorises.
class Neighbours {
 public:
  Neighbours() = default;
  explicit Neighbours(const Table& points);

  void add(const Vec3& point);

  // The nearest one's index, and its distance. There must be one.
  std::pair<int, double> nearest(const Vec3& place) const;
  // The plane through the `count` nearest ones, about that place.
  Moments plane(const Vec3& place, size_t count) const;
  bool any_within(const Vec3& place, double radius) const;

 private:
  static constexpr size_t kLanes = 32;

  // Sets `squares_`, and returns the least in each lane.
  std::array<float, kLanes> measure(const Vec3& place) const;

  Vec3 origin_;  // the first point, since a map's own origin may be very far away
  size_t size_ = 0;
  std::array<std::vector<float>, 3> columns_;  // filled up to whole rows of lanes
  mutable std::vector<float> squares_;
  mutable std::vector<std::pair<float, int>> close_;
};

}  // namespace damp

// A whole scene at the scale of one object: its facets, and the range in each direction.
#pragma once

#include <optional>

#include "clouds/facet.hpp"
#include "clouds/grid.hpp"

namespace damp {

class SceneSurfels {
 public:
  // A facet is a `step` across. A plane that is wider than `diameter` cannot be the object's.
  SceneSurfels(const Table& points, const std::optional<Vec3>& viewpoint, double step,
               double diameter);

  // How well the scene bears out a model: the share of its `seen` facets that the scene shows
  // within `tolerance`, less the share that it sees through.
  double agreement(const std::vector<Facet>& seen, double tolerance) const;
  // From 0 to 1: whether the scene falls away at the model's outline, and it is not in the ground.
  // `whole` is a sample of all its sides. It needs a viewpoint.
  double standing_out(const std::vector<Facet>& seen, const std::vector<Vec3>& whole) const;

  const std::optional<Vec3> viewpoint;
  // All but those of wide planes. They face the viewpoint; without one, each is listed both ways
  // round.
  std::vector<Facet> facets;
  std::vector<double> counts;  // of the points in each
  std::vector<int> segments;   // facets share one if no step or hollow crease parts them

 private:
  struct Cell {
    Facet facet;
    Vec3 smooth_normal;      // of a wider patch; both are zero if the points span no plane
    int last_neighbour = 0;  // where its entries in `neighbours_` end
    bool background = false;

    bool flat() const { return !facet.normal.isZero(); }
  };
  struct Beam {
    float range;
    int cell;
  };

  void find_normals(const std::vector<Moments>& moments);
  void find_background(double diameter);
  std::vector<int> find_segments() const;
  void map_ranges(const Table& points, const std::vector<int>& owners);
  const Beam* beam_towards(const Vec3& line) const;

  double step_;
  Grid grid_, directions_;
  std::vector<Cell> cells_;
  std::vector<int> neighbours_;
  std::vector<Beam> beams_;  // the nearest point in each cell of `directions_`
};

}  // namespace damp

#include "clouds/scene_surfels.hpp"

namespace damp {

SceneSurfels::SceneSurfels(const Table& points, const std::optional<Vec3>& viewpoint, double step,
                           double diameter)
    : viewpoint(viewpoint), step_(step), grid_(step), directions_(1) {
  // Moments are taken about a point of the scene, since a map's origin may be very far away.
  const Vec3 origin = points.rows() ? Vec3(points.data()) : Vec3::Zero();
  std::vector<Moments> moments;
  std::vector<int> owners(points.rows());
  for (Eigen::Index i = 0; i < points.rows(); ++i) {
    const Vec3 point(&points(i, 0));
    owners[i] = grid_.insert(grid_.key(point));
    moments.resize(grid_.keys.size());
    moments[owners[i]].add(Vec3(point - origin));
  }
  for (const Moments& each : moments)
    cells_.push_back({{origin + each.mean(), Vec3::Zero()}, Vec3::Zero()});
  find_normals(moments);
  find_background(diameter);
  if (viewpoint && points.rows()) map_ranges(points, owners);
  const std::vector<int> segment_of = find_segments();
  for (size_t i = 0; i < cells_.size(); ++i) {
    const Cell& cell = cells_[i];
    if (!cell.flat() || cell.background) continue;
    facets.push_back(cell.facet);
    if (!viewpoint) facets.push_back({cell.facet.point, -cell.facet.normal});
    counts.resize(facets.size(), moments[i].count);
    segments.resize(facets.size(), segment_of[i]);
  }
}

void SceneSurfels::find_normals(const std::vector<Moments>& moments) {
  const auto plane = [&](const Moments& patch, const Vec3& point) -> Vec3 {
    const Spectrum<3> axes = patch.axes();
    const bool flat = axes.values(1) > std::max(3 * axes.values(0), square(0.15 * step_));
    if (patch.count < 5 || !flat) return Vec3::Zero();
    return (viewpoint && axes.vectors.col(0).dot(*viewpoint - point) < 0 ? -1 : 1) *
           axes.vectors.col(0);
  };
  for (size_t i = 0; i < cells_.size(); ++i) {
    Cell& cell = cells_[i];
    Moments close, wide;
    grid_.around(grid_.keys[i], [&](int other) {
      neighbours_.push_back(other);
      wide.add(moments[other]);
      if ((cells_[other].facet.point - cell.facet.point).squaredNorm() < square(1.2 * step_))
        close.add(moments[other]);
    });
    cell.last_neighbour = static_cast<int>(neighbours_.size());
    cell.smooth_normal = plane(wide, cell.facet.point);
    cell.facet.normal = plane(close, cell.facet.point);
    if (!cell.flat()) cell.facet.normal = cell.smooth_normal;  // as for noise and sparse rings
  }
}

// Grows regions of cells that continue each other. Only those that keep to the region's direction
// carry it further.
void SceneSurfels::find_background(double diameter) {
  const double parallel = std::cos(20 * kPi / 180);
  std::vector<int> taken_by(cells_.size(), -1), region;
  for (int seed = 0; seed < static_cast<int>(cells_.size()); ++seed) {
    if (taken_by[seed] >= 0 || cells_[seed].smooth_normal.isZero()) continue;
    taken_by[seed] = seed;
    region.assign(1, seed);
    Vec3 normals = cells_[seed].smooth_normal;
    for (size_t next = 0; next < region.size(); ++next) {
      const int from = region[next];
      const Vec3 normal = normals.normalized();
      const double cosine = cells_[from].smooth_normal.dot(normal);
      if (std::abs(cosine) < parallel) continue;
      normals += std::copysign(1.0, cosine) * cells_[from].smooth_normal;
      for (int k = from ? cells_[from - 1].last_neighbour : 0; k < cells_[from].last_neighbour;
           ++k) {
        const int other = neighbours_[k];
        const double height = normal.dot(cells_[other].facet.point - cells_[from].facet.point);
        if (taken_by[other] == seed || cells_[other].background || std::abs(height) > 0.35 * step_)
          continue;
        taken_by[other] = seed;
        region.push_back(other);
      }
    }
    const Vec3 end = cells_[region.back()].facet.point;
    const bool wide = std::any_of(region.begin(), region.end(), [&](int cell) {
      return (cells_[cell].facet.point - end).squaredNorm() > square(1.2 * diameter);
    });
    for (int cell : region) cells_[cell].background = wide;
  }
}

// Most objects are locally convex, and meet others in a step or a hollow.
std::vector<int> SceneSurfels::find_segments() const {
  constexpr double kHollow = 0.2;  // radians between two neighbours' normals
  std::vector<int> segment_of(cells_.size(), -1), open;
  for (int seed = 0; seed < static_cast<int>(cells_.size()); ++seed) {
    if (segment_of[seed] >= 0) continue;
    segment_of[seed] = seed;
    for (open.assign(1, seed); !open.empty();) {
      const int from = open.back();
      open.pop_back();
      if (!cells_[from].flat() || cells_[from].background) continue;
      const Facet& own = cells_[from].facet;
      for (int k = from ? cells_[from - 1].last_neighbour : 0; k < cells_[from].last_neighbour;
           ++k) {
        const int other = neighbours_[k];
        const Vec3 line = cells_[other].facet.point - own.point;
        const double bend = (cells_[other].facet.normal - own.normal).dot(line) / step_;
        const bool joined =
            line.squaredNorm() < square(1.5 * step_) && (!viewpoint || bend > -kHollow);
        if (segment_of[other] >= 0 || !joined) continue;
        segment_of[other] = seed;
        open.push_back(other);
      }
    }
  }
  return segment_of;
}

// Directions are half a facet apart at the median range. If the sensor is coarser, so are they,
// since most of them would otherwise be empty.
void SceneSurfels::map_ranges(const Table& points, const std::vector<int>& owners) {
  constexpr size_t kSample = 1000, kLeastFill = 2;
  std::vector<double> ranges;
  for (Eigen::Index i = 0; i < points.rows(); i += points.rows() / kSample + 1)
    ranges.push_back((Vec3(&points(i, 0)) - *viewpoint).norm());
  const auto middle = ranges.begin() + ranges.size() / 2;
  std::nth_element(ranges.begin(), middle, ranges.end());
  for (const double facets : {0.5, 1.0, 2.0}) {
    directions_ = Grid(facets * step_ / std::max(*middle, step_));
    beams_.clear();
    for (Eigen::Index i = 0; i < points.rows(); ++i) {
      const Vec3 line = Vec3(&points(i, 0)) - *viewpoint;
      const Beam beam{static_cast<float>(line.norm()), owners[i]};
      if (!(beam.range > 0)) continue;
      const size_t direction = directions_.insert(directions_.key(line / beam.range));
      if (direction == beams_.size()) beams_.push_back(beam);
      if (beam.range < beams_[direction].range) beams_[direction] = beam;
    }
    if (kLeastFill * beams_.size() <= owners.size()) return;
  }
}

const SceneSurfels::Beam* SceneSurfels::beam_towards(const Vec3& line) const {
  const int direction = directions_.find(directions_.key(line.normalized()));
  return direction < 0 ? nullptr : &beams_[direction];
}

double SceneSurfels::agreement(const std::vector<Facet>& seen, double tolerance) const {
  double sum = 0, open = 1e-9, total = 1e-9;
  for (const Facet& facet : seen) {
    if (!viewpoint) {
      const int cell = grid_.find(grid_.key(facet.point));
      sum += cell >= 0 && !cells_[cell].background;
      open = ++total;
      continue;
    }
    const Vec3 line = facet.point - *viewpoint;
    const double range = line.norm(), facing = -facet.normal.dot(line) / range;
    if (!(facing > 0.1)) continue;
    total += facing;
    const Beam* beam = beam_towards(line);
    const double gap = beam ? beam->range - range : 0;
    if (gap < -4 * step_ && !cells_[beam->cell].background) continue;  // something hides it
    open += facing;
    if (!beam) continue;
    const Cell& cell = cells_[beam->cell];
    const double height = facet.normal.dot(cell.facet.point - facet.point) / tolerance;
    if (gap * std::max(facing, 0.5) > 2 * tolerance) {
      sum -= facing;
    } else if (gap > -3 * step_ && std::abs(height) < 1 && !cell.background) {
      const double cosine = cell.flat() ? std::max(cell.facet.normal.dot(facet.normal), 0.0) : 0.8;
      sum += facing * (1 - square(height)) * square(cosine);
    }
  }
  return sum / std::sqrt(open * total);
}

double SceneSurfels::standing_out(const std::vector<Facet>& seen,
                                  const std::vector<Vec3>& whole) const {
  constexpr int kSides = 16;
  const Vec3 forward = (seen.front().point - *viewpoint).normalized();
  const Vec3 right = forward.unitOrthogonal(), up = forward.cross(right);
  std::vector<Vec2> image;
  image.reserve(seen.size());
  for (const Facet& facet : seen) {
    const Vec3 line = facet.point - *viewpoint;
    image.push_back(Vec2(line.dot(right), line.dot(up)) / line.dot(forward));
  }
  double edges = 0;
  std::vector<double> sunk{0};  // by each piece of ground beside the model
  for (int side = 0; side < kSides; ++side) {
    const Vec2 outward(std::cos(2 * kPi * side / kSides), std::sin(2 * kPi * side / kSides));
    size_t outermost = 0;
    double farthest = image[0].dot(outward);
    for (size_t i = 1; i < image.size(); ++i) {
      const double out = image[i].dot(outward);
      if (out > farthest) farthest = out, outermost = i;
    }
    const Vec3 line = seen[outermost].point - *viewpoint;
    const Beam* beam = beam_towards(line + 1.5 * step_ * (outward.x() * right + outward.y() * up));
    const double gap = beam ? (beam->range - line.norm()) / (2 * step_) : 0;
    const Cell* ground = beam && cells_[beam->cell].background ? &cells_[beam->cell] : nullptr;
    // Something in front, no return, or the table that it stands on says nothing either way.
    edges += gap > 1 ? 1 : !beam || gap < -1 || ground ? 0.5 : 0;
    if (!ground || gap < -2) continue;
    sunk.push_back(std::count_if(whole.begin(), whole.end(), [&](const Vec3& point) {
      return ground->smooth_normal.dot(point - ground->facet.point) < -step_;
    }));
  }
  std::sort(sunk.begin(), sunk.end());
  return (0.25 + 0.75 * edges / kSides) *
         std::max(1 - 3 * sunk[(sunk.size() - 1) / 2] / whole.size(), 0.1);
}

}  // namespace damp

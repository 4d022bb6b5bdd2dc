#include "surfaces/assembly.hpp"

namespace damp {

Assembly::Assembly(std::vector<Part> all, std::optional<Posture> given)
    : parts(std::move(all)), posture(std::move(given)) {
  if (posture ? parts.empty() : parts.size() != 1) throw BadInput("parts need a posture");
  for (size_t part = 0; part < parts.size(); ++part) {
    if (posture && static_cast<size_t>(parts[part].link) >= posture->links.size())
      throw BadInput("a part rides on a link that does not exist");
    const Eigen::AlignedBox3d& own = parts[part].shell->box();
    for (int corner = 0; corner < 8; ++corner)
      box.extend(placement(part) * own.corner(Eigen::AlignedBox3d::CornerType(corner)));
  }
}

Assembly Assembly::stretched(Stretch modes, const Vector& shape) const {
  if (posture || stretch || !modes.move(shape)) throw BadInput("these surfaces cannot stretch so");
  Assembly other = *this;
  other.box.setEmpty();
  for (int corner = 0; corner < 8; ++corner)
    other.box.extend(modes * box.corner(Eigen::AlignedBox3d::CornerType(corner)));
  other.stretch = std::move(modes);
  return other;
}

Touch Assembly::placed(int part, const Touch& touch) const {
  if (stretch) return {*stretch * touch.point, stretch->gradient(touch.normal).normalized()};
  return {placement(part) * touch.point, placement(part).rotation * touch.normal};
}

Assembly::Found Assembly::nearest(const Vec3& x, double reach, const std::optional<Vec3>& viewpoint,
                                  int label, int hinted_part, int hinted_patch) const {
  if (stretch) {
    const auto from = viewpoint ? std::optional(stretch->undo(*viewpoint)) : std::nullopt;
    return {parts.front().shell->nearest(stretch->undo(x), reach, from, label, hinted_patch)};
  }
  if (!posture) return {parts.front().shell->nearest(x, reach, viewpoint, label, hinted_patch)};
  const int count = static_cast<int>(parts.size());
  int part;
  const SurfaceIndex::Cover cover = [&](const Vec3& point) {
    const Vec3 placed = placement(part) * point;
    for (int other = 0; other < count; ++other) {
      const SurfaceIndex& shell = *parts[other].shell;
      if (other == part || !shell.solid()) continue;
      const Vec3 local = placement(other).undo(placed);
      if (shell.box().contains(local) && shell.buried(local, -1)) return true;
    }
    return false;
  };
  if (hinted_patch < 0) {  // the nearest box is the likeliest, and bounds the other searches
    double least = kInfinity;
    for (part = 0; part < count; ++part) {
      const Eigen::AlignedBox3d& own = parts[part].shell->box();
      const Vec3 local = placement(part).undo(x);
      const double gap =
          own.squaredExteriorDistance(local) + 1e-3 * (local - own.center()).squaredNorm();
      if (gap < least) least = gap, hinted_part = part;
    }
  }
  Found best{{{}, square(reach)}};
  for (int turn = 0; turn < count; ++turn) {
    part = (hinted_part + turn) % count;
    const SurfaceIndex& shell = *parts[part].shell;
    const Vec3 local = placement(part).undo(x);
    if (shell.box().squaredExteriorDistance(local) >= best.distance2) continue;
    const auto from = viewpoint ? std::optional(placement(part).undo(*viewpoint)) : std::nullopt;
    const SurfaceIndex::Found found = shell.nearest(local, std::sqrt(best.distance2), from, label,
                                                    turn ? -1 : hinted_patch, cover);
    if (found.patch >= 0) best = {found, part};
  }
  return best;
}

double Assembly::cast(const Vec3& viewpoint, const Vec3& direction) const {
  if (stretch) {
    const Vec3 from = stretch->undo(viewpoint);
    return parts.front().shell->cast(from, stretch->undo(viewpoint + direction) - from);
  }
  if (!posture) return parts.front().shell->cast(viewpoint, direction);
  double range = kInfinity;
  for (size_t part = 0; part < parts.size(); ++part) {
    const Pose& pose = placement(part);
    range =
        parts[part].shell->cast(pose.undo(viewpoint), pose.rotation.transpose() * direction, range);
  }
  return range;
}

}  // namespace damp

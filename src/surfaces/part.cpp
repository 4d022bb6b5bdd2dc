#include "surfaces/part.hpp"

namespace damp {
namespace {

Eigen::AlignedBox3d bounds_of(const std::vector<Patch>& patches) {
  if (patches.empty()) throw BadInput("a surface needs at least one patch with an area");
  Eigen::AlignedBox3d bounds;
  for (const Patch& patch : patches) bounds.extend(patch.box());
  return bounds;
}

}  // namespace

SurfaceIndex::SurfaceIndex(std::vector<Patch> all, std::vector<Patch> solids)
    : patches(std::move(all)),
      solids_(std::move(solids)),
      box_(bounds_of(patches)),
      tree_(static_cast<int>(patches.size()), box_,
            [&](int index) { return patches[index].oriented_box(); }) {}

DAMP_WIDE SurfaceIndex::Found SurfaceIndex::nearest(const Vec3& x, double reach,
                                                    const std::optional<Vec3>& viewpoint, int label,
                                                    int hint, const Cover& cover) const {
  Found best{{}, square(reach)};
  const auto visit = [&](int index) {
    const Patch& patch = patches[index];
    if (label >= 0 && patch.label != label) return;
    const bool must_face = viewpoint && !patch.two_sided;
    if (patch.flat()) {
      if (square(patch.axes.col(2).dot(x - patch.origin)) >= best.distance2) return;
      if (must_face && patch.axes.col(2).dot(*viewpoint - patch.origin) <= 0) return;
    }
    Touch touch = patch.nearest(x);
    // Noise carries points a little way past the silhouette, and those may stay where they are.
    if (must_face && !patch.flat() &&
        touch.normal.dot((*viewpoint - touch.point).normalized()) < -0.2) {
      touch = patch.nearest(patch.to_near_side(x, *viewpoint));
    }
    double distance2 = (x - touch.point).squaredNorm();
    // Surfels overlap, and the one whose centre is nearer has the better tangent.
    if (patch.form == Form::Surfel) distance2 += 0.01 * (x - patch.origin).squaredNorm();
    if (!(distance2 < best.distance2)) return;
    if (label < 0 && (buried(touch.point, patch.label) || (cover && cover(touch.point)))) return;
    best = {touch, distance2, index};
  };
  if (hint >= 0) visit(hint);
  tree_.around(x, best.distance2, viewpoint ? &*viewpoint : nullptr, [&](int index) {
    if (index != hint) visit(index);
  });
  return best;
}

DAMP_WIDE double SurfaceIndex::cast(const Vec3& viewpoint, const Vec3& direction,
                                    double range) const {
  tree_.along(viewpoint, direction, range, [&](int index) {
    range = std::min(range, patches[index].cast(viewpoint, direction));
  });
  return range;
}

bool SurfaceIndex::buried(const Vec3& point, int label) const {
  return std::any_of(solids_.begin(), solids_.end(), [&](const Patch& solid) {
    return solid.label != label &&
           (point - solid.origin).squaredNorm() < solid.size.squaredNorm() &&
           solid.buries(point, 1e-3 * solid.size.maxCoeff());
  });
}

}  // namespace damp

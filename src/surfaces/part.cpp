#include "surfaces/part.hpp"

namespace damp {

SurfaceIndex::SurfaceIndex(std::vector<Patch> all, std::vector<Patch> solids)
    : patches(std::move(all)),
      solids_(std::move(solids)),
      tree_(
          static_cast<int>(patches.size()), [&](int index) { return patches[index].box(); },
          [&](int index) -> Vec3 {
            const Patch& patch = patches[index];
            return patch.flat() && !patch.two_sided ? Vec3(patch.axes.col(2)) : Vec3::Zero();
          }) {
  if (patches.empty()) throw BadInput("a surface needs at least one patch with an area");
}

DAMP_WIDE SurfaceIndex::Found SurfaceIndex::nearest(const Vec3& x, double reach,
                                                    const std::optional<Vec3>& viewpoint, int label,
                                                    int hint, double gain,
                                                    const Cover& cover) const {
  Found best{{}, square(reach)};
  double bound2 = best.distance2;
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
    bound2 = square(gain) * distance2;
  };
  if (hint >= 0) visit(hint);
  tree_.around(x, bound2, viewpoint ? &*viewpoint : nullptr, [&](int index) {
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

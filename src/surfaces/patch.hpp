// The bounded pieces that every surface is made of: their nearest point, and where a ray hits them.
#pragma once

#include "solver/closest.hpp"

namespace damp {

// A surfel is a disc that stands for one point of a scanned surface, so its rim is not an edge.
// A box is only ever a solid, whose faces are triangles.
enum class Form { Triangle, Disc, Surfel, Frustum, Ellipsoid, Box };

struct Touch {
  Vec3 point, normal;
};

// Triangle: a corner at `origin`; the columns of `axes` are two edges and the normal.
// Disc and surfel: the normal is the third axis; size holds the radius.
// Frustum: its side only, about the third axis; size holds bottom radius, top radius, half length.
// Ellipsoid and box: size holds the semi-axes.
struct Patch {
  Form form;
  int label;  // the index of the model's surface that it belongs to
  bool two_sided;
  Vec3 origin;
  Mat3 axes;
  Vec3 size;

  bool flat() const { return form != Form::Frustum && form != Form::Ellipsoid; }

  Eigen::AlignedBox3d box() const;

  // Whether the solid that a frustum, ellipsoid or box bounds holds `x` deeper than `depth`.
  bool buries(const Vec3& x, double depth) const;

  Touch nearest(const Vec3& x) const;

  // Reflects a point behind a curved patch to its near side, as seen from `viewpoint`.
  Vec3 to_near_side(const Vec3& x, const Vec3& viewpoint) const;

  // How far along the ray it is first hit; infinite if it is missed.
  double cast(const Vec3& viewpoint, const Vec3& direction) const;

 private:
  Vec3 barycentric(const Vec3& offset) const;

  Vec3 nearest_in_triangle(const Vec3& offset) const;
};

}  // namespace damp

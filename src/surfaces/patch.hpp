// The bounded pieces that every surface is made of: their nearest point, and where a ray hits them.
#pragma once

#include "solver/closest.hpp"
#include "surfaces/bvh.hpp"

namespace damp {

// A surfel is a disc that stands for one point of a scanned surface, so its rim is not an edge.
// A box is only ever a solid, whose faces are triangles.
enum class Form { Triangle, Disc, Surfel, Frustum, Ellipsoid, Box };

struct Touch {
  Vec3 point = Vec3::Zero(), normal = Vec3::Zero();
};

// The point of the triangle with the edges `a` and `b` that is nearest to `offset`, all from one
// corner. This is the innermost loop of a cloud's fit, so it has no branches.
inline Vec3 nearest_in_triangle(const Vec3& a, const Vec3& b, const Vec3& offset) {
  const double aa = a.dot(a), ab = a.dot(b), bb = b.dot(b), xa = offset.dot(a), xb = offset.dot(b);
  // The nearest point of each edge, and of the plane, as u * a + v * b.
  using Four = Eigen::Array4d;
  const double area2 = a.cross(b).squaredNorm();
  const Four shares = Four(xa, xb, xb - xa + aa - ab, 1) / Four(aa, bb, aa - 2 * ab + bb, area2);
  const Four t = shares.max(0.0).min(1.0);
  const Four u(t(0), 0, 1 - t(2), (bb * xa - ab * xb) * shares(3));
  const Four v(0, t(1), t(2), (aa * xb - ab * xa) * shares(3));
  const Four excess = u * (aa * u + 2 * ab * v - 2 * xa) + v * (bb * v - 2 * xb);
  int best = excess(1) < excess(0);
  best = excess(2) < excess(best) ? 2 : best;
  best = (u(3) >= 0) & (v(3) >= 0) & (u(3) + v(3) <= 1) ? 3 : best;
  return u(best) * a + v(best) * b;
}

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
  OrientedBox oriented_box() const;

  // Whether the solid that a frustum, ellipsoid or box bounds holds `x` deeper than `depth`.
  bool buries(const Vec3& x, double depth) const;

  Touch nearest(const Vec3& x) const {
    if (form != Form::Triangle) return nearest_on_round(x);
    return {origin + nearest_in_triangle(axes.col(0), axes.col(1), x - origin), axes.col(2)};
  }

  // Reflects a point behind a curved patch to its near side, as seen from `viewpoint`.
  Vec3 to_near_side(const Vec3& x, const Vec3& viewpoint) const;

  // How far along the ray it is first hit; infinite if it is missed.
  double cast(const Vec3& viewpoint, const Vec3& direction) const;

 private:
  Touch nearest_on_round(const Vec3& x) const;

  Vec3 barycentric(const Vec3& offset) const {
    const Vec3 a = axes.col(0), b = axes.col(1), turned = axes.col(2).cross(offset);
    const double per_area = 1 / axes.col(2).dot(a.cross(b));
    const double u = turned.dot(b) * per_area, v = -turned.dot(a) * per_area;
    return {1 - u - v, u, v};
  }
};

}  // namespace damp

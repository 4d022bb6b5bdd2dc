#include "surfaces/patch.hpp"

namespace damp {

Eigen::AlignedBox3d Patch::box() const {
  if (form == Form::Triangle) {
    return Eigen::AlignedBox3d(origin).extend(origin + axes.col(0)).extend(origin + axes.col(1));
  }
  const Vec3 rim = (1 - axes.col(2).array().square()).max(0.0).sqrt();
  Vec3 half = size.x() * rim;
  if (form == Form::Frustum)
    half = size.head<2>().maxCoeff() * rim + size.z() * axes.col(2).cwiseAbs();
  if (form == Form::Ellipsoid) half = (axes * size.asDiagonal()).rowwise().norm();
  return {origin - half, origin + half};
}

OrientedBox Patch::oriented_box() const {
  const double spread = flat() && !two_sided ? 0 : 2;
  if (form == Form::Ellipsoid) return {origin, size, axes, spread};
  if (form != Form::Triangle) {
    const double radius = flat() ? size.x() : size.head<2>().maxCoeff();
    return {origin, {radius, radius, flat() ? 0 : size.z()}, axes, spread};
  }
  const Vec3 a = axes.col(0), b = axes.col(1), normal = axes.col(2);
  Vec3 longest = b - a;
  for (const Vec3& edge : {a, b}) {
    if (edge.squaredNorm() > longest.squaredNorm()) longest = edge;
  }
  const Vec3 across = normal.cross(longest).normalized();
  const Mat3 own = (Mat3() << across.cross(normal), across, normal).finished();
  Eigen::AlignedBox3d bounds(Vec3::Zero());
  bounds.extend(own.transpose() * a).extend(own.transpose() * b);
  return {origin + own * bounds.center(), bounds.sizes() / 2, own, spread};
}

bool Patch::buries(const Vec3& x, double depth) const {
  const Vec3 local = axes.transpose() * (x - origin);
  if (form == Form::Frustum) {
    const double radius = (size.x() + size.y() + (size.y() - size.x()) * local.z() / size.z()) / 2;
    return std::abs(local.z()) < size.z() - depth && local.head<2>().norm() < radius - depth;
  }
  const Eigen::Array3d share = local.array().abs() / (size.array() - depth).max(0.0);
  return form == Form::Box ? (share < 1).all() : share.square().sum() < 1;
}

Touch Patch::nearest_on_round(const Vec3& x) const {
  const Vec3 offset = x - origin, axis = axes.col(2);
  if (form == Form::Ellipsoid) {
    // Off the principal planes the nearest point is unique.
    Eigen::Array3d local = axes.transpose() * offset;
    local = (local.abs() < 1e-7 * size.array()).select(1e-7 * size.array(), local);
    const Eigen::Array3d e = size.array().square();
    const Eigen::Array3d normal = local / (e + ellipsoid_multiplier<3>(local, e));
    return {origin + axes * (normal * e).matrix(), axes * normal.matrix().normalized()};
  }
  const Vec3 out = radial(offset, axis);
  if (flat()) return {origin + std::min(out.dot(offset), size.x()) * out, axis};
  const Vec3 foot = size.x() * out - size.z() * axis;
  const Vec3 slant = (size.y() - size.x()) * out + 2 * size.z() * axis;
  const double part = std::clamp(slant.dot(offset - foot) / slant.squaredNorm(), 0.0, 1.0);
  return {origin + foot + part * slant,
          (2 * size.z() * out + (size.x() - size.y()) * axis).normalized()};
}

Vec3 Patch::to_near_side(const Vec3& x, const Vec3& viewpoint) const {
  const Vec3 toward = form == Form::Frustum ? radial(viewpoint - origin, axes.col(2))
                                            : Vec3((viewpoint - origin).normalized());
  return x - 2 * std::min(0.0, toward.dot(x - origin)) * toward;
}

double Patch::cast(const Vec3& viewpoint, const Vec3& direction) const {
  const Vec3 offset = viewpoint - origin;
  if (flat()) {
    const double range = -axes.col(2).dot(offset) / axes.col(2).dot(direction);
    const Vec3 hit = offset + range * direction;
    const bool inside = form == Form::Triangle ? barycentric(hit).minCoeff() >= -1e-9
                                               : hit.squaredNorm() <= square(size.x());
    return range > 0 && inside ? range : kInfinity;
  }
  // Both curved forms are quadrics: the sum of sign * (p + range * d)^2 over three axes is fixed.
  Eigen::Array3d p = axes.transpose() * offset, d = axes.transpose() * direction, sign(1, 1, 1);
  const double height = p.z(), climb = d.z();
  const bool frustum = form == Form::Frustum;
  if (frustum) {
    const double taper = (size.y() - size.x()) / (2 * size.z());
    p.z() = (size.x() + size.y()) / 2 + taper * height;
    d.z() = taper * climb;
    sign.z() = -1;
  } else {
    p /= size.array();
    d /= size.array();
  }
  const double a = (sign * d * d).sum(), b = (sign * p * d).sum();
  const double root = std::sqrt(b * b - a * ((sign * p * p).sum() - !frustum));
  double first = kInfinity;
  for (double range : {(-b - root) / a, (-b + root) / a}) {
    const bool bounded = !frustum || std::abs(height + range * climb) <= size.z();
    if (range > 0 && bounded) first = std::min(first, range);
  }
  return first;
}

}  // namespace damp

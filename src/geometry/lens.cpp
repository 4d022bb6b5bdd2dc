#include "geometry/lens.hpp"

namespace damp {

Lens::Lens(const Mat3& intrinsics, const std::array<double, 14>& coefficients, bool fisheye)
    : focal_(intrinsics.topLeftCorner<2, 2>()),
      unfocal_(focal_.inverse()),
      centre_(intrinsics.topRightCorner<2, 1>()),
      d_(coefficients),
      fisheye_(fisheye),
      ideal_(!fisheye && coefficients == std::array<double, 14>{}) {
  const Mat3 turn = rotation_from_vector({0, -d_[13], 0}) * rotation_from_vector({-d_[12], 0, 0});
  Mat3 onto_sensor;
  onto_sensor << turn(2, 2), 0, -turn(0, 2), 0, turn(2, 2), -turn(1, 2), 0, 0, 1;
  tilt_ = onto_sensor * turn;
  untilt_ = tilt_.inverse();
  if (!ideal_) find_limit();
}

Vec2 Lens::project(const Vec3& point) const {
  const double side = point.head<2>().norm();
  const double radius = fisheye_ ? std::atan2(side, point.z()) : side / point.z();
  if (!(radius < limit_) || (!fisheye_ && point.z() <= 0)) return Vec2::Constant(std::nan(""));
  Mat2 slope;
  const Vec2 bent = distort(point.head<2>() * (side > 0 ? radius / side : 0), slope);
  return focal_ * (tilt_ * bent.homogeneous()).hnormalized() + centre_;
}

bool Lens::unbend(Vec2 flat, PixelRay& ray) const {
  Mat2 bend;
  if (!undistort((untilt_ * flat.homogeneous()).hnormalized(), flat, bend)) return false;
  // Next to a pole of the rational model, a pixel would claim a precision that no lens has.
  const Mat2 slope = focal_ * bend * std::min(1.0, 4 / bend.norm());
  if (!fisheye_) return aim(flat, slope, ray);
  const double angle = std::max(flat.norm(), 1e-12), sine = std::sin(angle);
  const Vec2 out = flat.norm() > 0 ? flat.normalized() : Vec2::UnitX();
  const Vec2 around(-out.y(), out.x());
  ray.direction << sine * out, std::cos(angle);
  ray.axis = ray.direction;
  ray.gradient << std::cos(angle) * out * out.transpose() +
                      angle / sine * around * around.transpose(),
      -sine * out;
  ray.gradient = slope * ray.gradient;
  return true;
}

Vec2 Lens::radial(double r2) const {
  if (fisheye_) {
    return {1 + r2 * (d_[0] + r2 * (d_[1] + r2 * (d_[2] + r2 * d_[3]))),
            d_[0] + r2 * (2 * d_[1] + r2 * (3 * d_[2] + r2 * 4 * d_[3]))};
  }
  const double under = 1 / (1 + r2 * (d_[5] + r2 * (d_[6] + r2 * d_[7])));
  const double factor = (1 + r2 * (d_[0] + r2 * (d_[1] + r2 * d_[4]))) * under;
  return {factor, (d_[0] + r2 * (2 * d_[1] + r2 * 3 * d_[4]) -
                   factor * (d_[5] + r2 * (2 * d_[6] + r2 * 3 * d_[7]))) *
                      under};
}

Vec2 Lens::distort(const Vec2& p, Mat2& slope) const {
  const double r2 = p.squaredNorm();
  const Vec2 scale = radial(r2);
  slope = scale(0) * Mat2::Identity() + 2 * scale(1) * p * p.transpose();
  if (fisheye_) return scale(0) * p;
  const Vec2 tangential(d_[3], d_[2]), prism(d_[8], d_[10]), prism2(d_[9], d_[11]);
  slope += 2 * (tangential.dot(p) * Mat2::Identity() + p * tangential.transpose() +
                (tangential + prism + 2 * r2 * prism2) * p.transpose());
  return (scale(0) + 2 * tangential.dot(p)) * p + r2 * (tangential + prism + r2 * prism2);
}

bool Lens::undistort(const Vec2& bent, Vec2& p, Mat2& slope) const {
  p = bent.norm() < 0.9 * limit_ ? bent : Vec2(0.9 * limit_ * bent.normalized());
  Vec2 miss = distort(p, slope) - bent;
  for (int i = 0; i < 50 && miss.squaredNorm() > 1e-24; ++i) {
    Vec2 step = slope.inverse() * miss;
    for (int halvings = 0;; step /= 2) {
      if (++halvings > 30) return false;
      if (!((p - step).squaredNorm() < square(limit_))) continue;
      const Vec2 next = distort(p - step, slope) - bent;
      if (next.squaredNorm() >= miss.squaredNorm()) continue;
      miss = next;
      break;
    }
    p -= step;
  }
  return miss.squaredNorm() < 1e-18;
}

void Lens::find_limit() {
  const double end = fisheye_ ? kPi - 1e-3 : 50;
  double reached = 0, stride = 1e-3;
  for (limit_ = 0; limit_ + stride < end && stride > 1e-9;) {
    const double radius = limit_ + stride;
    const Vec2 scale = radial(square(radius));
    if (radius * scale(0) > reached && scale(0) + 2 * square(radius) * scale(1) > 0) {
      reached = radius * scale(0);
      limit_ = radius;
      if (radius > 4) stride = std::min(2 * stride, 0.05);
    } else {
      stride /= 4;
    }
  }
}

}  // namespace damp

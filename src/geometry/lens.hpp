// Projection through a distorting lens, and its inverse. The models are OpenCV's.
#pragma once

#include <array>

#include "core/algebra.hpp"

namespace damp {

// A pixel as a ray. A point p near it lands (gradient p) / (axis . p) pixels away.
struct PixelRay {
  Vec3 direction, axis;
  Mat23 gradient;
};

class Lens {
 public:
  Lens(const Mat3& intrinsics, const std::array<double, 14>& coefficients, bool fisheye);

  // NaN for a point behind the camera, or beyond the angle where the model folds back.
  Vec2 project(const Vec3& point) const;

  // False if no ray within the model's range lands on the pixel.
  bool unproject(const Vec2& pixel, PixelRay& ray) const {
    const Vec2 flat = unfocal_ * (pixel - centre_);
    return ideal_ ? aim(flat, focal_, ray) : unbend(flat, ray);
  }

 private:
  // Through a point at a depth of one, whose motion moves the pixel by `slope`.
  static bool aim(const Vec2& flat, const Mat2& slope, PixelRay& ray) {
    ray.direction << flat.x(), flat.y(), 1;
    ray.axis << 0, 0, 1;
    ray.gradient.leftCols<2>() = slope;
    ray.gradient.col(2) = -slope * flat;
    return flat.squaredNorm() < 1e6;
  }
  bool unbend(Vec2 flat, PixelRay& ray) const;

  // The radial factor at a squared radius, and its derivative by that.
  Vec2 radial(double r2) const;

  Vec2 distort(const Vec2& p, Mat2& slope) const;

  // Newton's method, held back so that it stays where the model is one-to-one.
  bool undistort(const Vec2& bent, Vec2& p, Mat2& slope) const;

  // The radius up to which the radial distortion keeps growing.
  void find_limit();

  Mat2 focal_, unfocal_;
  Vec2 centre_;
  std::array<double, 14> d_;
  bool fisheye_, ideal_;
  Mat3 tilt_, untilt_;
  double limit_ = kInfinity;
};

}  // namespace damp

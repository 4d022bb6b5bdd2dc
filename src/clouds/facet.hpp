// A small piece of surface, and the plane through a few points.
#pragma once

#include "core/algebra.hpp"

namespace damp {

struct Facet {
  Vec3 point, normal;
};

struct Moments {
  void add(const Vec3& point) {
    ++count;
    sum += point;
    squares.noalias() += point * point.transpose();
  }

  void add(const Moments& other) {
    count += other.count;
    sum += other.sum;
    squares += other.squares;
  }

  Vec3 mean() const { return sum / count; }

  // The first axis is the plane's normal, and the first value the variance along it.
  Spectrum<3> axes() const { return spectrum(Mat3(squares / count - mean() * mean().transpose())); }

  double count = 0;
  Vec3 sum = Vec3::Zero();
  Mat3 squares = Mat3::Zero();
};

}  // namespace damp

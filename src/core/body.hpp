// The rigid body that every spring pulls on: its state and its mass.
#pragma once

#include "core/algebra.hpp"

namespace damp {

struct State {
  Mat3 rotation;
  Vec3 position;  // of the pivot, in the fixed frame
  Vec3 pivot;     // in the object's frame
  Vector shape;

  int freedom() const { return 6 + static_cast<int>(shape.size()); }
  Vec3 lever(const Vec3& point) const { return rotation * (point - pivot); }
  Vec3 to_frame(const Vec3& point) const { return lever(point) + position; }
  Vec3 to_object(const Vec3& point) const {
    return rotation.transpose() * (point - position) + pivot;
  }

  Pose pose() const;
  State placed(const Pose& pose) const;
  // A step of six numbers leaves the shape as it is.
  State moved(const Vector& step) const;
  // The same along a screw, so that a turn about any axis leaves that axis in place.
  State screwed(const Vec6& twist) const;
  // The step that leads from `other` to here.
  Vector operator-(const State& other) const;
  // Turns a motion about the pivot into the same motion about the object's origin.
  Mat6 origin_from_pivot() const;
};

struct Body {
  Vec3 pivot, centre = Vec3::Zero();
  Mat3 inertia;  // per unit mass, floored so that collinear points can still be turned
  double radius;
  int modes;
  Vector lowest, highest;  // the coefficients' limits, if they are estimated joints

  Body(const Table& masses, const Vec3& pivot, int modes);
  Body jointed(const Vector& lowest, const Vector& highest) const;
  bool jointed() const { return lowest.size() > 0; }
  State at(const Pose& pose) const;
  Mat6 mass(const State& state) const;
};

}  // namespace damp

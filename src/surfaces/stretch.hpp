// How a category's surfaces follow its shape. Each mode is an affine map, so no tree is rebuilt.
#pragma once

#include "surfaces/patch.hpp"

namespace damp {

class Stretch {
 public:
  // A row holds one mode's 3x4 map, from a point of the mean shape to that point's motion.
  explicit Stretch(Table modes) : modes_(std::move(modes)) {
    if (modes_.cols() != 12) throw BadInput("a mode's map needs twelve numbers");
  }

  // Returns whether this shape is still a body, and has not been turned flat or inside out.
  bool move(const Vector& shape) {
    if (shape.size() != modes_.rows()) throw BadInput("each mode needs a coefficient");
    Map sum = Map::Identity();
    for (int mode = 0; mode < shape.size(); ++mode) sum += shape(mode) * map(mode);
    if (!(sum.leftCols<3>().determinant() > kFlattest)) return false;
    linear_ = sum.leftCols<3>();
    inverse_ = linear_.inverse();
    offset_ = sum.col(3);
    return true;
  }

  Vec3 operator*(const Vec3& point) const { return linear_ * point + offset_; }
  Vec3 undo(const Vec3& point) const { return inverse_ * (point - offset_); }
  // The gradient of the height above a surface that has this normal in the mean shape.
  Vec3 gradient(const Vec3& normal) const { return inverse_.transpose() * normal; }
  Vec3 motion(int mode, const Vec3& point) const {
    return map(mode).leftCols<3>() * point + map(mode).col(3);
  }

 private:
  using Map = Eigen::Matrix<double, 3, 4, Eigen::RowMajor>;
  static constexpr double kFlattest = 0.02;  // a share of the mean volume

  Eigen::Map<const Map> map(int mode) const { return Eigen::Map<const Map>(&modes_(mode, 0)); }

  Table modes_;
  Mat3 linear_ = Mat3::Identity(), inverse_ = Mat3::Identity();
  Vec3 offset_ = Vec3::Zero();
};

}  // namespace damp

// The rigid body that every spring pulls on: its state, its mass and the load on it.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <vector>

namespace damp {

using Vec2 = Eigen::Vector2d;
using Vec3 = Eigen::Vector3d;
using Vec6 = Eigen::Matrix<double, 6, 1>;
using Mat2 = Eigen::Matrix2d;
using Mat3 = Eigen::Matrix3d;
using Mat6 = Eigen::Matrix<double, 6, 6>;
using Mat23 = Eigen::Matrix<double, 2, 3>;
using Pose = Eigen::Isometry3d;
using Table = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// The degrees of freedom are the pivot's position, a turn about the frame's fixed axes, and the
// shape coefficients. Their number is bounded so that nothing is allocated during a step.
constexpr int kMaxModes = 20;
constexpr int kMaxFreedom = 6 + kMaxModes;
using Vector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMaxFreedom, 1>;
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMaxFreedom, kMaxFreedom>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kPi = 3.14159265358979323846;

struct BadInput : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

inline double square(double x) { return x * x; }

inline Mat3 skew(const Vec3& v) {
  return (Mat3() << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0).finished();
}

inline Mat3 rotation_from_vector(const Vec3& turn) {
  const double angle = turn.norm();
  return angle > 0 ? Eigen::AngleAxisd(angle, turn / angle).toRotationMatrix() : Mat3::Identity();
}

inline Vec3 vector_from_rotation(const Mat3& rotation) {
  const Eigen::AngleAxisd turn(rotation);
  return turn.angle() * turn.axis();
}

// The inverse of a positive definite matrix, or NaN if it is not one.
template <class Square>
Square cholesky_inverse(const Square& matrix, double* log_determinant = nullptr) {
  const Eigen::Index size = matrix.rows();
  Square root = Square::Zero(size, size);  // the inverse of the lower Cholesky factor
  Square lower = matrix;
  for (Eigen::Index i = 0; i < size; ++i) {
    for (Eigen::Index j = 0; j <= i; ++j) {
      double sum = lower(i, j);
      for (Eigen::Index k = 0; k < j; ++k) sum -= lower(i, k) * lower(j, k);
      if (j < i)
        lower(i, j) = sum * root(j, j);
      else
        root(i, i) = 1 / std::sqrt(sum);
    }
    for (Eigen::Index j = 0; j < i; ++j) {
      double sum = 0;
      for (Eigen::Index k = j; k < i; ++k) sum -= lower(i, k) * root(k, j);
      root(i, j) = sum * root(i, i);
    }
  }
  if (log_determinant) *log_determinant = -2 * std::log(root.diagonal().prod());
  return root.transpose().lazyProduct(root);
}

// Sizes known at compile time make the rigid case several times faster.
inline Matrix inverse(const Matrix& matrix) {
  return matrix.rows() == 6 ? Matrix(cholesky_inverse<Mat6>(matrix)) : cholesky_inverse(matrix);
}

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

  Pose pose() const {
    Pose pose(rotation);
    pose.translation() = position - rotation * pivot;
    return pose;
  }

  State placed(const Pose& pose) const { return {pose.linear(), pose * pivot, pivot, shape}; }

  State moved(const Vector& step) const {
    return {rotation_from_vector(step.segment<3>(3)) * rotation, position + step.head<3>(), pivot,
            shape + step.tail(shape.size())};
  }

  // The step that leads from `other` to here.
  Vector operator-(const State& other) const {
    Vector step(freedom());
    step.head<3>() = position - other.position;
    step.segment<3>(3) = vector_from_rotation(rotation * other.rotation.transpose());
    step.tail(shape.size()) = shape - other.shape;
    return step;
  }

  // Turns a motion about the pivot into the same motion about the object's origin.
  Mat6 origin_from_pivot() const {
    Mat6 jacobian = Mat6::Identity();
    jacobian.topRightCorner<3, 3>() = skew(rotation * pivot);
    return jacobian;
  }
};

struct Body {
  Vec3 pivot;
  Mat3 inertia;  // per unit mass, floored so that collinear points can still be turned
  double radius;
  int modes;

  Body(const Table& masses, const Vec3& pivot, int modes) : pivot(pivot), modes(modes) {
    if (modes > kMaxModes) throw BadInput("too many shape modes");
    Mat3 moment = Mat3::Zero();
    for (Eigen::Index i = 0; i < masses.rows(); ++i) {
      const Vec3 arm = Vec3(masses.row(i)) - pivot;
      moment += arm * arm.transpose() / masses.rows();
    }
    radius = moment.trace() > 0 ? std::sqrt(moment.trace()) : 1.0;
    inertia = 1.001 * square(radius) * Mat3::Identity() - moment;
  }

  State at(const Pose& pose) const {
    return {pose.linear(), pose * pivot, pivot, Vector::Zero(modes)};
  }

  Mat6 mass(const State& state) const {
    Mat6 mass = Mat6::Identity();
    mass.bottomRightCorner<3, 3>() = state.rotation * inertia * state.rotation.transpose();
    return mass;
  }
};

}  // namespace damp

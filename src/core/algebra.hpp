// Small vectors and matrices. What is slow to compile is only declared here.
#pragma once

// Pairs of numbers taken from a vector of three stall the processor more than they save.
#define EIGEN_UNALIGNED_VECTORIZE 0

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <vector>

// Compiles a function a second time for processors with AVX and FMA. The loader picks one.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define DAMP_WIDE __attribute__((target_clones("fma", "default"), flatten))
#else
#define DAMP_WIDE
#endif

namespace damp {

// Numbers that are worked on at once. They may lie anywhere in an array of doubles.
using Four = double __attribute__((vector_size(32), aligned(8), may_alias));
using Two = double __attribute__((vector_size(16), aligned(8), may_alias));

using Vec2 = Eigen::Vector2d;
using Vec3 = Eigen::Vector3d;
using Vec6 = Eigen::Matrix<double, 6, 1>;
using Mat2 = Eigen::Matrix2d;
using Mat3 = Eigen::Matrix3d;
using Mat6 = Eigen::Matrix<double, 6, 6>;
using Mat23 = Eigen::Matrix<double, 2, 3>;
using Table = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// The degrees of freedom are the pivot's position, a turn about the frame's fixed axes, and the
// shape coefficients or estimated joints. Their number is bounded so that nothing is allocated
// during a step.
constexpr int kMaxModes = 20;
constexpr int kMaxFreedom = 6 + kMaxModes;
using Vector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMaxFreedom, 1>;
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMaxFreedom, kMaxFreedom>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kPi = 3.14159265358979323846;

struct BadInput : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

struct Pose {
  Mat3 rotation = Mat3::Identity();
  Vec3 translation = Vec3::Zero();

  Vec3 operator*(const Vec3& point) const { return rotation * point + translation; }
  Pose operator*(const Pose& inner) const;
  Vec3 undo(const Vec3& point) const { return rotation.transpose() * (point - translation); }
};

inline double square(double x) { return x * x; }

// Floats that are not negative have the same order as their bits. NaN comes last.
inline uint32_t bits_of(float x) {
  uint32_t bits;
  std::memcpy(&bits, &x, sizeof bits);
  return bits;
}
inline float float_of(uint32_t bits) {
  float x;
  std::memcpy(&x, &bits, sizeof x);
  return x;
}

inline Mat3 skew(const Vec3& v) {
  Mat3 m = Mat3::Zero();
  m(1, 2) = -(m(2, 1) = v.x());
  m(2, 0) = -(m(0, 2) = v.y());
  m(0, 1) = -(m(1, 0) = v.z());
  return m;
}

Mat3 rotation_from_vector(const Vec3& turn);
Vec3 vector_from_rotation(const Mat3& rotation);
// Removes the rounding from a rotation. False if it is too far from being one.
bool orthonormalise(Mat3& rotation);

Mat3 product(const Mat3& a, const Mat3& b);
Mat6 product(const Mat6& a, const Mat6& b);
Vec6 product(const Mat6& a, const Vec6& b);
Vector product(const Matrix& a, const Vector& b);
Matrix product(const Matrix& a, const Matrix& b);
Matrix part(const Matrix& matrix, int row, int column, int rows, int columns);
Matrix transposed(const Matrix& matrix);
Mat6 outer(const Vec6& v);
// The covariance of `map` times a variable.
Mat6 propagated(const Mat6& map, const Mat6& covariance);
// The trace of the product of two symmetric matrices.
double inner(const Mat6& a, const Mat6& b);

// A stiffness that may have slack directions, made just stiff enough in them to be inverted.
template <class Square>
Square damped(Square stiffness) {
  for (Eigen::Index i = 0; i < stiffness.rows(); ++i)
    stiffness(i, i) += 1e-10 * stiffness(i, i) + 1e-12;
  return stiffness;
}

// The inverse of a positive definite matrix, or NaN if it is not one.
Mat6 inverse(const Mat6& matrix, double* log_determinant = nullptr);
Matrix inverse(const Matrix& matrix);

// The inverse of the lower Cholesky factor, which whitens a variable with this covariance.
template <class Square>
Square whitener(Square lower) {
  const Eigen::Index size = lower.rows();
  Square root = Square::Zero(size, size);
#pragma GCC unroll 6
  for (Eigen::Index i = 0; i < size; ++i) {
#pragma GCC unroll 6
    for (Eigen::Index j = 0; j <= i; ++j) {
      double sum = lower(i, j);
      for (Eigen::Index k = 0; k < j; ++k) sum -= lower(i, k) * lower(j, k);
      if (j < i)
        lower(i, j) = sum * root(j, j);
      else
        root(i, i) = 1 / std::sqrt(sum);
    }
#pragma GCC unroll 6
    for (Eigen::Index j = 0; j < i; ++j) {
      double sum = 0;
      for (Eigen::Index k = j; k < i; ++k) sum -= lower(i, k) * root(k, j);
      root(i, j) = sum * root(i, i);
    }
  }
  return root;
}

// Eigenvalues in rising order, and their vectors as columns.
template <int N>
struct Spectrum {
  Eigen::Matrix<double, N, 1> values;
  Eigen::Matrix<double, N, N> vectors;
};
Spectrum<2> spectrum(const Mat2& symmetric);
Spectrum<3> spectrum(const Mat3& symmetric);
// A body's modes of vibration, each with unit kinetic energy.
Spectrum<6> spectrum(const Mat6& stiffness, const Mat6& mass);

}  // namespace damp

#include "core/algebra.hpp"

#include <Eigen/Eigenvalues>

namespace damp {

Pose Pose::operator*(const Pose& inner) const {
  return {product(rotation, inner.rotation), *this * inner.translation};
}

Mat3 rotation_from_vector(const Vec3& turn) {
  const double angle = turn.norm();
  return angle > 0 ? Eigen::AngleAxisd(angle, turn / angle).toRotationMatrix() : Mat3::Identity();
}

Vec3 vector_from_rotation(const Mat3& rotation) {
  const Eigen::Quaterniond q(rotation);
  const double sine = q.vec().norm();
  if (sine == 0) return Vec3::Zero();
  return std::copysign(2 * std::atan2(sine, std::abs(q.w())) / sine, q.w()) * q.vec();
}

bool orthonormalise(Mat3& rotation) {
  const Mat3 gram = product(rotation, Mat3(rotation.transpose()));
  if (!rotation.allFinite() || !gram.isIdentity(1e-2) || rotation.determinant() <= 0) return false;
  rotation = Eigen::Quaterniond(rotation).normalized().toRotationMatrix();
  return true;
}

Mat3 product(const Mat3& a, const Mat3& b) { return a.lazyProduct(b); }

DAMP_WIDE static void multiply(const double* a, const double* b, double* __restrict result) {
  for (int j = 0; j < 36; j += 6) {
    Four upper = {};
    Two lower = {};
    for (int k = 0; k < 6; ++k) {
      upper += b[j + k] * *reinterpret_cast<const Four*>(a + 6 * k);
      lower += b[j + k] * *reinterpret_cast<const Two*>(a + 6 * k + 4);
    }
    *reinterpret_cast<Four*>(result + j) = upper;
    *reinterpret_cast<Two*>(result + j + 4) = lower;
  }
}

Mat6 product(const Mat6& a, const Mat6& b) {
  Mat6 result;
  multiply(a.data(), b.data(), result.data());
  return result;
}
Vec6 product(const Mat6& a, const Vec6& b) { return a.lazyProduct(b); }
Vector product(const Matrix& a, const Vector& b) {
  if (a.rows() == 6 && a.cols() == 6) return product(Mat6(a), Vec6(b));
  return a.lazyProduct(b);
}

Matrix product(const Matrix& a, const Matrix& b) {
  Matrix result = Matrix::Zero(a.rows(), b.cols());
  for (Eigen::Index j = 0; j < b.cols(); ++j) {
    for (Eigen::Index k = 0; k < a.cols(); ++k) {
      if (const double factor = b(k, j)) result.col(j) += factor * a.col(k);
    }
  }
  return result;
}

Matrix part(const Matrix& matrix, int row, int column, int rows, int columns) {
  return matrix.block(row, column, rows, columns);
}

Matrix transposed(const Matrix& matrix) { return matrix.transpose(); }

Mat6 outer(const Vec6& v) { return v.lazyProduct(v.transpose()); }

Mat6 propagated(const Mat6& map, const Mat6& covariance) {
  const Mat6 moved = product(product(map, covariance), Mat6(map.transpose()));
  return (moved + moved.transpose()) / 2;
}

double inner(const Mat6& a, const Mat6& b) { return a.cwiseProduct(b).sum(); }

Mat6 inverse(const Mat6& matrix, double* log_determinant) {
  const Mat6 root = whitener(matrix);
  if (log_determinant) *log_determinant = -2 * std::log(root.diagonal().prod());
  return product(Mat6(root.transpose()), root);
}

// Sizes known at compile time make the rigid case several times faster.
Matrix inverse(const Matrix& matrix) {
  if (matrix.rows() == 6) return inverse(Mat6(matrix));
  const Matrix root = whitener(matrix);
  return product(transposed(root), root);
}

template <int N>
static Spectrum<N> in_closed_form(const Eigen::Matrix<double, N, N>& symmetric) {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix<double, N, N>> solver;
  solver.computeDirect(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

Spectrum<2> spectrum(const Mat2& symmetric) { return in_closed_form(symmetric); }
Spectrum<3> spectrum(const Mat3& symmetric) { return in_closed_form(symmetric); }

// A stiffness has no negative eigenvalue, so its singular values serve. Jacobi's method compiles in
// a fraction of the time that the symmetric solver takes.
Spectrum<6> spectrum(const Mat6& stiffness, const Mat6& mass) {
  const Mat6 root = whitener(mass), scaled = propagated(root, stiffness);
  const Eigen::JacobiSVD<Mat6, Eigen::NoQRPreconditioner> solver(scaled, Eigen::ComputeFullV);
  if (solver.info() != Eigen::Success) return {Vec6::Zero(), root.transpose()};
  const Mat6 vectors = solver.matrixV().rowwise().reverse();
  return {solver.singularValues().reverse(), product(Mat6(root.transpose()), vectors)};
}

}  // namespace damp

// Conversions between NumPy and the kernel. pybind11's own cost a microsecond each for a pose,
// which is a tenth of a whole warm-started estimate.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include "body.hpp"

namespace py = pybind11;

namespace damp {

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

template <class Derived>
Array to_array(const Eigen::MatrixBase<Derived>& matrix) {
  Array array = Derived::ColsAtCompileTime == 1 ? Array(matrix.rows())
                                                : Array({matrix.rows(), matrix.cols()});
  Eigen::Map<Table>(array.mutable_data(), matrix.rows(), matrix.cols()) = matrix;
  return array;
}

// Checks that the argument is a rigid transform, and removes the rounding from its rotation.
inline Pose to_pose(py::handle object) {
  const Array array = Array::ensure(object);
  if (array && array.ndim() == 2 && array.shape(0) == 4 && array.shape(1) == 4) {
    const Eigen::Matrix4d matrix = Eigen::Matrix4d(array.data()).transpose();
    const Mat3 rotation = matrix.topLeftCorner<3, 3>();
    if (matrix.allFinite() && (rotation * rotation.transpose()).isIdentity(1e-2) &&
        rotation.determinant() > 0 && matrix.row(3).isApprox(Eigen::RowVector4d::UnitW(), 1e-6)) {
      Pose pose(Eigen::Quaterniond(rotation).normalized());
      pose.translation() = matrix.topRightCorner<3, 1>();
      return pose;
    }
  }
  throw BadInput(
      "a pose must be a finite 4x4 array [[R, t], [0, 0, 0, 1]] in which R is a rotation");
}

inline void require_columns(const py::array& array, py::ssize_t columns) {
  if (array.ndim() != 2 || array.shape(1) != columns) {
    throw BadInput("expected an array of shape (N, " + std::to_string(columns) + ")");
  }
}

// Applies `function` to each row of an (N, In) array, to give an (N, Out) array.
template <int In, int Out, class Function>
Array map_rows(const Array& rows, Function function) {
  require_columns(rows, In);
  Array result({rows.shape(0), static_cast<py::ssize_t>(Out)});
  for (py::ssize_t i = 0; i < rows.shape(0); ++i) {
    Eigen::Map<Eigen::Matrix<double, Out, 1>>(result.mutable_data() + Out * i) =
        function(Eigen::Matrix<double, In, 1>(rows.data() + In * i));
  }
  return result;
}

void bind_solver(py::module_& module);
void bind_keypoints(py::module_& module);
void bind_fit(py::module_& module);
void bind_motion(py::module_& module);
void bind_surfaces(py::module_& module);

}  // namespace damp

namespace pybind11::detail {

template <>
struct type_caster<damp::Pose> {
  PYBIND11_TYPE_CASTER(damp::Pose, const_name("Pose"));
  bool load(handle source, bool) {
    value = damp::to_pose(source);
    return true;
  }
  static handle cast(const damp::Pose& pose, return_value_policy, handle) {
    return damp::to_array(pose.matrix()).release();
  }
};

}  // namespace pybind11::detail

// Conversions between NumPy and the kernel. pybind11's own are slow to compile, and cost a
// microsecond for a pose, which is a tenth of a whole warm-started estimate.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include "core/algebra.hpp"

namespace py = pybind11;

namespace damp {

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Indices = py::array_t<int64_t, py::array::c_style | py::array::forcecast>;

// NumPy's own constructor, without the vectors that pybind11 builds for the shape and strides. A
// negative number of columns gives an array of one dimension.
inline py::handle allocate(int type, py::ssize_t rows, py::ssize_t columns) {
  const auto& numpy = py::detail::npy_api::get();
  Py_intptr_t shape[] = {rows, columns};
  PyObject* array =
      numpy.PyArray_NewFromDescr_(numpy.PyArray_Type_, numpy.PyArray_DescrFromType_(type),
                                  columns < 0 ? 1 : 2, shape, nullptr, nullptr, 0, nullptr);
  if (!array) throw py::error_already_set();
  return array;
}

inline Array new_array(py::ssize_t rows, py::ssize_t columns = -1) {
  return py::reinterpret_steal<Array>(allocate(py::detail::npy_api::NPY_DOUBLE_, rows, columns));
}

inline void require_columns(const py::array& array, py::ssize_t columns) {
  if (array.ndim() != 2 || array.shape(1) != columns) {
    throw BadInput("expected an array of shape (N, " + std::to_string(columns) + ")");
  }
}

// Checks that the argument is a rigid transform, and removes the rounding from its rotation.
inline Pose to_pose(py::handle object) {
  const Array array = Array::ensure(object);
  if (array && array.ndim() == 2 && array.shape(0) == 4 && array.shape(1) == 4) {
    const double* values = array.data();
    Pose pose;
    bool rigid = std::abs(values[15] - 1) < 1e-6;
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) pose.rotation(i, j) = values[4 * i + j];
      pose.translation(i) = values[4 * i + 3];
      rigid &= std::abs(values[12 + i]) < 1e-6 && std::isfinite(pose.translation(i));
    }
    if (rigid && orthonormalise(pose.rotation)) return pose;
  }
  throw BadInput(
      "a pose must be a finite 4x4 array [[R, t], [0, 0, 0, 1]] in which R is a rotation");
}

// Returns the end of its sixteen numbers.
inline double* write(const Pose& pose, double* values) {
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) values[4 * i + j] = pose.rotation(i, j);
    values[4 * i + 3] = pose.translation(i);
    values[12 + i] = 0;
  }
  values[15] = 1;
  return values + 16;
}

inline Array to_array(const Pose& pose) {
  Array array = new_array(4, 4);
  write(pose, array.mutable_data());
  return array;
}

// Applies `function` to each row of an (N, In) array, to give an (N, Out) array.
template <int In, int Out, class Function>
Array map_rows(const Array& rows, Function function) {
  require_columns(rows, In);
  Array result = new_array(rows.shape(0), Out == 1 ? -1 : Out);
  double* out = result.mutable_data();
  std::optional<py::gil_scoped_release> released;
  if (rows.shape(0) > 100) released.emplace();
  for (py::ssize_t i = 0; i < rows.shape(0); ++i) {
    const Eigen::Matrix<double, Out, 1> value(
        function(Eigen::Matrix<double, In, 1>(rows.data() + In * i)));
    std::copy_n(value.data(), Out, out + Out * i);
  }
  released.reset();
  return result;
}

void bind_clouds(py::module_& module);
void bind_fitting(py::module_& module);
void bind_tracking(py::module_& module);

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
    return damp::to_array(pose).release();
  }
};

template <int Rows, int Columns, int Options, int MaxRows, int MaxColumns>
struct type_caster<Eigen::Matrix<double, Rows, Columns, Options, MaxRows, MaxColumns>> {
  using Matrix = Eigen::Matrix<double, Rows, Columns, Options, MaxRows, MaxColumns>;
  PYBIND11_TYPE_CASTER(Matrix, const_name("ndarray"));

  bool load(handle source, bool) {
    const damp::Array array = damp::Array::ensure(source);
    if (!array || array.ndim() != (Columns == 1 ? 1 : 2)) return false;
    const ssize_t rows = array.shape(0), columns = Columns == 1 ? 1 : array.shape(1);
    const auto fits = [](ssize_t size, int fixed, int most) {
      return fixed >= 0 ? size == fixed : most < 0 || size <= most;
    };
    if (!fits(rows, Rows, MaxRows) || !fits(columns, Columns, MaxColumns)) return false;
    value.resize(rows, columns);
    const double* in = array.data();
    for (ssize_t i = 0; i < rows; ++i) {
      for (ssize_t j = 0; j < columns; ++j) value(i, j) = *in++;
    }
    return true;
  }

  static handle cast(const Matrix& matrix, return_value_policy, handle) {
    damp::Array array = damp::new_array(matrix.rows(), Columns == 1 ? -1 : matrix.cols());
    double* out = array.mutable_data();
    for (ssize_t i = 0; i < matrix.rows(); ++i) {
      for (ssize_t j = 0; j < matrix.cols(); ++j) *out++ = matrix(i, j);
    }
    return array.release();
  }
};

}  // namespace pybind11::detail

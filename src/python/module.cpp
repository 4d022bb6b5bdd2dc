// The Python module, with its poses, lenses and surfaces.
#include "clouds/crop.hpp"
#include "clouds/shell.hpp"
#include "geometry/lens.hpp"
#include "python/arrays.hpp"

namespace damp {
namespace {

void bind_poses(py::module_& module) {
  module.def("rigid", [](const Pose& pose) { return pose; });
  module.def("rotation_from_vector", &rotation_from_vector);
  module.def("pose_from_quaternion",
             [](const std::array<double, 3>& xyz, const std::array<double, 4>& xyzw) {
               const Eigen::Quaterniond quaternion(xyzw.data());
               if (!(std::abs(quaternion.norm() - 1) < 0.05) || !Vec3(xyz.data()).allFinite()) {
                 throw BadInput("a pose needs a finite position and a quaternion of length one");
               }
               return Pose{quaternion.normalized().toRotationMatrix(), Vec3(xyz.data())};
             });
  module.def("quaternion_xyzw", [](const Pose& pose) {
    const Eigen::Quaterniond q(pose.rotation);
    return py::make_tuple(q.x(), q.y(), q.z(), q.w());
  });
  module.def("pose_difference", [](const Pose& pose, const Pose& other) {
    Vec6 step;
    step.head<3>() = pose.translation - other.translation;
    step.tail<3>() = vector_from_rotation(product(pose.rotation, Mat3(other.rotation.transpose())));
    return step;
  });
}

void bind_lens(py::module_& module) {
  py::class_<Lens>(module, "Lens")
      .def(py::init<const Mat3&, const std::array<double, 14>&, bool>())
      .def("project",
           [](const Lens& lens, const Array& points) {
             return map_rows<3, 2>(points, [&](const Vec3& point) { return lens.project(point); });
           })
      .def("unproject", [](const Lens& lens, const Array& pixels) {
        return map_rows<2, 3>(pixels, [&](const Vec2& pixel) -> Vec3 {
          Sight sight;
          if (lens.unproject(pixel, sight)) return sight.direction.normalized();
          return Vec3::Constant(std::nan(""));
        });
      });
}

// A row holds a patch's form, label, two-sidedness, origin, three axes and size.
std::vector<Patch> to_patches(const Array& rows) {
  require_columns(rows, 18);
  std::vector<Patch> patches;
  patches.reserve(rows.shape(0));
  for (py::ssize_t i = 0; i < rows.shape(0); ++i) {
    const double* row = rows.data() + 18 * i;
    patches.push_back({static_cast<Form>(static_cast<int>(row[0])), static_cast<int>(row[1]),
                       row[2] != 0, Vec3(row + 3), Mat3(row + 6), Vec3(row + 15)});
  }
  return patches;
}

void bind_surfaces(py::module_& module) {
  py::enum_<Form>(module, "Form")
      .value("TRIANGLE", Form::Triangle)
      .value("DISC", Form::Disc)
      .value("SURFEL", Form::Surfel)
      .value("FRUSTUM", Form::Frustum)
      .value("ELLIPSOID", Form::Ellipsoid)
      .value("BOX", Form::Box);

  py::class_<Shell, std::shared_ptr<Shell>>(module, "Shell")
      .def(py::init([](const Array& patches, const Array& solids) {
        return std::make_shared<Shell>(to_patches(patches), to_patches(solids));
      }))
      .def_property_readonly(
          "bounds",
          [](const Shell& shell) { return py::make_tuple(shell.box().min(), shell.box().max()); })
      .def("nearest",
           [](const Shell& shell, const Array& points, double reach) {
             return map_rows<3, 6>(points, [&](const Vec3& x) {
               const Shell::Found found = shell.nearest(x, reach, std::nullopt);
               Vec6 row = Vec6::Constant(std::nan(""));
               if (found.patch >= 0) row.head<3>() = found.touch.point;
               if (found.patch >= 0) row.tail<3>() = found.touch.normal;
               return row;
             });
           })
      .def("cast", [](const Shell& shell, const Vec3& eye, const Array& directions) {
        return map_rows<3, 1>(directions, [&](const Vec3& ray) { return shell.cast(eye, ray); });
      });

  module.def("crop", [](const py::array& xyz, const Pose& box_from_sensor, const Vec3& low,
                        const Vec3& high, size_t limit, const Vec3& centre, double radius,
                        size_t sight_limit) {
    require_columns(xyz, 3);
    const bool single = py::isinstance<py::array_t<float>>(xyz);
    if (!single && !py::isinstance<py::array_t<double>>(xyz))
      throw BadInput("a cloud must hold floats");
    const RawCloud cloud{static_cast<const char*>(xyz.data()), xyz.shape(0), xyz.strides(0),
                         xyz.strides(1), single};
    const Cropped found = crop(cloud, box_from_sensor, low, high, centre, radius);
    const auto rows = [](const std::vector<int64_t>& chosen) {
      return py::array_t<int64_t>(chosen.size(), chosen.data());
    };
    return py::make_tuple(rows(thin(found.inside, limit)), rows(thin(found.sighted, sight_limit)));
  });

  module.def("any_within", [](const Array& places, const Array& points, double radius) {
    require_columns(points, 3);
    const Table table = points.cast<Table>();
    return map_rows<3, 1>(
               places,
               [&](const Vec3& place) -> double { return any_within(place, table, radius); })
        .attr("astype")("bool");
  });
}

// Before 2.12, pybind11 misreads NumPy 2's arrays and crashes. Ubuntu 22.04 and 24.04 ship such.
void require_known_numpy() {
  if (PYBIND11_VERSION_MAJOR > 2 || PYBIND11_VERSION_MINOR >= 12) return;
  const std::string version = py::str(py::module_::import("numpy").attr("__version__"));
  if (std::stoi(version) > 1) {
    throw py::import_error("damp_ros was built for NumPy 1, like the ROS around it, but NumPy " +
                           version + " is installed; run 'pip uninstall numpy' to get the " +
                           "system's back, or 'pip install \"numpy<2\"'");
  }
}

}  // namespace

}  // namespace damp

PYBIND11_MODULE(_kernel, module) {
  damp::require_known_numpy();
  py::register_exception<damp::BadInput>(module, "DampError", PyExc_ValueError);
  damp::bind_poses(module);
  damp::bind_lens(module);
  damp::bind_surfaces(module);
  damp::bind_fitting(module);
  damp::bind_tracking(module);
}

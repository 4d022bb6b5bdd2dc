// The Python module, with its poses, its lenses and its last resort.
#include <future>
#include <thread>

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
          PixelRay ray;
          if (lens.unproject(pixel, ray)) return ray.direction.normalized();
          return Vec3::Constant(std::nan(""));
        });
      });
}

// Ends the process unless it is cancelled in time. Its thread has no need of the interpreter.
class ExitTimer {
 public:
  ExitTimer(double seconds, int status) {
    std::thread([=, cancelled = cancelled_.get_future()] {
      const auto outcome = cancelled.wait_for(std::chrono::duration<double>(seconds));
      if (outcome == std::future_status::timeout) std::_Exit(status);
    }).detach();
  }
  void cancel() { cancelled_.set_value(); }

 private:
  std::promise<void> cancelled_;
};

void bind_exit_timer(py::module_& module) {
  py::class_<ExitTimer>(module, "ExitTimer")
      .def(py::init<double, int>())
      .def("cancel", &ExitTimer::cancel);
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
  damp::bind_exit_timer(module);
  damp::bind_clouds(module);
  damp::bind_fitting(module);
  damp::bind_tracking(module);
}

// The Python module, with its rotations, lenses and the paper's springs.
#include "arrays.hpp"
#include "lens.hpp"
#include "pairs.hpp"
#include "settle.hpp"

namespace damp {
namespace {

void bind_geometry(py::module_& module) {
  module.def("rigid", [](const Pose& pose) { return pose; });
  module.def("rotation_from_vector",
             [](const Vec3& v) { return to_array(rotation_from_vector(v)); });
  module.def("pose_from_quaternion",
             [](const std::array<double, 3>& xyz, const std::array<double, 4>& xyzw) {
               const Eigen::Quaterniond quaternion(xyzw.data());
               if (!(std::abs(quaternion.norm() - 1) < 0.05) || !Vec3(xyz.data()).allFinite()) {
                 throw BadInput("a pose needs a finite position and a quaternion of length one");
               }
               return Pose(Eigen::Translation3d(Vec3(xyz.data())) * quaternion.normalized());
             });
  module.def("quaternion_xyzw", [](const Pose& pose) {
    const Eigen::Quaterniond q(pose.linear());
    return std::make_tuple(q.x(), q.y(), q.z(), q.w());
  });
  module.def("pose_difference", [](const Pose& pose, const Pose& other) {
    Vec6 step;
    step << pose.translation() - other.translation(),
        vector_from_rotation(pose.linear() * other.linear().transpose());
    return to_array(step);
  });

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

}  // namespace

void bind_solver(py::module_& module) {
  py::enum_<Kind>(module, "Kind")
      .value("POINT", Kind::Point)
      .value("LINE", Kind::Line)
      .value("RAY", Kind::Ray)
      .value("PLANE", Kind::Plane)
      .value("SPHERE", Kind::Sphere)
      .value("CYLINDER", Kind::Cylinder)
      .value("CONE", Kind::Cone)
      .value("ELLIPSOID", Kind::Ellipsoid);

  py::class_<Body>(module, "Body")
      .def(py::init<const Table&, const Vec3&, int>())
      .def_readonly("pivot", &Body::pivot)
      .def_readonly("radius", &Body::radius)
      .def_readonly("modes", &Body::modes);

  py::class_<Springs>(module, "Springs");
  py::class_<PairSprings, Springs>(module, "PairSprings")
      .def(py::init<Kind, Table, Kind, Table, bool, Eigen::VectorXd>())
      .def("ends", [](PairSprings& springs, const Body& body, const Pose& pose) {
        springs.stretch(body.at(pose));
        Table moving(springs.contacts.size(), 3), fixed(springs.contacts.size(), 3);
        for (size_t i = 0; i < springs.contacts.size(); ++i) {
          moving.row(i) = springs.contacts[i].moving;
          fixed.row(i) = springs.contacts[i].fixed;
        }
        return std::make_pair(to_array(moving), to_array(fixed));
      });

  module.def("settle", [](const std::vector<PairSprings*>& pairs, const Body& body,
                          const Pose& start, int max_steps, double dt, double tolerance) {
    const std::vector<Springs*> sets(pairs.begin(), pairs.end());
    const Rest rest = settle(sets, body, body.at(start), {max_steps, dt, tolerance});
    const double energy = stretch(sets, rest.state);
    const Mat6 stiffness = pull(sets, rest.state).stiffness;
    return std::make_tuple(rest.state.pose(), energy, rest.steps, rest.converged,
                           to_array(stiffness));
  });
  module.attr("LONGEST_STEP") = kLongestStep;
  module.attr("MAX_MODES") = kMaxModes;
}

}  // namespace damp

PYBIND11_MODULE(_kernel, module) {
  py::register_exception<damp::BadInput>(module, "DampError", PyExc_ValueError);
  damp::bind_geometry(module);
  damp::bind_solver(module);
  damp::bind_keypoints(module);
  damp::bind_fit(module);
  damp::bind_motion(module);
  damp::bind_surfaces(module);
}

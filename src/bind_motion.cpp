// The motion model, for Python.
#include "arrays.hpp"
#include "motion.hpp"

namespace damp {
namespace {

template <int D>
void bind(py::module_& module, const char* name) {
  using M = Motion<D>;
  py::class_<M>(module, name)
      .def(py::init<const Body&, double, double>())
      .def("released", &M::released)
      .def("predicted", &M::predicted)
      .def("corrected", &M::corrected)
      .def("prior", &M::prior)
      .def_readonly("misfit", &M::misfit)
      .def_property_readonly("wobble", &M::wobble)
      .def_property_readonly("pose", [](const M& m) { return m.state.pose(); })
      .def_property_readonly("shape", [](const M& m) { return to_array(m.state.shape); })
      .def_property_readonly("covariance", [](const M& m) { return to_array(m.covariance()); })
      .def_property_readonly("twist", [](const M& m) { return to_array(m.twist()); })
      .def_property_readonly("twist_covariance",
                             [](const M& m) { return to_array(m.twist_covariance()); });
}

}  // namespace

void bind_motion(py::module_& module) {
  bind<6>(module, "Motion");
  bind<Eigen::Dynamic>(module, "ShapedMotion");
}

}  // namespace damp

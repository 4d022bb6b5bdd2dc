// Fits, for Python.
#include "arrays.hpp"
#include "fit.hpp"

namespace damp {

template <class Value>
auto overall(Value Agreement::*field) {
  return [field](const Fit& fit) { return fit.overall.*field; };
}

void bind_fit(py::module_& module) {
  py::class_<Prior>(module, "Prior").def("blur", [](const Prior& prior, double size) {
    const Vec6 variances = prior.covariance.diagonal().head<6>();
    return std::sqrt(variances.head<3>().sum() + square(size) * variances.tail<3>().sum());
  });
  py::class_<Evidence>(module, "Evidence")
      .def_property_readonly("pose",
                             [](const Evidence& evidence) { return evidence.state.pose(); });

  py::class_<Fit>(module, "Fit")
      .def_readonly("steps", &Fit::steps)
      .def_readonly("prior_strain", &Fit::prior_strain)
      .def_readonly("mirror", &Fit::mirror)
      .def_readonly("mirror_margin", &Fit::mirror_margin)
      .def_property_readonly("verdict",
                             [](const Fit& fit) {
                               const Agreement& all = fit.overall;
                               return std::make_tuple(all.held, all.measured, all.constraints,
                                                      all.chance, all.blur, all.surprise);
                             })
      .def_property_readonly("noises",
                             [](const Fit& fit) {
                               py::list noises;
                               for (const Agreement& each : fit.agreements)
                                 noises.append(py::make_tuple(each.noise.variance, each.noise.dof));
                               return noises;
                             })
      .def_property_readonly("residuals",
                             [](const Fit& fit) {
                               py::list residuals;
                               for (const Agreement& each : fit.agreements)
                                 residuals.append(each.residual);
                               return residuals;
                             })
      .def_property_readonly("evidence", [](const Fit& fit) { return fit.evidence; })
      .def_property_readonly("measured", overall(&Agreement::measured))
      .def_property_readonly("held", overall(&Agreement::held))
      .def_property_readonly("constraints", overall(&Agreement::constraints))
      .def_property_readonly("chance", overall(&Agreement::chance))
      .def_property_readonly("blur", overall(&Agreement::blur))
      .def_property_readonly("surprise", overall(&Agreement::surprise))
      .def_property_readonly("residual", overall(&Agreement::residual))
      .def_property_readonly("pose", [](const Fit& fit) { return fit.state.pose(); })
      .def_property_readonly("shape", [](const Fit& fit) { return to_array(fit.state.shape); })
      .def_property_readonly("covariance", [](const Fit& fit) { return to_array(fit.covariance); })
      .def_property_readonly("blindness", [](const Fit& fit) { return to_array(fit.blindness); })
      .def_property_readonly("unobservable",
                             [](const Fit& fit) {
                               Table rows(fit.unobservable.size(), 6);
                               for (size_t i = 0; i < fit.unobservable.size(); ++i)
                                 rows.row(i) = fit.unobservable[i];
                               return to_array(rows);
                             })
      .def_property_readonly("inliers",
                             [](const Fit& fit) {
                               py::array_t<bool> mask(fit.inliers.size());
                               std::copy(fit.inliers.begin(), fit.inliers.end(),
                                         mask.mutable_data());
                               return mask;
                             })
      .def("hold", &Fit::hold)
      .def("resettle", &Fit::resettle);

  module.def("fit",
             [](const Body& body, const std::vector<SensedSprings*>& sets, const Pose& start,
                const std::optional<Prior*>& prior, int max_steps, double tolerance, double slack) {
               const State state = prior ? (*prior)->mean.placed(start) : body.at(start);
               return std::make_unique<Fit>(body, sets, state, prior.value_or(nullptr), max_steps,
                                            tolerance, slack);
             });
}

}  // namespace damp

// Fits, what they teach of a sensor's errors, and the motion filter, for Python.
#include "fit/fit.hpp"
#include "motion/imm.hpp"
#include "noise/autocorrelation.hpp"
#include "noise/distributions.hpp"
#include "python/arrays.hpp"
#include "unknowns/setup.hpp"
#include "unknowns/shape.hpp"

namespace damp {
namespace {

py::array inliers(const Fit& fit) {
  auto mask = py::reinterpret_steal<py::array>(
      allocate(py::detail::npy_api::NPY_BOOL_, fit.weights.size(), -1));
  std::copy(fit.weights.begin(), fit.weights.end(), static_cast<bool*>(mask.mutable_data()));
  return mask;
}

void bind_fit(py::module_& module) {
  py::class_<Prior>(module, "Prior")
      .def(py::init([](const Body& body, const Pose& pose, const Mat6& covariance) {
        State state = body.at(pose);
        state.shape.resize(0);
        return Prior(state, covariance);
      }));
  py::class_<Fit>(module, "Fit")
      .def(py::init([](const Body& body, const std::vector<SensedSprings*>& sets, const Pose& start,
                       const std::optional<Prior*>& prior, int max_steps, double tolerance,
                       double slack, const std::optional<Vector>& shape) {
        std::optional<Prior> widened;
        if (prior && body.jointed()) widened = (*prior)->with_modes(body.modes);
        Prior* holder = widened ? &*widened : prior.value_or(nullptr);
        State state = holder ? holder->mean.placed(start) : body.at(start);
        if (shape && shape->size() == state.shape.size()) state.shape = *shape;
        std::optional<py::gil_scoped_release> released;  // a cloud's fit takes a millisecond
        if (!sets.empty() && !dynamic_cast<KeypointSet*>(sets.back())) released.emplace();
        return new Fit(body, sets, state, holder, max_steps, tolerance, slack);
      }))
      .def("statistics",
           [](const Fit& fit) {
             const Agreement& all = fit.overall;
             return py::make_tuple(fit.steps, all.measured, all.held, all.constraints,
                                   fit.landmarks, all.log_nfa, all.variance_ratio, all.residual,
                                   all.relative_residual, fit.prior_energy, fit.mirror.margin,
                                   fit.rotation_sigma, fit.unobservable.size());
           })
      .def("unstrained_share", &Fit::unstrained_share)
      .def("misfits",
           [](const Fit& fit) {
             py::list parts;
             const double share = fit.unstrained_share();
             for (const Agreement& part : fit.agreements) {
               // What a model's error has excused counts too, or its sigma would add certainty.
               const double unexcused = 1 / (1 - part.model_share + 1e-9);
               const double squares = share * part.squares * unexcused;
               const double noise = part.noise.variance * part.inflation;
               const double spare = std::max(part.constraints - 6, 2), shown = squares / spare;
               // Earlier frames say nothing of the errors in one that is much rougher.
               const double dof = std::min(shown > 2 * noise ? spare : kInfinity, part.noise.dof);
               parts.append(py::make_tuple(squares, part.held, std::max(shown, noise), dof));
             }
             return parts;
           })
      .def("part",
           [](const Fit& fit, size_t index) {
             const Agreement& part = fit.agreements.at(index);
             return py::make_tuple(part.noise.variance, part.noise.dof, part.residual,
                                   part.model_share);
           })
      .def_readonly("covariance", &Fit::covariance)
      .def("stiffness", [](const Fit& fit) { return Matrix(fit.stiffness()); })
      .def_readonly("joint_variances", &Fit::joint_variances)
      .def_readonly("nullspace_covariance", &Fit::nullspace_covariance)
      .def_property_readonly("pose", [](const Fit& fit) { return fit.state.pose(); })
      .def_property_readonly("shape", [](const Fit& fit) { return fit.state.shape; })
      .def_property_readonly("mirror", [](const Fit& fit) { return fit.mirror.pose; })
      .def_property_readonly("unobservable",
                             [](const Fit& fit) {
                               Table rows(fit.unobservable.size(), 6);
                               for (size_t i = 0; i < fit.unobservable.size(); ++i)
                                 std::copy_n(fit.unobservable[i].data(), 6, &rows(i, 0));
                               return rows;
                             })
      .def_property_readonly("inliers", &inliers)
      .def("evidence", &Fit::evidence)
      .def("residual_at", &Fit::residual_at)
      .def("hold", &Fit::hold)
      .def("resettle", &Fit::resettle);
}

void bind_errors(py::module_& module) {
  py::class_<Autocorrelation>(module, "Autocorrelation")
      .def(py::init())
      .def("observe", [](Autocorrelation& learner, const Fit& fit, size_t index,
                         KeypointSet& springs, double frames, bool each) {
        const Residuals left = fit.residuals(index, springs, each);
        const CorrelatedNoise lasting = learner.observe(left, frames);
        py::object errors = py::none();
        if (each) errors = Array(left.errors.size(), left.errors.data());
        const Noise own{left.dof > 0 ? left.squares / left.dof : 0, left.dof};
        return py::make_tuple(own.variance, own.dof, most_variance(own), errors, lasting.share,
                              lasting.persistence, lasting.permanent);
      });

  py::class_<SetupErrors>(module, "SetupErrors")
      .def(py::init<Mat6, double, double, double, double>())
      .def_readonly("mount", &SetupErrors::mount)
      .def("pose_covariance", &SetupErrors::pose_covariance)
      .def("widened", [](const SetupErrors& errors, double share, const Body& body,
                         const Pose& pose, const std::optional<Pose>& sensor, const Vec6& twist,
                         const Mat6& of_pose, const Mat6& of_twist) {
        return py::make_tuple(
            Mat6(of_pose + share * errors.pose_covariance(body, pose, sensor, twist)),
            Mat6(of_twist + share * errors.twist_covariance(sensor, twist)));
      });

  py::class_<Evidence>(module, "Evidence")
      .def_readwrite("view", &Evidence::view)
      .def_readonly("complete", &Evidence::complete)
      .def_property_readonly("pose", [](const Evidence& e) { return e.state.pose(); })
      .def_property_readonly(
          "measurements",
          [](const Evidence& evidence) {
            py::list rows;
            for (const auto& [stiffness, force, sensor, lasting, _] : evidence.measurements) {
              rows.append(py::make_tuple(stiffness, force, sensor, lasting.share,
                                         lasting.persistence, lasting.permanent, lasting.model));
            }
            return rows;
          })
      .def("set_correlation", [](Evidence& evidence, size_t index, int sensor, double share,
                                 double persistence, double permanent, double model) {
        evidence.measurements.at(index).sensor = sensor;
        evidence.measurements[index].lasting = {share, persistence, permanent, model};
      });
}

void bind_motion(py::module_& module) {
  py::class_<Motion>(module, "Motion")
      .def(py::init<const Body&, double, double, const Pose&>())
      .def("flying", &Motion::flying)
      .def("relinearisation", &Motion::relinearisation)
      .def_property_readonly("rung", &Motion::rung)
      .def_readwrite("frugal", &Motion::frugal)
      .def("release", &Motion::release)
      .def_property_readonly("spin_rate", &Motion::spin_rate)
      .def("restarted", &Motion::restarted)
      .def("body",
           [](const Motion& m) {
             const Flight& flight = m.flight.value();
             return py::make_tuple(flight.inertia(), flight.centre, m.between(m.kSpread, m.kSpread),
                                   m.between(m.kCentre, m.kCentre));
           })
      .def("moments",
           [](const Motion& motion, const Motion& other) {
             const auto [step, velocity, covariance, loadings] = motion.moments(other);
             return py::make_tuple(step, velocity, covariance, loadings);
           })
      .def("revised", &Motion::revised)
      .def_readonly("surprisal", &Motion::surprisal)
      .def("summary", &Motion::summary)
      .def("predicted", &Motion::predicted)
      .def("corrected", &Motion::corrected)
      .def("shift", &Motion::shift)
      .def("prior", &Motion::prior)
      .def("belief", &Motion::belief)
      .def("elapsed", &Motion::elapsed)
      .def_readonly("innovation", &Motion::innovation)
      .def("describe",
           [](const Motion& m) {
             return py::make_tuple(m.state.pose(), m.covariance(), m.twist(), m.twist_covariance());
           })
      .def_property_readonly("sigmas", &Motion::sigmas)
      .def_property_readonly("pose", [](const Motion& motion) { return motion.state.pose(); });

  py::class_<Shape>(module, "Shape")
      .def(py::init<int>())
      .def_readonly("mean", &Shape::mean)
      .def("prior", &Shape::prior)
      .def("pose_covariance", &Shape::pose_covariance)
      .def("correct", [](Shape& shape, const Fit& fit, Evidence& evidence,
                         const std::optional<Prior*>& predicted) {
        return shape.correct(fit.loads, evidence, predicted.value_or(nullptr));
      });
}

}  // namespace

void bind_tracking(py::module_& module) {
  bind_fit(module);
  bind_errors(module);
  bind_motion(module);
}

}  // namespace damp

// Springs, and the settling of a body on them, for Python.
#include "clouds/springs.hpp"
#include "core/settle.hpp"
#include "fit/pose_springs.hpp"
#include "geometry/lens.hpp"
#include "keypoints/set.hpp"
#include "noise/score_curve.hpp"
#include "python/arrays.hpp"
#include "solver/pairs.hpp"

namespace damp {
namespace {

void bind_pairs(py::module_& module) {
  py::enum_<Kind>(module, "Kind")
      .value("POINT", Kind::Point)
      .value("LINE", Kind::Line)
      .value("RAY", Kind::Ray)
      .value("PLANE", Kind::Plane)
      .value("SPHERE", Kind::Sphere)
      .value("CYLINDER", Kind::Cylinder)
      .value("CONE", Kind::Cone)
      .value("ELLIPSOID", Kind::Ellipsoid);

  py::class_<PairSprings, Springs>(module, "PairSprings")
      .def(py::init<Kind, Table, Kind, Table, bool, Eigen::VectorXd>())
      .def("ends", [](PairSprings& springs, const Body& body, const Pose& pose) {
        springs.stretch(body.at(pose));
        Table moving(springs.contacts.size(), 3), fixed(springs.contacts.size(), 3);
        for (size_t i = 0; i < springs.contacts.size(); ++i) {
          std::copy_n(springs.contacts[i].moving.data(), 3, &moving(i, 0));
          std::copy_n(springs.contacts[i].fixed.data(), 3, &fixed(i, 0));
        }
        return py::make_tuple(moving, fixed);
      });

  module.def("settle", [](const std::vector<Springs*>& sets, const Body& body, const Pose& start,
                          int max_steps, double dt, double tolerance) {
    const Rest rest = settle(sets, body, body.at(start), {max_steps, dt, tolerance});
    const double energy = stretch(sets, rest.state);
    return py::make_tuple(rest.state.pose(), energy, rest.steps, rest.converged,
                          pull(sets, rest.state).rigid_stiffness());
  });
}

void bind_skeleton(py::module_& module) {
  py::class_<Joint>(module, "Joint").def(py::init<int, Pose, Vec3, bool, int, double, double>());
  struct Held {  // or pybind11 would turn it into a list
    std::shared_ptr<const Skeleton> joints;
  };
  py::class_<Held>(module, "Skeleton")
      .def(py::init([](Skeleton joints) { return Held{std::make_shared<Skeleton>(joints)}; }))
      .def("links",  // of many postures, one for each row of positions
           [](const Held& held, const Array& rows) {
             const py::ssize_t count = rows.shape(0), width = rows.shape(1);
             const py::ssize_t links = held.joints->size() + 1;
             Array poses = new_array(count * links, 16);
             double* out = poses.mutable_data();
             for (const double* row = rows.data(); row != rows.data() + rows.size(); row += width) {
               const Posture posture(held.joints, {row, row + width}, {}, {});
               for (const Pose& link : posture.links) out = write(link, out);
             }
             return poses.reshape({count, links, py::ssize_t{4}, py::ssize_t{4}});
           })
      .def("posture", [](const Held& held, std::vector<double> positions,
                         std::vector<int> estimated, std::vector<double> sigmas) {
        return Posture(held.joints, std::move(positions), std::move(estimated), std::move(sigmas));
      });
  py::class_<Posture>(module, "Posture").def_property_readonly("links", [](const Posture& posture) {
    Array poses = new_array(posture.links.size(), 16);
    double* out = poses.mutable_data();
    for (const Pose& link : posture.links) out = write(link, out);
    return poses.reshape({-1, 4, 4});
  });
}

// Pixels if there is a lens, and otherwise points.
std::unique_ptr<KeypointSet> keypoint_springs(const std::shared_ptr<Anchors>& anchors,
                                              const Array& seen, const std::optional<Indices>& ids,
                                              const std::optional<Array>& sigmas,
                                              const std::optional<Pose>& sensor, double variance,
                                              double dof, double finest, bool heavy_tails,
                                              const std::optional<const Lens*>& lens,
                                              double elongation) {
  const py::ssize_t width = lens ? 2 : 3;
  require_columns(seen, width);
  const py::ssize_t rows = seen.shape(0);
  const bool covariances = sigmas && sigmas->ndim() > 1;
  if ((ids && ids->size() != rows) ||
      (sigmas && sigmas->size() != rows * (covariances ? width * width : 1))) {
    throw BadInput("ids and sigmas need one entry for each keypoint");
  }
  const Detections detections{static_cast<size_t>(rows),
                              seen.data(),
                              ids ? ids->data() : nullptr,
                              sigmas ? sigmas->data() : nullptr,
                              covariances,
                              sensor,
                              {variance, dof},
                              finest,
                              heavy_tails};
  return lens ? pixel_springs(anchors, detections, **lens)
              : point_springs(anchors, detections, elongation);
}

void bind_sensed(py::module_& module) {
  py::class_<Anchors, std::shared_ptr<Anchors>>(module, "Anchors")
      .def(py::init<const Table&, const std::vector<int64_t>&, Table, const Table&>())
      .def("posed", &Anchors::posed)
      .def_property_readonly("positions", [](const Anchors& anchors) {
        Array points = new_array(anchors.positions.size(), 3);
        double* out = points.mutable_data();
        for (const Vec3& each : anchors.positions) out = std::copy_n(each.data(), 3, out);
        return points;
      });
  py::class_<SensedSprings>(module, "SensedSprings");
  py::class_<PoseSprings, SensedSprings>(module, "PoseSprings")
      .def(py::init<const Body&, const Pose&, const Mat6&>());
  py::class_<KeypointSet, SensedSprings>(module, "KeypointSprings")
      .def_property_readonly("size", &KeypointSet::size)
      .def_readwrite("threshold", &KeypointSet::threshold)
      .def_property_readonly("skipped", [](const KeypointSet& set) {
        const KeypointSet::Skipped& s = set.skipped;
        return py::make_tuple(s.invalid, s.unknown, s.repeated, s.distorted, s.weightless);
      });
  module.def("keypoint_springs", &keypoint_springs);
  // Gives the sigmas, which are NaN up to the `least` score, and the highest finite score.
  module.def("score_sigmas", [](const Array& scores, std::vector<double> knots,
                                std::vector<double> log_sigmas, double hidden, double least) {
    if (knots.empty() || knots.size() != log_sigmas.size())
      throw BadInput("a curve needs a sigma for each score");
    const ScoreCurve curve{std::move(knots), std::move(log_sigmas), hidden};
    Array sigmas = new_array(scores.size());
    double best = 0, *sigma = sigmas.mutable_data();
    for (const double *score = scores.data(), *end = score + scores.size(); score != end; ++score) {
      *sigma++ = *score > least ? curve.sigma(*score) : std::nan("");
      if (*score > best && *score < kInfinity) best = *score;
    }
    return py::make_tuple(sigmas, best);
  });
  module.def("ransac", &ransac);

  module.def("cloud_springs",
             [](const Assembly& surfaces, const Array& points, const std::vector<int>& labels,
                const std::optional<Vec3>& viewpoint, double reach, double variance, double dof,
                double roughest, double shared_ratio, double shared_variance) {
               require_columns(points, 3);
               return cloud_springs(surfaces, points.cast<Table>(), labels, viewpoint, reach,
                                    {{variance, dof}, roughest, shared_ratio, shared_variance});
             });
}

}  // namespace

void bind_fitting(py::module_& module) {
  py::class_<Body>(module, "Body")
      .def(py::init<const Table&, const Vec3&, int>())
      .def("jointed", py::overload_cast<const Vector&, const Vector&>(&Body::jointed, py::const_))
      .def("moved", [](const Body& body, const Pose& pose,
                       const Vec6& step) { return body.at(pose).moved(step).pose(); })
      .def("step", [](const Body& body, const Pose& from,
                      const Pose& to) { return Vec6((body.at(to) - body.at(from)).head<6>()); })
      .def("origin_from_pivot",
           [](const Body& body, const Pose& pose) { return body.at(pose).origin_from_pivot(); })
      .def_readonly("centre", &Body::centre)
      .def_readonly("pivot", &Body::pivot)
      .def_readonly("radius", &Body::radius)
      .def_readonly("modes", &Body::modes);
  py::class_<Springs>(module, "Springs");
  bind_skeleton(module);
  bind_pairs(module);
  bind_sensed(module);
  module.attr("LONGEST_STEP") = kLongestStep;
  module.attr("MAX_MODES") = kMaxModes;
}

}  // namespace damp

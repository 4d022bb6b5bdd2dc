// Keypoint springs, for Python.
#include "arrays.hpp"
#include "hypotheses.hpp"
#include "lens.hpp"
#include "snapping.hpp"

namespace damp {
namespace {

using Ids = py::array_t<int64_t, py::array::c_style | py::array::forcecast>;

std::shared_ptr<Anchors> make_anchors(const Table& positions, const std::vector<int64_t>& ids,
                                      const std::vector<Eigen::Matrix3Xd>& modes,
                                      const std::vector<Mat3>& covariances) {
  auto anchors = std::make_shared<Anchors>(Anchors{{}, {}, modes, covariances});
  for (Eigen::Index i = 0; i < positions.rows(); ++i) {
    anchors->positions.emplace_back(positions.row(i));
    anchors->index[ids.at(i)] = static_cast<int>(i);
    anchors->in_order &= ids[i] == i;
  }
  return anchors;
}

// Gives a spring its relative noise: a sigma, or a covariance. False if that is unusable.
template <int N>
bool weigh(typename KeypointSprings<N>::Spring& spring, const Array& noise) {
  if (noise.ndim() == 1) {
    const double sigma = noise.data()[spring.row];
    spring.gradient *= 1 / sigma;
    spring.variance = square(sigma);
    if (!(sigma > 0)) return false;
  } else {
    using Square = Eigen::Matrix<double, N, N>;
    const Square covariance(noise.data() + N * N * spring.row);
    const Eigen::LLT<Square> factor((covariance + covariance.transpose()) / 2);
    if (factor.info() != Eigen::Success) return false;
    spring.gradient = Square(factor.matrixL()).inverse() * spring.gradient;
    spring.variance = std::pow(covariance.determinant(), 1.0 / N);
  }
  return spring.variance > 1e-30 && spring.variance < 1e30;
}

// Matches a measurement's rows to the model by id. `aim` points a spring at what was seen.
template <int N, class Aim>
std::unique_ptr<KeypointSet> match(const std::shared_ptr<Anchors>& anchors, const Array& seen,
                                   const std::optional<Ids>& ids, const std::optional<Array>& noise,
                                   const std::optional<Pose>& sensor, Noise belief,
                                   bool heavy_tails, Aim aim) {
  require_columns(seen, N);
  const py::ssize_t rows = seen.shape(0);
  if ((ids && ids->size() != rows) ||
      (noise && noise->size() != rows * (noise->ndim() == 1 ? 1 : N * N))) {
    throw BadInput("ids and noise need one entry for each keypoint");
  }
  std::vector<typename KeypointSprings<N>::Spring> springs;
  springs.reserve(rows);
  std::vector<char> taken(anchors->positions.size());
  KeypointSet::Skipped skipped{};
  // Some detectors leave the keypoints that they miss at zero or minus one. One alone may be real.
  const auto placeholder = [&](py::ssize_t row) {
    const double* values = seen.data() + N * row;
    return (values[0] == 0 || values[0] == -1) && std::equal(values + 1, values + N, values);
  };
  int placeholders = 0;
  for (py::ssize_t row = 0; row < rows; ++row) placeholders += placeholder(row);
  for (int row = 0; row < rows; ++row) {
    typename KeypointSprings<N>::Spring spring;
    spring.row = row;
    spring.seen = decltype(spring.seen)(seen.data() + N * row);
    spring.anchor = anchors->find(ids ? ids->data()[row] : row);
    spring.variance = 1;
    if (!(spring.seen.squaredNorm() < 1e24) || (placeholders > 1 && placeholder(row)))
      ++skipped.invalid;
    else if (spring.anchor < 0)
      ++skipped.unknown;
    else if (taken[spring.anchor])
      ++skipped.repeated;
    else if (!aim(spring))
      ++skipped.distorted;
    else if (noise && !weigh<N>(spring, *noise))
      ++skipped.weightless;
    else {
      if (sensor) {
        spring.gradient *= sensor->linear().transpose();
        spring.axis = sensor->linear() * spring.axis;
        spring.target = N == 2 ? Vec3(sensor->linear() * spring.target) : *sensor * spring.target;
      }
      taken[spring.anchor] = true;
      springs.push_back(spring);
    }
  }
  auto set = std::make_unique<KeypointSprings<N>>(anchors, std::move(springs), rows, belief);
  if (sensor) set->origin = sensor->translation();
  set->skipped = skipped;
  set->heavy_tails = heavy_tails || !anchors->covariances.empty();
  return set;
}

}  // namespace

void bind_keypoints(py::module_& module) {
  py::class_<Anchors, std::shared_ptr<Anchors>>(module, "Anchors").def(py::init(&make_anchors));
  py::class_<SensedSprings>(module, "SensedSprings");
  py::class_<KeypointSet, SensedSprings>(module, "KeypointSprings")
      .def_property_readonly("size", &KeypointSet::size)
      .def_property_readonly("skipped", [](const KeypointSet& set) {
        const KeypointSet::Skipped& s = set.skipped;
        return std::make_tuple(s.invalid, s.unknown, s.repeated, s.distorted, s.weightless);
      });

  module.def("pixel_springs", [](const std::shared_ptr<Anchors>& anchors, const Array& pixels,
                                 const std::optional<Ids>& ids, const std::optional<Array>& noise,
                                 const std::optional<Pose>& sensor, double variance, double dof,
                                 bool heavy_tails, const Lens& lens) {
    return match<2>(anchors, pixels, ids, noise, sensor, {variance, dof}, heavy_tails,
                    [&](auto& spring) {
                      Sight sight;
                      if (!lens.unproject(spring.seen, sight)) return false;
                      spring.gradient = sight.gradient;
                      spring.target = sight.direction;
                      spring.axis = sight.axis;
                      return true;
                    });
  });
  module.def("point_springs", [](const std::shared_ptr<Anchors>& anchors, const Array& points,
                                 const std::optional<Ids>& ids, const std::optional<Array>& noise,
                                 const std::optional<Pose>& sensor, double variance, double dof,
                                 bool heavy_tails, double elongation) {
    // The noise is `elongation` times as long along the line of sight as across it, at equal
    // volume.
    const double across = std::cbrt(elongation), along = across / elongation;
    return match<3>(anchors, points, ids, noise, sensor, {variance, dof}, heavy_tails,
                    [&](auto& spring) {
                      const Vec3 sight = spring.seen.normalized();
                      spring.gradient =
                          across * Mat3::Identity() + (along - across) * sight * sight.transpose();
                      spring.target = spring.seen;
                      spring.axis.setZero();
                      return true;
                    });
  });
  module.def("hypotheses", &hypotheses);
}

}  // namespace damp

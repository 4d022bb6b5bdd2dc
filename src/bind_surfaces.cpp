// Surfaces and cloud springs, for Python.
#include <cstring>
#include <numeric>

#include "arrays.hpp"
#include "cloud.hpp"

namespace damp {
namespace {

// A row holds a patch's form, label, two-sidedness, origin, three axes and size.
std::vector<Patch> to_patches(const Array& rows) {
  require_columns(rows, 18);
  std::vector<Patch> patches;
  for (py::ssize_t i = 0; i < rows.shape(0); ++i) {
    const double* row = rows.data(i);
    patches.push_back({static_cast<Form>(static_cast<int>(row[0])), static_cast<int>(row[1]),
                       row[2] != 0, Vec3(row + 3), Mat3(row + 6), Vec3(row + 15)});
  }
  return patches;
}

// At most `limit` of the indices, in an order in which any leading part is spread evenly.
py::array_t<int64_t> thin(const std::vector<int>& indices, size_t limit) {
  const size_t count = indices.size();
  size_t stride = std::max<size_t>(1, 0.6180339887 * count);
  while (count && std::gcd(stride, count) != 1) ++stride;
  py::array_t<int64_t> chosen(std::min(count, limit));
  int64_t* out = chosen.mutable_data();
  for (py::ssize_t i = 0; i < chosen.size(); ++i) out[i] = indices[i * stride % count];
  return chosen;
}

// One pass over a cloud in its own memory, however that is strided or aligned. Picks points
// inside a box, and points whose line of sight passes through a ball around `centre`.
// Points that are not finite, and the (0, 0, 0) that stands for no return, are in neither.
template <class Scalar>
py::tuple crop(const py::array& xyz, const Pose& box_from_sensor, const Vec3& low, const Vec3& high,
               size_t limit, const Vec3& centre, double radius, size_t sight_limit) {
  const char* data = static_cast<const char*>(xyz.data());
  const py::ssize_t count = xyz.shape(0), point_step = xyz.strides(0), field_step = xyz.strides(1);
  const double tangent2 = centre.squaredNorm() - square(radius);
  const Mat3 rotation = box_from_sensor.linear();
  const Vec3 middle = (low + high) / 2 - box_from_sensor.translation(), half = (high - low) / 2;
  std::vector<int> inside, sighted;
  inside.reserve(count);
  sighted.reserve(count);
  for (int i = 0; i < count; ++i) {  // in plain numbers, which run several times faster here
    const auto field = [&](int k) -> double {
      Scalar value;
      std::memcpy(&value, data + i * point_step + k * field_step, sizeof value);
      return value;
    };
    const double x = field(0), y = field(1), z = field(2), range2 = x * x + y * y + z * z;
    if (!(range2 > 0 && range2 < 1e24)) continue;
    const double toward = x * centre(0) + y * centre(1) + z * centre(2);
    if (tangent2 < 0 || (toward > 0 && square(toward) > tangent2 * range2)) sighted.push_back(i);
    const auto within = [&](int k) {
      return std::abs(rotation(k, 0) * x + rotation(k, 1) * y + rotation(k, 2) * z - middle(k)) <=
             half(k);
    };
    if (within(0) && within(1) && within(2)) inside.push_back(i);
  }
  return py::make_tuple(thin(inside, limit), thin(sighted, sight_limit));
}

}  // namespace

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
      .def_property_readonly("bounds",
                             [](const Shell& shell) {
                               return std::make_pair(to_array(shell.box().min()),
                                                     to_array(shell.box().max()));
                             })
      .def("nearest",
           [](const Shell& shell, const Array& points, double reach) {
             return map_rows<3, 6>(points, [&](const Vec3& x) -> Vec6 {
               const Shell::Found found = shell.nearest(x, reach, std::nullopt);
               if (found.patch < 0) return Vec6::Constant(std::nan(""));
               return (Vec6() << found.touch.point, found.touch.normal).finished();
             });
           })
      .def("cast", [](const Shell& shell, const Vec3& eye, const Array& directions) {
        return map_rows<3, 1>(directions,
                              [&](const Vec3& direction) {
                                return Eigen::Matrix<double, 1, 1>(shell.cast(eye, direction));
                              })
            .attr("ravel")();
      });

  module.def("cloud_springs", [](const std::shared_ptr<Shell>& shell, const Array& points,
                                 const std::vector<int>& labels, const std::optional<Vec3>& eye,
                                 double reach, double roughest, double variance, double dof) {
    require_columns(points, 3);
    const Eigen::Map<const Table> table(points.data(), points.shape(0), 3);
    return std::unique_ptr<SensedSprings>(
        new CloudSprings(shell, table, labels, eye, reach, roughest, {variance, dof}));
  });

  module.def("crop", [](const py::array& xyz, const Pose& box_from_sensor, const Vec3& low,
                        const Vec3& high, size_t limit, const Vec3& centre, double radius,
                        size_t sight_limit) {
    require_columns(xyz, 3);
    const bool single = py::isinstance<py::array_t<float>>(xyz);
    if (!single && !py::isinstance<py::array_t<double>>(xyz))
      throw BadInput("a cloud must hold floats");
    return (single ? crop<float> : crop<double>)(xyz, box_from_sensor, low, high, limit, centre,
                                                 radius, sight_limit);
  });

  // For each of `places`, whether one of `points` lies within `radius`.
  module.def("any_within", [](const Array& places, const Array& points, double radius) {
    require_columns(places, 3);
    require_columns(points, 3);
    py::array_t<bool> near(places.shape(0));
    const double *begin = points.data(), *end = begin + points.size();
    for (py::ssize_t i = 0; i < places.shape(0); ++i) {
      const Vec3 place(places.data(i));
      const double* point = begin;
      while (point != end && (Vec3(point) - place).squaredNorm() > square(radius)) point += 3;
      near.mutable_at(i) = point != end;
    }
    return near;
  });
}

}  // namespace damp

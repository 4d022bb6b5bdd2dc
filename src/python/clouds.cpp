// Surfaces, and what a cloud shows of them, for Python.
#include "clouds/crop.hpp"
#include "clouds/neighbours.hpp"
#include "clouds/ppf.hpp"
#include "clouds/sight.hpp"
#include "clouds/support_plane.hpp"
#include "python/arrays.hpp"
#include "surfaces/assembly.hpp"

namespace damp {
namespace {

Table to_points(const Array& rows) {
  require_columns(rows, 3);
  return Eigen::Map<const Table>(rows.data(), rows.shape(0), 3);
}

RawCloud to_cloud(const py::array& xyz) {
  require_columns(xyz, 3);
  const bool single = py::isinstance<py::array_t<float>>(xyz);
  if (!single && !py::isinstance<py::array_t<double>>(xyz))
    throw BadInput("a cloud must hold floats");
  return {static_cast<const char*>(xyz.data()), xyz.shape(0), xyz.strides(0), xyz.strides(1),
          single};
}

// Lets go of the interpreter meanwhile, so that a search's two threads both work.
template <class Work>
auto released(const Work& work) {
  py::gil_scoped_release unlocked;
  return work();
}

// A row holds a point and its normal.
std::vector<Facet> to_facets(const Array& rows) {
  require_columns(rows, 6);
  std::vector<Facet> facets;
  for (const double *row = rows.data(), *end = row + rows.size(); row != end; row += 6)
    facets.push_back({Vec3(row), Vec3(row + 3)});
  return facets;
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

  py::class_<Assembly>(module, "Assembly")
      .def(py::init([](const Array& patches, const Array& solids) {
        py::gil_scoped_release released;  // a node goes on tracking while a large mesh loads
        return Assembly(
            {{std::make_shared<SurfaceIndex>(to_patches(patches), to_patches(solids)), 0}}, {});
      }))
      // Puts rigid ones on links.
      .def_static("of",
                  [](const std::vector<const Assembly*>& rigid, const std::vector<int>& links,
                     const Posture& posture) {
                    std::vector<Assembly::Part> parts;
                    for (size_t i = 0; i < rigid.size(); ++i)
                      parts.push_back({rigid[i]->parts.front().shell, links.at(i)});
                    return Assembly(std::move(parts), posture);
                  })
      .def("stretched", [](const Assembly& all, const Table& modes,
                           const Vector& shape) { return all.stretched(Stretch(modes), shape); })
      .def_property_readonly(
          "bounds",
          [](const Assembly& all) { return py::make_tuple(all.box.min(), all.box.max()); })
      .def(
          "nearest",
          [](const Assembly& all, const Array& points, double reach, std::optional<Vec3> viewpoint,
             const std::vector<int>& labels) {
            size_t next = 0;
            return map_rows<3, 6>(points, [&](const Vec3& x) {
              const int label = next < labels.size() ? labels[next++] : -1;
              const Assembly::Found found = all.nearest(x, reach, viewpoint, label);
              Vec6 row = Vec6::Constant(std::nan(""));
              if (found.patch < 0) return row;
              const Touch touch = all.placed(found.part, found.touch);
              row << touch.point, touch.normal;
              return row;
            });
          },
          py::arg("points"), py::arg("reach"), py::arg("viewpoint") = py::none(),
          py::arg("labels") = std::vector<int>())
      .def("cast", [](const Assembly& all, const Vec3& viewpoint, const Array& directions) {
        return map_rows<3, 1>(directions,
                              [&](const Vec3& ray) { return all.cast(viewpoint, ray); });
      });
}

void bind_points(py::module_& module) {
  using Depths = py::array_t<float, py::array::c_style>;
  const auto listed = [](const auto& draw) {
    const PointBlocks::Rows rows = released(draw);
    return py::array_t<int64_t>(rows.size(), rows.data());
  };
  py::class_<PointBlocks>(module, "PointBlocks")
      .def(py::init([](const py::array& xyz) { return PointBlocks(to_cloud(xyz)); }),
           py::keep_alive<1, 2>())
      .def(
          "scaled",
          [](const PointBlocks& rays, const Depths& depths) {
            if (depths.size() != rays.cloud.count) throw BadInput("each depth needs a ray");
            return PointBlocks(rays, depths.data());
          },
          py::arg().noconvert(), py::keep_alive<0, 1>(), py::keep_alive<0, 2>())
      .def("want",
           [](PointBlocks& blocks, const Indices& rows) {
             blocks.wanted.assign(blocks.cloud.count, false);
             for (py::ssize_t i = 0; i < rows.size(); ++i) blocks.wanted.at(rows.data()[i]) = true;
           })
      .def("__len__", [](const PointBlocks& blocks) { return blocks.cloud.count; })
      .def("inside",
           [=](const PointBlocks& blocks, const Pose& pose, const Vec3& low, const Vec3& high,
               size_t limit) {
             return listed([&] { return blocks.inside(pose, low, high, limit); });
           })
      .def("sighted",
           [=](const PointBlocks& blocks, const Vec3& centre, double radius, size_t limit) {
             return listed([&] { return blocks.sighted(centre, radius, limit); });
           })
      .def("gather", [](const PointBlocks& blocks, const Indices& rows, const Pose& pose) {
        Array points = new_array(rows.size(), 3);
        blocks.gather(rows.data(), rows.size(), pose, points.mutable_data());
        return points;
      });

  module.def("any_within", [](const Array& places, const Array& points, double radius) {
    const Neighbours table(to_points(points));
    return map_rows<3, 1>(
               places, [&](const Vec3& place) -> double { return table.any_within(place, radius); })
        .attr("astype")("bool");
  });

  // For each place, the normal of its nearest points' plane, and their variance along it.
  module.def("local_planes", [](const Array& places, const Array& points, size_t count) {
    const Neighbours table(to_points(points));
    return map_rows<3, 4>(places, [&](const Vec3& place) {
      const Spectrum<3> axes = table.plane(place, count).axes();
      const Vec3 normal = axes.vectors.col(0);
      return Eigen::Vector4d(normal.x(), normal.y(), normal.z(), axes.values(0));
    });
  });

  module.def("find_support_plane", [](const Array& points, const Vec3& centre,
                                      const Vec3& viewpoint, double flatness, bool around) {
    const Table table = to_points(points);
    const auto found =
        released([&] { return find_support_plane(table, centre, viewpoint, flatness, around); });
    return found ? py::make_tuple(found->normal, found->level, found->sigma) : py::tuple();
  });

  module.def("contact_springs", [](std::vector<Vec3> feet, const Vec3& normal, double level,
                                   double sigma, double inflation) {
    return contact_springs(std::move(feet), {normal, level, sigma}, inflation);
  });
}

void bind_sight(py::module_& module) {
  py::enum_<Ending>(module, "Ending", py::arithmetic())
      .value("BESIDE", Ending::Beside)
      .value("GROUND", Ending::Ground)
      .value("SURFACE", Ending::Surface)
      .value("HIDDEN", Ending::Hidden)
      .value("THROUGH", Ending::Through)
      .value("GRAZING", Ending::Grazing);

  py::class_<LinesOfSight>(module, "LinesOfSight")
      .def(py::init([](const Assembly& model, const std::optional<Vec3>& viewpoint,
                       const Array& ends, const Array& grounded, double tolerance) {
        const std::vector<bool> flags(grounded.data(), grounded.data() + grounded.size());
        Table table = to_points(ends);
        py::gil_scoped_release released;
        return std::make_unique<LinesOfSight>(model, viewpoint, std::move(table), flags, tolerance);
      }))
      .def("outline", &LinesOfSight::outline, py::call_guard<py::gil_scoped_release>())
      .def_property_readonly("endings",
                             [](const LinesOfSight& lines) {
                               const auto* first =
                                   reinterpret_cast<const uint8_t*>(lines.endings.data());
                               return py::array_t<uint8_t>(lines.endings.size(), first);
                             })
      .def_property_readonly("touches", [](const LinesOfSight& lines) {
        Array rows = new_array(lines.touches.rows(), 6);
        std::copy_n(lines.touches.data(), lines.touches.size(), rows.mutable_data());
        return rows;
      });
}

// A search may run beside the node's own thread, so its long steps let go of the interpreter.
void bind_search(py::module_& module) {
  py::class_<SceneSurfels>(module, "SceneSurfels")
      .def(py::init([](const Array& points, const std::optional<Vec3>& viewpoint, double step,
                       double diameter) {
        const Table table = to_points(points);
        py::gil_scoped_release released;
        return std::make_unique<SceneSurfels>(table, viewpoint, step, diameter);
      }))
      .def_property_readonly("points", [](const SceneSurfels& scene) {
        Array points = new_array(scene.facets.size(), 3);
        double* out = points.mutable_data();
        for (const Facet& facet : scene.facets) out = std::copy_n(facet.point.data(), 3, out);
        return points;
      });

  py::class_<PpfTable>(module, "PpfTable")
      .def(py::init([](const Array& facets, std::vector<uint64_t> views,
                       std::vector<Vec3> directions, double step) {
        std::vector<Facet> listed = to_facets(facets);
        py::gil_scoped_release released;
        return std::make_unique<PpfTable>(std::move(listed), std::move(views),
                                          std::move(directions), step);
      }))
      .def("agreement", &PpfTable::agreement)
      // The poses that win, and the scene's agreement with each.
      .def("vote", [](const PpfTable& table, const SceneSurfels& scene, size_t references,
                      double votes, double span, bool within, int half, double tolerance) {
        std::vector<Pose> poses;
        std::vector<double> scores;
        {
          py::gil_scoped_release released;
          poses = table.screen(scene, table.vote(scene, references, votes, span, within, half),
                               tolerance);
          for (const Pose& pose : poses) scores.push_back(table.agreement(scene, pose, tolerance));
        }
        return py::make_tuple(poses, scores);
      });
}

}  // namespace

void bind_clouds(py::module_& module) {
  bind_surfaces(module);
  bind_points(module);
  bind_sight(module);
  bind_search(module);
}

}  // namespace damp

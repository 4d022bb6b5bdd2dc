// Where a sensor's lines of sight end, against a model at some pose. All is in the model's frame.
#pragma once

#include <cstdint>

#include "surfaces/assembly.hpp"

namespace damp {

enum class Ending : uint8_t {
  Beside,   // it misses the model
  Ground,   // the same, and it ends on the ground; or it ends where the model stands on that
  Surface,  // on the model
  Hidden,   // before the model
  Through,  // beyond the model, which it meets well within the outline
  Grazing,  // the same, near the outline
};

class LinesOfSight {
 public:
  // `grounded` flags the ends that lie on the ground. An end within two `tolerance`s of the surface
  // is on it. Without a viewpoint, as for merged scans, no line meets the model but at its end.
  LinesOfSight(const Assembly& model, const std::optional<Vec3>& viewpoint, Table ends,
               const std::vector<bool>& grounded, double tolerance);

  // Of the lines within `band` of the outline of those that end on the surface: the share that
  // carry that surface on, with no step and no bend, and the share that go on well past it. Two
  // normals count as parallel if their cosine is over `parallel`.
  std::pair<double, double> outline(double band, double parallel) const;

  const Table ends;
  std::vector<Ending> endings;
  Table touches;  // where each line ends on the surface, or else meets it, and the normal there

 private:
  Vec3 end(int line) const { return Vec3(&ends(line, 0)); }
  void trace(const Assembly& model, int line);
  bool well_within(const Assembly& model, const Vec3& crossing) const;

  std::optional<Vec3> viewpoint_;
  double tolerance_;
  Vec3 right_, up_;
  std::vector<Vec3> image_;  // where each line passes the model, or without a viewpoint its end
  std::vector<bool> grounded_;
};

}  // namespace damp

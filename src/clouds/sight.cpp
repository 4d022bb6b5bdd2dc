#include "clouds/sight.hpp"

#include "clouds/neighbours.hpp"

namespace damp {
namespace {

constexpr int kPatch = 14;

// Whether a line through the origin misses a box, by the separating axis theorem.
bool passes_by(const Vec3& line, const Vec3& centre, const Vec3& half) {
  const Vec3 gap = line.cross(centre).cwiseAbs(), way = line.cwiseAbs();
  return (gap.x() > half.y() * way.z() + half.z() * way.y()) |
         (gap.y() > half.z() * way.x() + half.x() * way.z()) |
         (gap.z() > half.x() * way.y() + half.y() * way.x());
}

}  // namespace

LinesOfSight::LinesOfSight(const Assembly& model, const std::optional<Vec3>& viewpoint, Table given,
                           const std::vector<bool>& grounded, double tolerance)
    : ends(std::move(given)),
      touches(Table::Constant(ends.rows(), 6, std::nan(""))),
      viewpoint_(viewpoint),
      tolerance_(tolerance),
      grounded_(grounded) {
  if (grounded.size() != static_cast<size_t>(ends.rows())) throw BadInput("each end needs a flag");
  const Vec3 centre = model.box.center(), ahead = centre - viewpoint.value_or(Vec3::Zero());
  right_ = ahead.isZero() ? Vec3::UnitX() : ahead.unitOrthogonal();
  up_ = ahead.normalized().cross(right_);
  const Vec3 half = model.box.sizes() / 2 + Vec3::Constant(2 * tolerance);
  image_.reserve(ends.rows());
  endings.reserve(ends.rows());
  for (int i = 0; i < ends.rows(); ++i) {
    const Vec3 line = end(i) - viewpoint.value_or(Vec3::Zero());
    image_.push_back(viewpoint ? Vec3(line.normalized() * ahead.norm() - ahead) : end(i) - centre);
    endings.push_back(grounded[i] ? Ending::Ground : Ending::Beside);
    if (!viewpoint || !passes_by(line, ahead, half)) trace(model, i);
  }
}

void LinesOfSight::trace(const Assembly& model, int i) {
  const auto write = [&](int column, const Vec3& value) {
    std::copy_n(value.data(), 3, &touches(i, column));
  };
  const Assembly::Found found = model.nearest(end(i), 2 * tolerance_, viewpoint_);
  if (found.patch >= 0 && !grounded_[i]) {
    const Touch touch = model.placed(found.part, found.touch);
    write(0, touch.point);
    write(3, touch.normal);
    endings[i] = Ending::Surface;
  }
  if (found.patch >= 0 || !viewpoint_) return;
  const Vec3 line = end(i) - *viewpoint_;
  const double share = model.cast(*viewpoint_, line);
  if (share == kInfinity) return;
  write(0, *viewpoint_ + share * line);
  endings[i] = share > 1                          ? Ending::Hidden
               : well_within(model, share * line) ? Ending::Through
                                                  : Ending::Grazing;
}

bool LinesOfSight::well_within(const Assembly& model, const Vec3& crossing) const {
  for (const Vec3& side : {right_, up_, Vec3(-right_), Vec3(-up_)}) {
    if (model.cast(*viewpoint_, crossing + 1.5 * tolerance_ * side) == kInfinity) return false;
  }
  return true;
}

std::pair<double, double> LinesOfSight::outline(double band, double parallel) const {
  Neighbours explained, solid;
  std::vector<int> on_surface;
  for (int i = 0; i < ends.rows(); ++i) {
    if (endings[i] == Ending::Surface) explained.add(image_[i]), on_surface.push_back(i);
    if (!grounded_[i]) solid.add(end(i));
  }
  if (on_surface.empty()) return {0, 1};
  std::vector<Vec3> normals(ends.rows(), Vec3::Zero());
  const auto normal = [&](int line) {
    if (normals[line].isZero())
      normals[line] = solid.plane(end(line), kPatch).axes().vectors.col(0);
    return normals[line];
  };
  const double sine = std::sqrt(1 - square(parallel));
  double around = 0, carried = 0, past = 0;
  for (int i = 0; i < ends.rows(); ++i) {
    if (endings[i] == Ending::Surface) continue;
    const auto [nearest, aside] = explained.nearest(image_[i]);
    const int edge = on_surface[nearest];
    if (aside < 2 * tolerance_ || aside > 2 * tolerance_ + band) continue;
    ++around;
    const Vec3 step = end(i) - end(edge);
    past += !viewpoint_ || grounded_[i] || step.dot((end(i) - *viewpoint_).normalized()) > band;
    if (grounded_[i] || sine * step.norm() > aside) continue;  // a step in depth
    // A sensor rounds edges off, so the surface's direction is taken a little way in from one.
    const Vec3 inwards = (image_[edge] - image_[i]) * (band / 2.5 / aside);
    const int inner = on_surface[explained.nearest(image_[edge] + inwards).first];
    const bool flat = std::abs(normal(i).dot(normal(inner))) > parallel &&
                      std::abs(normal(i).dot((end(i) - end(inner)).normalized())) < 0.7 * sine;
    carried += flat && solid.nearest(end(edge) + step / 2).second < step.norm() / 3;  // no gap
  }
  return {carried / std::max(around, 1.0), (past + 1) / (around + 1)};
}

}  // namespace damp

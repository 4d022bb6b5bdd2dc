#include "clouds/crop.hpp"

namespace damp {
namespace {

constexpr int kRows = PointBlocks::kRows;

PointBlocks::Block block_between(const Vec3& low, const Vec3& high, int first, double rounding) {
  const Vec3 centre = (low + high) / 2;
  const Vec3 half = (high - low) / 2 + rounding * high.cwiseMax(-low);
  return {centre, half, half.norm(), first};
}

// Works in the cloud's own precision and with no branches, so that it vectorises.
template <class Real>
void bound(const RawCloud cloud, std::vector<PointBlocks::Block>& blocks) {
  using Column = Eigen::Array<Real, kRows, 1>;
  constexpr Real kNone = std::numeric_limits<Real>::infinity();
  for (int first = 0; first < cloud.count; first += kRows) {
    const int count = std::min<std::ptrdiff_t>(kRows, cloud.count - first);
    Column xyz[3], penalty;
    for (int i = 0; i < kRows; ++i) {
      for (int k = 0; k < 3; ++k) xyz[k](i) = cloud.read<Real>(first + std::min(i, count - 1), k);
    }
    for (int i = 0; i < kRows; ++i) {
      const Real range2 = xyz[0](i) * xyz[0](i) + xyz[1](i) * xyz[1](i) + xyz[2](i) * xyz[2](i);
      const bool valid = (range2 > 0) & (range2 < Real(1e24));
      for (int k = 0; k < 3; ++k) xyz[k](i) = valid ? xyz[k](i) : 0;
      penalty(i) = valid ? 0 : kNone;
    }
    Vec3 low, high;
    for (int k = 0; k < 3; ++k) {
      low(k) = (xyz[k] + penalty).minCoeff();
      high(k) = (xyz[k] - penalty).maxCoeff();
    }
    if (low(0) <= high(0)) blocks.push_back(block_between(low, high, first, 1e-12));
  }
}

DAMP_WIDE void bound_all(const RawCloud cloud, std::vector<PointBlocks::Block>& blocks) {
  cloud.single ? bound<float>(cloud, blocks) : bound<double>(cloud, blocks);
}

// Works on the depths' bits, since the least and the greatest of floats would not vectorise.
DAMP_WIDE void bound_depths(const RawCloud cloud, const std::vector<PointBlocks::Block>& rays,
                            std::vector<PointBlocks::Block>& blocks) {
  const uint32_t too_far = bits_of(1e12f);
  for (const PointBlocks::Block& block : rays) {
    const float* depths = cloud.depths + block.first;
    uint32_t least = too_far, spare = too_far;
    for (int i = 0, n = std::min<std::ptrdiff_t>(kRows, cloud.count - block.first); i < n; ++i) {
      const uint32_t depth = bits_of(depths[i]);
      least = std::min(least, depth - 1);
      spare = std::min(spare, too_far - depth);  // what is too far, or a hole, wraps round
    }
    if (spare == too_far) continue;
    const double near = float_of(least), far = float_of(too_far - spare);
    const Vec3 low = block.centre - block.half, high = block.centre + block.half;
    blocks.push_back(block_between((near * low).cwiseMin(far * low),
                                   (near * high).cwiseMax(far * high), block.first, 1e-6));
  }
}

// A hash, whose bits all look random.
uint64_t scrambled(uint64_t number) {
  for (const uint64_t odd : {0x9E3779B97F4A7C15u, 0xBF58476D1CE4E5B9u, 0x94D049BB133111EBu}) {
    number *= odd;
    number ^= number >> 31;
  }
  return number;
}

}  // namespace

PointBlocks::PointBlocks(RawCloud given) : cloud(given) {
  blocks_.reserve(cloud.count / kRows + 1);
  bound_all(cloud, blocks_);
}

PointBlocks::PointBlocks(const PointBlocks& rays, const float* depths) : cloud(rays.cloud) {
  cloud.depths = depths;
  blocks_.reserve(rays.blocks_.size());
  bound_depths(cloud, rays.blocks_, blocks_);
}

template <class Near, class Holds>
PointBlocks::Rows PointBlocks::draw(Near near, Holds holds, size_t limit) const {
  std::vector<int> order;  // each block's first row to be drawn
  for (const Block& block : blocks_) {
    if (!near(block)) continue;
    const uint64_t random = scrambled(block.first + 1);
    order.push_back(block.first + random % kRows);
    std::swap(order.back(), order[(random >> 32) * order.size() >> 32]);
  }
  // Each round takes a row from every block, and steps on by the golden section of a block.
  constexpr int kStep = 39, kAhead = 16;
  const auto row_of = [&](size_t block, int round) -> int64_t {
    const unsigned first = order[block];
    return first / kRows * kRows + (first + kStep * round) % kRows;
  };
  Rows rows(std::min(limit, order.size() * kRows) + 1);
  size_t found = 0;
  for (int round = 0; round < kRows; ++round) {
    for (size_t block = 0; block < order.size() && found < limit; ++block) {
      if (block + kAhead < order.size()) cloud.prefetch(row_of(block + kAhead, round));
      const int64_t row = rows[found] = row_of(block, round);
      if (row >= cloud.count) continue;
      const Vec3 point = cloud.at(row);
      const double range2 = point.squaredNorm();
      found += (range2 > 0) & (range2 < 1e24) & holds(point, row);
    }
  }
  rows.resize(found);
  return rows;
}

DAMP_WIDE PointBlocks::Rows PointBlocks::inside(const Pose& box_from_sensor, const Vec3& low,
                                                const Vec3& high, size_t limit) const {
  const Mat3 turn = box_from_sensor.rotation, spread = turn.cwiseAbs();
  const Vec3 middle = (low + high) / 2 - box_from_sensor.translation, half = (high - low) / 2;
  const auto excess = [&](const Vec3& x) -> Vec3 { return (turn * x - middle).cwiseAbs() - half; };
  return draw(
      [&](const Block& block) {
        return (excess(block.centre) - spread * block.half).maxCoeff() <= 0;
      },
      [&](const Vec3& x, int64_t row) {
        return (excess(x).maxCoeff() <= 0) & (wanted.empty() || wanted[row]);
      },
      limit);
}

DAMP_WIDE PointBlocks::Rows PointBlocks::sighted(const Vec3& centre, double radius,
                                                 size_t limit) const {
  const bool all_round = centre.norm() < radius;
  const Vec3 axis = centre.normalized();
  const double sine = all_round ? 1 : radius / centre.norm(), cosine = std::sqrt(1 - square(sine));
  // Whether a ball about the point reaches into the cone of those lines.
  const auto reaches = [&](const Vec3& x, double size) {
    const double along = x.dot(axis), most = size + sine * along;
    return all_round |
           ((most > 0) & (square(cosine) * (x.squaredNorm() - square(along)) < square(most)));
  };
  return draw([&](const Block& block) { return reaches(block.centre, block.radius); },
              [&](const Vec3& x, int64_t) { return reaches(x, 0); }, limit);
}

void PointBlocks::gather(const int64_t* rows, size_t count, const Pose& pose, double* out) const {
  for (const int64_t* row = rows; row != rows + count; ++row) {
    if (*row < 0 || *row >= cloud.count) throw BadInput("the cloud has no such row");
    const Vec3 point = pose * cloud.at(*row);
    out = std::copy_n(point.data(), 3, out);
  }
}

}  // namespace damp

#include "clouds/neighbours.hpp"

namespace damp {

Neighbours::Neighbours(const Table& points) {
  for (auto& column : columns_) column.reserve(points.rows() + kLanes);
  for (Eigen::Index i = 0; i < points.rows(); ++i) add(Vec3(&points(i, 0)));
}

void Neighbours::add(const Vec3& point) {
  if (!size_) origin_ = point;
  for (int k = 0; k < 3; ++k) {
    if (size_ % kLanes == 0)
      columns_[k].resize(size_ + kLanes, std::numeric_limits<float>::infinity());
    columns_[k][size_] = static_cast<float>(point(k) - origin_(k));
  }
  ++size_;
}

DAMP_WIDE std::array<float, Neighbours::kLanes> Neighbours::measure(const Vec3& place) const {
  const Eigen::Vector3f at = (place - origin_).cast<float>();
  const float x = at(0), y = at(1), z = at(2);
  squares_.resize(columns_[0].size());
  const float* __restrict xs = columns_[0].data(), * __restrict ys = columns_[1].data();
  const float* __restrict zs = columns_[2].data();
  float* __restrict squares = squares_.data();
  std::array<float, kLanes> least;
  least.fill(std::numeric_limits<float>::infinity());
  for (size_t first = 0, end = squares_.size(); first < end; first += kLanes) {
#pragma GCC unroll 1
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const size_t i = first + lane;
      const float sum =
          (xs[i] - x) * (xs[i] - x) + (ys[i] - y) * (ys[i] - y) + (zs[i] - z) * (zs[i] - z);
      squares[i] = sum;
      least[lane] = sum < least[lane] ? sum : least[lane];
    }
  }
  return least;
}

std::pair<int, double> Neighbours::nearest(const Vec3& place) const {
  const auto lanes = measure(place);
  size_t at = std::min_element(lanes.begin(), lanes.end()) - lanes.begin();
  const float least = lanes[at];
  while (at + kLanes < size_ && squares_[at] != least) at += kLanes;
  return {static_cast<int>(at), std::sqrt(least)};
}

Moments Neighbours::plane(const Vec3& place, size_t count) const {
  // At least as many points as lanes lie within a lane's least distance, which bounds the search.
  auto lanes = measure(place);
  float limit = std::numeric_limits<float>::infinity();
  if (count && count <= kLanes) {
    std::nth_element(lanes.begin(), lanes.begin() + count - 1, lanes.end());
    limit = lanes[count - 1];
  }
  close_.clear();
  for (size_t i = 0; i < size_; ++i) {
    if (squares_[i] <= limit) close_.emplace_back(squares_[i], i);
  }
  count = std::min(count, close_.size());
  std::nth_element(close_.begin(), close_.begin() + count, close_.end());
  Moments moments;
  for (size_t n = 0; n < count; ++n) {
    const int i = close_[n].second;
    moments.add(Vec3(Vec3(columns_[0][i], columns_[1][i], columns_[2][i]) + (origin_ - place)));
  }
  return moments;
}

bool Neighbours::any_within(const Vec3& place, double radius) const {
  return size_ && nearest(place).second <= radius;
}

}  // namespace damp

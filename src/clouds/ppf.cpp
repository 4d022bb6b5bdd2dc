#include "clouds/ppf.hpp"

#include <numeric>
#include <random>

namespace damp {
namespace {

constexpr int kAngles = 12, kTurns = 32, kPeaks = 2;
constexpr int kLeastVotes = 3;

// Bins are centred on 0 and 90 degrees, where made things have their angles.
constexpr int kHalf = 512;
const std::vector<uint8_t> kBins = [] {
  std::vector<uint8_t> table;
  for (double i = -kHalf; i <= kHalf; ++i)
    table.push_back(static_cast<uint8_t>(std::acos(i / kHalf) * kAngles / kPi + 0.5));
  return table;
}();

int angle_bin(double cosine) {
  return kBins[std::clamp(static_cast<int>(cosine * kHalf + kHalf + 0.5), 0, 2 * kHalf)];
}

// The angle of (x, y) in 256ths of a turn, to a third of one. The library's takes far longer.
uint8_t turn_of(double x, double y) {
  const double ratio = (std::abs(x) - std::abs(y)) / (std::abs(x) + std::abs(y) + 1e-300);
  const double first = 32 - ratio * (39.6 - 7.6 * ratio * ratio);
  return static_cast<uint8_t>(
      static_cast<int>(256 + std::copysign(x < 0 ? 128 - first : first, y)));
}

int16_t top(const int16_t* row) {
  int16_t most = 0;
  for (int turn = 0; turn < kTurns; ++turn) most = std::max(most, row[turn]);
  return most;
}

Pose local_frame(const Facet& facet) {
  Mat3 axes;
  axes.row(0) = facet.normal;
  axes.row(1) = facet.normal.unitOrthogonal();
  axes.row(2) = facet.normal.cross(facet.normal.unitOrthogonal());
  return {axes, -(axes * facet.point)};
}

// Lays the model's facet on the scene's, and turns it about their normal.
Pose laid_on(const Facet& model, const Facet& scene, double turn) {
  const Mat3 turned = product(rotation_from_vector({turn, 0, 0}), local_frame(model).rotation);
  const Mat3 rotation = product(Mat3(local_frame(scene).rotation.transpose()), turned);
  return {rotation, scene.point - rotation * model.point};
}

// About `wanted` facets at random. One that is made of few points is far away or noisy, and less
// likely to be chosen.
std::vector<size_t> choose(const std::vector<double>& counts, size_t wanted) {
  constexpr double kPlenty = 8;
  double total = 0;
  for (double count : counts) total += std::min(count, kPlenty);
  std::minstd_rand random;
  std::vector<size_t> chosen;
  for (size_t i = 0; i < counts.size(); ++i) {
    if (random() * total < std::min(counts[i], kPlenty) * wanted * random.max())
      chosen.push_back(i);
  }
  return chosen;
}

}  // namespace

PpfTable::PpfTable(std::vector<Facet> facets, std::vector<uint64_t> views,
                   std::vector<Vec3> directions, double step)
    : facets_(std::move(facets)),
      views_(std::move(views)),
      directions_(std::move(directions)),
      step_(step) {
  if (views_.size() != facets_.size() || facets_.size() > 8192 || directions_.size() > 64)
    throw BadInput("a pair table takes up to 8192 facets, each with its views of up to 64");
  for (const Facet& first : facets_) {
    for (const Facet& second : facets_)
      diameter_ = std::max(diameter_, (first.point - second.point).norm());
  }
  const size_t angles = kAngles + 1, distances = diameter_ / step_ + 2;
  starts_.resize(distances * angles * angles * angles + 1);
  std::vector<std::pair<int, Entry>> pairs;
  for (size_t i = 0; i < facets_.size(); ++i) {
    const Pose local = local_frame(facets_[i]);
    for (size_t j = 0; j < facets_.size(); ++j) {
      if (!(views_[i] & views_[j])) continue;  // they are never seen together
      const auto [bucket, turn] = feature(local, facets_[j]);
      if (bucket < 0) continue;
      pairs.push_back({bucket, {static_cast<uint16_t>(i), turn}});
      ++starts_[bucket];
    }
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  entries_.resize(pairs.size());
  for (const auto& [bucket, entry] : pairs) entries_[--starts_[bucket]] = entry;
}

PpfTable::Feature PpfTable::feature(const Pose& local_from_frame, const Facet& second) const {
  const Vec3 line = local_from_frame * second.point;
  const double length = line.norm();
  if (length < step_ || length > diameter_) return {-1, 0};
  const Vec3 normal = local_from_frame.rotation * second.normal;
  const Vec3 way = (1 / length) * line;
  int bucket = static_cast<int>(length / step_);
  for (double cosine : {way.x(), way.dot(normal), normal.x()})
    bucket = bucket * (kAngles + 1) + angle_bin(cosine);
  return {bucket, turn_of(line.y(), line.z())};
}

DAMP_WIDE std::vector<Pose> PpfTable::vote(const SceneSurfels& scene, size_t references,
                                           double votes, double span, bool within, int half) const {
  if (!(diameter_ > 0)) return {};
  const double radius = span * diameter_;
  Grid blocks(radius);
  std::vector<std::vector<std::pair<Facet, int>>> members;
  for (size_t i = 0; i < scene.facets.size(); ++i) {
    const size_t block = blocks.insert(blocks.key(scene.facets[i].point));
    members.resize(blocks.keys.size());
    members[block].emplace_back(scene.facets[i], scene.segments[i]);
  }

  const std::vector<size_t> chosen = choose(scene.counts, references);
  std::vector<Pose> poses;
  std::vector<Feature> features;
  std::vector<int16_t> ballot(facets_.size() * kTurns), tops(facets_.size());
  std::minstd_rand random;
  for (size_t place = half; place < chosen.size(); place += 2) {
    const size_t reference = chosen[place];
    const Facet& first = scene.facets[reference];
    const Pose local = local_frame(first);
    features.clear();
    blocks.around(blocks.key(first.point), [&](int block) {
      for (const auto& [other, segment] : members[block]) {
        if (within && segment != scene.segments[reference]) continue;
        if ((other.point - first.point).squaredNorm() > square(radius)) continue;
        const Feature found = feature(local, other);
        if (found.bucket >= 0) features.push_back(found);
      }
    });

    // A common feature, such as two facets in one plane, costs most and says least. So only a
    // share of those pairs vote.
    const double fair_share = votes / chosen.size() / std::max<size_t>(features.size(), 1);
    std::fill(ballot.begin(), ballot.end(), 0);
    for (const auto [bucket, turn] : features) {
      const Entry *entry = entries_.data() + starts_[bucket],
                  *end = entries_.data() + starts_[bucket + 1];
      if (static_cast<double>(random()) * (end - entry) > fair_share * random.max()) continue;
      for (; entry != end; ++entry)
        ++ballot[entry->facet * kTurns + static_cast<uint8_t>(turn - entry->turn) / (256 / kTurns)];
    }

    for (size_t facet = 0; facet < tops.size(); ++facet) tops[facet] = top(&ballot[facet * kTurns]);
    for (int peak = 0; peak < kPeaks; ++peak) {
      const size_t facet = std::max_element(tops.begin(), tops.end()) - tops.begin();
      const int16_t most = tops[facet];
      if (most < kLeastVotes) break;
      int16_t* row = &ballot[facet * kTurns];
      const size_t column = std::find(row, row + kTurns, most) - row;
      const double before = row[(column + kTurns - 1) % kTurns], after = row[(column + 1) % kTurns];
      const double bin = column + 0.5 + (after - before) / (before + most + after);
      poses.push_back(laid_on(facets_[facet], first, bin * 2 * kPi / kTurns));
      for (int step = kTurns - 2; step <= kTurns + 2; ++step) row[(column + step) % kTurns] = 0;
      tops[facet] = top(row);
    }
  }
  return poses;
}

std::vector<Pose> PpfTable::screen(const SceneSurfels& scene, const std::vector<Pose>& poses,
                                   double tolerance) const {
  constexpr size_t kStride = 5, kFewest = 300;
  std::vector<std::pair<double, size_t>> ranked;
  for (size_t i = 0; i < poses.size(); ++i)
    ranked.push_back({-scene.agreement(shown(scene, poses[i], kStride), tolerance), i});
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(std::min(poses.size(), std::max(poses.size() / 4, kFewest)));
  std::vector<Pose> kept;
  for (const auto& each : ranked) kept.push_back(poses[each.second]);
  return kept;
}

double PpfTable::agreement(const SceneSurfels& scene, const Pose& pose, double tolerance) const {
  const std::vector<Facet> seen = shown(scene, pose, 1);
  const double share = scene.agreement(seen, tolerance);
  if (!scene.viewpoint || !(share > 0)) return share;
  std::vector<Vec3> whole;
  for (size_t i = 0; i < facets_.size(); i += 12) whole.push_back(pose * facets_[i].point);
  return share * scene.standing_out(seen, whole);
}

std::vector<Facet> PpfTable::shown(const SceneSurfels& scene, const Pose& pose,
                                   size_t stride) const {
  uint64_t view = ~uint64_t{0};
  if (scene.viewpoint && !facets_.empty()) {
    const Vec3 toward =
        pose.rotation.transpose() * (*scene.viewpoint - pose * facets_.front().point);
    const auto nearest = std::max_element(
        directions_.begin(), directions_.end(),
        [&](const Vec3& a, const Vec3& b) { return a.dot(toward) < b.dot(toward); });
    view = uint64_t{1} << (nearest - directions_.begin());
  }
  std::vector<Facet> seen;
  seen.reserve(facets_.size() / stride + 1);
  for (size_t i = 0; i < facets_.size(); i += stride) {
    if (views_[i] & view)
      seen.push_back({pose * facets_[i].point, pose.rotation * facets_[i].normal});
  }
  return seen;
}

}  // namespace damp

// Starting poses from sampled triples of keypoints, for when there is no guess.
#include <random>

#include "keypoints/p3p.hpp"
#include "keypoints/set.hpp"

namespace damp {

constexpr double kAlike = 0.1;  // radians

std::vector<Pose> ransac(const std::vector<KeypointSet*>& sets, const Body& body, size_t wanted,
                         int min_samples, int max_samples) {
  std::vector<KeypointSet*> sources;
  int total = 0;
  for (KeypointSet* set : sets) {
    set->begin();
    total += set->size();
    if (set->size() >= 3) sources.push_back(set);
  }
  std::vector<std::pair<double, Pose>> best;
  std::vector<Consensus> scores(sets.size()), leading(sets.size());
  double needed = max_samples;

  const auto consider = [&](const Pose& pose) {
    const bool rigid = std::abs(pose.rotation.squaredNorm() - 3) < 1e-6 &&
                       std::abs(pose.rotation.determinant() - 1) < 1e-6;
    if (!rigid || !pose.translation.allFinite()) return;
    double log_nfa = 0, agreeing = 0;
    const State state = body.at(pose);
    for (size_t i = 0; i < sets.size(); ++i) {
      const Consensus& consensus = scores[i] = sets[i]->score(state, leading[i]);
      log_nfa += consensus.log_nfa;
      // A loose consensus is no reason to stop: it may be a wrong pose that half fits everything.
      agreeing += consensus.count * std::max(0.0, 1 - 2 * std::sqrt(consensus.bound));
    }
    const auto rank = std::find_if(best.begin(), best.end(),
                                   [&](const auto& other) { return log_nfa < other.first; });
    if (rank == best.begin() && agreeing > 3) {
      const double clean =
          agreeing * (agreeing - 1) * (agreeing - 2) / (total * (total - 1.0) * (total - 2.0));
      needed = std::min<double>(max_samples, 10 * sources.size() / clean);
    }
    if (rank == best.begin()) leading = scores;
    // Starts that are alike would settle alike, and crowd out the other minima.
    const auto alike = [&](const auto& other) {
      const Vector step = body.at(other.second) - state;
      return step.tail(step.size() - 3).norm() < kAlike && step.head<3>().norm() < body.radius;
    };
    if (size_t(rank - best.begin()) >= wanted || std::any_of(best.begin(), rank, alike)) return;
    const auto added = best.emplace(rank, log_nfa, pose);
    best.erase(std::remove_if(added + 1, best.end(), alike), best.end());
    if (best.size() > wanted) best.pop_back();
  };

  // A few keypoints have few triples, and drawing each several times over is enough.
  const double triples = total * (total - 1.0) * (total - 2.0) / 6;
  std::minstd_rand random;
  for (int n = 0;
       !sources.empty() && n < std::min(8 * triples, std::max<double>(needed, min_samples)); ++n) {
    const KeypointSet& set = *sources[n % sources.size()];
    Triangle anchors, targets;
    std::array<int, 3> drawn;
    for (int k = 0; k < 3; ++k) {
      do drawn[k] = static_cast<int>(random() % set.size());
      while (std::count(drawn.begin(), drawn.begin() + k, drawn[k]));
      const KeypointSet::End end = set.end(drawn[k]);
      anchors[k] = end.anchor;
      targets[k] = set.dimension() == 2 ? end.target.normalized() : end.target;
    }
    if (set.dimension() == 3) {
      consider(pose_from_points(anchors, targets));
    } else {
      poses_from_rays(anchors, targets, [&](const Pose& pose) {
        consider({pose.rotation, pose.translation + set.origin});
      });
    }
  }
  std::vector<Pose> poses;
  for (const auto& entry : best) poses.push_back(entry.second);
  return poses;
}

}  // namespace damp

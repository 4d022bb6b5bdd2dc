// Starting poses from sampled triples of keypoints, for when there is no guess.
#pragma once

#include <random>

#include "keypoints.hpp"
#include "minimal.hpp"

namespace damp {

// Returns up to `wanted` poses, best first. Sampling ends when a triple from the best consensus has
// almost surely been drawn. The seed is fixed, so results repeat exactly.
inline std::vector<Pose> hypotheses(const std::vector<KeypointSet*>& sets, const Body& body,
                                    size_t wanted, int min_samples, int max_samples) {
  std::vector<KeypointSet*> sources;
  int total = 0;
  for (KeypointSet* set : sets) {
    set->begin();
    total += set->size();
    if (set->size() >= 3) sources.push_back(set);
  }
  std::vector<std::pair<double, Pose>> best;
  double needed = max_samples;

  const auto consider = [&](const Pose& pose) {
    if (!pose.matrix().allFinite() || !pose.linear().isUnitary(1e-6)) return;
    double chance = 0, agreeing = 0;
    for (KeypointSet* set : sets) {
      const Consensus consensus = set->score(body.at(pose));
      chance += consensus.chance;
      // A loose consensus is no reason to stop: it may be a wrong pose that half fits everything.
      agreeing += consensus.count * std::max(0.0, 1 - 2 * std::sqrt(consensus.bound));
    }
    const auto rank = std::find_if(best.begin(), best.end(),
                                   [&](const auto& other) { return chance < other.first; });
    if (rank == best.begin() && agreeing > 3) {
      const double clean =
          agreeing * (agreeing - 1) * (agreeing - 2) / (total * (total - 1.0) * (total - 2.0));
      needed = std::min<double>(max_samples, 10 * sources.size() / clean);
    }
    best.emplace(rank, chance, pose);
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
      poses_from_rays(anchors, targets,
                      [&](Pose pose) { consider(pose.pretranslate(set.origin)); });
    }
  }
  std::vector<Pose> poses;
  for (const auto& entry : best) poses.push_back(entry.second);
  return poses;
}

}  // namespace damp

// Point-pair voting: poses for an object in a cluttered scene, with no guess.
//
// Two facets have four measures that no rigid motion changes: their distance, and three angles.
// A pair in the scene therefore looks up the model's like pairs. Each says which facet of the
// model the first one would be, and how far the model would be turned about its normal.
#pragma once

#include <cstdint>

#include "clouds/scene_surfels.hpp"

namespace damp {

class PpfTable {
 public:
  // Bit i of a facet's `views` is set if it can be seen from the ith of the `directions`.
  PpfTable(std::vector<Facet> facets, std::vector<uint64_t> views, std::vector<Vec3> directions,
           double step);

  // The best poses for each of up to `references` facets of the scene. About `votes` are cast,
  // by pairs that are no longer than the share `span` of the model's diameter, and that if asked
  // lie `within` one segment. A call serves one `half` of those facets, 0 or 1.
  std::vector<Pose> vote(const SceneSurfels& scene, size_t references, double votes, double span,
                         bool within, int half) const;

  // The best quarter of many poses, by a few facets of each.
  std::vector<Pose> screen(const SceneSurfels& scene, const std::vector<Pose>& poses,
                           double tolerance) const;

  // The scene's agreement with the side of the model that would be seen at this pose.
  double agreement(const SceneSurfels& scene, const Pose& pose, double tolerance) const;

 private:
  struct Entry {
    uint16_t facet;
    uint8_t turn;  // in 256ths of a full one
  };
  struct Feature {
    int bucket;  // negative if the model has no such distance
    uint8_t turn;
  };

  // Of a second facet, in a frame whose origin and x axis are the first.
  Feature feature(const Pose& local_from_frame, const Facet& second) const;
  // Of every so many facets, those that the scene's viewpoint would see, placed at the pose.
  std::vector<Facet> shown(const SceneSurfels& scene, const Pose& pose, size_t stride) const;

  std::vector<Facet> facets_;
  std::vector<uint64_t> views_;
  std::vector<Vec3> directions_;
  double step_, diameter_ = 0;
  std::vector<uint32_t> starts_;  // of each bucket in `entries_`
  std::vector<Entry> entries_;
};

}  // namespace damp

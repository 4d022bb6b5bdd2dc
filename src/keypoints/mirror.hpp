// The other pose that a flat or distant object could have.
#pragma once

#include "keypoints/set.hpp"

namespace damp {

struct Mirror {
  Pose pose;
  double margin = kInfinity;  // how much more energy it holds; infinite if it is no competitor
};

// `load` is that of all the `sets` at `state`. They are left stretched to the mirror pose.
Mirror find_mirror(const std::vector<Springs*>& sets, const KeypointSet& pixels, const State& state,
                   const Load& load);

}  // namespace damp

// The paper's springs: one across the closest pair of each two corresponding primitives.
#pragma once

#include "core/springs.hpp"
#include "solver/closest.hpp"

namespace damp {

// A probe is a point, or a line or ray against an ellipsoid. A target is any primitive.
class PairSprings : public Springs {
 public:
  struct Contact {
    Vec3 moving, fixed;
    Mat3 stiffness;
  };

  PairSprings(Kind probe_kind, Table probes, Kind target_kind, Table targets, bool target_moves,
              Eigen::VectorXd weights);

  double stretch(const State& state) override;

  void pull(const State& state) override;

  std::vector<Contact> contacts;

 private:
  // The pair is found in the target's frame, where only the probe has to be moved.
  Contact touch(const double* probe, const double* target, const State& state) const;

  Kind probe_kind_, target_kind_;
  Table probes_, targets_;
  bool target_moves_;
  Eigen::VectorXd weights_;
};

}  // namespace damp

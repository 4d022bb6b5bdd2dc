#include "unknowns/shape.hpp"

namespace damp {
namespace {

constexpr double kRecent = 0.2;   // the weight of a frame in the coupling
constexpr double kFrames = 1000;  // of one sensor that are averaged

}  // namespace

Shape::Shape(int modes) : modes_(modes) {
  if (modes < 1 || modes > kMaxModes) throw BadInput("a shape needs between 1 and 20 modes");
  mean.setZero(modes);
  covariance_ = information_.setIdentity(modes, modes);
  to_fit_.setIdentity(6 + modes, 6 + modes);
}

// The covariance of the fit's pose and shape that comes from the shape alone.
Matrix Shape::spread() const {
  const Matrix moves = part(to_fit_, 0, 6, 6 + modes_, modes_);
  return product(product(moves, covariance_), transposed(moves));
}

Prior Shape::prior(const Prior& predicted, double share) const {
  State state = predicted.mean;
  state.shape = mean;
  Matrix covariance = share * spread();
  covariance.topLeftCorner<6, 6>() += predicted.covariance;
  return {state, covariance};
}

Mat6 Shape::pose_covariance(const Prior& motion) const {
  return propagated(motion.mean.origin_from_pivot(), part(spread(), 0, 0, 6, 6));
}

// A load that was taken at the `fitted` shape, for steps from the estimated one.
Load Shape::restated(Load load, const Vector& fitted) const {
  load.force -= product(part(load.stiffness, 0, 6, 6 + modes_, modes_), Vector(mean - fitted));
  load.force = product(transposed(to_fit_), load.force);
  load.stiffness = product(transposed(product(load.stiffness, to_fit_)), to_fit_);
  return load;
}

Vec6 Shape::correct(const std::vector<Load>& loads, Evidence& evidence, const Prior* predicted) {
  const Vector before = mean, fitted = evidence.state.shape;
  if (fitted.size() != modes_ || loads.size() != evidence.measurements.size() || loads.empty())
    throw BadInput("the fit is not one of this shape");
  Load total(6 + modes_);
  for (const Load& load : loads) total += load;
  if (evidence.complete) {
    usual_ =
        usual_.size() ? Matrix(usual_ + kRecent * (total.stiffness - usual_)) : total.stiffness;
    to_fit_.topRightCorner(6, modes_) =
        -product(inverse(damped(part(usual_, 0, 0, 6, 6))), part(usual_, 0, 6, 6, modes_));
  }

  total = restated(total, fitted);
  if (predicted) {
    const Mat6 information = inverse(Mat6(predicted->covariance));
    total.stiffness.topLeftCorner<6, 6>() += information;
    total.force.head<6>() +=
        product(information, Vec6(predicted->mean - predicted->mean.placed(evidence.state.pose())));
  }
  Load own = total.marginal(6, modes_);
  own.force += product(own.stiffness, mean);
  const Linearised& first = evidence.measurements.front();
  Average& average = sensors_.try_emplace(first.sensor, Average{own}).first->second;
  average.frames = std::min(average.frames + 1, kFrames);
  average.independent = std::min(1 / first.lasting.permanent, average.frames);
  average.load.stiffness += (own.stiffness - average.load.stiffness) / average.frames;
  average.load.force += (own.force - average.load.force) / average.frames;

  information_.setIdentity();
  Vector force = Vector::Zero(modes_);
  for (const auto& [sensor, each] : sensors_) {
    information_ += each.independent * each.load.stiffness;
    force += each.independent * each.load.force;
  }
  covariance_ = inverse(information_);
  mean = product(covariance_, force);

  for (size_t i = 0; i < loads.size(); ++i) {
    Load load = restated(loads[i], fitted);
    load.stiffness.bottomRightCorner(modes_, modes_) += information_;
    load = load.marginal(0, 6);
    evidence.measurements[i].stiffness = load.rigid_stiffness();
    evidence.measurements[i].force = load.rigid_force();
  }
  return product(part(to_fit_, 0, 6, 6, modes_), Vector(mean - before));
}

}  // namespace damp

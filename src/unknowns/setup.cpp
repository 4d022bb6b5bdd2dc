#include "unknowns/setup.hpp"

namespace damp {
namespace {

// How a pose moves with a shift and a turn in some axes, about a point `lever` before its origin.
Mat6 rigid_jacobian(const Mat3& axes, const Vec3& lever) {
  Mat6 jacobian = Mat6::Zero();
  jacobian.topLeftCorner<3, 3>() = jacobian.bottomRightCorner<3, 3>() = axes;
  jacobian.topRightCorner<3, 3>() = product(skew(-lever), axes);
  return jacobian;
}

Vec6 straight(const Vec3& shift) { return (Vec6() << shift, Vec3::Zero()).finished(); }

}  // namespace

Mat6 SetupErrors::pose_covariance(const Body& body, const Pose& pose,
                                  const std::optional<Pose>& sensor,
                                  const std::optional<Vec6>& twist) const {
  const Pose viewpoint = sensor.value_or(Pose{});
  const Vec3 centre = pose * body.centre;
  Mat6 origin = Mat6::Zero();
  origin.diagonal() << Vec3::Constant(origin_position * square(body.radius)),
      Vec3::Constant(origin_rotation);
  Mat6 sum = propagated(
      rigid_jacobian(viewpoint.rotation, pose.translation - viewpoint.translation), mount);
  sum += propagated(rigid_jacobian(Mat3::Identity(), pose.translation - centre), origin);
  sum += range * outer(straight(centre - viewpoint.translation));
  if (twist) sum += stamp * outer(*twist);
  return sum;
}

Mat6 SetupErrors::twist_covariance(const std::optional<Pose>& sensor, const Vec6& twist) const {
  const Mat3 axes = sensor.value_or(Pose{}).rotation;
  Mat6 jacobian = Mat6::Zero();
  jacobian.topRightCorner<3, 3>() = product(skew(-twist.head<3>()), axes);
  jacobian.bottomRightCorner<3, 3>() = product(skew(-twist.tail<3>()), axes);
  return propagated(jacobian, mount) + range * outer(straight(twist.head<3>()));
}

}  // namespace damp

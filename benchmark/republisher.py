"""The floor for latency: a node that publishes the tracker's outputs and computes nothing."""

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from tf2_msgs.msg import TFMessage

from damp_ros.msg import Keypoints2D, PoseEstimate
from damp_ros.nodes.ros.spin import advertise, run, subscribe


class Republisher(Node):
    def __init__(self) -> None:
        super().__init__("republisher")
        topics = {
            "pose": PoseStamped,
            "pose_with_covariance": PoseWithCovarianceStamped,
            "/tf": TFMessage,
            "estimate": PoseEstimate,
        }
        self._send = [advertise(self, kind, topic, 100).publish for topic, kind in topics.items()]
        subscribe(self, Keypoints2D, "keypoints_2d", self._republish, qos_profile_sensor_data)
        self.create_timer(1.0, lambda: None)

    def _republish(self, message: Keypoints2D) -> None:
        self._send[0](PoseStamped(header=message.header))
        self._send[1](PoseWithCovarianceStamped(header=message.header))
        self._send[2](TFMessage(transforms=[TransformStamped(header=message.header)]))
        self._send[3](PoseEstimate(header=message.header))


if __name__ == "__main__":
    raise SystemExit(run(Republisher))

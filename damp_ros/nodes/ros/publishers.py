"""The node's publishers. Their messages are reused."""

import time
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Image, JointState
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.io.atomic import replacing
from damp_ros.io.paths import at_home
from damp_ros.msg import PoseEstimate
from damp_ros.nodes.ros.spin import advertise, message_class
from damp_ros.pipeline import encode
from damp_ros.pipeline.markers import MarkerEncoder
from damp_ros.pipeline.output import (
    UNDETERMINED,
    DebugImage,
    Localisation,
    Output,
    Present,
    Publication,
    Silence,
)

_MARKER_PERIOD = 0.05  # seconds


def _new(name: str) -> Any:
    return message_class(name)()


class Publishers:
    def __init__(self, node: Node, config: Config) -> None:
        self._markers, self._watched = advertise(node, MarkerArray, "markers", 10), False
        self._drawing, self._file = (
            MarkerEncoder(_new, _MARKER_PERIOD),
            config.static_transform_file,
        )
        estimate = self._estimate = PoseEstimate()  # the pose topics share its header and pose
        self._pose = PoseStamped(header=estimate.header, pose=estimate.pose.pose)
        self._uncertain = PoseWithCovarianceStamped(header=estimate.header, pose=estimate.pose)
        self._tf, self._joints = TFMessage(transforms=[TransformStamped()]), JointState()
        self._send = {
            topic: advertise(node, type(message), topic, 100).publish
            for topic, message in (
                *(("pose", self._pose), ("pose_with_covariance", self._uncertain)),
                *(("estimate", estimate), ("/tf", self._tf), ("joint_estimates", self._joints)),
            )
        }
        self._odometry, self._odometry_topic = Odometry(), advertise(node, Odometry, "odometry", 10)
        self._localisation = advertise(node, PoseWithCovarianceStamped, "localisation", 100)
        self._images = advertise(node, Image, "debug_image", 2)
        self._objects, self.missing = None, ""
        try:
            self._objects = advertise(node, message_class(encode.OBJECTS), "objects", 100)
        except DampError as error:
            self.missing = f"'objects' is not published: {error}"
        self._calibration: Output | None = None
        self._written: Output | None = None
        self._node = node
        self._service: Any = None

    def restart(self, config: Config | None) -> None:
        """Forgets the calibration, which only a running node with a static pose offers."""
        self._calibration, wanted = None, config is not None and config.motion_model == "static"
        if wanted and self._service is None:
            self._service = self._node.create_service(
                Trigger, "static_transform", self._tell_calibration
            )
        elif not wanted and self._service is not None:
            self._node.destroy_service(self._service)
            self._service = None

    def publish(self, each: Publication) -> None:
        if isinstance(each, Output):
            self._publish_output(each)
        elif isinstance(each, Present):
            self._odometry_topic.publish(encode.odometry(self._odometry, each))
        elif isinstance(each, Silence):
            self._publish_output(each.output, markers=False)
        elif isinstance(each, Localisation):
            self._localisation.publish(encode.localisation(PoseWithCovarianceStamped(), each))
        elif isinstance(each, DebugImage):
            self._images.publish(encode.image(Image(), *each, "bgr8"))
        elif self._objects is not None:
            self._objects.publish(encode.objects(_new, each))

    def _publish_output(self, output: Output, markers: bool = True) -> None:
        send = self._send
        encode.estimate_pose(self._estimate, output)
        if output.on_pose:
            send["pose"](self._pose)
        encode.estimate_rest(self._estimate, output)
        if output.on_pose:
            send["pose_with_covariance"](self._uncertain)
            # Once the user publishes the calibration, our own edge is only a check on it.
            last, edge = self._calibration and self._calibration.edge, output.edge
            if (
                last is None
                or edge is None
                or not edge.child.endswith("_estimated")
                or edge[:2] == last[:2]
            ):
                self._calibration = output
        if output.on_tf:
            encode.transform(self._tf.transforms[0], output)
            send["/tf"](self._tf)
        if encode.joint_estimates(self._joints, output):
            send["joint_estimates"](self._joints)
        send["estimate"](self._estimate)
        if self._watched and markers and (drawn := self._drawing.encode(output, time.monotonic())):
            self._markers.publish(drawn)

    @property
    def objects_wanted(self) -> bool:
        return self._objects is not None and self._objects.get_subscription_count() > 0

    @property
    def localisation_wanted(self) -> bool:
        return bool(self._localisation.get_subscription_count())

    @property
    def images_wanted(self) -> bool:
        return bool(self._images.get_subscription_count())

    def tick(self) -> None:
        self._watched = self._markers.get_subscription_count() > 0

    def save_calibration(self) -> None:
        """After a failure, the next call tries again."""
        last = self._calibration
        if self._file and last and last is not self._written and last.edge and last.determined:
            with replacing(at_home(self._file)) as draft:
                draft.write_text(last.edge.command() + "\n")
            self._written = last

    def _tell_calibration(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        last, response.message = self._calibration, "there is no pose yet"
        if last and last.edge:
            response.success = last.determined
            response.message = last.edge.command() if last.determined else UNDETERMINED
        return response

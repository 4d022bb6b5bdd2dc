"""The robot's pose in the frame of the object that it sees."""

import numpy as np

from damp_ros.geometry.poses import carried_to, invert
from damp_ros.pipeline.output import Localisation, Output
from damp_ros.pipeline.sensors.tf_buffer import NoTransform, TransformBuffer


class Localiser:
    """It works only while `wanted`. `missing` says why the last pose could not be given."""

    def __init__(self, transforms: TransformBuffer) -> None:
        self._transforms, self.wanted, self.missing = transforms, False, ""

    def localised(self, output: Output, robot_base_frame: str) -> list[Localisation]:
        pose, covariance = output.estimate.pose, output.estimate.covariance
        assert pose is not None and covariance is not None
        try:
            robot = self._transforms.lookup(
                output.frame, robot_base_frame.lstrip("/"), output.stamp
            )
        except NoTransform as error:
            self.missing = f"'localisation' needs the robot_base_frame: {error}"
            return []
        # A turn of the object about its own origin swings the robot around that.
        swing = carried_to(robot[:3, 3] - pose[:3, 3])
        jacobian, self.missing = np.kron(np.eye(2), pose[:3, :3].T) @ swing, ""
        spread = jacobian @ covariance @ jacobian.T
        return [Localisation(output.stamp, output.child_frame, invert(pose) @ robot, spread)]

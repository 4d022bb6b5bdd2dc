"""Measurements that wait for a calibration, a transform, a mask or joints."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from damp_ros.exceptions import DampError
from damp_ros.pipeline.decode import clouds, images, keypoints
from damp_ros.pipeline.sensors.cameras import NoCamera
from damp_ros.pipeline.sensors.joint_states import NoJoints
from damp_ros.pipeline.sensors.tf_buffer import NoTransform
from damp_ros.pipeline.tracks.track import Output

DENSE = ("points", "depth")
CAMERA_WAIT = 2.0  # seconds; some drivers send CameraInfo only once a second
_MOST, _MOST_CLOUDS = 512, 8
_CAUSES = {
    NoCamera: "no CameraInfo",
    NoTransform: "no transform",
    images.NoMask: "no mask",
    NoJoints: "no joint states",
}

Data = keypoints.Detections | clouds.Scan | images.Depth


class Pending(NamedTuple):
    kind: str
    topic: str
    stamp: int
    data: Data

    @property
    def sensor(self) -> str:
        return f"{self.topic} {self.data.frame}"


class MessageFilter:
    """`process` is also told whether the measurement may still wait for what is optional."""

    def __init__(
        self,
        patience: float,
        process: Callable[[Pending, bool], list[Output]],
        refuse: Callable[[str, DampError, str], None],
    ) -> None:
        self._patience, self._process, self._refuse = patience, process, refuse
        self.queue: deque[Pending] = deque()
        self.missing = ""  # what the last measurement that had to wait was without

    def drain(self, now: int | None) -> list[Output]:
        """Processes what is ready. A message holds up only its own sensor's later ones.

        `now` is the newest stamp. Without one, nothing waits any longer.
        """
        outputs: list[Output] = []
        blocked: dict[str, int] = {}
        self.missing = ""
        for _ in range(len(self.queue)):
            pending = self.queue.popleft()
            if blocked and pending.stamp >= blocked.get(pending.sensor, pending.stamp + 1):
                self.queue.append(pending)
                continue
            try:
                outputs += self._process(pending, self._may_wait(pending, now, self._patience))
            except (NoTransform, NoCamera, images.NoMask, NoJoints) as error:
                cause = _CAUSES[type(error)]
                seconds = CAMERA_WAIT if isinstance(error, NoCamera) else self._patience
                if self._may_wait(pending, now, seconds):
                    self.missing, blocked[pending.sensor] = f"{cause}: {error}", pending.stamp
                    self.queue.append(pending)
                else:
                    self._refuse(pending.kind, error, cause)
            except DampError as error:
                self._refuse(pending.kind, error, f"malformed {pending.kind}")
        return outputs

    def _may_wait(self, pending: Pending, now: int | None, seconds: float) -> bool:
        if now is None or now - pending.stamp > 1e9 * seconds:
            return False
        room = _MOST_CLOUDS if pending.kind in DENSE else _MOST
        return len(self.queue) < room or sum(p.kind == pending.kind for p in self.queue) < room

"""JointState messages, and how long a measurement waits for them."""

from typing import Any

from damp_ros.exceptions import DampError
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.pipeline.decode.header import nanoseconds
from damp_ros.pipeline.decode.keypoints import MAX_KEYPOINTS
from damp_ros.pipeline.drops import Dropped, Missing
from damp_ros.tracking.joints.interpolation import JointHistory, usable
from damp_ros.tracking.measurements import Joints
from damp_ros.tracking.result import Estimate

STALE, FREE, ESTIMATED = "stale joints", "free joints", "estimated joints"


class JointStates:
    def __init__(self, model: ArticulatedModel, patience: float, offsets: dict[str, float]) -> None:
        self._model, self._patience, self._offsets = model, round(1e9 * patience), offsets
        self.history = JointHistory(model, 1e9)
        shown = model.carried[:, model.keypoint_links + model.surface_links].sum(1)
        self._needed = [name for name, count in zip(model.joint_names, shown, strict=True) if count]
        self._silent: set[str] = set()  # they have been waited for in vain
        self._foreign = ""  # a name that the model lacks

    def add(self, message: Any, now: int) -> None:
        """A message with no stamp holds for the last measurement's."""
        names, stamp = message.name, nanoseconds(message.header.stamp) or now
        if len(message.position) not in (0, len(names)) or len(names) > MAX_KEYPOINTS:
            raise Dropped("arrays of unequal length", "a JointState needs a position for each name")
        try:
            given = usable(
                self._model, dict(zip(names, map(float, message.position), strict=False))
            )
        except DampError as error:
            raise Dropped("unusable joint states", str(error)) from None
        if len(names) and not given:
            self._foreign = names[0][:80]
        for name in self._silent & given.keys():  # a slow publisher would stall every few frames
            if (last := self.history.newest(name)) is not None and stamp - last < self._patience:
                self._silent.remove(name)
        self.history.add(stamp, {name: q + self._offsets.get(name, 0) for name, q in given.items()})

    def at(self, stamp: int, wait: bool) -> Joints | Missing:
        """With `wait`, they are `Missing` if one may yet be heard of."""
        known = self.history.at(stamp, self._model.joint_names)
        missing = [name for name in self._needed if name not in known]
        if late := [n for n in missing if n not in self._silent and not self._passed(n, stamp)]:
            if wait:
                return Missing("no joint states", f"the position of '{late[0]}' has not come")
            self._silent.update(late)
        return Joints(known)

    def remarks(self, joints: Joints, estimate: Estimate) -> dict[str, str]:
        """What is to be said of the joints that a measurement went without, by cause."""
        missing = [name for name in self._needed if name not in joints.positions]
        stale = [name for name in missing if self.history.newest(name) is not None]
        free = [name for name in missing if name in estimate.free_joints]
        unheard = (
            f"; joint_states has '{self._foreign}'" if self._foreign and not self.history else ""
        )
        return {
            STALE: _listed(stale, " had no position at the image's stamp; check the clocks"),
            FREE: _listed(free, f" are neither measured nor seen; publish their states{unheard}"),
            ESTIMATED: _listed([name for name in missing if name not in stale + free], ""),
        }

    def _passed(self, name: str, stamp: int) -> bool:
        newest = self.history.newest(name)
        return newest is not None and newest > stamp


def _listed(names: list[str], ending: str) -> str:
    return ", ".join(names[:12]) + ", ..." * (len(names) > 12) + ending if names else ""

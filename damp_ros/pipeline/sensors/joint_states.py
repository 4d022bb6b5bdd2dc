"""JointState messages, and how long a measurement waits for them."""

import math
from typing import Any

from damp_ros.model.articulated import ArticulatedModel
from damp_ros.pipeline.decode.header import nanoseconds
from damp_ros.pipeline.decode.keypoints import MAX_KEYPOINTS
from damp_ros.pipeline.drops import Dropped, Missing
from damp_ros.tracking.joints.interpolation import JointHistory
from damp_ros.tracking.measurements import Joints
from damp_ros.tracking.result import Estimate

STALE, FREE, ESTIMATED = "stale joints", "free joints", "estimated joints"
UNUSABLE, UNSTAMPED = "unusable joint states", "joint states without stamps"
UNMATCHED = "no joint's name matches"
_NO_STAMPS = (
    "each image gets the state that arrives next, which is right only while the robot stands "
    "still; stamp each state with the time of its measurement"
)
_DISTRUST = 2_000_000_000  # nanoseconds for which a joint is left out after a fault
_JUMP, _MOST_ACCELERATION = 0.02, 300.0  # radians or metres, and those over seconds squared


class JointStates:
    """Each joint is judged alone. One that cannot be believed is estimated, like a silent one."""

    def __init__(self, model: ArticulatedModel, patience: float, offsets: dict[str, float]) -> None:
        self._model, self._patience, self._offsets = model, round(1e9 * patience), offsets
        self.history = JointHistory(model, 1e9)
        shown = model.carried[:, model.keypoint_links + model.surface_links].sum(1)
        self._needed = [name for name, count in zip(model.joint_names, shown, strict=True) if count]
        self._silent: set[str] = set()  # they have been waited for in vain
        self._foreign = ""  # a name that the model lacks
        self._doubts: dict[str, tuple[int, str]] = {}  # the stamp and text of a joint's last fault
        self._unstamped = False

    def add(self, message: Any, now: int) -> None:
        """A message with no stamp holds for the last measurement's."""
        names, stamp = message.name, nanoseconds(message.header.stamp) or now
        if len(message.position) not in (0, len(names)) or len(names) > MAX_KEYPOINTS:
            raise Dropped("arrays of unequal length", "a JointState needs a position for each name")
        given = self._model.tree.leading(
            dict(zip(names, map(float, message.position), strict=False))
        )
        self._unstamped = bool(given) and not nanoseconds(message.header.stamp)
        if len(names) and not given:
            self._foreign = names[0][:80]
        for name in self._silent & given.keys():  # a slow publisher would stall every few frames
            if (last := self.history.newest(name)) is not None and stamp - last < self._patience:
                self._silent.remove(name)
        for name, position in given.items():
            doubt = self._model.tree.moving[name].objection(position)
            if not doubt and not (self._unstamped and self.history.newest(name) == stamp):
                self.history.add(stamp, {name: position + self._offsets.get(name, 0)})
                doubt = _contradiction(name, self.history.recent(name, 4))
            if doubt:
                self._doubts[name] = stamp, doubt

    def at(self, stamp: int, wait: bool) -> Joints | Missing:
        """With `wait`, they are `Missing` if one may yet be heard of."""
        if self._doubts:
            self._doubts = {n: e for n, e in self._doubts.items() if abs(stamp - e[0]) < _DISTRUST}
        known = self.history.at(
            stamp, (n for n in self._model.joint_names if n not in self._doubts)
        )
        missing = [name for name in self._needed if name not in known and name not in self._doubts]
        if late := [n for n in missing if n not in self._silent and not self._passed(n, stamp)]:
            if wait:
                return Missing("no joint states", f"the position of '{late[0]}' has not come")
            self._silent.update(late)
        return Joints(known)

    def remarks(self, joints: Joints, estimate: Estimate) -> dict[str, str]:
        """What is to be said of the joints that a measurement went without, by cause."""
        missing = [name for name in self._needed if name not in joints.positions]
        heard = [name for name in missing if self.history.newest(name) is not None]
        stale = [name for name in heard if name not in self._doubts]
        free = [name for name in missing if name in estimate.free_joints]
        unmatched = self._foreign and self._needed and not (self.history or self._doubts)
        doubts = [doubt for _, doubt in self._doubts.values()]
        return {
            UNMATCHED: (
                f"joint_states has '{self._foreign}', and the model '{self._needed[0]}'; use the "
                "names of the URDF"
                if unmatched
                else ""
            ),
            UNUSABLE: "; ".join(doubts[:2]),
            UNSTAMPED: _NO_STAMPS * self._unstamped,
            STALE: _listed(stale, " had no position at the image's stamp; check the clocks"),
            FREE: _listed(free, " are neither measured nor seen; publish their states"),
            ESTIMATED: _listed([name for name in missing if name not in stale + free], ""),
        }

    def _passed(self, name: str, stamp: int) -> bool:
        newest = self.history.newest(name)
        return newest is not None and newest > stamp


def _contradiction(name: str, samples: list[tuple[float, float]]) -> str:
    """Two publishers make a joint seem to jump and come straight back, as no motor can."""
    if len(samples) < 4 or abs(samples[3][1] - samples[2][1]) < _JUMP:
        return ""
    (_, start), (first, before), (_, peak), (third, after) = samples
    out, back, run_up = (
        math.remainder(step, math.tau) for step in (peak - before, after - peak, peak - start)
    )
    jump, seconds = min(abs(out), abs(back)), (third - first) / 2e9
    bounces = abs(run_up) > 1.3 * abs(out)  # it was on its way already, as a foot that lands is
    if out * back > 0 or bounces or jump < max(_JUMP, _MOST_ACCELERATION * seconds**2 / 2):
        return ""
    return (
        f"the joint '{name}' jumps between {before:.3g} and {peak:.3g}, so two publishers "
        "disagree; stop one of them, such as joint_state_publisher"
    )


def _listed(names: list[str], ending: str) -> str:
    return ", ".join(names[:12]) + ", ..." * (len(names) > 12) + ending if names else ""

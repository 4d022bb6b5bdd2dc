"""A URDF's tree of joints, and where it puts each link."""

import difflib
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from damp_ros import _kernel
from damp_ros.exceptions import DampError, warn, within
from damp_ros.geometry.poses import invert
from damp_ros.io import parse
from damp_ros.io.names import Spellings
from damp_ros.model.surfaces import parse_placement

_MOVING = ("revolute", "continuous", "prismatic")
_TYPES = (*_MOVING, "fixed", "floating", "planar")
_LIMIT_SLACK = 0.1  # radians or metres
NO_LIMIT = 1e16  # what stands for infinity in a URDF, as Gazebo writes it


class Mimic(NamedTuple):
    joint: str
    multiplier: float
    offset: float


_FIXED = Mimic("", 0.0, 0.0)


class Joint(NamedTuple):
    name: str
    type: str
    parent: str
    child: str
    origin: np.ndarray
    axis: np.ndarray  # a unit vector, or zero
    limits: tuple[float, float]
    mimic: Mimic | None

    def objection(self, position: float) -> str:
        """Why it cannot be there, or nothing.

        Drivers count whole turns in their own way, and a URDF's limits are often not the robot's.
        Limits that leave no room are how some exporters write unset ones.
        """
        low, high = self.limits
        slack = _LIMIT_SLACK + (high - low if self.type == "prismatic" else math.tau)
        if low >= high or low - slack <= position <= high + slack:
            return ""
        return (
            f"the joint '{self.name}' is at {position:g}, far outside its limits of {low:.3g} to "
            f"{high:.3g}; give radians or metres"
        )


class Tree:
    """Floating and planar joints count as fixed. `root` chooses another link as the root."""

    def __init__(self, robot: Element, root: str = "") -> None:
        links = [link.get("name", "") for link in robot.findall("link")]
        if not links:
            raise DampError(
                "it has no links; if it only defines macros, give the file that uses them"
            )
        joints = [_joint(element) for element in robot.findall("joint")]
        for kind, names in (("link", links), ("joint", [joint.name for joint in joints])):
            for name in (name for name, count in Counter(names).items() if count > 1):
                warn(f"several {kind}s are named '{name}', and they are taken for one")
            spellings = Spellings(f"{kind}s", "kept apart")
            for name in names:
                spellings.key(name)
        joints = _hung_from(root, joints) if root else joints
        children, below = {joint.child for joint in joints}, defaultdict(list)
        for joint in joints:
            below[joint.parent].append(joint)
        self.root = next((name for name in links if name not in children), links[0])
        self.joints: list[Joint] = []  # each after its parent's
        reached, pending = {self.root}, [self.root]
        for link in pending:
            for joint in below[link]:
                if joint.child in reached:
                    warn(f"left out the joint '{joint.name}', which closes a loop")
                else:
                    reached.add(joint.child)
                    pending.append(joint.child)
                    self.joints.append(joint)
        if loose := [name for name in links if name not in reached]:
            absent = sorted({end for j in joints for end in (j.parent, j.child)} - set(links))
            hint = f"; a joint names the link '{absent[0]}', which it lacks" if absent else ""
            raise DampError(f"no chain of joints leads from '{self.root}' to '{loose[0]}'{hint}")
        self.moving = {joint.name: joint for joint in self.joints if joint.type in _MOVING}
        self.links = [self.root, *(joint.child for joint in self.joints)]
        # The joints that have positions of their own, each after those that carry it.
        self.free = [name for name, joint in self.moving.items() if joint.mimic is None]
        self._leaders = {name: self._leader(joint, ()) for name, joint in self.moving.items()}

    def index(self, link: str) -> int:
        if link not in self.links:
            near = difflib.get_close_matches(link, self.links, 1)
            remedy = (
                f"did you mean '{near[0]}'?" if near else f"it has: {', '.join(self.links[:30])}"
            )
            raise DampError(f"the robot has no link '{link}'; {remedy}")
        return self.links.index(link)

    def check(self, positions: Mapping[str, float]) -> None:
        for name, given in positions.items():
            if name not in self.moving:
                known = ", ".join(self.moving) or "none"
                raise DampError(f"it has no moving joint '{name}'; it has: {known}")
            if objection := self.moving[name].objection(given):
                raise DampError(objection)

    def link_poses(self, positions: Mapping[str, float]) -> dict[str, np.ndarray]:
        """In the root's frame. A joint that is not named follows the one it mimics, or is at 0."""
        self.check(positions)
        given = dict.fromkeys(self.free, 0.0) | dict(positions)
        posture = self.skeleton(list(given)).posture(list(given.values()), [], [])
        return dict(zip(self.links, posture.links, strict=True))

    def leading(self, positions: Mapping[str, float]) -> dict[str, float]:
        """The finite positions of free joints: as given, or else by a joint that mimics them."""
        found: dict[str, float] = {}
        for name, position in positions.items():
            leader, multiplier, offset = self._leaders.get(name, _FIXED)
            if (
                multiplier
                and abs(position) < parse.LARGEST
                and (leader == name or leader not in found)
            ):
                found[leader] = (position - offset) / multiplier
        return found

    def skeleton(self, variables: Sequence[str]) -> _kernel.Skeleton:
        """Its postures take a position for each of these joints."""
        links, rows = {link: index for index, link in enumerate(self.links)}, []
        for joint in self.joints:
            moves = joint.name in self.moving
            leader, multiplier, offset = self._leader(joint, variables) if moves else _FIXED
            # One that mimics a joint which does not move stays at its offset.
            variable = variables.index(leader) if leader else len(variables) * moves - 1
            placed = links[joint.parent], joint.origin, joint.axis, joint.type == "prismatic"
            rows.append(_kernel.Joint(*placed, variable, multiplier, offset))
        return _kernel.Skeleton(rows)

    def carried(self, variables: Sequence[str]) -> np.ndarray:
        """For each of these free joints, a flag for each link that it moves."""
        flags = np.zeros((len(variables), len(self.links)), bool)
        for index, joint in enumerate(self.joints, 1):
            flags[:, index] = flags[:, self.links.index(joint.parent)]
            if leader := self._leaders.get(joint.name, _FIXED).joint:
                flags[variables.index(leader), index] = True
        return flags

    def carrier(self, link: int) -> int:
        """The first of the links that this one is fixed to."""
        while link and self.joints[link - 1].name not in self.moving:
            link = self.links.index(self.joints[link - 1].parent)
        return link

    def _leader(self, joint: Joint, given: Collection[str]) -> Mimic:
        factor, offset = 1.0, 0.0
        for _ in range(len(self.moving) + 2):
            if joint.name in given or joint.mimic is None:
                return Mimic(joint.name, *parse.numbers([factor, offset], joint.name, 2).tolist())
            leader, multiplier, shift = joint.mimic
            factor, offset = factor * multiplier, offset + factor * shift
            if leader not in self.moving:
                warn(f"the joint '{joint.name}' mimics '{leader}', which does not move")
                return Mimic("", 0.0, parse.number(offset, joint.name))
            joint = self.moving[leader]
        raise DampError(f"the joint '{joint.name}' mimics itself through others; free one of them")


def _hung_from(root: str, joints: list[Joint]) -> list[Joint]:
    """The joints between this link and the old root are turned round, and fixed."""
    above, turned, link = {joint.child: joint for joint in joints}, {}, root
    while (joint := above.pop(link, None)) is not None:
        ends, link = (joint.child, joint.parent), joint.parent
        turned[joint.name] = Joint(
            joint.name, "fixed", *ends, invert(joint.origin), np.zeros(3), (-np.inf, np.inf), None
        )
    return [turned.get(joint.name, joint) for joint in joints]


def child(element: Element, tag: str, attributes: Collection[str]) -> dict[str, str]:
    """The attributes of the one child with this tag, if there is one."""
    found = element.findall(tag)
    if len(found) > 1:
        warn(f"a <{element.tag}> has {len(found)} <{tag}> elements, and the first is used")
    entries = found[0].attrib if found else {}
    for name in sorted(entries.keys() - set(attributes)):
        warn(f"the attribute '{name}' of <{tag}> is not used")
    return entries


def warn_of_misspelt(element: Element, tags: Collection[str]) -> None:
    for tag in sorted({inner.tag for inner in element} - set(tags)):
        if near := difflib.get_close_matches(tag.lower(), tags, 1, 0.8):
            warn(f"left out <{tag}>; did you mean <{near[0]}>?")


def origin(element: Element) -> np.ndarray:
    given = {k: v.split() for k, v in child(element, "origin", ("xyz", "rpy", "quat_xyzw")).items()}
    pose = parse_placement({key: value for key, value in given.items() if value}, 1.0)
    if "quat_xyzw" not in given:
        return pose
    if "rpy" in given:
        raise DampError("an <origin> has both rpy and quat_xyzw; keep one")
    xyzw = parse.numbers(given["quat_xyzw"], "quat_xyzw", 4)
    return _kernel.pose_from_quaternion(pose[:3, 3], xyzw / (np.linalg.norm(xyzw) or 1))


def _joint(element: Element) -> Joint:
    name = element.get("name", "")
    with within(f"joint '{name}'"):
        warn_of_misspelt(element, ("origin", "parent", "child", "axis", "limit", "mimic"))
        if (kind := element.get("type", "fixed").strip().lower()) not in _TYPES:
            warn(f"the type '{kind}' is not supported, so the joint is taken as fixed")
            kind = "fixed"
        ends = [child(element, end, ["link"]).get("link", "") for end in ("parent", "child")]
        axis, limits, mimic = np.zeros(3), (-np.inf, np.inf), None
        if kind in _MOVING:
            axis = parse.numbers(
                child(element, "axis", ["xyz"]).get("xyz", "1 0 0").split(), "axis", 3
            )
            axis /= np.linalg.norm(axis) or 1
            if kind != "continuous" and (limit := element.find("limit")) is not None:
                limits = _limit(limit, "lower", -np.inf), _limit(limit, "upper", np.inf)
            if copied := child(element, "mimic", Mimic._fields):
                numbers = (
                    parse.number(copied.get(k, v), k) for k, v in (("multiplier", 1), ("offset", 0))
                )
                mimic = Mimic(copied.get("joint", ""), *numbers)
        return Joint(name, kind, ends[0], ends[1], origin(element), axis, limits, mimic)


def _limit(element: Element, end: str, default: float) -> float:
    try:
        limit = float(element.get(end, default))  # some write "inf"
    except ValueError:
        raise DampError(f"its {end} limit must be a number, not '{element.get(end)}'") from None
    return math.copysign(math.inf, limit) if abs(limit) >= NO_LIMIT else limit

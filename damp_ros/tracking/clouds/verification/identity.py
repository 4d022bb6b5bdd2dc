"""Whether something that fits the model can be the object that was tracked before."""

import math

import numpy as np

from damp_ros.geometry.poses import transform
from damp_ros.tracking.clouds.icp import NARROW, Icp, IcpResult
from damp_ros.tracking.clouds.relocalisation import Relocaliser, Snapshot
from damp_ros.tracking.clouds.verification.prior import SEARCHED
from damp_ros.tracking.clouds.verification.score import SCATTER
from damp_ros.tracking.rejection import Reason, Rejection

ACCELERATION = 2.0  # m/s^2, the most that an object is taken to keep up while it is unseen

_BYSTANDER = Rejection(
    Reason.STATIC_BACKGROUND,
    "the only match is another object, which was there while this one was tracked",
)


def check_identity(
    settled: IcpResult, icp: Icp, relocaliser: Relocaliser, stamp: float
) -> Rejection | None:
    if (last := relocaliser.last_seen) is None:
        return None
    shell, unseen = icp.model.shell, abs(stamp - last.stamp)
    moved = transform(settled.fit.pose, shell.centre) - transform(last.pose, shell.centre)
    # A fast object cannot just stop. In a row of cars, the next one soon comes to where it was.
    astray = math.dist(moved, last.velocity * unseen)
    if astray > shell.size + last.velocity_sigma * unseen + ACCELERATION * unseen**2 / 2:
        return Rejection(
            Reason.CONTRADICTS_TRACK,
            f"the only match is {np.linalg.norm(moved):.2g} m from where the object was "
            f"{unseen:.2g} s ago, which its motion does not allow; if it is the same object, reset "
            "the tracker",
        )
    if np.linalg.norm(moved) < shell.size / 2:  # nothing else can be where it has just been
        return None
    snapshot = relocaliser.snapshot(stamp)
    return _BYSTANDER if snapshot and _stood_there(settled, icp, snapshot) else None


def _stood_there(settled: IcpResult, icp: Icp, snapshot: Snapshot) -> bool:
    """Whether the model fits the earlier cloud about as well there, on points of another object."""
    model, pose = icp.model, settled.fit.pose
    centres = (transform(each, model.shell.centre) for each in (pose, snapshot.pose))
    if math.dist(*centres) < model.shell.size / 2:
        return False
    earlier = Icp(model, model.rigid, [snapshot.cloud], icp.config).settle(pose, NARROW, SEARCHED)
    foreign = earlier.best.count_off(settled.best.shell, snapshot.pose)
    return 4 * foreign > 3 * earlier.best.count and earlier.score > settled.score - 3 * SCATTER

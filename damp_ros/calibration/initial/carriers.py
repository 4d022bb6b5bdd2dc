"""Which end of a robot carries the object, and which carries each sensor."""

from typing import NamedTuple

import numpy as np

from damp_ros.calibration.initial.consensus import Metric, consensus
from damp_ros.calibration.initial.hand_eye import solve_hand_eye
from damp_ros.calibration.initial.numbering import Numbering
from damp_ros.calibration.initial.start import initialise
from damp_ros.calibration.pose_arrays import applied, inverted
from damp_ros.calibration.recording import Recording, column


class Carriers(NamedTuple):
    object_on_hand: bool
    sensors_on_hand: set[str]


def find_carriers(recording: Recording, unmeasured: bool) -> Carriers:
    """Each view's parent is the hand's pose in the base. The arrangement that fits best wins."""
    start = initialise(recording, ["layout"] * unmeasured, static=False).start
    numbering = Numbering(recording.model, fixed=unmeasured)
    centre = start.keypoints.mean(0) if len(start.keypoints) else recording.model.outline.mean(0)
    costs = {}  # with the object on the base, with it on the hand, and at the sensor's own end
    for sensor, name in enumerate(recording.sensors):
        if views := [view for view in recording.views_of(sensor) if view.poses]:
            hands, seen = column(views, "parent"), numbering.options(views)
            distance = float(np.median(np.linalg.norm(applied(seen[:, 0], centre), axis=1)))
            metric = Metric(centre, distance, numbering.oriented(views))
            moving = [solve_hand_eye(each, seen, metric)[1] for each in (hands, inverted(hands))]
            costs[name] = [each.cost for each in (*moving, consensus(seen, metric))]
    table = np.array(list(costs.values()))
    on_hand = bool(np.minimum(table[:, :2], table[:, 2:]).sum(0).argmin())
    apart = {name for name, row in costs.items() if row[on_hand] < row[2] / 2} or set(costs)
    return Carriers(on_hand, set(recording.sensors) - apart if on_hand else apart)

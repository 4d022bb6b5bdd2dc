"""The starting values of a calibration: the layout, then the clocks, then the mounts."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from damp_ros.calibration.initial.layout import TagLayout
from damp_ros.calibration.initial.mounts import MountSearch
from damp_ros.calibration.initial.numbering import Numbering
from damp_ros.calibration.initial.time_offset import find_time_offset
from damp_ros.calibration.interpolation import spaced
from damp_ros.calibration.pose_arrays import inverted
from damp_ros.calibration.problem import Start
from damp_ros.calibration.recording import Recording, Samples, View, column, measurement_of
from damp_ros.exceptions import DampError
from damp_ros.model.model import Model
from damp_ros.model.rebuild import keypoints_on_links, rebuilt
from damp_ros.tracking.measurements import Joints
from damp_ros.tracking.single_frame import estimate


class Initialisation(NamedTuple):
    start: Start
    layout: TagLayout | None
    renumbered: set[View]


def initialise(recording: Recording, solve: Collection[str], static: bool) -> Initialisation:
    """Leaves each view with its own poses, and without the tags that could not be placed."""
    model, views = recording.model, recording.views
    if "layout" not in solve or not model.tags or recording.robot:
        return _by_model(recording, model, None, solve, static)
    layout, parents = TagLayout(recording), column(views, "parent")
    if not layout.placed.any():
        raise DampError("no tag fits a square; check the tags' ids and the order of their corners")
    layout.grow(np.arange(len(views)), parents)
    found = _by_model(recording, rebuilt(model, layout.keypoints), layout, solve, static)
    if not layout.placed.all():  # the mounts may now join tags that no one view shows together
        sensors, before = column(views, "sensor"), layout.placed.sum()
        instants = np.unique(np.round(column(views, "stamp") / 0.02), return_inverse=True)[1]
        for groups in (instants, 0 * instants)[: 1 + static]:
            alone = len(views) + np.arange(len(views))
            groups = np.where(np.isin(sensors, found.start.order), groups, alone)
            layout.grow(groups, parents @ found.start.mounts[sensors])
        if layout.placed.sum() > before:
            found = _by_model(recording, rebuilt(model, layout.keypoints), layout, solve, static)
    for view in (view for view in views if view.rows is not None):
        view.keep(layout.usable[view.rows])
    recording.views = [view for view in views if len(view.seen)]
    return found


def _by_model(
    recording: Recording,
    model: Model,
    layout: TagLayout | None,
    solve: Collection[str],
    static: bool,
) -> Initialisation:
    fit_views(recording, model, np.ones(len(model.ids), bool) if layout is None else layout.usable)
    numbering = Numbering(model, fixed="layout" in solve or recording.robot is not None)
    offsets = np.zeros(len(recording.sensors))
    if "time" in solve and not recording.robot:
        offsets = _time_offsets(recording, static)
    search = MountSearch(recording, offsets, numbering, model.outline.mean(0))
    search.run(static, unknown="mounts" in solve)
    start = Start(search.mounts, offsets, keypoints_on_links(model), search.pose, search.order)
    return Initialisation(start, layout, numbering.renumbered)


def fit_views(recording: Recording, model: Model, usable: np.ndarray) -> None:
    """Fits each view's keypoints alone. Clouds and robots keep the poses that they have."""
    views = [v for v in recording.views if v.rows is not None and not (recording.robot and v.poses)]
    reason = "there is no frame"
    positions, known = recording.joints_at(column(views, "stamp"))
    names = np.array(recording.robot.joint_names if recording.robot else [])
    for view, row, flags in zip(views, positions, known, strict=True):
        view.poses, part = [], replace(view)
        part.keep(usable[view.rows])
        if len(part.seen):
            joints = [Joints(dict(zip(names[flags], row[flags], strict=True)))] * bool(len(names))
            found = estimate(model, measurement_of(part, model), *joints)
            view.poses = [pose for pose in (found.pose, found.alternative) if pose is not None]
            view.joints, reason = found.joints, found.reason
    if not any(view.poses for view in recording.views):
        raise DampError(f"no frame gives a pose of '{model.name}': {reason}")


def _time_offsets(recording: Recording, static: bool) -> np.ndarray:
    offsets, first = np.zeros(len(recording.sensors)), None
    for sensor in range(len(offsets)):
        if not (views := [view for view in recording.views_of(sensor) if view.poses]):
            continue
        kept = spaced(stamps := column(views, "stamp"))
        path = Samples(stamps[kept], inverted(np.array([view.poses[0] for view in views]))[kept])
        if other := recording.parent_paths.get(sensor) if static else first:
            offsets[sensor] = find_time_offset(path, other)
        first = first or path
    return offsets

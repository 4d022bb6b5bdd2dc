"""Places tags on a body from their sizes alone, each by those that were seen together with it."""

import numpy as np

from damp_ros.calibration.initial.consensus import Metric, consensus, padded
from damp_ros.calibration.pose_arrays import applied, inverted
from damp_ros.calibration.problem import tag_rows
from damp_ros.calibration.recording import Recording
from damp_ros.geometry.poses import fit_points
from damp_ros.model.files.read import tag_model
from damp_ros.tracking.measurements import ImageKeypoints, SpatialKeypoints
from damp_ros.tracking.single_frame import estimate


class TagLayout:
    """`placements` holds each tag's pose on the body, where `placed` says that it is known."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self.rows = recording, tag_rows(recording)
        corners = recording.model.keypoints[self.rows]
        self._sizes = np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).mean(1)
        self._alone = [tag_model(float(size)) for size in self._sizes]
        self._flat = np.array([model.keypoints for model in self._alone])
        self.placements = np.array(list(map(fit_points, self._flat, corners)))
        self.placed = np.zeros(len(self.rows), bool)
        self._detect()
        if len(self._tags):
            together = np.bincount(self._views)[self._views]
            self.root = int(np.bincount(self._tags, together).argmax())
            self.placed[self.root] = True

    def _detect(self) -> None:
        """Each tag of each view is fitted alone. A square may fit two poses."""
        views, tags, poses, corner_of = [], [], [], np.full(len(self._recording.model.ids), -1)
        corner_of[self.rows] = np.arange(self.rows.size).reshape(-1, 4)
        for index, view in enumerate(self._recording.views):
            if view.rows is None:
                continue
            seen = np.full((self.rows.size + 1, view.seen.shape[1]), np.nan)
            seen[corner_of[view.rows]] = view.seen
            squares = seen[:-1].reshape(len(self.rows), 4, -1)
            for tag in np.flatnonzero(np.isfinite(squares).all((1, 2))):
                camera, square = view.camera, squares[tag]
                one = ImageKeypoints(square, camera) if camera else SpatialKeypoints(square)
                if (found := estimate(self._alone[tag], one)).pose is not None:
                    views.append(index)
                    tags.append(tag)
                    poses.append([p for p in (found.pose, found.alternative) if p is not None])
        self._views, self._tags = np.array(views, int), np.array(tags, int)
        self._poses = padded(poses) if poses else np.empty((0, 1, 4, 4))
        self._ranges = np.linalg.norm(self._poses[:, 0, :3, 3], axis=1)

    def grow(self, groups: np.ndarray, sensor_poses: np.ndarray) -> None:
        """Views with the same group saw the body at one pose, from these places."""
        groups, poses = groups[self._views], sensor_poses[self._views, None] @ self._poses
        by_size = np.argsort(self._sizes[self._tags] / self._ranges)
        while True:
            anchors = np.full(groups.max(initial=0) + 1, -1)  # each group's largest placed tag
            known = by_size[self.placed[self._tags[by_size]]]
            anchors[groups[known]] = known
            linked = np.flatnonzero((anchors[groups] >= 0) & ~self.placed[self._tags])
            if not len(linked):
                return
            tag = np.bincount(self._tags[linked]).argmax()
            own = linked[self._tags[linked] == tag]
            others = anchors[groups[own]]
            bodies = self.placements[self._tags[others], None] @ inverted(poses[others])
            options = (bodies[:, :, None] @ poses[own, None]).reshape(len(own), -1, 4, 4)
            metric = Metric(np.zeros(3), float(np.median(self._ranges[own])))
            self.placements[tag], self.placed[tag] = consensus(options, metric).pose, True

    @property
    def keypoints(self) -> np.ndarray:
        points = self._recording.model.keypoints.copy()
        points[self.rows] = applied(self.placements[:, None], self._flat)
        return points

    @property
    def usable(self) -> np.ndarray:
        """A flag for each keypoint: False on a tag that has not been placed."""
        flags = np.ones(len(self._recording.model.ids), bool)
        flags[self.rows[~self.placed]] = False
        return flags

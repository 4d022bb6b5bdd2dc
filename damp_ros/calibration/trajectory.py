"""The path of an object that moves: poses at knots in time, which views between them share."""

from collections.abc import Sequence

import numpy as np

from damp_ros.calibration.interpolation import Stencil, spaced, stencil

_LONGEST_GAP = 0.5  # seconds between two knots, over which the path is taken to be smooth


class Trajectory:
    """The first sensor's views are knots. Another's are knots only where no earlier one's reach.

    `hosts` gives, for each view, the sensor whose knots place it, or -1 if none do.
    """

    def __init__(
        self, sensors: np.ndarray, times: np.ndarray, posed: np.ndarray, order: Sequence[int]
    ) -> None:
        self._sensors, self._times = sensors, times
        self.hosts, knots = np.full(len(sensors), -1), list[int]()
        for host in order:
            own = np.flatnonzero((sensors == host) & posed & (self.hosts < 0))
            if len(own := own[spaced(times[own])]):
                reached = stencil(times[own], times, _LONGEST_GAP).known & (self.hosts < 0)
                # A view of the host's that fits no pose alone would only bend the path.
                self.hosts[reached & (posed | (sensors != host))] = host
                knots += own.tolist()
        self.views = np.array(sorted(knots, key=times.__getitem__), int)  # one for each knot

    def stencil(self, views: np.ndarray, offsets: np.ndarray, shift: float = 0.0) -> Stencil:
        """`offsets` have been added to each sensor's times, and `shift` to those of the guests."""
        hosts, sensors = self.hosts[views], self._sensors[views]
        times = self._times[views] + (offsets[sensors] - offsets[hosts] + shift) * (
            sensors != hosts
        )
        index, weights = np.zeros((len(views), 4), int), np.zeros((len(views), 4))
        for host in np.unique(hosts):
            knots, rows = np.flatnonzero(self._sensors[self.views] == host), hosts == host
            found = stencil(self._times[self.views[knots]], times[rows], _LONGEST_GAP)
            index[rows], weights[rows] = knots[found.rows], found.weights
        return Stencil(index, weights, np.ones(len(views), bool))

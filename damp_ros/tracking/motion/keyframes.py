"""One sensor's frames of a still object, grouped by how it looked.

An error lasts while the view does. So a view counts for little more than one frame however long it
is held, and only other views average its error out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from damp_ros.model.articulated import Posed
from damp_ros.model.model import Model

# Between two views, as the root mean square of how far the parts moved, in the model's radii:
_SAME_VIEW, _UNLIKE = 0.1, 0.5
_MOST_VIEWS = 200
_LEAST_BOUND = 0.1  # the share of an error that is taken to belong to the view, or to all of them


class CorrelatedNoise(NamedTuple):
    """As in src/core/evidence.hpp. With a persistence of 1, only a new view ends an error."""

    share: float
    persistence: float
    permanent: float

    def of_mean(self, frames: float) -> float:
        """The variance of the mean of so many successive frames, over that of one."""
        kept = min(self.persistence, 1 - 1e-4)
        ends = 2 * kept * (1 - kept**frames) / (frames * (1 - kept) ** 2)
        return (1 - self.share + self.share * ((1 + kept) / (1 - kept) - ends)) / frames


def viewing_angles(model: Model, pose: np.ndarray, sensor: np.ndarray) -> np.ndarray:
    """Numbers that are near each other when the object looks much the same.

    The first is the logarithm of its distance.
    """
    sight = (sensor[:3, 3] - pose[:3, 3]) @ pose[:3, :3]
    distance = max(float(np.linalg.norm(sight)), model.radius)
    sight = np.concatenate([[np.log(distance)], sight / distance, sensor[:3, :3].ravel() / 2**0.5])
    if not isinstance(model, Posed):
        return sight
    links = model.posture.links
    tips = links[:, :3, 3] / model.radius + 0.3 * links[:, :3, :3].sum(2)
    return np.concatenate([sight, tips.ravel() / np.sqrt(len(links))])


def _unstrained(stiffness: np.ndarray, force: np.ndarray) -> float:
    ridge = np.diag(1e-9 * stiffness.diagonal() + 1e-12)
    return float(force @ np.linalg.solve(stiffness + ridge, force))


class Keyframes(NamedTuple):
    """A row of `loads` holds a view's mean stiffness, its force at zero, and the energy there."""

    looks: np.ndarray
    counts: np.ndarray  # of frames
    loads: np.ndarray
    likeness: np.ndarray  # the correlation of each two views' errors

    @staticmethod
    def none(width: int) -> Keyframes:
        return Keyframes(np.empty((0, width)), np.empty(0), np.empty((0, 43)), np.empty((0, 0)))

    def gaps(self, look: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.looks - look, axis=1)

    def is_new(self, look: np.ndarray) -> bool:
        return bool(self.gaps(look).min() > 2 * _SAME_VIEW)

    def added(self, look: np.ndarray, stiffness: np.ndarray, force: np.ndarray) -> Keyframes:
        gaps, load = self.gaps(look), np.append(stiffness, force)
        if len(gaps) < _MOST_VIEWS and not (gaps < _SAME_VIEW).any():
            row, likeness = len(gaps), np.pad(self.likeness, (0, 1), constant_values=1)
            likeness[row, :row] = likeness[:row, row] = np.exp(-((gaps / _UNLIKE) ** 2))
            tables = np.append(self.counts, 0), np.pad(self.loads, ((0, 1), (0, 0)))
            views = Keyframes(np.vstack([self.looks, look]), *tables, likeness)
        else:
            row = int(gaps.argmin())
            views = self._replace(counts=self.counts.copy(), loads=self.loads.copy())
        views.counts[row] += 1
        mean = views.loads[row]
        mean[:42] += (load - mean[:42]) / views.counts[row]
        mean[42] = _unstrained(mean[:36].reshape(6, 6), mean[36:42])
        return views

    def summary(self, lasting: CorrelatedNoise) -> tuple[np.ndarray, float, float]:
        """The mean load, its variance over one frame's, and the number of views behind it."""
        share, persistence, permanent = lasting
        by_view = persistence == 1
        frames = self.counts / (1 if by_view else 1e4 * lasting.of_mean(1e4))  # independent ones
        weights = frames / (1 + max(permanent, _LEAST_BOUND) * frames)
        weights /= weights.sum()
        count, views = 1 / float(weights @ (weights / self.counts)), 1 / float(weights @ weights)
        if by_view:
            alike = float(weights @ self.likeness @ weights)
            variance = (1 - share) / count + share * (_LEAST_BOUND + (1 - _LEAST_BOUND) * alike)
        else:
            variance = max(lasting.of_mean(count), permanent)
        return weights @ self.loads, variance, views

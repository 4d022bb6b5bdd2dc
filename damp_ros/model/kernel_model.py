"""A model as the kernel sees it: a body, and the anchors of its keypoints' springs."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from damp_ros import _kernel

_ANY_SIZE = 0.5  # the sigma of the size of an instance that is far from its category's


class KernelModel:
    """`variation` is how far each keypoint may be from where the `modes` put it.

    One camera sees a large far object as it sees a small near one. With `size_free`, the modes
    therefore change only the proportions, and the object keeps its mean size.
    """

    def __init__(
        self,
        outline: np.ndarray,
        keypoints: np.ndarray,
        ids: np.ndarray,
        modes: np.ndarray,
        variation: np.ndarray | None,
        category: bool,
        size_free: bool = False,
    ) -> None:
        self._parts, self.any_size = (outline, keypoints, ids, modes, variation), False
        self.category, self.varies = category, variation is not None or len(modes) > 0
        self.modes, self.keypoints = len(modes), len(keypoints)
        self.size_free, self.size_sigma = size_free, 0.0  # the sigma is a share of the size
        self.reported = np.eye(len(modes))  # turns a fit's coefficients into the model's
        # The keypoints' mean variance along an axis: by the size-free modes, and beyond them.
        self.scatter = 0.0
        self.unexplained = (
            0.0 if variation is None else float(np.einsum("nii->ni", variation).mean())
        )
        self._overlaps = np.zeros((len(modes), len(modes)))
        if size_free:
            modes = self._without_size(keypoints, modes)
            self.scatter = float(np.sum(modes**2) / keypoints.size)
            self._overlaps = np.einsum("inx,jnx->ij", modes, modes) / max(np.sum(modes**2), 1e-300)
        # People put the origin where the object turns, unless they leave it far outside.
        centre, spread = outline.mean(0), np.sqrt(outline.var(0).sum())
        pivot = centre if np.linalg.norm(centre) > 1.5 * spread else np.zeros(3)
        self.body = _kernel.Body(outline, pivot, len(modes))
        self.radius = self.body.radius
        self._variation = np.empty((0, 9)) if variation is None else variation.reshape(-1, 9)
        self.anchors = _kernel.Anchors(
            keypoints,
            ids.tolist(),
            modes.transpose(1, 0, 2).reshape(len(keypoints), 3 * len(modes)),
            self._variation,
        )

    @cached_property
    def resizable(self) -> KernelModel:
        """With one more mode, which scales the mean shape about its origin."""
        outline, keypoints, ids, modes, variation = self._parts
        kept = modes[: _kernel.MAX_MODES - 1]
        sized = np.concatenate([kept, [_ANY_SIZE * keypoints]])
        other = KernelModel(outline, keypoints, ids, sized, variation, self.category)
        other.any_size, other.reported = True, np.eye(len(modes), len(sized))
        other.reported[:, -1] = 0
        return other

    @cached_property
    def stretches(self) -> np.ndarray:
        """Each mode as the affine map that is nearest to it, in a row of 3 x 4 numbers."""
        _, keypoints, _, modes, _ = self._parts
        centre = keypoints.mean(0)
        linear = modes.transpose(0, 2, 1) @ np.linalg.pinv(keypoints - centre, 0.01).T
        offsets = modes.mean(1) - linear @ centre
        return np.concatenate([linear, offsets[..., None]], 2).reshape(-1, 12)

    def scale(self, shape: np.ndarray) -> float:
        """An instance's size over what the model's own modes give it."""
        return 1 + _ANY_SIZE * float(shape[-1]) if self.any_size else 1.0

    def with_keypoints(self, keypoints: np.ndarray, ids: np.ndarray) -> KernelModel:
        """Only for a rigid model."""
        moved, modes = copy(self), np.empty((len(keypoints), 0))
        moved.anchors = _kernel.Anchors(keypoints, ids.tolist(), modes, self._variation)
        return moved

    def posed(
        self, links: list[int], posture: _kernel.Posture, rooms: Sequence[Sequence[float]]
    ) -> KernelModel:
        """With its keypoints on these links. `rooms` bound each estimated joint's coefficient."""
        posed = object.__new__(KernelModel)
        posed.__dict__ = self.__dict__ | {"anchors": self.anchors.posed(links, posture)}
        if rooms:
            lowest, highest = np.transpose(rooms)
            posed.body = self.body.jointed(np.minimum(lowest, 0), np.maximum(highest, 0))
        return posed

    def unusualness(self, shape: np.ndarray) -> float:
        """A shape's squared deviation over the library's mean one: in metres, or in sigmas."""
        return max(float(shape @ self._overlaps @ shape), float(shape @ shape) / self.modes)

    def _without_size(self, keypoints: np.ndarray, modes: np.ndarray) -> np.ndarray:
        centred = keypoints - keypoints.mean(0)
        growth = np.tensordot(modes, centred, 2) / max(np.sum(centred**2), 1e-300)
        self.size_sigma = float(np.linalg.norm(growth))
        proportions = modes - growth[:, None, None] * keypoints
        # What is reported is the nearest shape of the mean size that the model's own modes give.
        level = np.linalg.svd(growth[None])[2][int(self.size_sigma > 1e-9) :].T
        own, wanted = (each.reshape(len(modes), -1).T for each in (modes, proportions))
        self.reported = level @ np.linalg.pinv(own @ level) @ wanted
        return proportions

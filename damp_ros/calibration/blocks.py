"""The unknowns, in named blocks. Each is a step from its starting value, with a Gaussian prior."""

from enum import Enum

import numpy as np


class Block(Enum):
    """A block is a table with a row for each sensor, tag, keypoint, joint or instant."""

    MOUNT = "a sensor's shift and turn, in its own axes"
    TIME = "seconds to add to a sensor's stamps"
    INTRINSICS = "a camera's focal length, aspect, principal point and two radial terms"
    POSE = "the shift and turn of an object that stands still"
    SCALE = "the model's growth, as a share"
    TAG = "a tag's shift and turn on the body"
    KEYPOINT = "a keypoint's shift on the body"
    SHAPE = "the coefficients of a category's modes"
    JOINT_OFFSET = "what is to be added to a joint's positions"
    # The rest have a row for each instant.
    MOTION = "the shift and turn of an object that moves"
    FREE_JOINTS = "the joints that were not measured"
    JOINT_NOISE = "the error of those that were"
    PARENT_SHIFT = "the error of the position of the sensors' parent"
    PARENT_TURN = "the error of its orientation, as of a hand that carries the sensor"
    FRAME_TURN = "the same about the frame's origin, as of a hand that carries the object"


ROBOT_NOISE = (Block.JOINT_NOISE, Block.PARENT_SHIFT, Block.PARENT_TURN, Block.FRAME_TURN)
PER_INSTANT = (Block.MOTION, Block.FREE_JOINTS, *ROBOT_NOISE)

Tables = dict[Block, np.ndarray]  # values, or their priors' sigmas


class Unknowns:
    """Lays the blocks out as one vector, in units of their sigmas. A sigma of zero holds a value.

    What all instants share comes first. The rest follows in order of time, so that its part of the
    normal equations is banded.
    """

    def __init__(self, sigmas: Tables) -> None:
        self.sigmas = {block: table for block, table in sigmas.items() if table.any()}
        self.columns: Tables = {}  # -1 where a value is held
        self.size = 0
        for block in (each for each in self.sigmas if each not in PER_INSTANT):
            self._number([block])
        self.shared = self.size
        if local := [each for each in self.sigmas if each in PER_INSTANT]:
            self._number(local)

    def _number(self, blocks: list[Block]) -> None:
        free = np.hstack([self.sigmas[block] for block in blocks]) > 0
        columns = np.where(free, self.size + np.cumsum(free).reshape(free.shape) - 1, -1)
        ends = np.cumsum([self.sigmas[block].shape[1] for block in blocks])
        self.columns |= dict(zip(blocks, np.split(columns, ends[:-1], axis=1), strict=True))
        self.size += int(free.sum())

    def flags(self, *blocks: Block) -> np.ndarray:
        """True for each entry of the vector that is in one of these blocks."""
        return self.vector({b: self.sigmas[b] for b in blocks if b in self.sigmas}) != 0

    def free_rows(self, block: Block) -> list[int]:
        return np.flatnonzero(self.sigmas.get(block, np.empty((0, 1))).any(1)).tolist()

    def vector(self, values: Tables) -> np.ndarray:
        vector = np.zeros(self.size)
        for block in values.keys() & self.columns.keys():
            free = self.columns[block] >= 0
            vector[self.columns[block][free]] = values[block][free] / self.sigmas[block][free]
        return vector

    def tables(self, vector: np.ndarray) -> Tables:
        return {block: vector[at] * self.sigmas[block] for block, at in self.columns.items()}

    def covariance(self, shared: np.ndarray, block: Block, row: int) -> np.ndarray:
        """One row's covariance in its own units, from that of the shared part of the vector."""
        at, sigmas = self.columns[block][row], self.sigmas[block][row]
        return shared[np.ix_(at, at)] * np.outer(sigmas, sigmas)

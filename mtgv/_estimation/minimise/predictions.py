"""What a sample's neighbours predict for it, each from its own value and the pilot's slope.

Samples are flat indices, `places`. A *move* leads from a sample to a neighbour; in a signal it counts the
samples with data. Results have the shape (move, place).
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..._solvers import Problem
from ...simd import Vector
from ..lattice import Lattice
from ..samples import BRIDGED_GAP
from ..start import medoid


@functools.cache
def moves_within(ndim: int, reach: int) -> np.ndarray:
    """(move, axis): those within a box, nearest first, but at most 32. A signal has twice the reach."""
    span = range(-2 * reach, 2 * reach + 1) if ndim == 1 else range(-reach, reach + 1)
    return np.array(sorted(itertools.product(span, repeat=ndim), key=lambda move: np.dot(move, move))[1:33])


@dataclass
class Neighbours:
    """A sample's neighbours that are `known` and lie in its own connected region.

    The pilot flattens features one sample wide, so such a `narrow` neighbour predicts from its data.
    """

    problem: Problem
    pilot: list[np.ndarray]
    known: np.ndarray
    lattice: Lattice
    narrow: np.ndarray

    def __post_init__(self) -> None:
        self.geometry, self._grid, self.ndim = self.problem.geometry, self.known.shape, self.lattice.ndim
        self._data, self._u, *self._ends = (x.reshape(len(x), -1) for x in (self.problem.data, *self.pilot))
        self._strides = np.array([math.prod(self._grid[axis + 2 :]) for axis in range(self.ndim)])
        self.along_axes = moves_within(self.ndim, 1)[: max(2 * self.ndim, 4)]

    def find(self, places: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The neighbours' places, whether they exist, and their offsets (axis, move, place)."""
        steps, exists = moves.T[..., None], np.True_
        if self.ndim == 1:
            present = np.flatnonzero(self.known)
            # The sample itself may not be among the known ones.
            ranks = np.searchsorted(present, places + (moves > 0)) + moves - (moves > 0)
            steps = present.take(ranks[None], mode="clip") - places
            exists = (ranks >= 0) & (ranks < len(present)) & (abs(steps[0]) <= 2 * BRIDGED_GAP[1] + 2)
        for index, step, length in zip(np.unravel_index(places, self._grid)[1:], steps, self._grid[1:]):
            exists = exists & (index + step >= 0) & (index + step < length)
        others = places + exists * np.einsum("a,a...", self._strides, steps)
        if (regions := self.lattice.regions) is not None:
            exists &= regions.take(others) == regions.take(places)
        if (times := self.problem.times) is not None:
            steps = (times.take(others) - times.take(places))[None]
        return others, exists & self.known.take(others), steps * exists

    def along_slope(self, places: np.ndarray, steps: np.ndarray) -> Vector:
        """The pilot's slopes at these samples, times the `steps` along each axis, summed."""
        u = Vector(self._u[:, places])
        first, *rest = (
            self.geometry.log(u, self._end(axis, places)) * step.astype(self._u.dtype)
            for axis, step in enumerate(steps)
        )
        return sum(rest, first)

    def predict(self, places: np.ndarray, moves: np.ndarray) -> tuple[Vector, np.ndarray]:
        """The predictions, and their error variances over the noise's; 0 where there is no neighbour."""
        others, exists, steps = self.find(places, moves)
        # The slope is that on the neighbour's far side, since the pilot may ramp up to a spike. At the border
        # there is no far side, and it counts as 0.
        is_back, has_room = moves.T[..., None] < 0, np.array(np.unravel_index(others, self._grid)[1:]) > 0
        slopes_at = others - np.einsum("a,a...", self._strides, is_back & has_room)
        way, narrow = -self.along_slope(slopes_at, steps * (has_room | ~is_back)), self.narrow.take(others)
        value = Vector(np.where(narrow, self._data[:, others], self._u[:, others]))
        way = self.geometry.transport(Vector(self._u[:, slopes_at]), value, way)
        return self.geometry.exp(value, way), exists * (1 + narrow)

    def misses(self, places: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """How far the data are from the predictions; infinity where there is no such neighbour."""
        predicted, variances = self.predict(places, moves)
        distances = self.geometry.distance(predicted, self.data_at(places))
        return np.where(variances, distances / np.sqrt(np.maximum(variances, 1)), np.inf)

    def consensus(self, places: np.ndarray) -> np.ndarray:
        """The medoid of the predictions: at an edge, one from the side that has more neighbours."""
        predictions, variances = self.predict(places, self.along_axes)
        middle = medoid(np.array(predictions), variances > 0, self.geometry.distance)
        return np.where(variances.any(axis=0), middle, self._u[:, places])

    def data_at(self, places: np.ndarray) -> Vector:
        return Vector(self._data[:, places])

    def _end(self, axis: int, places: np.ndarray) -> Vector:
        if self._ends:
            return Vector(self._ends[axis][:, places])
        is_last = places // self._strides[axis] % self._grid[axis + 1] == self._grid[axis + 1] - 1
        return Vector(self._u[:, places + self._strides[axis] * ~is_last])

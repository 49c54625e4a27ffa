"""Samples that their neighbours do not vouch for. Grids are (batch, *coupled axes).

Each neighbour predicts a sample from its own value and the pilot's slope. A sample stays if two neighbours
predict it well. That holds on either side of a jump, at a corner and along a thin line, but not at a spike.
Only the few samples that the pilot casts doubt on are examined.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from ..manifolds import Geometry
from ..simd import Vector
from .samples import BRIDGED_GAP
from .start import medoid

_FALSE_ALARMS = 1e-4  # the share of Gaussian noise that lies beyond the limit
_FADING = 0.75, 1.2  # in limits: between these a sample's weight falls from 1 to 0
_LIKE = 0.15  # a sound neighbour agrees if it is this much nearer than the consensus, as without any noise
_MOVED_SOONER = 4.0  # than its weight falls, lest the second pass sharpen a half-hearted outlier
_FARTHEST = 2 * BRIDGED_GAP[1] + 2  # steps from a sample of a signal to a neighbour across gaps


class Outliers(NamedTuple):
    """Flat indices, the factor on each one's weight, and the planes of its neighbours' consensus."""

    places: np.ndarray
    weights: np.ndarray
    consensus: np.ndarray


class _Neighbours:
    """What the neighbours of samples predict. A `narrow` one speaks by its data: the pilot lowers it."""

    def __init__(
        self,
        geometry: Geometry,
        data: np.ndarray,
        pilot: list[np.ndarray],
        known: np.ndarray,
        narrow: np.ndarray,
    ) -> None:
        self._geometry, self._grid = geometry, known.shape
        self._data, self._u, *self._ends = (planes.reshape(len(planes), -1) for planes in (data, *pilot))
        self._known, self._narrow = known.reshape(-1), narrow.reshape(-1)
        self._strides = [math.prod(known.shape[axis + 1 :]) for axis in range(1, known.ndim)]

    @functools.cached_property
    def _known_places(self) -> np.ndarray:
        return np.flatnonzero(self._known)

    def moves(self, along_axes_only: bool = False) -> Iterator[tuple[int, ...]]:
        """To the adjacent samples, nearest first; in a signal, to the two known samples on each side."""
        if len(self._strides) == 1:
            return iter([(-1,), (1,), (-2,), (2,)])
        moves = sorted(itertools.product((-1, 0, 1), repeat=len(self._strides)), key=np.count_nonzero)
        return iter(moves[1 : 2 * len(self._strides) + 1 if along_axes_only else None])

    def predict(self, places: np.ndarray, move: tuple[int, ...]) -> tuple[Vector, np.ndarray]:
        """The predictions, and a sound sample's variance around each in units of the noise's, or 0."""
        geometry, (_, *indices) = self._geometry, np.unravel_index(places, self._grid)
        steps: list[Any] = list(move)
        if len(move) == 1:
            # A sample that has been rejected is not among the known ones itself.
            side: Any = "right" if move[0] > 0 else "left"
            ranks = np.searchsorted(self._known_places, places, side) + move[0] - (move[0] > 0)
            steps = [self._known_places.take(ranks, mode="clip") - places]
            exists = (ranks >= 0) & (ranks < len(self._known_places)) & (np.abs(steps[0]) <= _FARTHEST)
        else:
            exists = np.ones(len(places), bool)
        for index, step, length in zip(indices, steps, self._grid[1:]):
            exists &= (index + step >= 0) & (index + step < length)
        others = places + exists * sum(step * stride for step, stride in zip(steps, self._strides))
        u = Vector(self._u[:, others])
        # In a signal, the slope is the one on the far side: across a gap, the pilot may ramp up to a spike.
        slopes_at = others - (move[0] < 0 and len(move) == 1) * (others % self._grid[-1] > 0)
        base = Vector(self._u[:, slopes_at])
        way = Vector([np.zeros_like(u[0])] * geometry.tangent_size)
        for axis, step in enumerate(steps):
            if move[axis]:
                way -= geometry.log(base, self._end(axis, slopes_at)) * np.asarray(step, u[0].dtype)
        value = Vector(np.where(self._narrow[others], self._data[:, others], u))
        return geometry.exp(value, geometry.transport(base, value, way)), (exists & self._known[others]) * (
            1 + self._narrow[others]
        )

    def miss(self, places: np.ndarray, move: tuple[int, ...]) -> np.ndarray:
        """How far the data are from the predictions; infinity where there is no such neighbour."""
        predicted, variances = self.predict(places, move)
        distances = self._geometry.distance(predicted, self.data_at(places))
        return np.where(variances, distances / np.sqrt(np.maximum(variances, 1)), np.inf)

    def consensus(self, places: np.ndarray) -> np.ndarray:
        """The medoid of the predictions: at an edge, one from the side that has more neighbours."""
        predictions, variances = zip(
            *(self.predict(places, move) for move in self.moves(along_axes_only=True))
        )
        exist = [variance > 0 for variance in variances]
        middle = medoid(predictions, exist, self._geometry.distance)
        return np.where(np.any(exist, axis=0), middle, self._u[:, places])

    def data_at(self, places: np.ndarray) -> Vector:
        return Vector(self._data[:, places])

    def _end(self, axis: int, places: np.ndarray) -> Vector:
        if self._ends:
            return Vector(self._ends[axis][:, places])
        is_last = places // self._strides[axis] % self._grid[axis + 1] == self._grid[axis + 1] - 1
        return Vector(self._u[:, places + self._strides[axis] * ~is_last])


def _make_a_shape(a: tuple[int, ...], b: tuple[int, ...]) -> bool:
    """Whether a sample and these two neighbours lie on a line or in a square corner."""
    return np.count_nonzero(a) == np.count_nonzero(b) == 1 or np.dot(a, b) < 0


def find_outliers(
    geometry: Geometry,
    data: np.ndarray,
    pilot: list[np.ndarray],
    known: np.ndarray,
    narrow: np.ndarray,
    places: np.ndarray,
    deviations: np.ndarray,
    strict: bool,
) -> Outliers:
    """Examine the samples at the flat indices `places`, where a prediction should err by `deviations`.

    `narrow` marks the samples that the pilot reaches and leaves by a jump. Unless `strict`, one sound
    neighbour will do, as at the tip of a line. Where spikes are many, such a tip is more likely one of them.
    """
    neighbours = _Neighbours(geometry, data, pilot, known, narrow)
    limits = deviations * math.sqrt(chdtri(geometry.dim, _FALSE_ALARMS))
    moves, misses = list(neighbours.moves()), np.empty((0, len(places)))
    for move in moves:
        misses = np.vstack([misses, neighbours.miss(places, move)])
        if 1 < len(misses) <= max(2 * len(move), 4):  # most samples are cleared along the axes
            left = np.count_nonzero(misses <= _FADING[0] * limits, axis=0) < 2
            places, limits, misses = places[left], limits[left], misses[:, left]
    pairs = [
        (i, j) for i, j in itertools.combinations(range(len(moves)), 2) if _make_a_shape(moves[i], moves[j])
    ]
    miss = functools.reduce(np.minimum, (np.maximum(misses[i], misses[j]) for i, j in pairs))
    # Near the end of a signal one neighbour is enough, or a jump there would go. A lone one cannot accuse.
    count = np.count_nonzero(np.isfinite(misses), axis=0)
    miss = np.where(count < 2, 0, np.where((count < 4) | np.isinf(miss), misses.min(axis=0), miss))
    vouched = known.copy()
    vouched.reshape(-1)[places[miss > limits]] = False
    neighbours = _Neighbours(geometry, data, pilot, vouched, narrow)
    consensus = neighbours.consensus(places)
    generous = np.maximum(limits, _LIKE * geometry.distance(Vector(consensus), neighbours.data_at(places)))
    sound = np.array([neighbours.miss(places, move) for move in moves]) / generous
    # Beyond signals, a neighbour that is missing or an outlier itself abstains.
    abstains = (np.isinf(sound) | (not strict)) & (known.ndim > 2)
    # Three like spikes in a row are no line, since both its ends are outliers.
    miss = np.where(abstains.any(axis=0) & strict & (count > 3), np.inf, miss / limits)
    for i, j in [*pairs, *(pair[::-1] for pair in pairs)]:
        miss = np.minimum(miss, np.where(abstains[j], sound[i], np.maximum(sound[i], sound[j])))
    weights = np.clip((_FADING[1] - miss) / (_FADING[1] - _FADING[0]), 0, 1)
    return Outliers(places[weights < 1], weights[weights < 1], consensus[:, weights < 1])


def move_pilot(geometry: Geometry, pilot: list[np.ndarray], outliers: Outliers) -> None:
    """Put the pilot's u at the consensus, and keep its slopes."""
    index: Any = slice(None), *np.unravel_index(outliers.places, pilot[0].shape[1:])
    old = Vector(pilot[0][index])
    new = geometry.exp(
        old,
        geometry.log(old, Vector(outliers.consensus)) * np.minimum(_MOVED_SOONER * (1 - outliers.weights), 1),
    )
    for ends in pilot[1:]:
        ends[index] = geometry.exp(new, geometry.transport(old, new, geometry.log(old, Vector(ends[index]))))
    pilot[0][index] = new

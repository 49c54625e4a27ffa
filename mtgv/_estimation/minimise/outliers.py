"""Outliers: samples that are isolated, in surroundings that do not explain them.

Each neighbour predicts a sample from its own value and the pilot's slope. A sample is *isolated* unless two
of them predict it well, as they do on either side of a jump, at a corner and along a thin line. The tip of a
narrow peak is isolated too. So there must also be evidence for a spike: a plane has to fit the surroundings
as well as their noise allows, and miss the sample. Only in data with many such clear spikes is that condition
dropped.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from ..._grids.neighbours import after, local_sum
from ..._solvers import Problem
from ...manifolds import shortest
from ...simd import Vector
from ..fill import fill_holes
from ..samples import BRIDGED_GAP
from ..start import medoid

_FALSE_ALARMS = 1e-4  # the share of Gaussian noise that lies beyond the limit for a prediction's miss
_FADING = 0.75, 1.2  # between these multiples of a limit, a decision fades from one side to the other

Move = tuple[int, ...]  # from a sample to a neighbour. In a signal it counts the samples with data


class Outliers(NamedTuple):
    """Flat indices, the factor on each one's weight, and the planes of its neighbours' consensus."""

    places: np.ndarray
    weights: np.ndarray
    consensus: np.ndarray

    def applied_to(self, weights: np.ndarray) -> np.ndarray:
        weights = weights.copy()
        weights.reshape(-1)[self.places] *= self.weights
        return weights


class _Neighbours:
    """The `known` neighbours of samples, in the same one of the `regions`, and what they predict.

    The pilot flattens features one sample wide, so such a `narrow` neighbour predicts from its data.
    """

    def __init__(
        self,
        problem: Problem,
        pilot: list[np.ndarray],
        known: np.ndarray,
        regions: np.ndarray | None,
        narrow: np.ndarray,
    ) -> None:
        self.geometry, self._grid, self.ndim = problem.geometry, known.shape, known.ndim - 1
        self._data, self._u, *self._ends = (
            planes.reshape(len(planes), -1) for planes in (problem.data, *pilot)
        )
        self._known, self._regions, self._narrow = known.reshape(-1), regions, narrow.reshape(-1)
        self._times = problem.times
        self._strides = [math.prod(known.shape[axis + 1 :]) for axis in range(1, known.ndim)]

    @functools.cached_property
    def _known_places(self) -> np.ndarray:
        return np.flatnonzero(self._known)

    def moves(self, reach: int = 1) -> list[Move]:
        """Those within a box, nearest first, but at most 32. A signal has twice the reach."""
        span = range(-2 * reach, 2 * reach + 1) if self.ndim == 1 else range(-reach, reach + 1)
        return sorted(itertools.product(span, repeat=self.ndim), key=lambda move: np.dot(move, move))[1:33]

    def find(self, places: np.ndarray, move: Move) -> tuple[np.ndarray, np.ndarray, list[Any]]:
        """The neighbours' flat indices, whether they exist, and their offsets along each axis."""
        steps: list[Any] = list(move)
        exists = np.ones(len(places), bool)
        if self.ndim == 1:
            side: Any = (
                "right" if move[0] > 0 else "left"
            )  # the sample itself may not be among the known ones
            ranks = np.searchsorted(self._known_places, places, side) + move[0] - (move[0] > 0)
            steps = [self._known_places.take(ranks, mode="clip") - places]
            exists = (
                (ranks >= 0) & (ranks < len(self._known_places)) & (abs(steps[0]) <= 2 * BRIDGED_GAP[1] + 2)
            )
        for index, step, length in zip(np.unravel_index(places, self._grid)[1:], steps, self._grid[1:]):
            exists &= (index + step >= 0) & (index + step < length)
        others = places + exists * sum(step * stride for step, stride in zip(steps, self._strides))
        if self._regions is not None:
            exists &= self._regions.flat[others] == self._regions.flat[places]
        if self._times is not None:
            steps = [self._times.take(others) - self._times.take(places)]
        return others, exists & self._known[others], [step * exists for step in steps]

    def along_slope(self, places: np.ndarray, steps: list[Any]) -> Vector:
        """The way that the pilot's slopes at these samples go in so many steps along each axis."""
        u = Vector(self._u[:, places])
        way = Vector([np.zeros_like(u[0])] * self.geometry.tangent_size)
        for axis, step in enumerate(steps):
            if np.any(step):
                way += self.geometry.log(u, self._end(axis, places)) * np.asarray(step, u[0].dtype)
        return way

    def predict(self, places: np.ndarray, move: Move) -> tuple[Vector, np.ndarray]:
        """The predictions, and the variance of a good sample around each in units of the noise's, or 0."""
        others, exists, steps = self.find(places, move)
        slopes_at = others  # on the far side, since the pilot may ramp up to a spike
        for axis, index in enumerate(np.unravel_index(others, self._grid)[1:]):
            if move[axis] < 0:  # at the border there is no far side, and the slope counts as 0
                slopes_at, steps[axis] = (
                    slopes_at - self._strides[axis] * (index > 0),
                    steps[axis] * (index > 0),
                )
        value = Vector(np.where(self._narrow[others], self._data[:, others], self._u[:, others]))
        way = self.geometry.transport(
            Vector(self._u[:, slopes_at]), value, -self.along_slope(slopes_at, steps)
        )
        return self.geometry.exp(value, way), exists * (1 + self._narrow[others])

    def miss(self, places: np.ndarray, move: Move) -> np.ndarray:
        """How far the data are from the predictions; infinity where there is no such neighbour."""
        predicted, variances = self.predict(places, move)
        distances = self.geometry.distance(predicted, self.data_at(places))
        return np.where(variances, distances / np.sqrt(np.maximum(variances, 1)), np.inf)

    def consensus(self, places: np.ndarray) -> np.ndarray:
        """The medoid of the predictions: at an edge, one from the side that has more neighbours."""
        along_axes = self.moves()[: max(2 * self.ndim, 4)]
        predictions, variances = zip(*(self.predict(places, move) for move in along_axes))
        exist = [variance > 0 for variance in variances]
        middle = medoid(predictions, exist, self.geometry.distance)
        return np.where(np.any(exist, axis=0), middle, self._u[:, places])

    def data_at(self, places: np.ndarray) -> Vector:
        return Vector(self._data[:, places])

    def _end(self, axis: int, places: np.ndarray) -> Vector:
        if self._ends:
            return Vector(self._ends[axis][:, places])
        is_last = places // self._strides[axis] % self._grid[axis + 1] == self._grid[axis + 1] - 1
        return Vector(self._u[:, places + self._strides[axis] * ~is_last])


def find_outliers(
    problem: Problem,
    pilot: list[np.ndarray],
    regions: np.ndarray | None,
    narrow: np.ndarray,
    places: np.ndarray,
    errors: np.ndarray,
    plane_errors: np.ndarray,
    boldness: float,
) -> Outliers:
    """Examine the samples at the flat indices `places`, where a prediction should be off by `errors`.

    A plane through their surroundings should be off by `plane_errors`.
    `boldness` runs from 0, where only clear spikes go, to 1, where all isolated samples do.
    """
    geometry, known = problem.geometry, problem.weights > 0
    everyone = _Neighbours(problem, pilot, known, regions, narrow)
    limits = errors * math.sqrt(chdtri(geometry.dim, _FALSE_ALARMS))
    moves, misses = everyone.moves(), np.empty((0, len(places)))
    for move in moves:
        misses = np.vstack([misses, everyone.miss(places, move)])
        if 1 < len(misses) <= max(2 * len(move), 4):  # most samples are cleared along the axes
            left = np.count_nonzero(misses <= _FADING[0] * limits, axis=0) < 2
            places, plane_errors, limits, misses = (
                places[left],
                plane_errors[left],
                limits[left],
                misses[:, left],
            )
    if not len(places):
        return Outliers(places, limits, problem.data.reshape(geometry.size, -1)[:, places])
    pairs = [
        (i, j) for i, j in itertools.combinations(range(len(moves)), 2) if _line_or_corner(moves[i], moves[j])
    ]
    miss = functools.reduce(np.minimum, (np.maximum(misses[i], misses[j]) for i, j in pairs))
    # Near the end of a signal one good prediction is enough, or a jump there would go. With a single
    # neighbour, nothing tells which of the two is wrong.
    count = np.count_nonzero(np.isfinite(misses), axis=0)
    miss = np.where(count < 2, 0, np.where((count < 4) | np.isinf(miss), misses.min(axis=0), miss))

    # The test is repeated without the neighbours that have failed it.
    passed = known.copy()
    passed.reshape(-1)[places[miss > limits]] = False
    good = _Neighbours(problem, pilot, passed, regions, narrow)
    consensus = good.consensus(places)
    heights = geometry.distance(Vector(consensus), good.data_at(places))
    # A prediction that is far nearer than the consensus is good too, which matters where there is no noise.
    again = np.array([good.miss(places, move) for move in moves]) / np.maximum(limits, 0.15 * heights)
    # In an image, if one neighbour of a pair is missing or rejected, the other judges alone.
    is_absent = np.isinf(again) & (everyone.ndim > 1)
    # Three like spikes in a row are no line, since both its ends have failed.
    miss = np.where(is_absent.any(axis=0) & (count > 3), np.inf, miss / limits)
    for i, j in [*pairs, *(pair[::-1] for pair in pairs)]:
        miss = np.minimum(miss, np.where(is_absent[j], again[i], np.maximum(again[i], again[j])))

    is_clear = _stands_out(everyone, places, Vector(consensus), plane_errors)
    evidence = np.maximum(is_clear, boldness * ~_lies_between(good, places, limits))
    weights = 1 - _faded(miss) * evidence
    return Outliers(places[weights < 1], weights[weights < 1], consensus[:, weights < 1])


def _faded(ratios: np.ndarray) -> np.ndarray:
    """0 well below the ratio 1, and 1 well above it."""
    return np.interp(ratios, _FADING, (0, 1))


def _line_or_corner(a: Move, b: Move) -> bool:
    """Whether a sample and these two neighbours lie on a line or in a square corner."""
    return bool(np.count_nonzero(a) == np.count_nonzero(b) == 1 or np.dot(a, b) < 0)


def _stands_out(
    neighbours: _Neighbours, places: np.ndarray, consensus: Vector, errors: np.ndarray
) -> np.ndarray:
    """From 0 to 1: whether a plane fits the data around each sample within `errors`, and misses it."""
    geometry = neighbours.geometry
    others, exist, steps = map(
        np.array, zip(*(neighbours.find(places, move) for move in neighbours.moves(2)))
    )
    logs = geometry.log(consensus, neighbours.data_at(others))
    # The pilot's slope is taken off first, only so that steep fringes do not wrap.
    logs = shortest(geometry, logs - neighbours.along_slope(places[None], list(steps.swapaxes(0, 1))))
    values = (np.array(logs, float) * exist).T  # (place, neighbour, coordinate)
    design = np.concatenate([exist[:, None], steps * exist[:, None]], axis=1).transpose(2, 0, 1)
    inverse = np.linalg.pinv(design)
    planes, freedom = inverse @ values, (exist.sum(axis=0) - design.shape[2]) * geometry.dim
    squares, enough = np.square(values - design @ planes).sum(axis=(1, 2)), np.maximum(freedom, 1)
    heights = np.linalg.norm(
        np.array(geometry.log(consensus, neighbours.data_at(places))).T - planes[:, 0], axis=1
    )
    tolerated = np.hypot(errors, 0.02 * heights)  # faint structure does not explain a wild sample
    is_calm = 1 - _faded(np.sqrt(squares / chdtri(enough, _FALSE_ALARMS)) / tolerated)
    variances = np.maximum(squares / enough, np.square(errors)) * (1 + np.square(inverse[:, 0]).sum(axis=1))
    return (
        is_calm * _faded(heights / np.sqrt(variances * chdtri(geometry.dim, _FALSE_ALARMS))) * (freedom > 0)
    )


def _lies_between(neighbours: _Neighbours, places: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Whether the sample lies on the way between its two neighbours along some axis, as on a ramp."""
    geometry, here, between = neighbours.geometry, neighbours.data_at(places), np.zeros(len(places), bool)
    for move in np.eye(neighbours.ndim, dtype=int):
        (first, has_first, _), (last, has_last, _) = (
            neighbours.find(places, tuple(k * move)) for k in (-1, 1)
        )
        a, b = neighbours.data_at(first), neighbours.data_at(last)
        near, far = np.sort([geometry.distance(a, here), geometry.distance(here, b)], axis=0)
        across = geometry.distance(a, b)
        between |= has_first & has_last & (far < across) & (near + far < across + limits / 4)
    return between


def move_pilot(problem: Problem, pilot: list[np.ndarray], outliers: Outliers) -> None:
    """Put the pilot's u at the consensus, and keep its slopes.

    A sample goes all the way once it has lost a quarter of its weight, or the second pass would sharpen it.
    """
    geometry = problem.geometry
    index: Any = slice(None), *np.unravel_index(outliers.places, pilot[0].shape[1:])
    old = Vector(pilot[0][index])
    way = geometry.log(old, Vector(outliers.consensus)) * np.minimum(4 * (1 - outliers.weights), 1)
    new = geometry.exp(old, way)
    for ends in pilot[1:]:
        ends[index] = geometry.exp(new, geometry.transport(old, new, geometry.log(old, Vector(ends[index]))))
    pilot[0][index] = new
    holes = problem.inside & (problem.weights == 0)
    if not holes.any():
        return
    # In the holes beside an outlier the pilot has climbed towards it, so those are filled anew.
    beside = np.zeros_like(holes)
    beside.reshape(-1)[outliers.places[outliers.weights < 0.5]] = True
    beside = local_sum(beside, holes | beside, BRIDGED_GAP[holes.ndim - 1])
    fill_holes(geometry, pilot[0], problem.inside & ~beside, beside)
    for axis, ends in enumerate(pilot[1:], 1 - holes.ndim):
        np.copyto(ends, after(pilot[0], axis), where=beside | after(beside, axis, False))

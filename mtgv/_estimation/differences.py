"""Differences between neighbouring known samples, along the grid lines of some windows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._grids.neighbours import after, before
from ..manifolds import Geometry, shortest, wraps
from ..simd import Vector
from .samples import CUT, Samples


def bend_at(
    geometry: Geometry, behind: Vector, here: Vector, ahead: Vector, times: Sequence[np.ndarray] = ()
) -> Vector:
    """The second difference, as a tangent vector at `here`.

    With the three `times` it is the divided one, scaled so that white noise shows as it does in even steps.
    """
    back, forth = geometry.log(here, behind), geometry.log(here, ahead)
    if times:
        earlier, later = (np.maximum(span, 1e-9).astype(back[0].dtype) for span in np.diff(times, axis=0))
        scale = np.sqrt(6 / (earlier**2 + later**2 + (earlier + later) ** 2))
        return back * (later * scale) + forth * (earlier * scale)
    return shortest(geometry, back + forth)


def side_by_side(windows: list[Samples]) -> Samples:
    """Stacked windows as one batch. The smaller ones are padded with samples that are cut out."""
    first = windows[0]
    shape = sum(len(w.status) for w in windows), *map(max, zip(*(w.status.shape[1:] for w in windows)))
    joined: dict[str, Any] = {
        name: np.zeros((*array.shape[: -len(shape)], *shape), array.dtype)
        for name, array in first.arrays().items()
    }
    joined["status"][...] = CUT
    joined["planes"].T[...] = first.planes.reshape(len(first.planes), -1)[:, 0]  # any valid point
    begin = 0
    for window in windows:
        box = slice(begin, begin + len(window.status)), *map(slice, window.status.shape[1:])
        for name, array in window.arrays().items():
            joined[name][..., *box] = array
        begin = box[0].stop
    return replace(first, **joined)


@dataclass(frozen=True)
class Lines:
    """The known samples of grid lines, end to end. Neighbours on the grid have the same number in `run`."""

    geometry: Geometry
    points: np.ndarray
    weights: np.ndarray
    line: np.ndarray
    run: np.ndarray
    times: np.ndarray | None = None

    @classmethod
    def through(cls, windows: list[Samples]) -> Lines:
        """Evenly chosen lines along each coupled axis."""
        samples = side_by_side(windows)
        known, geometry = samples.known, samples.geometry
        # 40,000 coordinates fix a noise level to 1 or 2%.
        wanted = max(40_000 // geometry.dim, 8192) / (known.ndim - 1)
        pitch = max(known.shape[1:]) + 1
        places, points, weights = [], [], []
        for axis in range(1 - known.ndim, 0):
            in_line = np.moveaxis(known, axis, -1)
            filled = np.flatnonzero(in_line.any(axis=-1))
            count = math.ceil(len(filled) * min(wanted / max(int(np.count_nonzero(known)), 1), 1))
            evenly = filled[np.arange(count) * len(filled) // max(count, 1)]
            chosen = np.unravel_index(evenly, in_line.shape[:-1])
            keep = in_line[chosen]
            begin = -(axis + 1) * known.size * pitch
            places.append((begin + pitch * np.arange(count)[:, None] + np.arange(keep.shape[1]))[keep])
            points.append([np.moveaxis(plane, axis, -1)[chosen][keep] for plane in samples.planes])
            weights.append(np.moveaxis(samples.weights, axis, -1)[chosen][keep])
        place = np.concatenate(places)
        run = place - np.arange(len(place))
        weight = np.concatenate(weights)
        if len(weight) and weight.min() < weight.max():
            weight = np.minimum(weight, np.quantile(weight, 0.8))  # a few huge weights must not dominate
        times = None if samples.times is None else samples.times[chosen][keep]  # a signal has one axis
        return cls(geometry, np.hstack(points, dtype=np.float64), weight, place // pitch, run, times)

    @property
    def wraps(self) -> bool:
        return wraps(self.geometry)

    def slope(self) -> float:
        """The mean length of first differences. If no samples are neighbours, that across the gaps."""
        lengths = np.asarray(self.geometry.distance(Vector(self.points[:, :-1]), Vector(self.points[:, 1:])))
        return _mean(lengths[self.run[:-1] == self.run[1:]]) or _mean(lengths)

    def roughness(self) -> float:
        """The root mean square of second differences."""
        _, bends, weights = self.bends(1)
        return math.sqrt(_mean(bends.dot(bends)[weights > 0]))

    def follow_their_times(self) -> bool:
        """Whether second differences are shorter on the true times than on even slots, or the very same.

        They are not if a steady sensor's samples were stamped as they arrived, or the stamps were rounded.
        """
        slots = replace(self, times=(self.run + np.arange(len(self.run))).astype(float))
        (_, even, counted), (_, true, _) = (lines.without_gaps().bends(1) for lines in (slots, self))
        gains = (even.norm() - true.norm()) / (even.norm() + true.norm() + 1e-300)
        gains = np.asarray(gains)[counted > 0]
        return not gains.any() or _mean(gains) > 0.005  # as from timing errors worth a seventh of the noise

    def mean_weight(self) -> float:
        return _mean(self.weights) or 1.0

    def without_gaps(self) -> Lines:
        """As if each line's known samples were neighbours."""
        return replace(self, run=self.line)

    def bends(self, lag: int) -> tuple[Vector, Vector, np.ndarray]:
        """Second differences over `lag` samples: their base points, themselves, and their least weight.

        The weight is 0 where a gap or the end of a line intervenes.
        """
        before, here, after = map(Vector, staggered(self.points, lag))
        first, _, last = staggered(self.run, lag)
        times = () if self.times is None else staggered(self.times, lag)
        bend = bend_at(self.geometry, before, here, after, times)
        return here, bend, least(self.weights, lag) * (first == last)


def _mean(values: np.ndarray) -> float:
    return float(values.mean(dtype=np.float64)) if values.size else 0.0


def staggered(values: np.ndarray, lag: int) -> list[np.ndarray]:
    """The first, middle and last of all triples of entries that lie `lag` apart along the last axis."""
    count = max(values.shape[-1] - 2 * lag, 0)
    return [values[..., k * lag : k * lag + count] for k in range(3)]


def least(values: np.ndarray, lag: int) -> np.ndarray:
    """The smallest of each such triple."""
    first, middle, last = staggered(values, lag)
    return np.minimum(np.minimum(first, middle), last)


def squared_bends(
    geometry: Geometry,
    planes: np.ndarray,
    counted: np.ndarray,
    unit: np.ndarray | float,
    lag: int = 1,
    times: np.ndarray | None = None,
) -> np.ndarray:
    """(axis, *grid): second differences over `lag` samples, squared per coordinate, in each sample's `unit`.

    They are NaN unless the samples that they span are all `counted`.
    """
    squares = np.full((counted.ndim - 1, *counted.shape), np.nan, np.float32)
    for axis in range(1 - counted.ndim, 0):
        behind, ahead, spans = planes, planes, counted
        for _ in range(lag):
            behind, ahead = before(behind, axis), after(ahead, axis)
            spans = spans & before(spans, axis, False) & after(spans, axis, False)
        spanned = () if times is None else [np.roll(times, shift, axis) for shift in (lag, 0, -lag)]
        bend = bend_at(geometry, Vector(behind), Vector(planes), Vector(ahead), spanned) / unit
        np.minimum(bend.dot(bend) / geometry.dim, 1e12, out=squares[axis], where=spans)
    return squares

"""Coupled axes that list separate series or images, such as the joints of a skeleton."""

import numpy as np

from ..manifolds import shortest
from ..simd import Vector
from .differences import side_by_side
from .samples import Samples
from .windows import Window

_WINDOWS = 4
_FEWEST_PAIRS = 100
_REACH = 4  # samples; noise that neighbours share, as oversampled speckle, has faded at this lag
_LAGS = 8  # fine stripes repeat within so many samples
_CONTRAST = 2.0  # noise alone gives 1
_ALIKE = 0.65  # independent series give 1, and a signal that is smooth or has edges gives about 0.25


def unrelated_axes(windows: list[Window]) -> list[int]:
    """The places, among the coupled axes, of those along which a sample says nothing about the next.

    Along such an axis, neighbours are much farther apart than samples along another axis, unlike in noise.
    And no lag is nearer than the others, nor do steps repeat, unlike in edges, stripes and steep fringes.
    """
    if not windows or windows[0].samples.status.ndim < 3:
        return []
    samples = side_by_side([window.samples for window in windows[:_WINDOWS]])
    axes, found = range(1, samples.status.ndim), []
    within = [_typical(_distances(samples, axis, _REACH)) for axis in axes]
    for axis, length in zip(axes, samples.status.shape[1:]):
        least = np.fmin.reduce(np.delete(within, axis - 1))
        if length <= _REACH or not _typical(steps := _distances(samples, axis, 1)) > _CONTRAST * least:
            continue
        others = [_distances(samples, axis, lag) for lag in range(2, min(_LAGS, length - 2) + 1)]
        means = [lengths.mean() for lengths in (steps, *others) if lengths.size]
        if min(means) > _ALIKE * np.median(means) and _typical(_bends(samples, axis)) > _typical(steps):
            found.append(axis - 1)
    return found


def _typical(lengths: np.ndarray) -> float:
    return float(np.median(lengths)) if lengths.size >= _FEWEST_PAIRS else np.nan


def _runs(samples: Samples, axis: int, *lags: int) -> list[Vector]:
    """The points at each of the rising `lags` from one place, for all places where they are all known."""
    planes, known = np.moveaxis(samples.planes, axis + 1, 1), np.moveaxis(samples.known, axis, 0)
    parts = [slice(lag, lag + max(len(known) - lags[-1], 0)) for lag in lags]
    complete = np.all([known[part] for part in parts], axis=0)
    return [Vector(planes[:, part][:, complete].astype(np.float64)) for part in parts]


def _distances(samples: Samples, axis: int, lag: int) -> np.ndarray:
    return np.asarray(samples.geometry.distance(*_runs(samples, axis, 0, lag)))


def _bends(samples: Samples, axis: int) -> np.ndarray:
    """The lengths of second differences."""
    geometry, (before, middle, after) = samples.geometry, _runs(samples, axis, 0, 1, 2)
    return np.asarray(shortest(geometry, geometry.log(middle, before) + geometry.log(middle, after)).norm())

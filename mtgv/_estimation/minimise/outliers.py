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
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from ..._grids.neighbours import after, local_sum
from ..._solvers import Problem
from ...manifolds import shortest
from ...simd import Vector
from ..fill import fill_holes
from ..samples import BRIDGED_GAP
from .predictions import Neighbours, moves_within

_FALSE_ALARMS = 1e-4  # the probability that Gaussian noise alone fails a test
_SOFT_LIMITS = 0.75, 1.2  # thresholds are soft: linear between these multiples of the limit


class Outliers(NamedTuple):
    """Flat indices, the factor on each one's weight, and the medoid of its neighbours' predictions."""

    places: np.ndarray
    weights: np.ndarray
    consensus: np.ndarray

    def applied_to(self, weights: np.ndarray) -> np.ndarray:
        weights = weights.copy()
        weights.reshape(-1)[self.places] *= self.weights
        return weights


def find_outliers(
    neighbours: Neighbours,
    places: np.ndarray,
    errors: np.ndarray,
    plane_errors: np.ndarray,
    spike_prior: float,
) -> Outliers:
    """Test the samples at the flat indices `places`.

    `errors` and `plane_errors` are the standard deviations of a neighbour's prediction and of a plane's fit.
    With `spike_prior` 0 only clear spikes are rejected, and with 1 all isolated samples.
    """
    geometry, moves = neighbours.geometry, moves_within(neighbours.ndim, 1)
    limits = errors * math.sqrt(chdtri(geometry.dim, _FALSE_ALARMS))
    # Most samples already have two good predictions along the axes.
    is_good = neighbours.misses(places, neighbours.along_axes) <= _SOFT_LIMITS[0] * limits
    left = np.count_nonzero(is_good, axis=0) < 2
    places, plane_errors, limits = places[left], plane_errors[left], limits[left]
    if not len(places):
        return Outliers(places, limits, np.array(neighbours.data_at(places)))
    misses = neighbours.misses(places, moves)
    all_pairs = itertools.combinations(range(len(moves)), 2)
    pairs = [(i, j) for i, j in all_pairs if _line_or_corner(moves[i], moves[j])]
    miss = functools.reduce(np.minimum, (np.maximum(misses[i], misses[j]) for i, j in pairs))
    # Near the end of a signal one good prediction is enough, or a jump there would be rejected. With a
    # single neighbour, either of the two may be the outlier.
    count = np.count_nonzero(np.isfinite(misses), axis=0)
    miss = np.where(count < 2, 0, np.where((count < 4) | np.isinf(miss), misses.min(axis=0), miss))

    # The test is repeated without the neighbours that have failed it.
    good = replace(neighbours, known=neighbours.known.copy())
    good.known.flat[places[miss > limits]] = False
    consensus = good.consensus(places)
    heights = geometry.distance(Vector(consensus), good.data_at(places))
    # For data without noise, the limit is at least 15% of the distance from the consensus.
    again = good.misses(places, moves) / np.maximum(limits, 0.15 * heights)
    # In an image, if one neighbour of a pair is missing or rejected, the other alone is tested.
    is_absent = np.isinf(again) & (neighbours.ndim > 1)
    # Beside a rejected neighbour the first test is ignored, or three equal spikes would pass as a line.
    miss = np.where(is_absent.any(axis=0) & (count > 3), np.inf, miss / limits)
    for i, j in [*pairs, *(pair[::-1] for pair in pairs)]:
        miss = np.minimum(miss, np.where(is_absent[j], again[i], np.maximum(again[i], again[j])))

    is_clear = _is_clear_spike(neighbours, places, Vector(consensus), plane_errors)
    evidence = np.maximum(is_clear, spike_prior * ~_lies_between(good, places, limits))
    weights = 1 - _soft_threshold(miss) * evidence
    return Outliers(places[weights < 1], weights[weights < 1], consensus[:, weights < 1])


def _soft_threshold(ratios: np.ndarray) -> np.ndarray:
    """0 well below the ratio 1, and 1 well above it."""
    return np.interp(ratios, _SOFT_LIMITS, (0, 1))


def _line_or_corner(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether a sample and these two neighbours lie on a line or in a square corner."""
    return bool(np.count_nonzero(a) == np.count_nonzero(b) == 1 or np.dot(a, b) < 0)


def _is_clear_spike(
    neighbours: Neighbours, places: np.ndarray, consensus: Vector, errors: np.ndarray
) -> np.ndarray:
    """From 0 to 1: whether a plane fits the data around each sample within `errors`, and misses it."""
    geometry = neighbours.geometry
    others, exist, steps = neighbours.find(places, moves_within(neighbours.ndim, 2))
    logs = geometry.log(consensus, neighbours.data_at(others))
    # The pilot's slope is taken off first, only so that steep fringes do not wrap.
    logs = shortest(geometry, logs - neighbours.along_slope(places[None], steps))
    values = (np.array(logs, float) * exist).T  # (place, neighbour, coordinate)
    design = np.array([exist, *(steps * exist)]).T
    inverse = np.linalg.pinv(design)
    planes, freedom = inverse @ values, (exist.sum(axis=0) - design.shape[2]) * geometry.dim
    squares, enough = np.square(values - design @ planes).sum(axis=(1, 2)), np.maximum(freedom, 1)
    own = np.array(geometry.log(consensus, neighbours.data_at(places))).T
    heights = np.linalg.norm(own - planes[:, 0], axis=1)
    tolerated = np.hypot(errors, 0.02 * heights)  # structure below 2% of a spike's height is ignored
    plane_fits = 1 - _soft_threshold(np.sqrt(squares / chdtri(enough, _FALSE_ALARMS)) / tolerated)
    variances = np.maximum(squares / enough, np.square(errors)) * (1 + np.square(inverse[:, 0]).sum(axis=1))
    is_far = _soft_threshold(heights / np.sqrt(variances * chdtri(geometry.dim, _FALSE_ALARMS)))
    return plane_fits * is_far * (freedom > 0)


def _lies_between(neighbours: Neighbours, places: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Whether the sample lies on the way between its two neighbours along some axis, as on a ramp."""
    geometry, here, axes = neighbours.geometry, neighbours.data_at(places), np.eye(neighbours.ndim, dtype=int)
    (first, has_first, _), (last, has_last, _) = (neighbours.find(places, moves) for moves in (-axes, axes))
    a, b = neighbours.data_at(first), neighbours.data_at(last)
    near, far = np.sort([geometry.distance(a, here), geometry.distance(here, b)], axis=0)
    across = geometry.distance(a, b)
    return (has_first & has_last & (far < across) & (near + far < across + limits / 4)).any(axis=0)


def move_pilot(problem: Problem, pilot: list[np.ndarray], outliers: Outliers) -> None:
    """Put the pilot's u at the consensus, and keep its slopes.

    The move is complete at a weight of 3/4, since the second pass would take any remaining step for a jump.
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

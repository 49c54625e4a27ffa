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

_FALSE_ALARMS = 1e-4  # the share of Gaussian noise that lies beyond the limit for a prediction's miss
_FADING = 0.75, 1.2  # between these multiples of a limit, a decision fades from one side to the other


class Outliers(NamedTuple):
    """Flat indices, the factor on each one's weight, and the planes of its neighbours' consensus."""

    places: np.ndarray
    weights: np.ndarray
    consensus: np.ndarray

    def applied_to(self, weights: np.ndarray) -> np.ndarray:
        weights = weights.copy()
        weights.reshape(-1)[self.places] *= self.weights
        return weights


def find_outliers(
    everyone: Neighbours, places: np.ndarray, errors: np.ndarray, plane_errors: np.ndarray, boldness: float
) -> Outliers:
    """Examine the samples at the flat indices `places`, where a prediction should be off by `errors`.

    A plane through their surroundings should be off by `plane_errors`.
    `boldness` runs from 0, where only clear spikes go, to 1, where all isolated samples do.
    """
    geometry, moves = everyone.geometry, moves_within(everyone.ndim, 1)
    limits = errors * math.sqrt(chdtri(geometry.dim, _FALSE_ALARMS))
    # Most samples are cleared by their neighbours along the axes.
    left = np.count_nonzero(everyone.misses(places, everyone.along_axes) <= _FADING[0] * limits, axis=0) < 2
    places, plane_errors, limits = places[left], plane_errors[left], limits[left]
    if not len(places):
        return Outliers(places, limits, np.array(everyone.data_at(places)))
    misses = everyone.misses(places, moves)
    pairs = [
        (i, j) for i, j in itertools.combinations(range(len(moves)), 2) if _line_or_corner(moves[i], moves[j])
    ]
    miss = functools.reduce(np.minimum, (np.maximum(misses[i], misses[j]) for i, j in pairs))
    # Near the end of a signal one good prediction is enough, or a jump there would go. With a single
    # neighbour, nothing tells which of the two is wrong.
    count = np.count_nonzero(np.isfinite(misses), axis=0)
    miss = np.where(count < 2, 0, np.where((count < 4) | np.isinf(miss), misses.min(axis=0), miss))

    # The test is repeated without the neighbours that have failed it.
    good = replace(everyone, known=everyone.known.copy())
    good.known.flat[places[miss > limits]] = False
    consensus = good.consensus(places)
    heights = geometry.distance(Vector(consensus), good.data_at(places))
    # A prediction that is far nearer than the consensus is good too, which matters where there is no noise.
    again = good.misses(places, moves) / np.maximum(limits, 0.15 * heights)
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


def _line_or_corner(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether a sample and these two neighbours lie on a line or in a square corner."""
    return bool(np.count_nonzero(a) == np.count_nonzero(b) == 1 or np.dot(a, b) < 0)


def _stands_out(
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
    heights = np.linalg.norm(
        np.array(geometry.log(consensus, neighbours.data_at(places))).T - planes[:, 0], axis=1
    )
    tolerated = np.hypot(errors, 0.02 * heights)  # faint structure does not explain a wild sample
    is_calm = 1 - _faded(np.sqrt(squares / chdtri(enough, _FALSE_ALARMS)) / tolerated)
    variances = np.maximum(squares / enough, np.square(errors)) * (1 + np.square(inverse[:, 0]).sum(axis=1))
    return (
        is_calm * _faded(heights / np.sqrt(variances * chdtri(geometry.dim, _FALSE_ALARMS))) * (freedom > 0)
    )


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

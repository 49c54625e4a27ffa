"""A light smoothing of phase that follows the fringes, however steep they are.

Noise that wraps leaves vortices and slipped cycles, and the solver cannot undo them once it has settled
around them. Averages of phasors have far fewer, so they make the better start. Where weights are low and
the average is unsure, as in decorrelated patches of an interferogram, a wider one takes over.
"""

import functools
from typing import NamedTuple

import numpy as np

from .. import simd
from ..simd import Formula, GridArray, PaddedGrid, Scalar, Vector

_EVEN_WEIGHT = 0.8  # of the typical weight; a start may look farther where weights are lower


class _Recipe(NamedTuple):
    slope_passes: int  # even
    phase_passes: int
    wide_passes: int  # even
    shrinkage: float  # of a slope towards 0, where the steps around it disagree


# By the number of coupled axes: the fewer neighbours a sample has, the farther the averages must go.
# All passes add up to the reach. These and the limits below are empirical, and only shape the start.
_RECIPES = {1: _Recipe(42, 6, 0, 1.2), 2: _Recipe(6, 2, 14, 0.13), 3: _Recipe(2, 1, 0, 0.13)}
_TRUST_PASSES = 4  # before the wide ones
_COHERENT = 0.8  # data that follow the narrow mean this well need no wide one,
_TRUSTED = 0.35  # nor do those whose relative weight times coherence reaches this


def fringe_reach(ndim: int, least_weight: float) -> int:
    """How many samples away `smooth_fringes` reads data, if no relative weight is below `least_weight`."""
    recipe = _RECIPES[ndim]
    is_wide = recipe.wide_passes and least_weight < _EVEN_WEIGHT
    return recipe.slope_passes + recipe.phase_passes + (_TRUST_PASSES + recipe.wide_passes if is_wide else 0)


def _turned(z: Vector, turn: Vector, sense: float = 1.0) -> Vector:
    """The complex product of `z` with `turn`, or with its conjugate if `sense` is -1."""
    return Vector([z[0] * turn[0] - z[1] * turn[1] * sense, z[1] * turn[0] + z[0] * turn[1] * sense])


def _unit(z: Vector) -> Vector:
    length = z.norm()
    return z / (length + simd.tiny(length))


def _phasor(sample: Vector, inside: Vector) -> Vector:
    """The first guess in a hole counts only where no data are near."""
    angle, weight = sample
    return Vector([simd.cos(angle), simd.sin(angle)]) * ((simd.minimum(weight, 16.0) + 1e-3) * inside[0])


def _step(here: Vector, after: Vector) -> list[Scalar]:
    """The turn to the next sample, and its weight."""
    turn = _turned(after, here, -1)
    return [*turn, turn.norm()]


def _two_sums_of_three(*fields: Vector) -> Vector:
    """From five samples in a line, and whether the middle three are inside."""
    values, inside = fields[:5], fields[5:]
    before, here, after = ((values[k] + values[k + 1] + values[k + 2]) * inside[k][0] for k in range(3))
    return (before + here + after) * inside[1][0]


@functools.cache
def _mean_turn(shrinkage: float) -> Formula:
    def mean_turn(total: Vector) -> Vector:
        mean = Vector(total[:2]) / (total[2] + simd.tiny(total[2]))
        return _unit(Vector([mean[0] + shrinkage * (1 - mean.norm()) ** 2, mean[1]]))

    return mean_turn


def _sum_along_fringes(
    before: Vector, here: Vector, after: Vector, turn_before: Vector, turn: Vector, inside: Vector
) -> Vector:
    return (here + _turned(before, turn_before) + _turned(after, turn, -1)) * inside[0]


def _agreement(phasor: Vector, smooth: Vector, inside: Vector) -> list[Scalar]:
    return [*_turned(phasor, _unit(smooth), -1), phasor.norm(), inside[0]]


def _trust(total: Vector) -> list[Scalar]:
    """The narrow mean's share against the wide one: 1 where weights are even or data follow the fringes."""
    agreement, (weight, count) = Vector(total[:2]).norm(), (x + simd.tiny(x) for x in total[2:])
    strong = ((agreement / (count * _TRUSTED)) ** 2) ** 2
    even, coherent = 5 * (weight / count - _EVEN_WEIGHT) + 1, 5 * (agreement / weight - _COHERENT) + 1
    return [simd.minimum(simd.maximum(strong, simd.maximum(even, coherent)), 1.0)]


def _trusted(smooth: Vector, trust: Vector) -> Vector:
    return _unit(smooth) * (trust[0] + 0.05)


def _blend(smooth: Vector, wide: Vector, trust: Vector) -> Vector:
    return _unit(smooth) * trust[0] + _unit(wide) * (1 - trust[0])


def _angles(phasor: Vector, trust: Vector, *turns: Vector) -> list[Scalar]:
    u, *slopes = (simd.arctan2(z[1], z[0]) for z in (phasor, *turns))
    return [u, *(u + slope * trust[0] for slope in slopes)]


def smooth_fringes(angles: np.ndarray, weights: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The smoothed angles, then their end points along each coupled axis. A plane wave stays as it is."""
    recipe, padded = _RECIPES[angles.ndim - 1], PaddedGrid(angles.shape, angles.dtype)
    axes, present = range(1 - angles.ndim, 0), padded.put(inside)

    def around(field: GridArray, axis: int, reach: int = 1) -> list[GridArray]:
        return [padded.shifted(field, axis, step) for step in range(-reach, reach + 1)]

    def summed(field: GridArray, passes: int) -> GridArray:
        for axis in list(axes) * (passes // 2):
            field = padded.map(_two_sums_of_three, *around(field, axis, 2), *around(present, axis))
        return field

    smooth = phasors = padded.map(_phasor, padded.put(angles, weights), present)
    turns, trust = [], present
    for axis in axes:
        steps = padded.map(_step, *around(phasors, axis)[1:])
        turns.append(padded.map(_mean_turn(recipe.shrinkage), summed(steps, recipe.slope_passes)))
        for _ in range(recipe.phase_passes):
            neighbours = *around(smooth, axis), *around(turns[-1], axis)[:2]
            smooth = padded.map(_sum_along_fringes, *neighbours, present)
    if recipe.wide_passes and weights.min(initial=1, where=inside) < _EVEN_WEIGHT:
        trust = padded.map(_trust, summed(padded.map(_agreement, phasors, smooth, present), _TRUST_PASSES))
        wide = summed(padded.map(_trusted, smooth, trust), recipe.wide_passes)
        smooth = padded.map(_blend, smooth, wide, trust)
    return padded.view(padded.map(_angles, smooth, trust, *turns))

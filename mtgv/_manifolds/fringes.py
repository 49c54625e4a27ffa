"""A light smoothing of phase that follows the fringes, however steep they are.

Noise that wraps leaves vortices and slipped cycles, and the solver cannot undo them once it has settled
around them. Averages of phasors have far fewer, so they make the better start.
"""

import functools
from typing import NamedTuple

import numpy as np

from .. import simd
from ..simd import Scalar, Vector
from ..simd._sheet import Field, Filter, Sheet


class _Recipe(NamedTuple):
    slope_passes: int  # even
    phase_passes: int
    doubt: float  # how hard a slope is drawn to 0 where the steps around it disagree


# By the number of coupled axes: the fewer neighbours a sample has, the farther the averages must go.
# The two numbers of passes add up to the reach.
_RECIPES = {1: _Recipe(42, 6, 1.2), 2: _Recipe(6, 2, 0.13), 3: _Recipe(2, 1, 0.13)}


def _turned(z: Vector, turn: Vector, sense: float = 1.0) -> Vector:
    """The complex product of `z` with `turn`, or with its conjugate if `sense` is -1."""
    return Vector([z[0] * turn[0] - z[1] * turn[1] * sense, z[1] * turn[0] + z[0] * turn[1] * sense])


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
def _mean_turn(doubt: float) -> Filter:
    def mean_turn(total: Vector) -> Vector:
        mean = Vector(total[:2]) / (total[2] + simd.tiny(total[2]))
        turn = Vector([mean[0] + doubt * (1 - mean.norm()) ** 2, mean[1]])
        length = turn.norm()
        return turn / (length + simd.tiny(length))

    return mean_turn


def _sum_along_fringes(
    before: Vector, here: Vector, after: Vector, turn_before: Vector, turn: Vector, inside: Vector
) -> Vector:
    return (here + _turned(before, turn_before) + _turned(after, turn, -1)) * inside[0]


def _angles(phasor: Vector, *turns: Vector) -> list[Scalar]:
    u, *slopes = (simd.arctan2(z[1], z[0]) for z in (phasor, *turns))
    return [u, *(u + slope for slope in slopes)]


def smooth_fringes(angles: np.ndarray, weights: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The smoothed angles, then their end points along each coupled axis. A plane wave stays as it is."""
    recipe, sheet = _RECIPES[angles.ndim - 1], Sheet(angles.shape, angles.dtype)
    axes, present = range(1 - angles.ndim, 0), sheet.put(inside)

    def around(field: Field, axis: int, reach: int = 1) -> list[Field]:
        return [sheet.shifted(field, axis, step) for step in range(-reach, reach + 1)]

    smooth = phasors = sheet.map(_phasor, sheet.put(angles, weights), present)
    turns = []
    for axis in axes:
        total = sheet.map(_step, *around(phasors, axis)[1:])
        for other in list(axes) * (recipe.slope_passes // 2):
            total = sheet.map(_two_sums_of_three, *around(total, other, 2), *around(present, other))
        turns.append(sheet.map(_mean_turn(recipe.doubt), total))
        for _ in range(recipe.phase_passes):
            smooth = sheet.map(
                _sum_along_fringes, *around(smooth, axis), *around(turns[-1], axis)[:2], present
            )
    return sheet.view(sheet.map(_angles, smooth, *turns))

"""A light smoothing of phase that follows the fringes, however steep they are.

Noise that wraps leaves vortices and slipped cycles, and the solver cannot undo them once it has settled
around them. Averages of phasors have far fewer, so they make the better start.
"""

from typing import NamedTuple

import numpy as np

from .neighbours import along, local_sum


class _Recipe(NamedTuple):
    slope_passes: int
    phase_passes: int
    doubt: float  # how hard a slope is drawn to 0 where the steps around it disagree


# By the number of coupled axes: the fewer neighbours a sample has, the farther the averages must go.
# The two numbers of passes add up to the reach.
_RECIPES = {1: _Recipe(42, 6, 1.2), 2: _Recipe(6, 2, 0.13), 3: _Recipe(2, 1, 0.13)}


def smooth_fringes(angles: np.ndarray, inside: np.ndarray) -> list[np.ndarray]:
    """The smoothed angles, then their end points along each coupled axis. A plane wave stays as it is."""
    recipe, tiny = _RECIPES[angles.ndim - 1], np.finfo(angles.dtype).tiny
    phasors = np.empty(angles.shape, np.result_type(angles, np.complex64))
    phasors.real, phasors.imag = np.cos(angles) * inside, np.sin(angles) * inside
    smooth, slopes = phasors, []
    for axis in range(1 - angles.ndim, 0):
        head, tail = along(axis, None, -1), along(axis, 1, None)
        turn, steps = np.zeros_like(phasors), np.zeros_like(angles)
        turn[head], steps[head] = phasors[tail] * phasors[head].conj(), inside[tail] & inside[head]
        turn = local_sum(turn, inside, recipe.slope_passes)
        turn *= 1 / (local_sum(steps, inside, recipe.slope_passes) + tiny)
        turn += recipe.doubt * (1 - np.abs(turn)) ** 2
        slopes.append(np.angle(turn))
        turn = turn[head] * (1 / (np.abs(turn[head]) + tiny))
        for _ in range(recipe.phase_passes):
            summed = smooth.copy()
            summed[tail] += smooth[head] * turn
            summed[head] += smooth[tail] * turn.conj()
            smooth = summed * inside
    u = np.angle(smooth)
    return [u, *(u + slope for slope in slopes)]

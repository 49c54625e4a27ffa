"""A light smoothing of phase that follows the fringes, however steep they are.

Noise that wraps leaves vortices, and the solver cannot pull them apart once it has settled around them.
Averages of phasors have far fewer, so they make the better start.
"""

import numpy as np

from .neighbours import along, local_sum

import os


def smooth_fringes(angles: np.ndarray, inside: np.ndarray) -> list[np.ndarray]:
    """The smoothed angles, then their end points along each coupled axis. A plane wave stays as it is."""
    phasors = np.empty(angles.shape, np.result_type(angles, np.complex64))
    phasors.real, phasors.imag = np.cos(angles) * inside, np.sin(angles) * inside
    smooth, slopes = phasors, []
    for axis in range(1 - angles.ndim, 0):
        head, tail = along(axis, None, -1), along(axis, 1, None)
        turn = np.zeros_like(phasors)
        turn[head] = phasors[tail] * phasors[head].conj()
        turn = local_sum(turn, inside, passes=int(os.environ.get("SP", 3)))
        slopes.append(np.angle(turn))
        turn = turn[head] * (1 / (np.abs(turn[head]) + np.finfo(angles.dtype).tiny))
        for _ in range(int(os.environ.get("UP", 1))):
            summed = smooth.copy()
            summed[tail] += smooth[head] * turn
            summed[head] += smooth[tail] * turn.conj()
            smooth = summed * inside
    u = np.angle(smooth)
    return [u, *(u + slope for slope in slopes)]

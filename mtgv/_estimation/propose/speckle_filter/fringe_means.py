"""Local means of an interferogram that follow its fringes, however dense or curved they are.

Before a pixel is added to a neighbour, its phase is shifted by the fringes' slope between the two. The
filters are recursive, so a wide mean costs no more than a narrow one, and nothing passes through a pixel that
is cut out of the grid.
"""

import math

import numpy as np

from ...._grids.boxes import cuts
from ....simd import bare_driver
from .cells import TINY, at_pixels, cell_means, smoothed, unit


def fringe_steps(guide: np.ndarray) -> np.ndarray:
    """Cell means of guide[next] * conj(guide), down and to the right. Their phase is the fringes' slope."""
    steps, before = np.zeros((2, *guide.shape), guide.dtype), guide.conj()
    np.multiply(guide[1:], before[:-1], out=steps[0, :-1])
    np.multiply(guide[:, 1:], before[:, :-1], out=steps[1, :, :-1])
    return cell_means(steps)


def fringe_mean(z: np.ndarray, steps: np.ndarray, inside: np.ndarray, width: float) -> np.ndarray:
    """A nearly Gaussian mean of `z` with the standard deviation `width`, along slopes smoothed as much."""
    # Two passes in each direction, each with the variance decay / (1 - decay)^2.
    decay = 1 + 2 * (1 - math.sqrt(1 + width**2)) / width**2
    turns = unit(smoothed(steps, width) + TINY) * np.float32(decay)
    down, right = at_pixels(turns[0]), at_pixels(turns[1].T)
    if not inside.all():
        down[:-1] *= inside[:-1] & inside[1:]
        right[:-1] *= inside.T[:-1] & inside.T[1:]
    mean, space = z * np.float32(((1 - decay) / (1 + decay)) ** 4), np.empty(z.size, z.dtype)
    for passes, turn, transpose in ((1, down, True), (2, right, True), (1, down, False)):
        for _ in range(passes):
            _spread(mean, turn, space.reshape(mean.shape), np.empty_like(mean[0]))
        mean = _transposed(mean) if transpose else mean
    return mean


def _transposed(image: np.ndarray) -> np.ndarray:
    """A few rows at a time, which stay in the cache."""
    result = np.empty(image.shape[::-1], image.dtype)
    for rows in cuts(len(image), len(image) // 32):
        result[:, rows] = image[rows].T
    return result


@bare_driver
def _spread(z: np.ndarray, turns: np.ndarray, from_before: np.ndarray, from_after: np.ndarray) -> None:
    """Add to each sample all others on axis 0, times the `turns` between. The last two are working space."""
    # Adding and removing this rounds a sum that fades in a hole to 0, before it is subnormal and slow.
    flush = np.complex64(1e-15 + 1e-15j)
    for j in range(z.shape[1]):
        from_before[0, j] = from_after[j] = 0
    for i in range(len(z) - 1):
        for j in range(z.shape[1]):
            from_before[i + 1, j] = (from_before[i, j] + z[i, j]) * turns[i, j] + flush - flush
    for i in range(len(z) - 1, -1, -1):
        for j in range(z.shape[1]):
            total = z[i, j] + from_after[j] * turns[i, j].conjugate()
            from_after[j] = total + flush - flush
            z[i, j] = total + from_before[i, j]

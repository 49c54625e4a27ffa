"""Local statistics of an image, held in cells of 4x4 pixels, where smoothing them costs little.

Images lie on the last two axes, and their sides are multiples of the cell's. Widths are in pixels.
"""

import functools

import numpy as np

from ...phase_quality import bell_curve, window_sum

CELL = 4  # pixels along a side
TINY = np.float32(1e-12)  # against division by zero, in images whose amplitude is near 1


def cell_means(image: np.ndarray) -> np.ndarray:
    rows = image[..., ::4, :] + image[..., 1::4, :]
    rows += image[..., 2::4, :]
    rows += image[..., 3::4, :]
    return (rows[..., ::4] + rows[..., 1::4] + rows[..., 2::4] + rows[..., 3::4]) * np.float32(1 / CELL**2)


def smoothed(cells: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian filter of the standard deviation `width`, with zeros beyond the border."""
    # On small images, `gaussian_filter` spends more time on its kernel and checks than on filtering.
    return window_sum(cells, _gaussian(width / CELL))


@functools.cache
def _gaussian(width: float) -> np.ndarray:
    kernel = bell_curve(width, int(2.5 * width + 0.5))
    return kernel / kernel.sum()


def local_mean(cells: np.ndarray, presence: np.ndarray, width: float) -> np.ndarray:
    """The mean over the pixels that hold data, from cell means in which the others count as 0."""
    return smoothed(cells, width) * (1 / (smoothed(presence, width) + TINY))


def emptiness(presence: np.ndarray, width: float) -> np.ndarray:
    """1 where no data are near, falling to 0 where they fill a fifth of the neighbourhood."""
    return np.maximum(1 - 5 * smoothed(presence, width), 0)


def at_pixels(cells: np.ndarray) -> np.ndarray:
    """Linear interpolation between the cells' centres."""
    for _ in range(2):
        lines = np.ascontiguousarray(cells.T)
        steps = np.diff(lines, axis=0, prepend=lines[:1], append=lines[-1:])
        cells = np.empty((CELL * len(lines), lines.shape[1]), lines.dtype)
        for k in range(CELL):
            offset = (k + 0.5) / CELL - 0.5
            np.add(lines, offset * (steps[:-1] if offset < 0 else steps[1:]), out=cells[k::CELL])
    return cells


def power(z: np.ndarray) -> np.ndarray:
    return np.square(z.real) + np.square(z.imag)


def phasors(angles: np.ndarray) -> np.ndarray:
    """exp(1j * angles) in single precision, several times faster."""
    result, angles = np.empty(angles.shape, np.complex64), angles.astype(np.float32, copy=False)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def unit(z: np.ndarray) -> np.ndarray:
    """z / |z|, and 0 where `z` is 0."""
    return z * (1 / (np.abs(z) + TINY * TINY))

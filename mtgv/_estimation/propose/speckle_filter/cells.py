"""Local statistics of an image, held in cells of 4x4 pixels, where smoothing them costs little.

Images lie on the last two axes, and their sides are multiples of the cell's. Widths are in pixels.
"""

import functools

import numpy as np

from ....simd import bare_driver
from ...phase_quality import bell_curve

CELL = 4  # pixels along a side
TINY = np.float32(1e-12)  # against division by zero, in images whose amplitude is near 1


def cell_means(image: np.ndarray) -> np.ndarray:
    rows = image[..., ::4, :] + image[..., 1::4, :]
    rows += image[..., 2::4, :]
    rows += image[..., 3::4, :]
    return (rows[..., ::4] + rows[..., 1::4] + rows[..., 2::4] + rows[..., 3::4]) * np.float32(1 / CELL**2)


def smoothed(cells: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian filter of the standard deviation `width`, with zeros beyond the border."""
    cells, kernel = _single(cells), _gaussian(width / CELL)
    result, step = np.zeros_like(cells), cells.itemsize // 4
    planes, sums = (x.view(np.float32).reshape(-1, x.shape[-2], step * x.shape[-1]) for x in (cells, result))
    _correlate(planes, kernel, step, np.empty(planes.shape[2] + step * (len(kernel) - 1), np.float32), sums)
    return result


def _single(cells: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(cells, np.complex64 if cells.dtype.kind == "c" else np.float32)


@functools.cache
def _gaussian(width: float) -> np.ndarray:
    kernel = bell_curve(width, int(2.5 * width + 0.5))
    return _single(kernel / kernel.sum())


@bare_driver
def _correlate(planes: np.ndarray, kernel: np.ndarray, step: int, line: np.ndarray, sums: np.ndarray) -> None:
    """Along both axes. Neighbours in a row lie `step` numbers apart, and `line` is working space."""
    reach, (count, rows, length) = len(kernel) // 2, planes.shape
    for plane in range(count):
        for row in range(rows):
            for i in range(len(line)):
                line[i] = 0
            for other in range(max(row - reach, 0), min(row + reach + 1, rows)):
                middle, source = line[reach * step :], planes[plane, other]
                factor = kernel[other - row + reach]
                for i in range(length):
                    middle[i] += source[i] * factor
            for k in range(len(kernel)):
                target, shifted, factor = sums[plane, row], line[k * step :], kernel[k]
                for i in range(length):
                    target[i] += shifted[i] * factor


def local_mean(cells: np.ndarray, presence: np.ndarray, width: float) -> np.ndarray:
    """The mean over the pixels that hold data, from cell means in which the others count as 0."""
    return smoothed(cells, width) * (1 / (smoothed(presence, width) + TINY))


def emptiness(presence: np.ndarray, width: float) -> np.ndarray:
    """1 where no data are near, falling to 0 where they fill a fifth of the neighbourhood."""
    return np.maximum(1 - 5 * smoothed(presence, width), 0)


def at_pixels(cells: np.ndarray) -> np.ndarray:
    """Linear interpolation between the cells' centres."""
    cells = _single(cells)
    pixels = np.empty((CELL * len(cells), CELL * cells.shape[1]), cells.dtype)
    _interpolate(cells, np.empty(cells.shape[1] + 2, cells.dtype), pixels)
    return pixels


@bare_driver
def _interpolate(cells: np.ndarray, line: np.ndarray, pixels: np.ndarray) -> None:
    for row in range(len(pixels)):
        offset, target = np.float32((row % CELL + 0.5) / CELL - 0.5), pixels[row]
        own = cells[row // CELL]
        other = cells[min(max(row // CELL + (1 if offset > 0 else -1), 0), len(cells) - 1)]
        for j in range(len(own)):
            line[j + 1] = own[j] + (other[j] - own[j]) * abs(offset)
        line[0], line[-1] = line[1], line[-2]
        for j in range(len(own)):
            for k in range(CELL):
                offset, beside = np.float32(abs((k + 0.5) / CELL - 0.5)), line[j + 2 * (2 * k >= CELL)]
                target[CELL * j + k] = line[j + 1] + (beside - line[j + 1]) * offset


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

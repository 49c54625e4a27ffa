"""Shrinkage of the spectra of overlapping patches, after Kemao's windowed Fourier filter (2004).

A row of patches shares its transform along the columns, and each loop runs over all patches of the row at
once. For that, the columns are reordered by their index modulo the step, which puts the same column of
consecutive patches side by side in memory. Complex numbers are two planes, real and imaginary.
"""

from typing import NamedTuple

import numpy as np

from ....simd import bare_driver


class Shrinkage(NamedTuple):
    """The gain of a frequency whose power is P in the data and Q in the guide, both divided by the threshold.

    It is e / (e + half_gain), with the excess e = max(P (1 + min(guide_boost Q, 1)) + guide_weight Q - 1, 0).
    So the threshold halves where Q exceeds 1 / guide_boost, and vanishes where Q exceeds 1 / guide_weight.
    """

    half_gain: float
    guide_boost: float = 0.0
    guide_weight: float = 0.0


def windowed_fourier(
    images: list[np.ndarray], threshold: np.ndarray, size: int, step: int, shrinkage: Shrinkage
) -> np.ndarray:
    """Filter the first of `images`; a second one is the guide. Their sides are multiples of `step`.

    A frequency's threshold is the power that white noise of the variance `threshold` would give it.
    `size`, the side of a patch, is a power of two and a multiple of `step`. Patches are tapered by a sine to
    the power 1.5.
    """
    (rows, columns), margin = threshold.shape, size - step
    planes = [part for image in images for part in (image.real, image.imag)] + [threshold]
    shape = rows + 2 * margin, step, (columns + 2 * margin) // step
    reordered, result = np.zeros((len(planes), *shape), np.float32), np.zeros((2, *shape), np.float32)
    core = slice(margin, -margin), slice(None), slice(margin // step, -margin // step)
    for target, plane in zip(reordered, planes):
        target[core] = plane.reshape(rows, -1, step).swapaxes(1, 2)
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size, dtype=np.float32) ** 1.5
    roots = np.exp(2j * np.pi * np.arange(size // 2) / size).astype(np.complex64)
    strip = np.empty((len(planes) - 1, size, step * shape[2]), np.float32)
    # Several rows of a strip go through the second transform together, which keeps its loops long.
    together = max(size // 16, 1)
    spectra = np.zeros((4, size, -(-together * shape[2] // 32) * 32), np.float32)  # padded to vectorise
    noise = np.zeros(strip.shape[2], np.float32), np.zeros(spectra.shape[2], np.float32)
    flat = (array.reshape(*array.shape[:2], -1) for array in (reordered, result))
    _filter(*flat, step, together, window, roots, np.array(shrinkage, np.float32), strip, spectra, *noise)
    filtered = np.empty((rows, columns // step, step), np.complex64)
    filtered.real, filtered.imag = (plane[core].swapaxes(1, 2) for plane in result)
    filtered *= np.float32((step / size / np.sum(window**2)) ** 2)
    return filtered.reshape(rows, columns)


@bare_driver
def _filter(
    planes: np.ndarray,
    result: np.ndarray,
    step: int,
    together: int,
    window: np.ndarray,
    roots: np.ndarray,
    shrinkage: np.ndarray,
    strip: np.ndarray,
    spectra: np.ndarray,
    strip_noise: np.ndarray,
    noise: np.ndarray,
) -> None:
    """The last four arrays are working space."""
    size, group = len(window), planes.shape[2] // step  # columns with the same place within a step
    patches, zero = group + 1 - size // step, np.float32(0)
    for top in range(0, planes.shape[1] - size + 1, step):
        _scale(strip_noise, planes[-1, top], zero)
        for row in range(size):
            _add(strip_noise, planes[-1, top + row], window[row] * window[row])
            for plane in range(len(strip)):
                _scale(strip[plane, row], planes[plane, top + row], window[row])
        _transform(strip, len(strip), roots)
        _scale(noise, noise, zero)
        for column in range(size):
            first, taper = column % step * group + column // step, window[column]
            for k in range(together):
                _add(noise[k * patches :], strip_noise[first : first + patches], taper * taper)
        for row in range(0, size, together):
            for plane in range(len(strip)):
                for column in range(size):
                    first, taper = column % step * group + column // step, window[column]
                    for k in range(together):
                        part = strip[plane, row + k, first : first + patches]
                        _scale(spectra[plane, column, k * patches :], part, taper)
            _transform(spectra, len(strip), roots)
            _shrink(spectra, noise, shrinkage)
            _transform_back(spectra, roots)
            for plane in range(2):
                for k in range(together):
                    _scale(strip[plane, row + k], strip_noise, zero)
                    for column in range(size):
                        first, taper = column % step * group + column // step, window[column]
                        part = strip[plane, row + k, first : first + patches]
                        _add(part, spectra[plane, column, k * patches :], taper)
        _transform_back(strip, roots)
        for row in range(size):
            for plane in range(2):
                _add(result[plane, top + row], strip[plane, row], window[row])


@bare_driver
def _scale(target: np.ndarray, source: np.ndarray, factor: np.float32) -> None:
    for i in range(min(len(target), len(source))):
        target[i] = source[i] * factor


@bare_driver
def _add(target: np.ndarray, source: np.ndarray, factor: np.float32) -> None:
    for i in range(min(len(target), len(source))):
        target[i] += source[i] * factor


@bare_driver
def _shrink(spectra: np.ndarray, noise: np.ndarray, shrinkage: np.ndarray) -> None:
    half_gain, guide_boost, guide_weight = shrinkage[0], shrinkage[1], shrinkage[2]
    for k in range(spectra.shape[1]):
        real, imaginary = spectra[0, k], spectra[1, k]
        guide_real, guide_imaginary = spectra[2, k], spectra[3, k]
        for i in range(len(noise)):
            power = real[i] * real[i] + imaginary[i] * imaginary[i]
            guide = guide_real[i] * guide_real[i] + guide_imaginary[i] * guide_imaginary[i]
            level = noise[i] + np.float32(1e-15)
            boosted = power * (level + min(guide_boost * guide, level))
            excess = max(boosted + (guide_weight * guide - level) * level, np.float32(0))
            gain = np.divide(excess, excess + half_gain * level * level)
            real[i], imaginary[i] = real[i] * gain, imaginary[i] * gain


@bare_driver
def _transform(planes: np.ndarray, count: int, roots: np.ndarray) -> None:
    """Fourier transforms of `count` planes along axis 1, in place. Frequencies come in bit-reversed order."""
    for plane in range(0, count, 2):
        half = len(roots)
        while half:
            for block in range(0, 2 * len(roots), 2 * half):
                for k in range(block, block + half):
                    root = roots[(k - block) * (len(roots) // half)]
                    a, b = planes[plane, k], planes[plane + 1, k]
                    c, d = planes[plane, k + half], planes[plane + 1, k + half]
                    for i in range(len(a)):
                        x, y = a[i] - c[i], b[i] - d[i]
                        a[i], b[i] = a[i] + c[i], b[i] + d[i]
                        c[i], d[i] = x * root.real + y * root.imag, y * root.real - x * root.imag
            half //= 2


@bare_driver
def _transform_back(planes: np.ndarray, roots: np.ndarray) -> None:
    """Undo `_transform` on the first two planes, but for a factor of their length."""
    half = 1
    while half <= len(roots):
        for block in range(0, 2 * len(roots), 2 * half):
            for k in range(block, block + half):
                root = roots[(k - block) * (len(roots) // half)]
                a, b, c, d = planes[0, k], planes[1, k], planes[0, k + half], planes[1, k + half]
                for i in range(len(a)):
                    x, y = c[i] * root.real - d[i] * root.imag, d[i] * root.real + c[i] * root.imag
                    a[i], b[i], c[i], d[i] = a[i] + x, b[i] + y, a[i] - x, b[i] - y
        half *= 2

"""Small patches of unrolled blocks, and their spectra.

The basis along an axis is that of a smoothing spline (Demmler and Reinsch, Numer. Math. 24, 1975). It is like
the cosine transform's, but its first functions are polynomials, so a slope leaks into no other coefficient.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from ..._grids.neighbours import after, along, before
from ...simd import bare_driver
from .unrolling import Blocks


@functools.cache
def line_basis(length: int) -> np.ndarray:
    """Orthonormal columns: a constant, a slope, and then waves of rising frequency."""
    waves = np.linalg.svd(np.diff(np.eye(length), 2, axis=0), full_matrices=False)[2][::-1].T
    lines = np.vander(np.linspace(-1, 1, length), min(2, length), increasing=True)
    return np.hstack([np.linalg.qr(lines)[0], waves])


class Basis(NamedTuple):
    """For patches of one shape. The constant is left out, since steps do not show it.

    Attributes
    ----------
    functions : (sample, coefficient): the slopes, and then the rest in the order of their frequency
    from_steps : (coefficient, step): integrates the steps by least squares, and transforms the result
    frequencies : the mean squared step of each function, from 0 to 4 per axis
    indices : (axis, coefficient): of the `line_basis` functions whose product it is
    """

    shape: tuple[int, ...]
    functions: np.ndarray
    from_steps: np.ndarray
    frequencies: np.ndarray
    indices: np.ndarray

    @property
    def slopes(self) -> int:
        """How many coefficients are slopes. They come first."""
        return sum(length > 1 for length in self.shape)

    def orthonormal_on(
        self, known: np.ndarray, times: np.ndarray | None, dtype: np.dtype
    ) -> tuple[np.ndarray, np.ndarray]:
        """A basis for each patch with holes: an order that puts its `known` samples first, and the functions.

        They are in that order, orthonormal on the known samples, and 0 beyond their number. With a signal's
        `times`, they are interpolated at those.
        """
        order = np.argsort(~known, axis=1, kind="stable")
        present = np.take_along_axis(known, order, 1)[..., None]
        if times is None:
            rows = self.functions.astype(dtype)[order]
        else:
            knots = np.linspace(0, 1, known.shape[1])
            curves = scipy.interpolate.CubicSpline(knots, self.functions, bc_type="natural")
            rows = curves(np.take_along_axis(times - times[:, :1], order, 1) / np.ptp(times, 1)[:, None])
        own = np.linalg.qr(np.concatenate([present, rows * present], axis=2))[0][..., 1:] * present
        return order, own.astype(dtype, copy=False)

    def noise_spectrum(self, widths: tuple[float, ...]) -> np.ndarray:
        """The coefficients' variances in noise of variance 1, blurred by Gaussians of these widths."""
        lines = (line_spectrum(length, width) for length, width in zip(self.shape, widths))
        return math.prod(line[index] for line, index in zip(lines, self.indices))  # type: ignore[return-value]


def blur_kernel(width: float) -> np.ndarray:
    """A Gaussian that keeps the variance of white noise."""
    kernel = np.exp(-0.5 * (np.arange(-6, 7) / max(width, 1e-3)) ** 2)
    return kernel / np.linalg.norm(kernel)


def bend_variance(width: float) -> float:
    """The variance of second differences in noise of variance 1 that is blurred by this width."""
    return np.sum(np.convolve(blur_kernel(width), [1, -2, 1]) ** 2)


@functools.cache
def line_spectrum(length: int, width: float) -> np.ndarray:
    return np.array([np.sum(np.convolve(wave, blur_kernel(width)) ** 2) for wave in line_basis(length).T])


def power_laws(basis: Basis, count: int, strongest: float) -> np.ndarray:
    """(model, coefficient): spectra that a signal may have, over that of white noise. The first is no signal.

    They fall as steeply as those of a random walk, a very smooth curve, and three in between. Each comes in
    `count` strengths, from the noise's at the lowest frequency to `strongest` times that at the highest.
    """
    frequencies = basis.frequencies / basis.frequencies[-1]
    lowest = frequencies[basis.slopes]
    laws = [
        (cutoff / frequencies) ** exponent
        for exponent in (1, 1.5, 2, 3, 4)
        for cutoff in np.geomspace(lowest, strongest ** (1 / exponent), count)
    ]
    return np.array([0 * frequencies, *laws])


@functools.cache
def basis_for(shape: tuple[int, ...]) -> Basis:
    functions = functools.reduce(np.kron, (line_basis(length) for length in shape))
    unit = np.eye(len(functions)).reshape(*shape, -1)
    steps = np.vstack([np.diff(unit, axis=axis).reshape(-1, len(functions)) for axis in range(len(shape))])
    frequencies = np.square(steps @ functions).sum(axis=0)
    ranks = np.lexsort((frequencies.round(9), np.indices(shape).sum(axis=0).ravel() > 1))[1:]
    functions, indices = functions[:, ranks], np.array(np.unravel_index(ranks, shape))
    return Basis(shape, functions, functions.T @ np.linalg.pinv(steps), frequencies[ranks], indices)


class Patches:
    """Those patches of `blocks` that lie wholly in the domain, so that none reaches across a cut.

    Their corners are `stride` apart. Where the domain ends between two of those, one more touches its edge.
    In images and volumes, `staggered` leaves out every other one, as on a chessboard.
    """

    def __init__(self, blocks: Blocks, basis: Basis, stride: int, staggered: bool = False) -> None:
        self.basis, self._shape = basis, blocks.inside.shape
        fits = blocks.inside
        for axis, length in enumerate(basis.shape, -blocks.ndim):
            fits = _runs(fits, axis, length)
        chosen, at_edge, colour = fits.copy(), np.zeros_like(fits), np.zeros((), int)
        for axis in range(-blocks.ndim, 0):
            position = np.arange(fits.shape[axis]).reshape(-1, *[1] * (-1 - axis))
            is_end = ~(before(fits, axis, False) & after(fits, axis, False))
            chosen &= ((position % stride == 0) | is_end) & (position < blocks.side)
            at_edge, colour = at_edge | is_end, colour + position // stride
        if staggered and blocks.ndim > 1:
            chosen &= at_edge | (colour % 2 == 0)
        self.corners = np.flatnonzero(chosen)
        self._samples = np.ravel_multi_index((0, *np.indices(basis.shape)), self._shape)
        starts = (self._samples[along(axis, None, -1)].ravel() for axis in range(-blocks.ndim, 0))
        self._steps = np.concatenate([k * fits.size + offsets for k, offsets in enumerate(starts)])

    @property
    def middles(self) -> np.ndarray:
        """The flat index in the blocks of each patch's middle sample."""
        return self.corners + self._samples[tuple(length // 2 for length in self.basis.shape)]

    def spectra(self, steps: np.ndarray) -> np.ndarray:
        """(coordinate, patch, coefficient)"""
        return self._gathered(steps, self._steps) @ self.basis.from_steps.T.astype(steps.dtype)

    def values(self, values: np.ndarray) -> np.ndarray:
        """(patch, sample), from one value for each sample of the blocks."""
        return self._gathered(values[None], self._samples.ravel())[0]

    def summed(self, patches: np.ndarray) -> np.ndarray:
        """Add patches (n, patch, sample) up where they lie in the blocks."""
        total = np.zeros((len(patches), math.prod(self._shape)), patches.dtype)
        _scatter(np.ascontiguousarray(patches), self.corners, self._samples.ravel(), total)
        return total.reshape(-1, *self._shape)

    def _gathered(self, values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        patches = np.empty((len(values), len(self.corners), len(offsets)), values.dtype)
        _gather(np.ascontiguousarray(values).reshape(len(values), -1), self.corners, offsets, patches)
        return patches


def _runs(flags: np.ndarray, axis: int, length: int) -> np.ndarray:
    """Where so many True entries in a row begin."""
    covered = 1
    while covered < length:
        shift, ahead = min(covered, length - covered), np.zeros_like(flags)
        ahead[along(axis, None, -shift)] = flags[along(axis, shift, None)]
        flags, covered = flags & ahead, covered + shift
    return flags


@bare_driver
def _gather(values: np.ndarray, corners: np.ndarray, offsets: np.ndarray, patches: np.ndarray) -> None:
    for plane in range(len(values)):
        for patch in range(len(corners)):
            for k in range(len(offsets)):
                patches[plane, patch, k] = values[plane, np.uint64(corners[patch] + offsets[k])]


@bare_driver
def _scatter(patches: np.ndarray, corners: np.ndarray, offsets: np.ndarray, total: np.ndarray) -> None:
    for plane in range(len(total)):
        for patch in range(len(corners)):
            for k in range(len(offsets)):
                total[plane, np.uint64(corners[patch] + offsets[k])] += patches[plane, patch, k]

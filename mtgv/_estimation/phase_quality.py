"""Coherence, noise and residues of phase images, which lie on the last two axes."""

import functools
from typing import Any

import numpy as np
import scipy

from .._grids import neighbours

COHERENCE_REACH = 14  # pixels; a pixel's coherence depends on none farther away
_CORRELATIONS = np.sin(np.linspace(0, np.pi / 2, 101))  # closer together near 1, where the noise falls fast


def phasors_of(phase: np.ndarray) -> np.ndarray:
    """Unit phasors of complex numbers or radians, and 0 where there are no data."""
    values = np.ma.getdata(phase)
    known = np.isfinite(values) & ~np.ma.getmaskarray(phase)
    values = np.where(known, values, 0)
    is_complex = values.dtype.kind == "c"
    return np.sign(values.astype(complex)) if is_complex else np.exp(1j * values.astype(float)) * known


def _window_sum(values: np.ndarray, window: np.ndarray) -> np.ndarray:
    for axis in (-2, -1):
        values = scipy.ndimage.correlate1d(values, window, axis, np.empty_like(values), "constant")
    return values


def bell_curve(width: float, reach: int) -> np.ndarray:
    return np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)


def _predicted(phasors: np.ndarray) -> np.ndarray:
    """Each phasor, predicted from its four neighbours and the local fringe slope, leaving itself out."""
    total, bell = np.zeros_like(phasors), bell_curve(2, 4)
    for axis in (-2, -1):
        before, after = (shift(phasors, axis, 0) for shift in (neighbours.before, neighbours.after))
        steps = after * phasors.conj()
        slope = np.sign(_window_sum(steps, bell) - steps - bell[3] * phasors * before.conj())
        # Between two neighbours an error of the slope cancels, so a single one counts for little.
        total += (before * slope + after * slope.conj()) * (np.abs(before * after) + 0.01)
    return np.sign(total)


def coherence(ifg: np.ndarray, filtered: np.ndarray, looks: float = 1) -> np.ndarray:
    """The correlation of two radar images at which `looks` scatter as `ifg` does around `filtered`.

    Amplitudes are left out, or bright neighbours would dominate the sums. And a pixel is compared with its
    neighbours' filtered phase, since its own may have followed the noise.
    """
    fringes, bell = phasors_of(filtered), bell_curve(2.5, 8)  # a mean over about 80 pixels
    flattened = phasors_of(ifg) * _predicted(fringes).conj() * np.abs(fringes)
    known = np.abs(flattened)

    def far_pairs(values: np.ndarray) -> np.ndarray:
        """A squared sum without the products of pixels that may share their speckle."""
        near = (values * _window_sum(values, np.ones(3)).conj()).real
        return np.abs(_window_sum(values, bell)) ** 2 - _window_sum(near, bell**2)

    agreeing, possible = far_pairs(flattened), far_pairs(known)
    share = np.divide(agreeing, possible, out=np.zeros_like(known), where=(known > 0) & (possible > 0.1))
    return np.interp(np.sqrt(share.clip(0)), _mean_cosines(looks), _CORRELATIONS).astype(np.float32)


def checked_looks(looks: float | None) -> float:
    if looks is not None and not 1 <= looks < np.inf:
        raise ValueError(f"looks is the number of independent looks in a pixel, at least 1, not {looks}")
    return float(looks or 1)


@functools.cache
def _mean_cosines(looks: float) -> np.ndarray:
    """The mean cosine of a speckled phase's error, at each of the `_CORRELATIONS`.

    Given the first image's intensity, which has a gamma distribution, the interferogram is a constant plus
    circular Gaussian noise.
    """
    intensities = scipy.special.gammaincinv(looks, (np.arange(256) + 0.5) / 256)
    squares = _CORRELATIONS[:-1] ** 2
    half = np.outer(squares / (1 - squares), intensities) / 2  # of the ratio of signal to noise
    cosines = np.sqrt(np.pi * half / 2) * (scipy.special.i0e(half) + scipy.special.i1e(half))
    return np.r_[cosines.mean(axis=1), 1]


def speckle_noise(correlation: Any, looks: float) -> Any:
    """The circular standard deviation of the phase, at most that of a uniform one. It may be lazy."""
    correlation = np.nan_to_num(correlation)
    largest = float(correlation.max())
    is_bytes = 100 < largest <= 255 and largest.is_integer()  # as LiCSAR stores it
    if largest > 1.01 and not is_bytes:
        raise ValueError(
            f"with --looks, weights must be a coherence in 0..1 or 0..255, not {largest:g}"
            + (", which may be bytes or percent: divide by 255 or by 100" if largest <= 100 else "")
        )
    levels = np.sqrt(-2 * np.log(np.maximum(_mean_cosines(looks)[:-1], 0.2)))

    def look_up(values: np.ndarray) -> np.ndarray:
        return np.interp(values, _CORRELATIONS[:-1] * (255 if is_bytes else 1), levels).astype(np.float32)

    is_lazy = hasattr(correlation, "dask")
    return correlation.map_blocks(look_up, dtype=np.float32) if is_lazy else look_up(correlation)


def incoherence_warning(ifg: np.ndarray, filtered: np.ndarray, oversampling: float) -> str | None:
    """A warning if the fringes of `filtered` may be noise. Both are in radians, with NaN for no data."""
    if oversampling > 6:
        return (
            f"about {oversampling:.0f} pixels share their speckle, so that noise may pass for coherent "
            "fringes: take looks first"
        )
    # Pure noise has a residue in every third independent cell, so most images need no closer look.
    if np.count_nonzero(residues(ifg)) * oversampling < 0.25 * np.count_nonzero(ifg == ifg):
        return None
    found = coherence(ifg, filtered)[ifg == ifg]
    beyond_chance = np.count_nonzero(found > 0.3 + 0.11 * oversampling)
    if not found.size or np.median(found) > 0.3 or beyond_chance > 20 + 0.002 * found.size:
        return None
    return "next to nothing coherent was found, so the result is smoothed noise. Is this an interferogram?"


def residue_mask(angles: np.ndarray, known: np.ndarray) -> np.ndarray:
    """True at the top left pixel of each 2x2 cell that has a residue."""
    return np.pad(residues(np.where(known, angles, np.nan)) != 0, [(0, 0), (0, 1), (0, 1)])


def residues(phase: np.ndarray) -> np.ndarray:
    """The whole turns of phase around each 2x2 cell, along the row first; 0 if a corner holds no data."""
    values = np.ma.getdata(phase)
    known = np.isfinite(values) & ~np.ma.getmaskarray(phase)
    if values.dtype.kind == "c":
        known &= values != 0
        values = np.angle(values)
    turns = np.where(known, values, 0) / np.float32(2 * np.pi)
    down, right = (np.rint(np.diff(turns, axis=axis)) for axis in (-2, -1))
    charge = np.diff(right, axis=-2) - np.diff(down, axis=-1)
    known = known[..., 1:, :] & known[..., :-1, :]
    return (np.clip(charge, -1, 1) * (known[..., 1:] & known[..., :-1])).astype(np.int8)

"""What a few windows tell about the speckle of a whole interferogram.

The windows are cut into blocks, within which coherence, brightness and the fringes' slope are taken to be
constant.
"""

from typing import NamedTuple

import numpy as np

from .samples import Samples
from .speckle_filter.cells import phasors, unit

BLOCK = 16
_LEAST_FILLED = 0.6  # the share of a block that must hold data
_MEDIAN_SECOND_DIFFERENCE = 0.6745 * 6**0.5  # of Gaussian noise of level 1
_FLAT_AMPLITUDE = 0.01  # relative noise below which an amplitude carries no speckle
_NOISIEST = 0.4  # the share of the blocks in which the phase's correlation is measured
_PHASE_LOSS = 1.6  # speckle's correlation over that of its phase alone, for weak correlation: (4 / pi)^2

# Levels of noise, in radians or in log amplitude, that tell speckle from what the general passes do better.
_LEAST_NOISE = 0.03  # of the phase in the median block
_SPECKLED_AMPLITUDE = 0.12  # of the amplitude where the phase is quiet; speckle of 50 looks has 0.14
_QUIET, _NOT_QUIET = 0.2, 0.1  # a quantile of the blocks, and the level of the phase that it must exceed
_QUIETEST, _NOT_SILENT = 0.02, 0.05  # the same for the few quietest, as on a small object in MRI
_NOISY, _WRAPPING = 0.9, 0.6  # the same for the noisy blocks
_AIR, _PURE_NOISE = 0.35, 0.8  # with such a share of the blocks above this level,
_OBJECT, _CALM = 0.1, 0.25  # and such a share below this one, the image is of an object in air
_OVERWHELMING = 1.1  # Gaussian noise from which on the pilot is the better start
_HEAVY_TAILS = 0.012  # excess kurtosis; a single look has 0.036 at a coherence of 0.6


class SpeckleStatistics(NamedTuple):
    """Whether the noise is speckle or acts like it, and its robust level in the median block, in radians.

    `oversampling` is the sum of the noise's correlation over all lags: the pixels per independent one.
    """

    speckled: bool
    level: float
    oversampling: float


def speckle_statistics(windows: list[Samples]) -> SpeckleStatistics | None:
    """For windows on grids (batch, rows, columns). None if they hold no block of data."""

    def blocks(arrays: list[np.ndarray]) -> np.ndarray:
        return np.concatenate([_blocks(array) for array in arrays])

    known = blocks([window.known for window in windows])
    filled = known.mean(axis=(1, 2)) >= _LEAST_FILLED
    if not filled.any():
        return None
    known = known[filled]
    angles = np.where(known, blocks([window.planes[0] for window in windows])[filled], np.nan)
    amplitudes = [np.ones(w.status.shape) if w.amplitude is None else w.amplitude for w in windows]
    logarithms = np.log(np.where(known, blocks(amplitudes)[filled], np.nan))
    phase_noise, amplitude_noise = _noise(angles, wrapped=True), _noise(logarithms, wrapped=False)
    has_amplitude = np.median(amplitude_noise) > _FLAT_AMPLITUDE
    oversampling = 1.0
    for axes in ((0, 1, 2), (0, 2, 1)):
        of_phase = _phase_correlation(angles.transpose(axes))
        if has_amplitude:
            # Texture raises the amplitude's correlation, and rough fringes the phase's: the lower is nearer.
            of_amplitude = _amplitude_correlation(logarithms.transpose(axes))
            shared = min(_excess(of_amplitude, 3), _PHASE_LOSS * _excess(of_phase, 3))
        else:
            shared = _excess(of_phase, 2)
        oversampling *= 1 + 2 * shared
    quiet, level = map(float, np.quantile(phase_noise, [_QUIET, 0.5]))
    has_silent_part = np.mean((phase_noise > 0) & (phase_noise < _NOT_SILENT)) > _QUIETEST
    is_in_air = np.mean(phase_noise > _PURE_NOISE) > _AIR and np.mean(phase_noise < _CALM) > _OBJECT
    has_silent_part |= is_in_air
    speckled = level > _LEAST_NOISE and (
        np.median(amplitude_noise[phase_noise <= quiet]) > _SPECKLED_AMPLITUDE
        or (quiet > _NOT_QUIET and not has_silent_part and _acts_like_speckle(angles, phase_noise))
    )
    return SpeckleStatistics(bool(speckled), level, oversampling)


def _acts_like_speckle(angles: np.ndarray, noise: np.ndarray) -> bool:
    """Whether noise wraps often, and is either not Gaussian or very strong."""
    # Noise that neighbours share shows in full only between pixels farther apart.
    if np.quantile(noise + _noise(angles[:, ::2, ::2], wrapped=True), _NOISY) / 2 < _WRAPPING:
        return False
    known = ~np.isnan(angles)
    z = phasors(np.nan_to_num(angles)) * known
    first, second = np.hstack(
        [
            [
                _lagged_products(values.swapaxes(1, axis), known.swapaxes(1, axis), 1)[0]
                for values in (z, z * z)
            ]
            for axis in (1, 2)
        ]
    )
    if np.median(np.abs(first)) < np.exp(-(_OVERWHELMING**2)):
        return True
    # The circular kurtosis of the steps, over that of a wrapped Gaussian (Mardia and Jupp, 2000).
    excess = (second * unit(first).conj() ** 2).real - np.abs(first) ** 4
    return bool(excess.mean() - 2 * excess.std() / len(excess) ** 0.5 > _HEAVY_TAILS)


def _blocks(images: np.ndarray) -> np.ndarray:
    batch, down, across = len(images), images.shape[1] // BLOCK, images.shape[2] // BLOCK
    whole = images[:, : down * BLOCK, : across * BLOCK].reshape(batch, down, BLOCK, across, BLOCK)
    return whole.swapaxes(2, 3).reshape(-1, BLOCK, BLOCK)


def _noise(values: np.ndarray, wrapped: bool) -> np.ndarray:
    """Each block's level, from the median of its second differences; 0 if it has none."""
    bends = np.hstack([np.diff(values, 2, axis).reshape(len(values), -1) for axis in (1, 2)])
    if wrapped:
        bends -= 2 * np.pi * np.rint(bends / (2 * np.pi))
    middle = np.count_nonzero(~np.isnan(bends), axis=1) // 2
    return np.nan_to_num(np.sort(np.abs(bends))[np.arange(len(bends)), middle]) / _MEDIAN_SECOND_DIFFERENCE


def _lagged_products(values: np.ndarray, known: np.ndarray, lags: int = 4) -> np.ndarray:
    """Each block's mean products at the first lags down the rows, as (lags, blocks). Holes hold 0."""
    sums = [np.sum(values[:, lag:] * values[:, :-lag].conj(), (1, 2)) for lag in range(1, lags + 1)]
    counts = [np.count_nonzero(known[:, lag:] & known[:, :-lag], (1, 2)) for lag in range(1, lags + 1)]
    return np.array(sums) / np.maximum(counts, 1)


def _amplitude_correlation(logarithms: np.ndarray) -> np.ndarray:
    """That of the amplitude's square root, with bright targets cut."""
    roots = np.exp(np.minimum(logarithms - np.nanmean(logarithms, (1, 2), keepdims=True), 2) / 2)
    roots -= np.nanmean(roots, (1, 2), keepdims=True)
    roots /= np.nanstd(roots, (1, 2), keepdims=True) + 1e-9
    return np.median(_lagged_products(np.nan_to_num(roots), ~np.isnan(roots)), axis=1)


def _phase_correlation(angles: np.ndarray) -> np.ndarray:
    """That of the phasors without their mean slope, in the noisiest blocks."""
    known = ~np.isnan(angles)
    products = _lagged_products(phasors(np.nan_to_num(angles)) * known, known)
    correlation = (products * unit(products[0]).conj() ** np.arange(1, 5)[:, None]).real
    return correlation[:, correlation[-1] <= np.quantile(correlation[-1], _NOISIEST)].mean(axis=1)


def _excess(correlation: np.ndarray, far: int) -> float:
    """The sum of the speckle's own correlation at the lags below `far`.

    From that lag on all correlation is the scene's, whose part at shorter lags is extrapolated in a line.
    """
    slope = max(correlation[far - 1] - correlation[far], 0)
    scene = np.clip(correlation[far - 1] + slope * np.arange(far - 1, 0, -1), 0, 0.9)
    return float(np.sum(np.maximum((correlation[: far - 1] - scene) / (1 - scene), 0)))

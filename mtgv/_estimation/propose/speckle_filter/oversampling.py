"""How many pixels of an interferogram share one independent value of the speckle, from a few windows.

They are cut into blocks, within which coherence, brightness and the fringes' slope are taken to be constant.
"""

import numpy as np

from ...samples import Samples
from .cells import phasors, unit

_BLOCK = 16


def oversampling(windows: Samples) -> float | None:
    """The sum of the speckle's correlation over all lags. None if the images are too small to tell."""
    known = _blocks(windows.known)
    if not len(known):
        return None
    filled = known.mean(axis=(1, 2))
    chosen = filled >= 0.6 * filled.max()
    if known[chosen].sum() < _BLOCK**2 / 4:
        return None
    angles = np.where(known, _blocks(windows.planes[0]), np.nan)[chosen]
    amplitudes = np.ones(windows.status.shape) if windows.amplitude is None else windows.amplitude
    logarithms = np.log(np.where(known, _blocks(amplitudes), np.nan)[chosen])
    # An amplitude that changes by less than a percent from pixel to pixel carries no speckle.
    changes = abs(np.diff(logarithms))
    has_speckle = np.count_nonzero(changes > 0.01) > np.isfinite(changes).sum() / 2
    total = 1.0
    for axes in ((0, 1, 2), (0, 2, 1)):
        of_phase = _phase_correlation(angles.transpose(axes))
        shared = _excess(of_phase, 2)
        if has_speckle:
            # Texture raises the amplitude's correlation, and rough fringes the phase's: the lower is nearer.
            # Dropping the amplitude lowers a weak correlation by the factor (pi / 4)^2.
            of_amplitude = _amplitude_correlation(logarithms.transpose(axes))
            shared = min(_excess(of_amplitude, 3), _excess(of_phase, 3) / (np.pi / 4) ** 2)
        total *= 1 + 2 * shared
    return total


def _blocks(images: np.ndarray) -> np.ndarray:
    batch, down, across = len(images), images.shape[1] // _BLOCK, images.shape[2] // _BLOCK
    whole = images[:, : down * _BLOCK, : across * _BLOCK].reshape(batch, down, _BLOCK, across, _BLOCK)
    return whole.swapaxes(2, 3).reshape(-1, _BLOCK, _BLOCK)


def _lagged_products(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each block's mean products at the lags 1 to 4 down the rows, as (lags, blocks). Holes hold 0."""
    sums = [np.sum(values[:, lag:] * values[:, :-lag].conj(), (1, 2)) for lag in range(1, 5)]
    counts = [np.count_nonzero(known[:, lag:] & known[:, :-lag], (1, 2)) for lag in range(1, 5)]
    return np.array(sums) / np.maximum(counts, 1)


def _amplitude_correlation(logarithms: np.ndarray) -> np.ndarray:
    """The autocorrelation of the amplitude's square root, with bright targets clipped."""
    roots = np.exp(np.minimum(logarithms - np.nanmean(logarithms, (1, 2), keepdims=True), 2) / 2)
    roots -= np.nanmean(roots, (1, 2), keepdims=True)
    roots /= np.nanstd(roots, (1, 2), keepdims=True) + 1e-9
    return np.median(_lagged_products(np.nan_to_num(roots), ~np.isnan(roots)), axis=1)


def _phase_correlation(angles: np.ndarray) -> np.ndarray:
    """The autocorrelation of the phasors without their mean slope, in the noisiest 40% of the blocks."""
    known = ~np.isnan(angles)
    products = _lagged_products(phasors(np.nan_to_num(angles)) * known, known)
    correlation = (products * unit(products[0]).conj() ** np.arange(1, 5)[:, None]).real
    return correlation[:, correlation[-1] <= np.quantile(correlation[-1], 0.4)].mean(axis=1)


def _excess(correlation: np.ndarray, far: int) -> float:
    """The sum of the speckle's own correlation at the lags below `far`.

    From that lag on all correlation is the scene's, whose part at shorter lags is extrapolated in a line.
    """
    slope = max(correlation[far - 1] - correlation[far], 0)
    scene = np.clip(correlation[far - 1] + slope * np.arange(far - 1, 0, -1), 0, 1)
    return float(np.sum(np.maximum((correlation[: far - 1] - scene) / np.maximum(1 - scene, 0.1), 0)))

"""The noise's variance, from the spectra of the quietest patches.

A spectrum is fitted as the noise's plus a power law for the signal. Where it levels off, all fits agree on
the noise. Where it still falls at the highest frequency they do not, and the estimate goes to the low side:
too low a level wastes a gain, but too high a one erases detail.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..flat.patches import Basis, power_laws
from ..lattice import quantile
from .spectra import Spectra, log_misfits, quiet_weights

_BANDS = np.array([0.03, 0.12, 0.25, 0.4, 0.58, 0.79, 1])  # their edges, as shares of the sorted coefficients
# How far the logarithm of each band's power may be off a power law. The upper ones decide on the noise.
_MODEL_ERRORS = np.array([0.4, 0.25, 0.12, 0.07, 0.05, 0.05])
_MIDDLE = slice(1, 4)  # the bands that tell how busy a patch is; the upper ones hold the noise
_TINY = 1e-30  # a power, in units of the data's typical step


class Estimate(NamedTuple):
    """A variance, its standard deviation among the fits, and its relative sampling error."""

    variance: np.ndarray
    uncertainty: np.ndarray
    sampling_error: np.ndarray
    whiteness: np.ndarray  # the variance over the power at middle frequencies

    def lowered(self, deviations: float) -> np.ndarray:
        return np.maximum(self.variance - deviations * self.uncertainty, 0.1 * self.variance)


class Bands:
    """The power of one patch per cell in a few bands of frequency, over that of noise with the variance 1."""

    def __init__(self, spectra: Spectra, basis: Basis, widths: tuple[float, ...]) -> None:
        self._lattice = lattice = spectra.lattice
        self._dim = spectra.dim
        noise = basis.noise_spectrum(widths)[basis.slopes :]
        usable = np.flatnonzero(noise > 0.03 * noise.max())  # shared noise has nothing at high frequencies
        edges = np.rint(_BANDS * len(usable)).astype(int)
        means = np.zeros((len(noise), len(edges) - 1))
        for band, chosen in enumerate(np.split(usable, edges)[1:-1]):
            means[chosen, band] = 1 / (noise[chosen] * len(chosen))
        self._models = 1 + power_laws(basis, 24, 30)[:, basis.slopes :] @ means
        if max(widths) > 0.4:  # correlated noise must outweigh the signal, or it may be texture
            self._models = self._models[self._models[:, -1] < 1.3]
        cells, filled, powers = spectra.in_patches(basis, lattice.side)
        cells, first = np.unique(cells, return_index=True)
        self._powers = np.full((len(edges) - 1, *lattice.shape), np.nan)
        self._powers.reshape(len(edges) - 1, -1)[:, cells] = (powers[first] @ means).T + _TINY
        self._cells, self._whitened = cells, powers[first][:, usable] / noise[usable]
        self.filled = np.zeros(lattice.shape)
        self.filled.flat[cells] = filled[first]
        self._counts = np.diff(edges) * spectra.dim  # of squares in each band of a patch
        self._overlap = float(np.prod([min(1, 1.3 * lattice.side / length) for length in basis.shape]))

    @functools.cached_property
    def _activity(self) -> np.ndarray:
        return np.average(self._powers[_MIDDLE], axis=0, weights=self._counts[_MIDDLE] + _TINY)

    def typical(self) -> Estimate:
        """From the quietest patches of the whole grid."""
        powers = self._powers.reshape(len(self._powers), -1)
        return self._estimate(powers, self._activity.ravel(), self.filled.ravel(), (0.25, 0.5))

    def ceiling(self) -> float:
        """The most that the variance can be: noise has power in every direction, unlike many textures."""
        activity, filled = self._activity.flat[self._cells], self.filled.flat[self._cells]
        reference = np.quantile(activity, 0.25)
        weights = filled * quiet_weights(activity, reference, self._counts[_MIDDLE].sum() + 1)
        spectrum = np.sort(weights @ self._whitened / weights.sum())
        count = weights.sum() * self._overlap * self._dim
        return float(spectrum[: len(spectrum) // 8 + 1].mean() * np.exp(3.5 * np.sqrt(2 / count)) + _TINY)

    def local(self, typical: float, wrapping: float) -> np.ndarray:
        """Each cell's variance: the `typical` one, unless the patches around it rule that out.

        Noise above the variance `wrapping` leaves a random walk in the unrolled data, and so never looks
        white.
        """
        around = self._lattice.around
        found = self._estimate(around(self._powers), around(self._activity), around(self.filled), (0.25,))
        low, high = found.lowered(1), found.variance + found.uncertainty
        z_score = np.maximum(np.log(low / typical), np.log(typical / high)) / found.sampling_error
        # Breiman's garrote: no change within 2.5 standard errors, and nearly the whole of a clear one.
        shrinkage = 1 - (2.5 / np.maximum(z_score, 2.5)) ** 2
        # A higher level must be nearly white, since a rough texture has a floor too, below its coarse detail.
        is_white = np.interp(found.whiteness, (0.3, 0.55), (0, 1))
        shrinkage *= np.where((low > typical) & (low < wrapping), is_white, 1)
        return np.where(np.isnan(low), typical, typical * (found.lowered(0.5) / typical) ** shrinkage)

    def _estimate(
        self, powers: np.ndarray, activity: np.ndarray, filled: np.ndarray, quantiles: tuple[float, ...]
    ) -> Estimate:
        """From the patches along the last axis; NaN where there are none."""
        filled, busy_count = np.nan_to_num(filled), max(self._counts[_MIDDLE].sum(), 1)
        weights = np.ones_like(activity)
        for share in quantiles:  # a second round finds a small quiet part among those that the first has kept
            reference = quantile(np.where(weights > 0.5, activity, np.nan), share)
            weights = quiet_weights(activity, reference[..., None], busy_count * filled + _TINY)
        total = (weights * filled).sum(axis=-1)
        has_any, total = total > 0, np.where(total > 0, total, np.nan)
        pooled = np.einsum("b...n,...n->...b", np.nan_to_num(powers), weights * filled) / total[..., None]
        patches = total**2 / np.einsum("...n,...n", weights**2, filled)
        counts = (patches * self._overlap)[..., None] * self._counts
        found = np.full((4, *total.shape), np.nan)
        rows = np.flatnonzero(has_any)
        for part in np.array_split(rows, len(rows) // 1024 + 1):  # which stay in the cache
            chosen = (values.reshape(-1, len(self._counts))[part] for values in (pooled, counts))
            found.reshape(4, -1)[:, part] = self._posterior(*chosen)
        return Estimate(*found)

    def _posterior(self, powers: np.ndarray, counts: np.ndarray) -> Estimate:
        misfits, log_variances = log_misfits(powers, counts, self._models, _MODEL_ERRORS)
        best = misfits.min(axis=1, keepdims=True)
        # Where even the best model misses, the errors were larger than thought, as in Birge's ratio.
        odds = np.exp(np.maximum((best - misfits) / (2 * np.maximum(best / (powers.shape[1] - 2), 1)), -60))
        odds[:, 0] *= 0.3 * odds.shape[1]  # the prior odds of no signal, against all other models together
        odds /= odds.sum(axis=1, keepdims=True)
        variances = np.exp(log_variances)
        mean = (odds * variances).sum(axis=1)
        uncertainty = np.sqrt((odds * np.square(variances - mean[:, None])).sum(axis=1))
        error = np.sqrt(2 / counts.sum(axis=1) + 0.025**2)
        return Estimate(mean, uncertainty, error, mean / powers[:, 2:4].mean(axis=1))

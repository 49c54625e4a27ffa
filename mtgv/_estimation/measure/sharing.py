"""Whether neighbours share their noise, as after resampling or a filter.

Such noise is modelled as white noise blurred by a Gaussian. Taking a texture for it would erase that texture,
so it is accepted only if the model fits the spectrum of the quiet patches to within its error, and if it
outweighs the signal from low frequencies to high ones. A white floor beneath a texture fails that test.
"""

import math

import numpy as np

from ..flat.patches import basis_for, line_spectrum, power_laws
from .spectra import Spectra, log_misfits, quiet_weights

_WIDTHS = np.r_[0, np.geomspace(0.42, 1.1, 30)]  # in samples; narrower is as good as white, wider is texture


def blur_widths(spectra: Spectra) -> tuple[float, ...]:
    """The width of that Gaussian along each coupled axis: the posterior mean, which is 0 for white noise."""
    ndim = spectra.lattice.ndim
    prior = np.r_[1, np.full(len(_WIDTHS) - 1, 0.03 / len(_WIDTHS))]  # odds of 30 to 1 for white noise
    likelihoods = np.array([_likelihoods(spectra, axis) for axis in range(ndim)])
    # It is as likely that all axes have one width as that each has its own.
    evidence = likelihoods @ prior
    posteriors = prior * (likelihoods.prod(axis=0) + likelihoods * evidence.prod() / evidence[:, None])
    return tuple((posteriors @ _WIDTHS / posteriors.sum(axis=1)).round(2).tolist())


def _likelihoods(spectra: Spectra, axis: int) -> np.ndarray:
    """For each of the `_WIDTHS`, from short lines of samples along one axis, which few edges cross."""
    ndim, stride = spectra.lattice.ndim, 2
    length = 24 if ndim == 1 else 16
    if spectra.lattice.inside.shape[1 + axis] < length:
        return 1.0 * (_WIDTHS == 0)
    basis = basis_for(tuple(length if k == axis else 1 for k in range(ndim)))
    powers = spectra.in_patches(basis, stride, complete=True)[2].astype(float)
    if len(powers) < 2 * length or not (spectrum := np.median(powers, axis=0)).all():
        return 1.0 * (_WIDTHS == 0)
    for _ in range(3):
        levels = (powers / spectrum).mean(axis=1)
        weights = quiet_weights(levels, np.quantile(levels, 0.25) + 1e-30, spectrum.size * spectra.dim)
        spectrum = weights @ powers / weights.sum() + 1e-30 * spectrum
    count = weights.sum() * spectra.dim * 1.5 * stride / length  # of independent squares; the lines overlap

    noises = np.array([line_spectrum(length, width)[2:] for width in _WIDTHS])[:, None]
    noises = noises / noises[..., :1]
    signals = power_laws(basis, 32, 30)[:, 1:]
    models = noises + np.vstack([signals, 0.1 * signals])
    # The noise must outweigh the signal from the second frequency up to where it has all but died away.
    allowed = np.where(noises > 0.003, noises / models, 1)[..., 1:].min(axis=-1) > 0.5
    allowed[0] = True
    misfits = log_misfits(spectrum, np.full(spectrum.size, count), models.reshape(-1, spectrum.size))[0]
    likelihoods = (np.exp(-misfits.reshape(allowed.shape) / 2) * allowed).sum(axis=1) / allowed.sum(axis=1)
    # A texture that fits no model counts as white noise, with a chi-square of 3 per frequency.
    likelihoods[0] += math.exp(-3 * spectrum.size / 2)
    return likelihoods / likelihoods.max()

"""A first estimate of an interferogram's phase, the pilot, and the likelihood of the speckle around it.

The model is z = m exp(i phase) + noise. Where the pilot is right, z exp(-i pilot) has the mean m and an
imaginary part of the variance v, and the log-likelihood of a phase u is Re(z exp(-i u)) m / (v K), with K
pixels per independent one. That is exact for circular Gaussian speckle of any number of looks.

The pilot is made in three steps:
1. Windowed Fourier filters with a high threshold find the strongest fringes.
2. Their result guides a second set of such filters, whose threshold falls where the signal is strong.
3. Means along the fringes, of several widths, join them, and all are blended by how well each fits the data
   nearby. This step runs twice, since better slopes give better means.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._solvers import Map
from .blend import Blend, Comparison, fitted_blends
from .cells import CELL, TINY, at_pixels, cell_means, emptiness, local_mean, power, unit
from .fringe_means import fringe_mean, fringe_steps
from .windowed_fourier import Shrinkage, windowed_fourier

# Sizes are in pixels, and widths are standard deviations of Gaussian means.
ALIGNMENT = 16  # the step of the largest patches: images begin and end at multiples of it
_MEAN_WIDTHS = (1.5, 3.0, 6.0, 12.0), (2.0, 5.5, 14.0)  # of step 3, in its first run and in its second
_LEVEL_WIDTH = 6.0  # of the local brightness and the local signal level
_LEAST_SIGNAL = 0.04  # a floor on m, for an amplitude near 1


class Detection(NamedTuple):
    """Constants of the Fourier filters, fitted by tests/benchmarks/speckle_fit.py.

    Thresholds are multiples of the noise's power. Noise passes the threshold t with the probability exp(-t),
    so one that grows with log(noise / signal) keeps the false fringes at a fixed share of the signal's power.
    """

    cautious: float = 8.0  # the threshold of step 1
    guided: float = 4.0  # that of step 2 under a strong signal
    guided_growth: float = 1.3  # its growth with log(1 + noise / signal)
    guide_boost: float = 200.0  # this and the next are those of `Shrinkage`, in step 2
    guide_weight: float = 3.0
    plain_mean: float = 0.15  # the share of a mean that assumes no slope, for places where nothing passes
    brightest: float = 10.0  # the cap on an amplitude, over the local geometric mean


DETECTION = Detection()


class Likelihood(NamedTuple):
    """Per cell, in the module's symbols: m, the variance of the complex noise, and m / (v K)."""

    signal: np.ndarray
    variance: np.ndarray
    precision: np.ndarray

    @property
    def information(self) -> np.ndarray:
        """Fisher's information on the phase, per pixel."""
        return self.signal * self.precision


@dataclass(frozen=True)
class Interferogram:
    """`z` has an amplitude near 1 and is 0 without data. `presence` is each cell's share of data."""

    z: np.ndarray
    inside: np.ndarray
    presence: np.ndarray
    oversampling: float

    @classmethod
    def levelled(
        cls,
        phasors: np.ndarray,
        amplitude: np.ndarray,
        inside: np.ndarray,
        oversampling: float,
        detection: Detection = DETECTION,
    ) -> Interferogram:
        """With the amplitude divided by its local mean. It may have any unit, and is 0 without data."""
        known = amplitude > 0
        presence = cell_means(known.astype(np.float32))
        logarithm = np.log(amplitude, where=known, out=np.zeros_like(amplitude))
        logarithm = logarithm.astype(np.float32, copy=False)
        logarithm -= at_pixels(local_mean(cell_means(logarithm), presence, _LEVEL_WIDTH))
        relative = np.exp(np.minimum(logarithm, np.float32(np.log(detection.brightest)))) * known
        relative /= at_pixels(local_mean(cell_means(relative), presence, _LEVEL_WIDTH)) + TINY
        return cls(phasors * relative, inside, presence, oversampling)

    def likelihood(self, phasors: np.ndarray) -> Likelihood:
        """The speckle's local statistics around the phase of these unit phasors."""
        width = 3.5
        flat = self.z * phasors.conj()
        squares = cell_means(np.square(flat.view(np.float32)).view(np.complex64))
        moments = np.stack([cell_means(flat.real), squares.real, squares.imag])
        signal, along, across = local_mean(moments, self.presence, width)
        signal = np.maximum(signal, _LEAST_SIGNAL)
        across += 1e-4 + emptiness(self.presence, width) ** 4  # bounds the precision of data without noise
        variance = np.maximum(along - signal**2, 0) + across
        return Likelihood(signal, variance, signal / (across * self.oversampling))

    def compare(self, candidates: list[np.ndarray], reference: np.ndarray, run: Map) -> Comparison:
        reference, presence = unit(reference), self.presence
        likelihood = self.likelihood(reference)
        known = True if self.presence.min() == 1 else self.z != 0

        def inner_product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            parts = cell_means((a.view(np.float32) * b.view(np.float32)).view(np.complex64))
            return parts.real + parts.imag

        def measure(candidate: np.ndarray) -> np.ndarray:
            """The features of a candidate, which is normalised to unit phasors in place."""
            length = np.abs(candidate)
            candidate *= 1 / (length + TINY * TINY)
            change = candidate - reference
            if known is not True:
                change, length = change * known, length * known
            gain = inner_product(change, self.z) * likelihood.precision
            distance = inner_product(change, change) * likelihood.information
            amplitude = cell_means(length) / likelihood.signal
            return Comparison.features_of(gain, distance, amplitude, presence)

        agreement = inner_product(reference, self.z) / np.sqrt(likelihood.variance * self.oversampling)
        shared = Comparison.shared_features(likelihood.information, agreement, self.oversampling, presence)
        return Comparison(candidates, np.concatenate([*run(measure, candidates), shared]), self.presence)

    def with_signal(self, phasors: np.ndarray) -> np.ndarray:
        """m exp(i phase): the phasors, scaled by the data's local mean along them."""
        phasors = unit(phasors)
        return phasors * at_pixels(self.likelihood(phasors).signal)


def fourier_estimates(ifg: Interferogram, run: Map, detection: Detection = DETECTION) -> list[np.ndarray]:
    """Steps 1 and 2: estimates of m exp(i phase). The first is the best for most scenes.

    Each step filters with several `size`s, the sides of the square patches in pixels.
    """

    def filtered(images: list[np.ndarray], limit: np.ndarray, shrinkage: Shrinkage, size: int) -> np.ndarray:
        return windowed_fourier(images, limit, size, max(size // 4, CELL), shrinkage)

    # Until fringes are known, all power counts as noise.
    threshold = power(ifg.z) * np.float32(detection.cautious * ifg.oversampling)
    wide, narrow = run(partial(filtered, [ifg.z], threshold, Shrinkage(0.5)), (4 * ALIGNMENT, 16))
    plain = local_mean(cell_means(ifg.z), ifg.presence, _LEVEL_WIDTH)
    cautious = 0.5 * (wide + narrow) + at_pixels(detection.plain_mean * plain)

    direction = unit(cautious)
    signal, variance, _ = ifg.likelihood(direction)
    signal = local_mean(signal * ifg.presence, ifg.presence, _LEVEL_WIDTH) + TINY
    noise_to_signal = variance / np.maximum(signal, _LEAST_SIGNAL) ** 2
    level = detection.guided + detection.guided_growth * np.log1p(noise_to_signal)
    weight = at_pixels(1 / variance)
    threshold = at_pixels(level * ifg.oversampling * ifg.presence / variance)
    images = [ifg.z * weight, direction * at_pixels(signal * ifg.presence / variance)]
    shrinkage = Shrinkage(1.0, detection.guide_boost, detection.guide_weight)
    guided = run(partial(filtered, images, threshold, shrinkage), (32, 16, 8))
    weight = 1 / weight
    for estimate in guided:
        estimate *= weight
    mean = (cautious + guided[0] + guided[1]) * np.float32(1 / 3)
    trace = np.float32(0.02) * mean  # gives a phase to places where an estimate is 0
    for estimate in (wide, *guided):
        estimate += trace
    return [mean, wide, *guided]


def candidates(ifg: Interferogram, estimates: list[np.ndarray], stage: int, run: Map) -> Comparison:
    """Step 3 up to the blend: compare `estimates`, and means along the fringes of the first, with that first.

    The last `stage` adds a wide mean that assumes no slope. It serves in pure noise, where all
    the others find chance fringes.
    """
    guide = estimates[0]
    weight = at_pixels(1 / ifg.likelihood(unit(guide)).variance)
    z, steps, scale = ifg.z * weight, fringe_steps(guide * weight) * ifg.presence, 1 / weight
    if stage == len(_MEAN_WIDTHS) - 1:
        estimates = [*estimates, at_pixels(local_mean(cell_means(ifg.z), ifg.presence, 16.0))]

    def mean(width: float) -> np.ndarray:
        return fringe_mean(z, steps, ifg.inside, width) * scale

    return ifg.compare([*estimates, *run(mean, _MEAN_WIDTHS[stage])], guide, run)


def pilot(
    ifg: Interferogram, run: Map, blends: Iterable[Blend] | None = None, detection: Detection = DETECTION
) -> np.ndarray:
    """m exp(i phase). It is 0 where no data are near."""
    estimates = fourier_estimates(ifg, run, detection)
    for stage, blend in enumerate(fitted_blends() if blends is None else blends):
        estimates = [ifg.with_signal(blend.apply(candidates(ifg, estimates, stage, run)))]
    return estimates[0]

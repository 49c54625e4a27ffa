"""The noise of a whole array, estimated from a few windows of it.

Data are taken to be signal plus Gaussian noise, whose level varies from place to place and whose correlation
does not, with some samples replaced by outliers. `local_noise` measures the level, `variogram` the
correlation, and `outliers` finds the rest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._grids.neighbours import local_sum
from .._models import per_noise
from . import strength, variogram
from .local_noise import LocalNoise, gaps_last
from .samples import Samples

_FEWEST = 8  # third differences
_NOISE_FREE = 1e-7  # the least level, relative to the slope; holes are filled only if r > 0
_QUIETEST = 1e-4  # the least local level, relative to the typical one
_LEAST_SHARE = 0.1
_SHARED = 1.3  # samples per independent one, from which sharing is worth a mention and a tuning of its own


def least_level(slope: float) -> float:
    """The noise that data without any are taken to have, given the mean length of their steps."""
    return _NOISE_FREE * (slope or 1e-3)


def local_weights(weights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The geometric mean of the weights around each sample, which a few pinned ones hardly raise."""
    largest = weights.max(initial=0, where=known)
    if weights.min(initial=largest, where=known) == largest:
        return np.broadcast_to(largest, known.shape)
    logs = np.log(np.where(known, weights / largest, 1))
    total, count = (local_sum(x, np.ones_like(known), 2) for x in (logs, known.astype(logs.dtype)))
    return largest * np.exp(total / np.maximum(count, 1))


@dataclass(frozen=True)
class NoiseModel:
    """All that the tiles of an array must agree on.

    Attributes
    ----------
    variance : the mean of what `LocalNoise` reads, to which local levels are relative
    level : the standard deviation per coordinate where it reads that
    share : the part of `level` that is noise; less than 1 in a signal that is rough in itself
    lengths : along each coupled axis, the samples per independent one
    range : the level of the noisiest twentieth of the samples over that of the quietest
    bend : the root mean square of second differences, without edges and outliers
    weight : the user's weight of a sample of the typical noise
    """

    variance: float
    level: float
    share: float
    lengths: tuple[float, ...]
    range: float
    bend: float
    weight: float

    @classmethod
    def fit(cls, windows: Samples, slope: float) -> "NoiseModel | None":
        """From windows side by side, whose steps are `slope` long. None if they hold too little."""
        geometry, known, weights = windows.geometry, windows.known, windows.weights
        planes, ndim = windows.planes.astype(np.float64), known.ndim - 1
        if (order := gaps_last(known)) is not None:
            planes = np.take_along_axis(planes, order[None], -1)
            known, weights = (np.take_along_axis(values, order, -1) for values in (known, weights))
        local = LocalNoise.measure(geometry, planes, known)
        if local.counts.sum() < _FEWEST:
            return None
        variance = max(local.pooled(), least_level(slope) ** 2)
        relative = local.variances(variance, variance * _QUIETEST**2)
        relative = np.ones(known.shape) if relative is None else relative
        found = variogram.fit(geometry, planes, known, relative * variance)
        level = max(found.noise, min(found.neighbours, 1.0))
        # In an image, faint edges pass for roughness too easily, and the strength follows detail anyway.
        share = max(math.sqrt(found.noise / level), _LEAST_SHARE) if ndim == 1 else 1.0
        low, high = np.sqrt(np.quantile(relative[known], [0.05, 0.95])).tolist()
        return cls(
            variance,
            math.sqrt(level * variance),
            share,
            found.lengths,
            high / low,
            math.sqrt(6 * geometry.dim * found.neighbours * variance),
            float(np.average(local_weights(weights, known)[known], weights=relative[known])),
        )

    @property
    def sharing(self) -> float:
        """The samples per independent one."""
        return math.prod(self.lengths)

    @property
    def is_shared(self) -> bool:
        return self.sharing > _SHARED

    def automatic_r(self, model: str, p: int, dim: int) -> float:
        """The r that suits this noise in piecewise smooth data."""
        ndim = len(self.lengths)
        white = self.level * strength.as_white(ndim, self.sharing)
        return white * self.weight * per_noise(model, ndim, p, dim)

    def local_levels(
        self, samples: Samples, origin: Sequence[int] | None = None, workers: int = 1
    ) -> np.ndarray | None:
        """Each stacked sample's level over the typical one, or None if that holds everywhere."""
        safe = 1e-12 < self.variance < 1e12  # for squares in single precision
        planes = samples.planes if safe else samples.planes.astype(np.float64)
        local = LocalNoise.measure(samples.geometry, planes, samples.known, origin, workers)
        variances = local.variances(self.variance, self.variance * _QUIETEST**2)
        return None if variances is None else np.sqrt(variances, out=variances)

    def findings(self) -> list[str]:
        found = ["the noise is about even"]
        if self.range > 2:
            found = [
                f"the noise varies from place to place, by a factor of about {float(f'{self.range:.2g}'):g}"
            ]
        if self.is_shared:
            found.append(
                f"neighbours share their noise, about {self.sharing:.2g} samples to an independent one"
            )
        if self.share < 0.7:
            found.append("most of what neighbours differ by looks like real variation, which is kept")
        return found

"""All that is automatic, settled once per array from its windows."""

from dataclasses import dataclass

import numpy as np

from ..simd import Vector
from .differences import first_differences, second_differences
from .noise_level import automatic_strength
from .options import Options
from .samples import Samples
from .windows import Window

_CLIPPED = 1e-5  # the flatness of a tensor whose smallest eigenvalue is about nothing against its others
_CLIPPED_AMONG_PEERS = 1e-3  # where all tensors are nearly singular, that is no fault
_NOISE_FREE = 1e-7  # the least automatic r, relative to the slope; holes are filled only if r > 0
_SCALE_WINDOWS = 12


@dataclass(frozen=True)
class Plan:
    """Options with a number for r, and the facts about the whole array that each of its tiles must share.

    Attributes
    ----------
    slope, roughness : the mean length of first differences, and the root mean square of second ones
    weight : the mean weight of the samples in the data term
    flatness : measurements flatter than this are bad
    """

    options: Options
    r: float
    slope: float
    roughness: float
    weight: float
    flatness: float

    @property
    def alphas(self) -> tuple[float, float]:
        """alpha1 and alpha0."""
        return self.options.weights_for(self.r)


def clipping_threshold(windows: list[Window]) -> float:
    parts = [w.samples.manifold._flatness(w.samples.planes[:, w.samples.known]) for w in windows]
    known = [part for part in parts if part is not None]
    return min(_CLIPPED, _CLIPPED_AMONG_PEERS * float(np.median(np.concatenate(known)))) if known else 0.0


def sound_samples(windows: list[Window]) -> list[Samples]:
    """The windows' samples, with clipped measurements marked as bad."""
    threshold = clipping_threshold(windows)
    return [window.samples.without_clipped(threshold) for window in windows]


def _mean(parts: list[np.ndarray]) -> float:
    values = np.concatenate(parts or [np.empty(0)])
    return float(values.mean(dtype=np.float64)) if values.size else 0.0


def _extent(samples: Samples) -> np.ndarray:
    """Distances from one known sample to all, which stand in for a slope where none have neighbours."""
    points = samples.planes[:, samples.known].astype(np.float64)
    return np.asarray(samples.geometry.distance(Vector(points), Vector(np.roll(points, 1, axis=1))))


def settle(windows: list[Window], options: Options) -> Plan:
    sound = sound_samples(windows)
    some = sound[:_SCALE_WINDOWS]
    slope = _mean([first_differences(s) for s in some]) or _mean([_extent(s) for s in sound])
    roughness = _mean([second_differences(s) ** 2 for s in some]) ** 0.5
    weight = _mean([s.weights[s.known] for s in sound]) or 1.0
    r = options.r or weight * max(automatic_strength(sound, options), _NOISE_FREE * (slope or 1e-3))
    return Plan(options, r, slope, roughness, weight, clipping_threshold(windows))

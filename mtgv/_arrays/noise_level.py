"""The noise level of data, estimated from stacked windows, and the strength that suits it.

The estimate counts zigzags: three second differences in a row that point to and fro. Noise makes them
everywhere, even after coarse rounding. A slope makes none, a kink or a curve bends one way only, and an edge
turns just once, so the shortest of the three is a measure of the noise alone.
"""

import math

import numpy as np

from ..simd import Vector
from .differences import Lines, least, staggered
from .options import Options
from .samples import Samples

_STRENGTH_PER_NOISE = {1: 3.0, 2: 0.9, 3: 0.45}

_FEW = 16  # fewer places for a zigzag say nothing
_CLIPPED_SHARE = 0.03  # of the zigzags: the largest, which thin lines and corners make as well
# The mean squared zigzag per coordinate of Gaussian noise of variance 1, by the manifold's dimension.
_ZIGZAG = {1: 1.145, 2: 2.005, 3: 2.588, 4: 3.007, 6: 3.556, 10: 4.13, 20: 4.686, 64: 5.255, 256: 5.63}
_MAY_WRAP = 0.04  # with less variance in the zigzags, wide bends are structure
_WIDE_BEND = 2.2  # radians
_VARIANCE_PER_WIDE_BENDS = 36.0  # makes up for wrapping to within 3%, for Gaussian noise of up to 0.9 radians
_SATURATED = 0.85  # the variance at which second differences of angles are all but uniform
_HIDDEN = 9.0  # the factor of the variance that correlation is trusted to have hidden


def noise_level(windows: list[Samples]) -> float:
    """The standard deviation per tangent coordinate. Where it varies, the weighted root mean square."""
    return lines_noise_level(Lines.through(windows)) if windows else 0.0


def lines_noise_level(lines: Lines) -> float:
    if _places(lines, 1) < _FEW:
        lines = lines.without_gaps()
    if _places(lines, 1) < _FEW:
        return _median_level(lines)
    variance = _variance(lines, 1)
    # Noise that neighbours share, as after resampling, shows in full only over longer lags. There it levels
    # off, while structure goes on growing: so follow that growth back to lag 0.
    trust = 1 - 8 / math.sqrt(max(_places(lines, 3), 1))
    if variance and trust > 0.5:
        second = _variance(lines, 2)
        if trust * second > variance:
            shared = trust * (second - 1.2 * max(_variance(lines, 3) - second, 0))
            variance = min(max(shared, variance), _HIDDEN * variance)
    return math.sqrt(variance)


def automatic_strength(windows: list[Samples], options: Options) -> float:
    """r for weights whose mean is 1."""
    return _STRENGTH_PER_NOISE[len(options.coupled)] * noise_level(windows)


def strength_for(lines: Lines, options: Options) -> float:
    """The automatic r."""
    weight = _weighted_mean(lines.weights, lines.weights)  # that of the samples which carry the data term
    return _STRENGTH_PER_NOISE[len(options.coupled)] * lines_noise_level(lines) * weight


def _places(lines: Lines, lag: int) -> int:
    """How many zigzags there is room for."""
    first, _, last = staggered(lines.run, 2 * lag)
    return int(np.count_nonzero(first == last))


def _variance(lines: Lines, lag: int) -> float:
    bases, bends, weights = lines.bends(lag)
    variance = _zigzag_variance(lines, bases, bends, weights, lag)
    if not lines.wraps:
        return variance
    # Heavy noise wraps the bends too. It shows as wide ones in a row, which no single edge makes.
    wide = _weighted_mean(least(np.abs(bends[0]) > _WIDE_BEND, 2 * lag), least(weights, 2 * lag))
    variance += _VARIANCE_PER_WIDE_BENDS * wide * min(variance / _MAY_WRAP, 1) ** 3
    if variance < _SATURATED:
        return variance
    # The sum of two bends has only 4 times the noise's variance, not 6, so its mean cosine lasts longer.
    first, middle, _ = staggered(bends[0], lag)
    cosine = _weighted_mean(np.cos(first + middle), least(weights, lag))
    return max(variance, -math.log(max(cosine, len(first) ** -0.5)) / 2)


def _zigzag_variance(lines: Lines, bases: Vector, bends: Vector, weights: np.ndarray, lag: int) -> float:
    def part(vectors: Vector, chosen: slice) -> Vector:
        return Vector(plane[chosen] for plane in vectors)

    head, tail = slice(-lag), slice(lag, None)
    moved = lines.geometry.transport(part(bases, head), part(bases, tail), part(bends, head))
    turns = moved.dot(part(bends, tail)) < 0
    weights = least(weights, lag)
    zigzags = (least(bends.dot(bends), lag) * (turns[head] & turns[tail]) * weights)[weights > 0]
    rank = int(len(zigzags) * (1 - _CLIPPED_SHARE))
    total = np.minimum(zigzags, np.sort(zigzags)[rank]).sum()
    dim = lines.geometry.dim
    unit = dim * np.interp(math.log(dim), np.log(list(_ZIGZAG)), list(_ZIGZAG.values()))
    return float(total / weights.sum(dtype=np.float64) / unit)


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> float:
    return float((values * weights).sum(dtype=np.float64) / (weights.sum(dtype=np.float64) or 1))


def _median_level(lines: Lines) -> float:
    """From the median second difference, for want of more samples."""
    from scipy.special import gammaincinv

    bases, bends, weights = lines.bends(1)
    if not weights.any():
        return 0.0
    lengths = lines.geometry.distance(bases, lines.geometry.exp(bases, bends))[weights > 0]
    return float(np.median(lengths)) / math.sqrt(6 * 2 * gammaincinv(lines.geometry.dim / 2, 0.5))

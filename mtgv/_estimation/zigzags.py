"""The noise level of data, estimated from stacked windows, and the strength that suits it.

The estimate counts zigzags: three second differences in a row that point to and fro. Noise makes them
everywhere, even after coarse rounding. A slope makes none, a kink or a curve bends one way only, and an edge
turns just once, so the shortest of the three is a measure of the noise alone.
"""

import math

import numpy as np
import scipy

from .._models import per_noise
from ..manifolds import Geometry
from ..simd import Vector
from .differences import Lines, least, staggered

_FEW = 16  # the least number of places for a zigzag from which a level is estimated
_MANY = 400  # the least number from which the noise's correlation is estimated
# The mean squared zigzag per coordinate of Gaussian noise of variance 1, by the manifold's dimension.
_ZIGZAG = {1: 1.145, 2: 2.005, 3: 2.588, 4: 3.007, 6: 3.556, 10: 4.13, 20: 4.686, 64: 5.255, 256: 5.63}
_MAY_WRAP = 0.04  # radians squared; noise of a smaller variance is too weak to wrap second differences


def lines_noise_level(lines: Lines) -> float:
    """The standard deviation per tangent coordinate. Where it varies, the weighted root mean square."""
    if _places(lines, 1) < _FEW:
        lines = lines.without_gaps()
    places = _places(lines, 1)
    if places < _FEW:
        return median_level(lines)
    variance = _variance(lines, 1)
    level = math.sqrt(variance * _correlation_factor(lines, variance))
    if places >= 1000 or not level:
        return level
    # With few samples, shrink towards the steadier median, unless curvature has put that far off.
    median = median_level(lines)
    agreement = min(level, median) / max(level, median)
    return level + (median - level) * 0.7 * (1 - places / 1000) * min(max(4 * agreement - 1.5, 0), 1)


def strength_for(lines: Lines, model: str, ndim: int, p: int) -> float:
    """The automatic r."""
    weights = least(least(lines.weights, 1), 1) if len(lines.weights) >= _FEW else lines.weights
    weight = _weighted_mean(weights, weights)  # each sample counted as in the noise level
    return per_noise(model, ndim, p, lines.geometry.dim) * lines_noise_level(lines) * weight


def _places(lines: Lines, lag: int) -> int:
    """The number of runs of five samples, `lag` apart and without a gap, as a zigzag needs."""
    first, _, last = staggered(lines.run, 2 * lag)
    return int(np.count_nonzero(first == last))


def _variance(lines: Lines, lag: int) -> float:
    bases, bends, weights = lines.bends(lag)
    zigzags, shares = _zigzags(lines.geometry, bases, bends, weights, lag)
    # Thin lines and corners make a few large zigzags, hence the cap.
    clipped = np.minimum(zigzags, _quantile(zigzags, shares, 0.97)).sum()
    dim = lines.geometry.dim
    unit = dim * np.interp(math.log(dim), np.log(list(_ZIGZAG)), list(_ZIGZAG.values()))
    variance = float(clipped / shares.sum(dtype=np.float64) / unit)
    return _with_wrapped_noise(variance, bends[0], weights, lag) if lines.wraps else variance


def _with_wrapped_noise(variance: float, bends: np.ndarray, weights: np.ndarray, lag: int) -> float:
    """The `variance` of angles, corrected for noise so heavy that their second differences wrap.

    Such noise shows as runs of three large second differences, which no single edge makes.
    """
    wide = np.abs(bends) > 2.2  # radians
    by_chance = _weighted_mean(wide, weights) ** 3
    in_a_row = _weighted_mean(least(wide, 2 * lag), least(weights, 2 * lag))
    in_patches = max(in_a_row - by_chance - 3 * math.sqrt(by_chance * len(wide) + 1) / len(wide), 0)
    # In radians squared. The first term corrects Gaussian noise of up to 0.9 radians to within 3%. The
    # second, for the further runs that mark patches of pure noise, was fitted to simulated speckle.
    variance += (36 * by_chance + 120 * in_patches) * min(variance / _MAY_WRAP, 1) ** 3
    if variance < 0.85:  # above it, second differences are nearly uniform on the circle
        return variance
    # The sum of two bends has only 4 times the noise's variance, not 6, so it saturates later.
    first, middle, _ = staggered(bends, lag)
    return max(variance, _circular_variance(first + middle, least(weights, lag)) / 4)


def _circular_variance(angles: np.ndarray, weights: np.ndarray) -> float:
    """The variance of the wrapped Gaussian with the same mean cosine, or its standard error if larger."""
    cosine = _weighted_mean(np.cos(angles.astype(np.float32)), weights)
    return -2 * math.log(max(cosine, len(angles) ** -0.5))


def _correlation_factor(lines: Lines, variance: float) -> float:
    """The factor, from 1 to 9, by which the variance exceeds what adjacent samples show.

    Noise that neighbours share, as after resampling, shows in full only over longer lags. There it levels
    off, while structure goes on growing: so that growth is extrapolated back to lag 0.
    """
    places = _places(lines, 3)
    if not variance or places < _MANY:
        return 1.0
    heavy = lines.wraps and variance > 2 * _MAY_WRAP  # zigzags would level off by wrapping alone

    def at(lag: int) -> float:
        if not heavy:
            return variance if lag == 1 else _variance(lines, lag)
        _, bends, weights = lines.bends(lag)
        return _circular_variance(bends[0], weights)

    discount = 1 - 14 / math.sqrt(places)  # for the sampling error of a ratio of two variances
    first, second = at(1), at(2)
    if not 0 < first < discount * second:
        return 1.0
    third = at(3)
    if heavy and third > math.log(places / 9):  # a mean cosine within three standard errors of 0
        return 1.0
    return min(max(discount * (second - 1.2 * max(third - second, 0)) / first, 1), 9.0)


def _zigzags(
    geometry: Geometry, bases: Vector, bends: Vector, weights: np.ndarray, lag: int
) -> tuple[np.ndarray, np.ndarray]:
    """Wherever there is room for a zigzag: its weighted square, or 0, and the weight."""

    head, tail = slice(-lag), slice(lag, None)
    here, there, first, second = (Vector(x[k] for x in v) for v in (bases, bends) for k in (head, tail))
    turns = geometry.transport(here, there, first).dot(second) < 0
    weights = least(weights, lag)
    squares, room = least(bends.dot(bends), lag) * (turns[head] & turns[tail]), weights > 0
    return (squares * weights)[room], weights[room]


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    if weights.min() < weights.max():
        return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))
    return float(np.sort(values)[int(len(values) * share)])  # selection is slow among so many zeros


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> float:
    return float((values * weights).sum(dtype=np.float64) / (weights.sum(dtype=np.float64) or 1))


def median_level(lines: Lines) -> float:
    """The level from the median second difference. Curvature raises it, and coarse rounding can zero it."""

    bases, bends, weights = lines.bends(1)
    if not weights.any():
        return 0.0
    lengths = lines.geometry.distance(bases, lines.geometry.exp(bases, bends))[weights > 0]
    chi_square = 2 * scipy.special.gammaincinv(lines.geometry.dim / 2, 0.5)  # its median
    return float(np.median(lengths)) / math.sqrt(6 * chi_square)

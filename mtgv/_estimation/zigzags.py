"""The noise level of data, estimated from stacked windows, and the strength that suits it.

The estimate counts zigzags: three second differences in a row that point to and fro. Noise makes them
everywhere, even after coarse rounding. A slope makes none, a kink or a curve bends one way only, and an edge
turns just once, so the shortest of the three is a measure of the noise alone.
"""

import math

import numpy as np

from .._models import per_noise
from ..manifolds import FlatGeometry, Geometry
from ..simd import Vector
from .differences import Lines, least, staggered
from .samples import Samples

_FEW = 16  # fewer places for a zigzag say nothing
_MANY = 400  # and fewer than these say nothing of the kind of noise
_PLENTY = 1000
_CLIPPED_ABOVE = 0.97  # this quantile of the zigzags, since thin lines and corners make a few large ones
# The mean squared zigzag per coordinate of Gaussian noise of variance 1, by the manifold's dimension.
_ZIGZAG = {1: 1.145, 2: 2.005, 3: 2.588, 4: 3.007, 6: 3.556, 10: 4.13, 20: 4.686, 64: 5.255, 256: 5.63}
_MAY_WRAP = 0.04  # with less variance in the zigzags, wide bends are structure
_WIDE_BEND = 2.2  # radians
_VARIANCE_BY_CHANCE = 36.0  # makes up for wrapping to within 3%, for Gaussian noise of up to 0.9 radians
_VARIANCE_IN_PATCHES = 120.0  # fitted to simulated speckle
_SATURATED = 0.85  # the variance at which second differences of angles are all but uniform
_HIDDEN = 9.0  # the factor of the variance that correlation is trusted to have hidden


def lines_noise_level(lines: Lines) -> float:
    """The standard deviation per tangent coordinate. Where it varies, the weighted root mean square."""
    if _places(lines, 1) < _FEW:
        lines = lines.without_gaps()
    places = _places(lines, 1)
    if places < _FEW:
        return median_level(lines)
    variance = _variance(lines, 1)
    level = math.sqrt(variance * _hidden_by_correlation(lines, variance))
    if places >= _PLENTY or not level:
        return level
    # Among few samples the median is the steadier, unless it is far off because it has been misled.
    median = median_level(lines)
    agreement = min(level, median) / max(level, median)
    return level + (median - level) * 0.7 * (1 - places / _PLENTY) * min(max(4 * agreement - 1.5, 0), 1)


def strength_for(lines: Lines, model: str, ndim: int, p: int) -> float:
    """The automatic r."""
    weights = least(least(lines.weights, 1), 1) if len(lines.weights) >= _FEW else lines.weights
    weight = _weighted_mean(weights, weights)  # that of the samples which the noise level stands for
    return per_noise(model, ndim, p, lines.geometry.dim) * lines_noise_level(lines) * weight


def is_correlated(windows: list[Samples], lines: Lines) -> bool:
    """Whether neighbours share their noise: it then grows with the lag, or differs between the axes.

    `lines` are those through the `windows`.
    """
    if _places(lines, 1) < _MANY:
        return False
    per_axis = [Lines.through(windows, axis) for axis in range(1 - windows[0].status.ndim, 0)]
    variances = [_variance(part, 1) for part in per_axis if _places(part, 1) >= _MANY] or [0.0]
    unequal = max(variances) > (2 + 40 / math.sqrt(_places(lines, 1))) * min(variances)
    return unequal or _hidden_by_correlation(lines, _variance(lines, 1)) > 1.05


def tail_weight(lines: Lines) -> float:
    """The spread of the zigzags, relative to that of Gaussian noise which is the same everywhere."""

    def spread(of: Lines) -> float:
        zigzags = _zigzags(of.geometry, *of.bends(1), 1)
        common = _quantile(*zigzags, 0.75)
        return math.sqrt(_quantile(*zigzags, _CLIPPED_ABOVE) / common) if common else math.inf

    if _places(lines, 1) < _MANY // 2:
        return math.inf
    dim = lines.geometry.dim
    noise = np.random.default_rng(0).standard_normal((dim, 10_000))
    one_line = np.zeros(noise.shape[1], int)
    return spread(lines) / spread(Lines(FlatGeometry(dim), noise, one_line + 1.0, one_line, one_line))


def _places(lines: Lines, lag: int) -> int:
    """How many zigzags there is room for."""
    first, _, last = staggered(lines.run, 2 * lag)
    return int(np.count_nonzero(first == last))


def _variance(lines: Lines, lag: int) -> float:
    bases, bends, weights = lines.bends(lag)
    zigzags, shares = _zigzags(lines.geometry, bases, bends, weights, lag)
    clipped = np.minimum(zigzags, _quantile(zigzags, shares, _CLIPPED_ABOVE)).sum()
    dim = lines.geometry.dim
    unit = dim * np.interp(math.log(dim), np.log(list(_ZIGZAG)), list(_ZIGZAG.values()))
    variance = float(clipped / shares.sum(dtype=np.float64) / unit)
    if not lines.wraps:
        return variance
    # Heavy noise wraps the bends too. It shows as wide ones in a row, which no single edge makes.
    wide = np.abs(bends[0]) > _WIDE_BEND
    by_chance = _weighted_mean(wide, weights) ** 3
    # More of them than chance lines up mark patches of pure noise, whose variance is higher still.
    in_a_row = _weighted_mean(least(wide, 2 * lag), least(weights, 2 * lag))
    in_patches = max(in_a_row - by_chance - 3 * math.sqrt(by_chance * len(wide) + 1) / len(wide), 0)
    hidden = _VARIANCE_BY_CHANCE * by_chance + _VARIANCE_IN_PATCHES * in_patches
    variance += hidden * min(variance / _MAY_WRAP, 1) ** 3
    if variance < _SATURATED:
        return variance
    # The sum of two bends has only 4 times the noise's variance, not 6, so its mean cosine lasts longer.
    first, middle, _ = staggered(bends[0], lag)
    return max(variance, _circular_variance(first + middle, least(weights, lag)) / 4)


def _circular_variance(angles: np.ndarray, weights: np.ndarray) -> float:
    """That of the wrapped Gaussian with the same mean cosine, as far as so many angles can tell."""
    cosine = _weighted_mean(np.cos(angles.astype(np.float32)), weights)
    return -2 * math.log(max(cosine, len(angles) ** -0.5))


def _hidden_by_correlation(lines: Lines, variance: float) -> float:
    """The factor by which the variance exceeds what adjacent samples show.

    Noise that neighbours share, as after resampling, shows in full only over longer lags. There it levels
    off, while structure goes on growing: so follow that growth back to lag 0.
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

    trust = 1 - 14 / math.sqrt(places)
    first, second = at(1), at(2)
    if not 0 < first < trust * second:
        return 1.0
    third = at(3)
    if heavy and third > math.log(places / 9):  # a mean cosine within three standard errors of 0
        return 1.0
    return min(max(trust * (second - 1.2 * max(third - second, 0)) / first, 1), _HIDDEN)


def _zigzags(
    geometry: Geometry, bases: Vector, bends: Vector, weights: np.ndarray, lag: int
) -> tuple[np.ndarray, np.ndarray]:
    """Wherever there is room for a zigzag: its weighted square, or 0, and the weight."""

    def part(vectors: Vector, chosen: slice) -> Vector:
        return Vector(plane[chosen] for plane in vectors)

    head, tail = slice(-lag), slice(lag, None)
    moved = geometry.transport(part(bases, head), part(bases, tail), part(bends, head))
    turns = moved.dot(part(bends, tail)) < 0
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
    """From the median second difference, which takes curvature for noise and is blind to coarse rounding."""
    from scipy.special import gammaincinv

    bases, bends, weights = lines.bends(1)
    if not weights.any():
        return 0.0
    lengths = lines.geometry.distance(bases, lines.geometry.exp(bases, bends))[weights > 0]
    return float(np.median(lengths)) / math.sqrt(6 * 2 * gammaincinv(lines.geometry.dim / 2, 0.5))

"""Phase that wraps at another range than the one named: its jumps are as high as all its values span."""

import math
from functools import singledispatch

import numpy as np

from ._base import Manifold
from ._circle import Circle

# Sizes of steps, as shares of the span. Round numbers; the tests try them on wrapped and on ordinary data.
_SMALL = 0.1
_EDGE = 0.3  # a step of at least this size, which is no wrap either, is a true edge
_FEWEST_WRAPS = 4
_WRAPS_PER_EDGE = 3
_ALIKE = 0.15  # the least ratio of the steps before and after a wrap
_FILLED = 0.01  # each tenth of the span holds this share of the values, unlike two levels or spikes
_REMAINDER = 1.3  # what a wrap leaves over of the span is at most this many ordinary steps
_SNAP = 0.02  # an end of the span is taken for a round number this near


@singledispatch
def wrong_range(manifold: Manifold, points: np.ndarray, run: np.ndarray) -> str | None:
    """A warning if the data seem to wrap at another range than the manifold's, which names that range.

    `points` are the planes of samples in a row. Neighbours on the grid have the same number in `run`.
    """
    return None


@wrong_range.register
def _range_of_angles(manifold: Circle, points: np.ndarray, run: np.ndarray) -> str | None:
    if points.shape[1] < 6:
        return None
    values = manifold.in_own_unit(points[0])
    low, high = float(values.min()), float(values.max())
    turns = (high - low) / manifold.period
    if not turns or (turns > 0.5 and abs(turns - round(turns)) < _SMALL):
        return None
    steps = np.where(np.diff(run) == 0, abs(np.diff(values)) / (high - low), np.nan)
    tenths: np.ndarray = np.histogram(values, 10)[0] / len(values)
    if not (tenths.min() > _FILLED and (_wraps_clearly(steps) or _wraps_by_noise(steps, tenths))):
        return None
    ends = "..".join(_round_end(end, high - low) for end in (low, high))
    return (
        f"the angles run from {low:.4g} to {high:.4g} and jump from one of these to the other, so they seem "
        f"to wrap there, and not at the ends of {str(manifold)!r}; if so, name the manifold 'circle:{ends}'"
    )


def _wraps_clearly(steps: np.ndarray) -> bool:
    """Only steps between two small ones on either side count, which excludes pure noise."""
    wrapped = np.minimum(steps, 1 - steps)
    before, after = np.maximum(wrapped[:-4], wrapped[1:-3]), np.maximum(wrapped[3:-1], wrapped[4:])
    is_clear = (np.maximum(before, after) < _SMALL) & (
        np.minimum(before, after) > _ALIKE * np.maximum(before, after)
    )
    clear = steps[2:-2][is_clear]
    remainders, ordinary = 1 - clear[clear > 1 - _SMALL], clear[clear < _SMALL]
    edges = int(np.count_nonzero((clear > _EDGE) & (clear < 1 - 2 * _SMALL)))
    if len(remainders) < max(_FEWEST_WRAPS, _WRAPS_PER_EDGE * edges) or not ordinary.any():
        return False
    # A step crosses the end of the range with a chance in proportion to its length. A true edge between
    # two noisy levels leaves over more: the noise's extremes on both sides.
    return bool(np.median(remainders) <= _REMAINDER * (ordinary @ ordinary) / ordinary.sum())


def _wraps_by_noise(steps: np.ndarray, tenths: np.ndarray) -> bool:
    """Under heavy noise: angles that fill a circle evenly cross its end once per turn that they travel.

    Between independent values a fifth of the steps are small, and such values could wrap anywhere.
    """
    wrapped = np.minimum(steps, 1 - steps)[~np.isnan(steps)]
    small, wraps = wrapped[wrapped < _SMALL], np.count_nonzero(steps > 1 - _SMALL)
    is_noisy = 0.28 * len(wrapped) < len(small) < 0.7 * len(wrapped)
    return bool(is_noisy and tenths.min() > 0.05 and wraps > max(10 * _FEWEST_WRAPS, 0.7 * small.sum()))


def _round_end(end: float, span: float) -> str:
    power_of_two = math.copysign(2.0 ** round(math.log2(max(abs(end), 128))), end)
    nearby = [0, power_of_two, round(end / 90) * 90, round(end / (math.pi / 2)) * math.pi / 2 * (span < 10)]
    near = [number for number in nearby if abs(number - end) < _SNAP * span]
    return f"{min(near, key=lambda number: abs(number - end)):.6g}" if near else f"{float(f'{end:.4g}'):g}"

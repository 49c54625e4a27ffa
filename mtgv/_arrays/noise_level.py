"""The noise level of data, estimated from stacked windows, and the strength that suits it."""

import math

import numpy as np

from .differences import second_differences
from .options import Options
from .samples import Samples

_STRENGTH_PER_NOISE = {1: 1.5, 2: 0.85, 3: 0.55}


def noise_level(windows: list[Samples]) -> float:
    """The standard deviation per tangent coordinate."""
    from scipy.special import gammaincinv

    lengths = np.concatenate([second_differences(window) for window in windows] or [[]])
    if not lengths.size:
        return 0.0
    return float(np.median(lengths)) / math.sqrt(6 * 2 * gammaincinv(windows[0].geometry.dim / 2, 0.5))


def automatic_strength(windows: list[Samples], options: Options) -> float:
    """r for weights whose mean is 1."""
    return _STRENGTH_PER_NOISE[len(options.coupled)] * noise_level(windows)

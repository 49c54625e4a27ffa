"""The strength r that suits a model under white noise."""

import math

from .model import Model

# The best r for noise of standard deviation 1 in one coordinate, by the number of coupled axes: a compromise
# between generated data that are smooth, piecewise linear and piecewise smooth.
_PER_NOISE = {
    "tgv": {1: 3.0, 2: 0.9, 3: 0.48},
    "tv": {1: 2.6, 2: 0.8, 3: 0.45},
    "tv2": {1: 5.5, 2: 0.4, 3: 0.19},
    "tv+tv2": {1: 1.3, 2: 0.15, 3: 0.07},
}
_ISOTROPIC_FACTOR = {1: 1.0, 2: 1.2, 3: 1.45}  # on r for p = 2, by the number of coupled axes


def noise_length(dim: int) -> float:
    """The factor on r for noise in `dim` coordinates: its length grows as sqrt(dim), and varies less."""
    return math.sqrt((dim + 3) / 4)


def per_noise(model: str, ndim: int, p: int, dim: int) -> float:
    """The automatic r of the paper's objective, for white noise of standard deviation 1 per coordinate."""
    family = Model(model, ndim).family
    return _PER_NOISE[family][ndim] * (_ISOTROPIC_FACTOR[ndim] if p == 2 else 1) * noise_length(dim)

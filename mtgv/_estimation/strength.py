"""From the noise and the detail to the weights of the regulariser.

If bends follow a Laplace distribution of scale b, the most probable result under noise sigma has
alpha0 = sigma**2 / b. A pilot shows b only roughly, so the rule is a power law with a fitted exponent.
tests/benchmarks/fit_adaptation.py fits the constants of `RULES`, on the scenes beside it. The optimum
is flat: a tenth more or less of any of them changes the mean gain by about 0.01 dB.
"""

import math
from typing import NamedTuple

import numpy as np

from .._grids.neighbours import along

_USUAL_BEND = 0.15  # the pilot's, in units of the noise, at which a `Rule`'s alphas hold
_PRIOR_BENDS = 100  # a few straight pieces of a signal
_FITTED_DIM = 6  # the largest dimension in the fit
_STIFFEST = {1: 30.0, 2: 5.0, 3: 4.0}  # a larger alpha0 gains next to nothing, and slows the solver
_LOCAL_RANGE = 30.0  # the most by which a local alpha0 departs from the typical one
_CHEAPEST_JUMP = 0.02
CROWD = 2  # samples each way


class Rule(NamedTuple):
    """The constants for one number of coupled axes. The alphas are in units of the automatic r."""

    alpha1: float
    alpha1_exponent: float  # by which it grows with the typical bend
    alpha0: float
    alpha0_exponent: float  # by which it falls as the typical bend grows
    dim_exponent: float  # by which it grows with the manifold's dimension
    missed: float  # the bend that is added per covariance of the pilot's residuals
    local_exponent: float  # by which it falls as the local bend grows over the typical one
    sharpened: float  # the factor on alpha1 where the pilot has no jump
    jump: float  # the residual, in lengths of the noise, at which that factor has halved
    crowding: float  # how much the residuals beside one count against it
    sharing: float  # the exponent of the samples per independent one


RULES = {
    1: Rule(1.14, -0.07, 3.03, 1.11, 0.89, 0.83, 0.59, 1.62, 0.8, 0.0, 0.3),
    2: Rule(0.92, 0.27, 0.95, 0.51, 0.28, 8.19, 0.4, 1.55, 0.83, 0.16, 0.3),
    3: Rule(1.08, 0.17, 0.8, 0.45, 0.36, 5.25, 0.64, 1.83, 1.12, 0.0, 0.31),
}


def as_white(ndim: int, sharing: float) -> float:
    """The level of the white noise that is as hard to smooth away as shared noise of level 1."""
    return float(sharing ** RULES[ndim].sharing)


def believed_bend(ndim: int, log_bend: float, count: int, missed: float) -> float:
    """The typical bend, with what the pilot `missed`. One from few samples is drawn towards the usual."""
    trust = count / (count + _PRIOR_BENDS)
    return math.exp(trust * log_bend) * _USUAL_BEND ** (1 - trust) + trust * RULES[ndim].missed * missed


def fitted_alphas(ndim: int, dim: int, bend: float) -> tuple[float, float]:
    """alpha1 and alpha0 of TGV, in units of the automatic r."""
    rule, bend = RULES[ndim], bend / _USUAL_BEND
    # An alpha1 below the automatic r would let noise pass as jumps.
    alpha0 = rule.alpha0 * bend**-rule.alpha0_exponent * min(dim, _FITTED_DIM) ** rule.dim_exponent
    return max(rule.alpha1 * bend**rule.alpha1_exponent, 1), min(alpha0, _STIFFEST[ndim])


def local_factors(ndim: int, excess: np.ndarray) -> np.ndarray:
    """The factors on alpha0 where the logarithm of the bend is so much above the typical one."""
    factors = np.exp(-RULES[ndim].local_exponent * np.nan_to_num(excess))
    return np.clip(factors, 1 / _LOCAL_RANGE, _LOCAL_RANGE)


def jump_factors(residuals: np.ndarray, p: int) -> np.ndarray:
    """The factors on alpha1, for the pilot's first-order residuals along each axis, in lengths of the noise.

    This is one step of reweighting towards a penalty that levels off, as in Candès, Wakin and Boyd (2008).
    Residuals that crowd together are the stairs on a steep slope, and count for less than a lone jump.
    """
    rule, squares = RULES[len(residuals)], np.square(residuals)
    for axis, plane in enumerate(squares, -len(squares)):
        beside = np.zeros_like(plane)
        for step in range(1, CROWD + 1):
            beside[along(axis, step, None)] += plane[along(axis, None, -step)]
            beside[along(axis, None, -step)] += plane[along(axis, step, None)]
        plane /= rule.jump**2 + rule.crowding * beside
    squares = squares if p == 1 else squares.sum(axis=0, keepdims=True)
    return np.maximum(rule.sharpened / (1 + squares), _CHEAPEST_JUMP)

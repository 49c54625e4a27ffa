"""From the noise and the detail to the weights of the objective.

If bends follow a Laplace distribution of scale b, the most probable result under noise sigma has
alpha0 = sigma**2 / b. A pilot shows b only roughly, so the rule is a power law with a fitted exponent.
`RULES` were fitted on generated scenes for TGV alone, and then adjusted by hand on the quality benchmark.
tests/benchmarks/fit_adaptation.py refits them for the whole default.
"""

from typing import NamedTuple

import numpy as np

from ..._grids.neighbours import after, before, least_near
from ..._solvers import Problem
from ...simd import Vector
from ..measure.by_weight import local_weights

USUAL_BEND = 0.15  # the pilot's second difference, over the noise, at which `Rule.alpha0` applies
WEIGHT_RANGE = 4.0  # uneven weights slow the solver, so any further range goes on the regulariser


class Rule(NamedTuple):
    """The constants for one number of coupled axes. The alphas are in units of the automatic r."""

    alpha1: float  # where the pilot has no jump
    jump: float  # the height, in lengths of the noise, at which alpha1 has halved
    crowding: float  # how far adjacent jumps count as one slope; see `jump_factors`
    alpha0: float
    by_bend: float  # the exponent with which alpha0 falls as the bend grows
    by_dim: float  # and that with which it grows with the manifold's dimension, up to 6
    max_alpha0: float  # a larger alpha0 gains next to nothing, and slows the solver


RULES = {
    1: Rule(1.85, 0.8, 0.0, 3.03, 0.8, 0.89, 30.0),
    2: Rule(1.9, 0.7, 0.25, 1.1, 0.5, 0.28, 5.0),
    3: Rule(1.9, 1.12, 0.0, 0.8, 0.55, 0.36, 4.0),
}


def as_white(sharing: float) -> float:
    """The white level that is equivalent to unit noise with `sharing` samples per independent one."""
    return float(sharing**0.3)


def alpha0_for(bend: np.ndarray | float, ndim: int, dim: int) -> np.ndarray:
    """In units of the automatic r."""
    rule = RULES[ndim]
    alpha0 = rule.alpha0 * (bend / USUAL_BEND) ** -rule.by_bend * min(dim, 6) ** rule.by_dim
    return np.clip(alpha0, 0.02, rule.max_alpha0)


def jumps(problem: Problem, points: list[np.ndarray], inside: np.ndarray) -> np.ndarray:
    """(axis, *grid): the lengths of the first-order residuals: each step minus the fitted slope."""
    (u, *ends), axes = points, range(-problem.model.ndim, 0)
    lengths = []
    for y, axis in zip(ends or [u] * len(axes), axes):
        has_next = inside & after(inside, axis, False)
        lengths.append(problem.geometry.distance(Vector(y), Vector(after(u, axis))) * has_next)
    return np.array(lengths)


def jump_factors(heights: np.ndarray, p: int, crowding: float = 0.0) -> np.ndarray:
    """The factors on the first-order terms for `jumps` of these heights, which is 1/2 at the height 1.

    This is one step of reweighting towards a penalty that levels off, as in Candès, Wakin and Boyd (2008).
    Jumps that follow each other are the stairs on a steep slope. So a squared height is divided by 1 plus
    `crowding` times the sum of the two on each side.
    """
    squares = np.square(heights)
    for axis, plane in enumerate(squares if crowding else (), -len(squares)):
        beside = sum(shift(plane + shift(plane, axis, 0), axis, 0) for shift in (before, after))
        plane /= 1 + crowding * beside
    return np.maximum(1 / (1 + (squares if p == 1 else squares.sum(axis=0, keepdims=True))), 0.013)


def for_local_noise(
    problem: Problem, levels: np.ndarray, weight: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """The data's weights and a factor on the regulariser, whose ratio follows the relative `levels` of noise.

    `weight` is the user's at the level 1. Where the user's weights already fall as the noise rises, up to the
    inverse variance, that is not counted a second time.
    """
    if levels.min() == levels.max() == 1:
        return problem.weights, None
    strengths = levels * explained_weights(problem, levels, weight)
    weights = np.clip(1 / strengths, 1 / WEIGHT_RANGE, WEIGHT_RANGE)
    is_in_range = strengths.min() * WEIGHT_RANGE >= 1 and strengths.max() <= WEIGHT_RANGE
    # The local minimum keeps a term that spans quiet and noisy samples from oversmoothing the quiet ones.
    return problem.weights * weights, None if is_in_range else least_near(strengths * weights, 1)


def explained_weights(problem: Problem, levels: np.ndarray, weight: float) -> np.ndarray | float:
    """The user's local weights over `weight`, as far as they lie between 1 and the inverse variance."""
    known = problem.weights > 0
    if problem.weights.min(initial=np.inf, where=known) == problem.weights.max():
        return 1.0
    given = local_weights(problem.weights, known) / weight
    return np.clip(given, np.minimum(levels**-2, 1), np.maximum(levels**-2, 1))

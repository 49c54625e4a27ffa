"""Step sizes of the primal-dual iteration.

They are those of a diagonal preconditioner in flat space, which leaves two numbers free: the step of u and
the step of the slopes y - u. Both follow a fixed schedule. Long steps first carry the points most of the way,
and short ones then let the duals settle; a run that goes on returns to the steady steps that converge best
in the end. Nothing adapts to the iterates, so tiles and batches step exactly as the whole array does.
"""

import math

import numpy as np

from .._manifolds.neighbours import local_sum
from .kernels import GAIN, RADIUS, SIGMA, TAU, TAU_SLOPE, term_parameter
from .problem import Problem

# Iteration, step of u and step of the slopes, for r near the noise level and s = 0.3. Fitted to generated
# piecewise smooth and terrain data over a wide range of r and s.
_SIGNAL_SCHEDULE = [(0, 0.7, 0.6), (30, 0.2, 0.1), (120, 0.07, 0.02), (480, 0.05, 0.02), (3000, 0.07, 0.045)]
_IMAGE_SCHEDULE = [
    (0, 0.72, 0.7),
    (30, 0.136, 0.107),
    (60, 0.053, 0.036),
    (120, 0.0175, 0.0094),
    (240, 0.0057, 0.0022),
    (480, 0.003, 0.001),
    (3000, 0.01, 0.003),
]
_TURN = 0.1  # the longest step on a curved manifold, in units of the radius of curvature
_CURVED_MARGIN = 0.7  # geodesics that spread make the terms stiffer than in flat space


def _looseness(problem: Problem) -> float:
    """The data's roughness against r: about 1 at the automatic r, and larger where the points must go far.

    Rounding to a power of 4 gives similar arrays the very same steps.
    """
    return 4.0 ** round(math.log(max(problem.roughness / (3 * problem.strength), 1 / 16), 4))


def _primal_steps(problem: Problem, iterations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    knots, *columns = np.array(_SIGNAL_SCHEDULE if problem.model.ndim == 1 else _IMAGE_SCHEDULE).T
    tau, slope = (np.exp(np.interp(np.log(iterations + 30), np.log(knots + 30), np.log(c))) for c in columns)
    looseness = _looseness(problem)
    softness = problem.alpha1 / problem.alpha0 * 7 / 3 if problem.model.fields > 1 else 1.0
    softness = min(max(softness, 1e-2), 1e2)
    tau *= max(looseness**0.5, looseness / 4) * softness ** (-0.25 if problem.model.ndim > 1 else 0)
    slope *= looseness * softness**0.5
    if curvature := problem.geometry._curvature_bound():
        force = min(max(problem.term_weights), 4 * problem.strength)
        longest = _TURN / (force * math.sqrt(curvature))
        return np.minimum(tau, longest), np.minimum(slope, longest)
    return tau, slope


def step_table(problem: Problem, begin: int, end: int) -> np.ndarray:
    """The loops' parameters for the iterations `begin` to `end`, one row each."""
    model, weights = problem.model, problem.term_weights
    tau, slope = _primal_steps(problem, np.arange(begin, end))
    load = sum(term.u_mass for term in model.terms)
    table = np.zeros((end - begin, term_parameter(len(model.terms), 0)))
    table[:, TAU] = 0 if problem.fixed else tau
    if model.fields > 1:
        table[:, TAU_SLOPE] = load * slope * model.ndim / sum(term.slope_mass for term in model.terms)
    margin = _CURVED_MARGIN if problem.geometry._spreads() else 1.0
    for group in model.groups:
        radius = max(weights[index] for index in group)
        gains = {index: weights[index] / radius for index in group}
        masses = [
            gains[i] ** 2 * (tau * model.terms[i].u_mass + slope * model.terms[i].slope_mass) for i in group
        ]
        for index, gain in gains.items():
            table[:, term_parameter(index, SIGMA)] = margin * gain / (load * np.max(masses, axis=0))
            table[:, term_parameter(index, RADIUS)] = radius
            table[:, term_parameter(index, GAIN)] = gain
    return table.astype(problem.data.dtype)


def boosts(problem: Problem) -> np.ndarray:
    """Each sample's factor on the primal steps, and 0 outside.

    No data draw a hole's samples into place. They move by r alone, which is too slow where r is small
    against the data's slope.
    """
    boost = problem.inside.astype(problem.data.dtype)
    factor = 4.0 ** math.floor(
        math.log(max(problem.slope / (4 * problem.strength * _looseness(problem)), 1), 4)
    )
    holes = problem.inside & (problem.weights == 0)
    if factor > 1 and holes.any():
        boost[local_sum(holes, problem.inside, passes=2)] = factor
    return boost

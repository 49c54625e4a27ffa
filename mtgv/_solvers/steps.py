"""Step sizes of the primal-dual iteration."""

import numpy as np

from .._manifolds.neighbours import local_sum
from .kernels import GAIN, RADIUS, SIGMA, TAU, TAU_SLOPE, term_parameter
from .problem import Problem

HOOK = None
def _schedule(problem: Problem, iterations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if HOOK: return HOOK(problem, iterations)
    return 0.05 + 0 * iterations, 0.4 + 0 * iterations


def step_table(problem: Problem, begin: int, end: int) -> np.ndarray:
    """The loops' parameters for the iterations `begin` to `end`, one row each."""
    model, weights = problem.model, problem.term_weights
    tau, balance = _schedule(problem, np.arange(begin, end))
    scale = tau * sum(term.u_mass for term in model.terms)
    table = np.zeros((end - begin, term_parameter(len(model.terms), 0)))
    table[:, TAU] = 0 if problem.fixed else tau
    if model.fields > 1:
        table[:, TAU_SLOPE] = scale * balance * model.ndim / sum(term.slope_mass for term in model.terms)
    for group in model.groups:
        radius = max(weights[index] for index in group)
        gains = {index: weights[index] / radius for index in group}
        masses = [gains[i] ** 2 * (model.terms[i].u_mass + balance * model.terms[i].slope_mass) for i in group]
        for index, gain in gains.items():
            table[:, term_parameter(index, SIGMA)] = gain / (scale * np.max(masses, axis=0))
            table[:, term_parameter(index, RADIUS)] = radius
            table[:, term_parameter(index, GAIN)] = gain
    return table.astype(problem.data.dtype)


def boosts(problem: Problem) -> np.ndarray:
    """Each sample's factor on the primal steps, and 0 outside."""
    return problem.inside.astype(problem.data.dtype)

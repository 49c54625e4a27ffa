"""How the noise follows the user's weights, as a phase's noise falls with the signal's magnitude."""

import numpy as np

from ..._grids.neighbours import local_sum
from ..._solvers import Problem
from ..differences import squared_bends
from ..lattice import Lattice


def local_weights(weights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The geometric mean of the weights around each sample, which a few very large ones hardly raise."""
    largest = weights.max(initial=0, where=known)
    if weights.min(initial=largest, where=known) == largest:
        return np.broadcast_to(largest, known.shape)
    logs = np.log(np.where(known, weights / largest, 1))
    total, count = (local_sum(x, np.ones_like(known), 2) for x in (logs, known.astype(logs.dtype)))
    return largest * np.exp(total / np.maximum(count, 1))


def power_of_weights(problem: Problem, lattice: Lattice) -> float:
    """The power with which the noise falls: 1 for a magnitude, 1/2 for a precision, and 0 without evidence.

    The logarithms of the cells' second differences are regressed on those of their weights.
    """
    known = problem.weights > 0
    if not np.ptp(problem.weights[known]):
        return 0.0
    squares = squared_bends(problem.geometry, problem.data, known, problem.slope or 1.0, times=problem.times)
    squares, weights = np.fmax.reduce(squares), local_weights(problem.weights, known)
    x, y = (lattice.means(np.log(np.where(squares > 0, z, 1)), squares > 0) for z in (weights, squares))
    x, y = x[x == x], y[x == x] / 2
    if len(x) < 8 or x.std() < 0.05:
        return 0.0
    (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
    # Breiman's garrote, which keeps nothing of a slope within three standard errors.
    return float(np.clip(-slope * (1 - 9 * covariance[0, 0] / slope**2), 0, 1)) if slope < 0 else 0.0


def pattern_of(problem: Problem, power: float) -> np.ndarray | float:
    """Each sample's noise over that at the typical weight."""
    if not power:
        return 1.0
    relative = local_weights(problem.weights, problem.weights > 0) / problem.typical_weight
    return np.clip(relative, 1e-2, 1e2) ** -power  # type: ignore[no-any-return]

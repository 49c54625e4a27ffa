"""When to stop: once the energy is estimated to be within a fraction `tol` of its limit."""

import math

import numpy as np

from .problem import Problem, Run

_ROUND = 10  # checks fall on multiples of this


class Stopping:
    """Judges a run from its energy and its slack, the amount by which the duals fall short of the regulariser.

    The slack is the part of the duality gap that is cheap to compute, and tracks the energy's excess closely.
    What it misses is a slow drift of the points, which shows as a change in energy minus slack over the last
    quarter of the run. Their sum is taken relative to the energy, so neither size nor scale of the data matter.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        self._run = run
        self._history: list[tuple[int, float]] = []
        self._excess = math.inf
        samples = np.count_nonzero(problem.inside)
        rounding = np.finfo(problem.data.dtype).eps * problem.geometry._rounding_scale(problem.data)
        # An energy that tends to 0 has no relative error: measure it against rounding and the data's variation.
        self._noise = 4 * samples * sum(problem.term_weights) * float(rounding)
        self._least = samples * problem.strength * problem.slope * 1e-3

    def next_check(self, done: int) -> int:
        """Checks are rare while the goal is far. They never skip much of what the rule looks back on."""
        growth = min(max(self._excess**0.3, 1.08), 1.4)
        return min(max(done + _ROUND, round(done * growth / _ROUND) * _ROUND), self._run.max_iter)

    def converged(self, done: int, energy: float, slack: float = 0.0) -> bool:
        self._history.append((done, energy - slack))
        first = max((k for k, _ in self._history if k <= done * 0.75), default=None)
        recent = [value for k, value in self._history if first is not None and k >= first]
        drift = max(recent) - min(recent) if recent else energy
        allowed = self._run.tol * max(energy, self._least) + self._noise
        self._excess = min(abs(slack) + drift, energy) / allowed if energy else 0.0
        return self._excess <= 1

    def expected(self, done: int) -> int:
        """A guess at the number of iterations in all, for a progress bar."""
        return int(min(done * max(self._excess, 1) ** 0.4, self._run.max_iter))

"""When to stop: once the energy is estimated to be within a fraction `tol` of its limit."""

import math

import numpy as np

from .problem import Problem, Run


class Stopping:
    """Judges a run from the energy and the slack, which it asks for at ever longer intervals.

    The energy is not monotone, so its spread over the last third of the run stands for what it has yet to
    lose. The slack catches a lull. Both are relative, so neither size nor scale of the data matter.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        self._run = run
        self._history: list[tuple[int, float]] = []
        self.excess = math.inf
        samples = np.count_nonzero(problem.inside)
        rounding = np.finfo(problem.data.dtype).eps * problem.geometry._rounding_scale(problem.data)
        # An energy that tends to 0 has no relative error: measure it against rounding and the data's variation.
        self._noise = samples * sum(problem.term_weights) * float(rounding)
        self._least = samples * problem.strength * problem.slope * 1e-3

    def next_check(self, done: int) -> int:
        return min(done + 10 * max(1, done // 60), self._run.max_iter)

    def converged(self, done: int, energy: float, slack: float) -> bool:
        self._history.append((done, energy))
        allowed = self._run.tol * max(energy, self._least) + self._noise
        first = max((k for k, _ in self._history if k <= done * 2 / 3), default=None)
        recent = [value for k, value in self._history if first is not None and k >= first]
        spread = max(recent) - min(recent) if recent else energy
        self.excess = max(spread, abs(slack)) / allowed if allowed else 0.0
        return self.excess <= 1

    def expected(self, done: int) -> int:
        """A guess at the number of iterations in all, for a progress bar."""
        return int(min(done * math.sqrt(max(self.excess, 1)), self._run.max_iter))

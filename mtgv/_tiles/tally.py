"""How the solves of an array's tiles fared. An array in memory is one tile."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._problem.execute import Result
from .._problem.options import Options
from .._solvers import Stop
from .._units import with_degrees
from ..manifolds import Manifold


class Tally(NamedTuple):
    """Sums over tiles, but for `iterations` and `farthest`, which are the most of any.

    The record of a job stores the fields in this order, and an older record lacks the last ones.
    """

    iterations: int = 0
    tiles: int = 0
    unconverged: int = 0  # tiles that max_iter cut short
    inpainted: int = 0
    bad: int = 0
    unfilled: int = 0  # tiles that lie wholly inside a hole
    outliers: int = 0
    measured: int = 0  # tiles that have the fields below
    capped: int = 0  # tiles that the cap on rounds ended
    known: int = 0  # samples that held data
    squares: float = 0.0  # of the distances by which those moved
    farthest: float = 0.0

    @classmethod
    def of(cls, result: Result, options: Options, centre: Any = ...) -> Tally:
        """For the `centre` of one solve."""
        solution, moved = result.solution, result.moved[centre]
        flags = ("inpainted", "bad", "outliers", "known")
        return cls(
            iterations=solution.iterations,
            tiles=1,
            measured=1,
            unconverged=int(options.tol > 0 and solution.stop == Stop.MAX_ITER.value),
            capped=int(solution.stop == Stop.ROUNDS_DONE.value),
            squares=float(np.square(moved, dtype=np.float64).sum()),
            farthest=float(moved.max(initial=0)),
            **{name: int(np.count_nonzero(getattr(result, name)[centre])) for name in flags},
        )

    @classmethod
    def total(cls, tallies: Iterable[Tally]) -> Tally:
        """It does not depend on the order, in which tiles finish."""
        ways: dict[str, Any] = {"iterations": max, "farthest": max, "squares": math.fsum}
        return cls(*(ways.get(name, sum)(column) for name, column in zip(cls._fields, zip(cls(), *tallies))))

    def moves(self, manifold: Manifold) -> dict[str, float]:
        """How far the samples that held data moved. `moved_tiles` is there if only some tiles know."""
        if not self.known:
            return {}
        lengths = {"moved_rms": math.sqrt(self.squares / self.known), "moved_max": self.farthest}
        partly = {"moved_tiles": self.measured} if self.measured < self.tiles else {}
        return with_degrees(lengths, manifold) | partly

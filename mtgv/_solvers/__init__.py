"""Solvers for a `Problem`, over any geometry and model."""

from collections.abc import Callable

from . import cppa, primal_dual
from .engine.kernels import Planes
from .engine.threads import Map, thread_map
from .primal_dual import residual_lengths
from .problem import OnProgress, Outcome, Problem, Run, Stop

SOLVERS: dict[str, Callable[..., Outcome]] = {"primal-dual": primal_dual.solve, "cppa": cppa.solve}

__all__ = [
    "SOLVERS",
    "Map",
    "OnProgress",
    "Outcome",
    "Planes",
    "Problem",
    "Run",
    "Stop",
    "residual_lengths",
    "thread_map",
]

"""What a solver is given and what it returns. Grids are (batch, *coupled axes); coordinates come first."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._grids.boxes import Box
from .._grids.neighbours import after, local_sum
from .._models import Model
from ..manifolds import Geometry

OnProgress = Callable[[int, int], object]


@dataclass(frozen=True)
class Problem:
    """Minimise 1/2 sum weights d(u, data)^2 plus the model's terms over the samples that are `inside`.

    Attributes
    ----------
    data : a valid point at every sample, in the working precision; where the weight is 0, a first guess
    weights : 0 outside
    slope, roughness : typical lengths of the data's first and second differences, which scale the steps
    typical_weight : between 1/2 and 2
    fixed : whether u stays at the data, so that only the end points are optimised
    term_factors : (groups or 1, *grid), positive: factors on the weight of each of the model's norm groups,
        by the sample at which its stencil is anchored
    metric : (n (n + 1) / 2, *grid), for a flat geometry of n coordinates: the lower triangle, row by row,
        of a matrix M with eigenvalues from 0 to 1. It turns d(u, data)^2 into <u - data, M (u - data)>
    times : each sample's time in steps, if the model is `on_times`
    """

    geometry: Geometry
    model: Model
    data: np.ndarray
    weights: np.ndarray
    inside: np.ndarray
    alpha1: float
    alpha0: float
    spacing: tuple[float, ...]
    slope: float
    roughness: float
    typical_weight: float
    fixed: bool = False
    term_factors: np.ndarray | None = None
    metric: np.ndarray | None = None
    times: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.term_factors is not None and len(self.term_factors) not in (1, len(self.model.groups)):
            raise ValueError(f"term_factors needs 1 or {len(self.model.groups)} planes")
        if self.metric is not None and self.geometry.curvature_bound():
            raise ValueError("a metric on the data term needs a flat geometry")

    @cached_property
    def term_weights(self) -> list[float]:
        return self.model.term_weights(self.alpha1, self.alpha0, self.spacing)

    def times_in(self, box: Box) -> np.ndarray | None:
        return None if self.times is None else self.times[box]

    @cached_property
    def intervals(self) -> np.ndarray | None:
        """From each sample's time to the next; 1 at the end of a signal."""
        if self.times is None:
            return None
        intervals = after(self.times, -1) - self.times
        return np.where(intervals > 0, intervals, 1).astype(self.data.dtype)

    @cached_property
    def lightness(self) -> np.ndarray:
        """The typical weight over the mean of those within two samples."""
        inside = self.inside.astype(self.weights.dtype)
        total, count = (local_sum(values, self.inside, passes=2) for values in (self.weights, inside))
        return self.typical_weight * count / np.maximum(total, 1e-6)

    @property
    def strength(self) -> float:
        """r: TGV's terms trade off, so its smaller weight governs; without end points the larger one does."""
        governing = min if self.model.fields > 1 else max
        return governing(alpha for alpha in (self.alpha1, self.alpha0) if alpha > 0)


@dataclass(frozen=True)
class Run:
    """How long to iterate, on how many threads, and whom to tell the iterations done and expected.

    `default_tol` lets a tight `tol` loosen in a long run on data with holes, whose insides settle slowly.
    It also ends a warm run on data without wide holes after three rounds.
    `rough`, with tol=0, makes the `max_iter` iterations one round, from long steps to annealed ones.
    `keep_duals` may be False, which saves their memory, if no later solve continues from this one.
    """

    tol: float
    max_iter: int
    workers: int
    report: OnProgress = lambda done, expected: None
    default_tol: bool = False
    rough: bool = False
    keep_duals: bool = True


class Stop(enum.Enum):
    """Why a run ended."""

    NEAR_LIMIT = "the energy is estimated to be within tol of its limit"
    ANNEALINGS_AGREE = "some points never rest, but separate annealings end within tol of each other"
    ROUNDS_DONE = "the cap on rounds at the default tol was reached; give tol to go on"
    MAX_ITER = "max_iter iterations have run"

    @property
    def converged(self) -> bool:
        """Whether tol was reached, and not a cap."""
        return self not in (Stop.ROUNDS_DONE, Stop.MAX_ITER)


@dataclass(frozen=True)
class Outcome:
    """`points` holds u and then the end points of each axis, each in the shape of the problem's data.

    `duals` holds the dual vectors of all terms as planes, and `problem` is the one that they belong to.
    """

    points: list[np.ndarray]
    energy: float
    iterations: int
    converged: bool
    reason: Stop = Stop.NEAR_LIMIT
    duals: np.ndarray | None = None
    problem: Problem | None = None

"""The first of two passes, and the objective of the second.

The *pilot* is a rough solve at the strength that suits each sample's noise. It shows outliers, jumps and how
much the data bend. The second pass has weights for those, and continues from the pilot's points and duals.
All that either reads is near the sample, so tiles agree with the whole array.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._grids.boxes import Box
from ..._grids.neighbours import after, before, largest_near
from ..._models import noise_length
from ..._solvers import Outcome, Problem, Run
from ...simd import Vector
from ..lattice import Lattice
from ..measure.noise import NoiseModel
from ..start import extrapolated, keep_near_data, starting_points
from . import weights as rules
from .detail import Detail
from .outliers import Outliers, find_outliers, move_pilot
from .predictions import Neighbours

_ITERATIONS = {1: 130, 2: 50, 3: 50}  # by the number of coupled axes; more change no choice
# A sample is tested as an outlier if its residual, or the pilot's jump on both sides of it, exceeds this many
# times the noise's length. A spike's residual is 2.7 or more, even at a border or in a pair.
_SUSPECT = 2.2
_MAX_OUTLIER_WEIGHT = 30.0  # times the typical weight: a sample this heavy is never an outlier


class Pilot:
    """The first pass over `problem`, whose alphas are the automatic ones for the typical noise.

    Attributes
    ----------
    levels : each sample's noise
    outcome : the points and duals so far
    detail : how much they bend
    """

    def __init__(
        self,
        problem: Problem,
        noise: NoiseModel,
        levels: np.ndarray,
        lattice: Lattice,
        start: np.ndarray | None,
        solver: Callable[..., Outcome],
        run: Run,
    ) -> None:
        self.levels, self._lattice, self._solver = levels, lattice, solver
        self._given, self._weight = problem, noise.weight * problem.typical_weight
        self._as_white, self._relative = rules.as_white(noise.sharing), levels / noise.level
        weights, self._factors = rules.for_local_noise(problem, self._relative, self._weight)
        self.problem = replace(
            problem,
            model=replace(problem.model, p=1),
            weights=weights,
            roughness=noise.level * self._as_white * (6 * problem.geometry.dim) ** 0.5,
            term_factors=None if self._factors is None else self._factors[None],
        )
        points = starting_points(replace(self.problem, weights=problem.weights), run.workers, start)
        if start is None:
            keep_near_data(problem, points, levels)
        self.outcome = Outcome(points, 0.0, 0, False)
        self._rough = replace(run, tol=0, rough=True, keep_duals=True)
        self._advance(self.problem)

    def _advance(self, problem: Problem) -> None:
        """Run the pilot for at most a quarter of `max_iter`, since it may run twice."""
        if iterations := min(_ITERATIONS[problem.model.ndim], self._rough.max_iter // 4):
            rough = replace(self._rough, max_iter=self.outcome.iterations + iterations)
            self.outcome = self.continued(problem, rough)
        noise = self.levels * self._as_white
        self.detail = Detail.measure(self._given, self.outcome.points[0], noise, self._lattice)

    def continued(self, problem: Problem, run: Run) -> Outcome:
        """Solve `problem` from where the pilot stands. Iterations count from the very start."""
        return continued(self._solver, problem, self.outcome, run)

    def repeat_without(self, outliers: Outliers) -> None:
        """Continue without the `outliers`, since many of them roughen the pilot and inflate its detail."""
        move_pilot(self.problem, self.outcome.points, outliers)
        self._advance(replace(self.problem, weights=outliers.applied_to(self.problem.weights)))

    def next_problem(self, problem: Problem, adapt: bool, sharpen: bool, bend: float | None) -> Problem:
        """`problem` with the weights and factors of the second pass.

        `adapt` follows the local noise, and `sharpen` lowers alpha1 at jumps. With a `bend`, the typical
        one, alpha0 is scaled by the local bend relative to it.
        """
        model, dim = problem.model, problem.geometry.dim
        weights, common = (self.problem.weights, self._factors) if adapt else (problem.weights, None)
        orders = [model.terms[group[0]].order for group in model.groups]
        factors, first = None if common is None else common[None], orders.count(1)
        if (sharpen and first) or bend is not None:
            factors, rule = np.ones((len(orders), *weights.shape), weights.dtype), rules.RULES[model.ndim]
            if sharpen and first:

                def by_jumps(box: Box) -> np.ndarray:
                    heights = self._jumps(box) / rule.jump
                    return rule.alpha1 * rules.jump_factors(heights, model.p, rule.crowding)

                self._lattice.fill(factors[:first], by_jumps, 3)
            if bend is not None:
                local, typical = (rules.alpha0_for(b, model.ndim, dim) for b in (self.detail.bend, bend))
                cells = np.nan_to_num(local / typical, nan=1).astype(weights.dtype)
                factors[first:] = self._lattice.interpolate(cells)
            if common is not None:
                factors *= common
        return replace(problem, weights=weights, term_factors=factors, roughness=self.problem.roughness)

    def relative_weights(self) -> np.ndarray:
        """The user's weights, relative to those that are usual for the local noise level."""
        given = self._given
        return given.weights / (self._weight * rules.explained_weights(given, self._relative, self._weight))

    def outliers(self, spike_prior: float) -> Outliers:
        problem = self._given
        moved, narrow = self._lattice.fill(np.empty((2, *problem.inside.shape), bool), self._suspects, 3)
        places = np.flatnonzero(moved | narrow)
        indices = np.unravel_index(places, moved.shape)
        # Two tolerances: for the neighbours' predictions, from the roughest cell nearby, and for the plane's
        # fit, from a usual one.
        cells = np.nan_to_num([0.7 * self.detail.largest, 0.3 * self.detail.bend]).reshape(2, -1)
        bends = cells[:, self._lattice.cell_of(places)].astype(float)
        errors = largest_near(self.levels, indices, 3) * np.hypot(1, self._as_white * bends)
        rounding = 16 * np.finfo(problem.data.dtype).eps * problem.geometry.rounding_scale(problem.data)
        errors = np.maximum(errors, max(0.05 * problem.slope, rounding))  # for data without noise
        neighbours = Neighbours(problem, self.outcome.points, problem.weights > 0, self._lattice, narrow)
        return find_outliers(neighbours, places, errors[0], errors[1], spike_prior)

    def _jumps(self, box: Box) -> np.ndarray:
        """The pilot's `jumps` in a box, in units of the noise's root mean square length."""
        u, *ends = (planes[:, *box] for planes in self.outcome.points)
        points = [u, *(extrapolated(self.problem, u, y, box) for y in ends)]
        heights = rules.jumps(self.problem, points, self.problem.inside[box])
        return heights / (self.levels[box] * (self._as_white * self.problem.geometry.dim**0.5))

    def _suspects(self, box: Box) -> np.ndarray:
        """Two masks: large residuals, and features one sample wide, between jumps or borders."""
        problem, u = self._given, self.outcome.points[0]
        moved = problem.geometry.distance(Vector(u[:, *box]), Vector(problem.data[:, *box]))
        relative_weights = problem.weights[box] / self._weight  # heavy samples move less
        limit = _SUSPECT * noise_length(problem.geometry.dim) * self.levels[box]
        inside, narrow = problem.inside[box], moved > 3 * limit  # as when `repeat_without` dropped the sample
        for axis, leaves in enumerate(self._jumps(box) > _SUSPECT, -problem.model.ndim):
            reached = before(leaves, axis, False)
            narrow |= reached & (leaves | ~after(inside, axis, False)) | leaves & ~before(inside, axis, False)
        far = moved * np.clip(relative_weights, 1, rules.WEIGHT_RANGE) > limit
        return np.array([far, narrow]) & ((relative_weights > 0) & (relative_weights < _MAX_OUTLIER_WEIGHT))


def continued(solver: Callable[..., Outcome], problem: Problem, earlier: Outcome, run: Run) -> Outcome:
    """Solve `problem` from the `earlier` points, and duals if any. Iterations count on from there."""
    done = earlier.iterations
    rest = replace(run, max_iter=run.max_iter - done, report=lambda n, of: run.report(done + n, done + of))
    outcome = solver(problem, earlier.points, rest, earlier if earlier.problem else None)
    return replace(outcome, iterations=done + outcome.iterations)

"""The two passes of an adaptive solve.

The first, the *pilot*, is a rough solve at the strength that suits each sample's noise. It shows outliers,
jumps and how much the data bend. The second minimises the objective that follows from those, and starts from
the pilot's points and duals. All that either reads is near the sample, so tiles agree with the whole array.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._estimation import strength
from .._estimation.detail import Detail
from .._estimation.noise_model import local_weights
from .._estimation.outliers import Outliers, find_outliers, move_pilot
from .._estimation.samples import Samples
from .._estimation.start import keep_near_data, starting_points
from .._grids.boxes import Box, pieces
from .._grids.neighbours import after, before, largest_near
from .._models import noise_length
from .._solvers import SOLVERS, Outcome, Problem, Run, thread_map
from ..simd import Vector
from .options import DEFAULT_BALANCE
from .plan import Plan

_PILOT_ITERATIONS = {1: 130, 2: 50, 3: 50}  # by the number of coupled axes; more change no choice
_WEIGHT_RANGE = 4.0  # uneven weights slow the solver, so the regulariser takes the rest of the local level
_DOUBTED = 2.2  # lengths of the noise; the pilot moves a spike by 2.7 or more, even at a border or in a pair
_PREDICTION_ERROR = 0.7  # that the pilot's usual bend adds to a neighbour's prediction, in units of that bend
_PINNED = 30.0  # times the typical weight: the user vouches for such a sample
_REAL_VARIATION = 1.5  # it has heavier tails than noise, so a signal that is mostly that gets more room
_TAKEN_OUT = 3.0  # times as far as a doubted sample, the pilot moves only one that it has let go of
_RIM = 3  # samples
_OF_SLOPE, _ROUNDINGS = 0.05, 16  # the least error of a prediction, where there is no noise


class Pilot:
    """The first pass over `problem`, which was posed from `samples` with the user's weights over `scale`."""

    def __init__(
        self,
        problem: Problem,
        samples: Samples,
        scale: float,
        plan: Plan,
        run: Run,
        origin: Sequence[int] | None = None,
    ) -> None:
        noise, options = plan.noise, plan.options
        assert noise is not None
        self._ndim, self._workers, self._known = problem.model.ndim, run.workers, problem.weights > 0
        self._weight, self._share = noise.weight / scale, noise.share
        levels = noise.local_levels(replace(samples, planes=problem.data), origin, run.workers)
        self._noise = noise.level if levels is None else noise.level * levels
        self._as_white = strength.as_white(self._ndim, noise.sharing)
        self._given_weights, self._weights, self._factors = problem.weights, problem.weights, None
        if levels is not None:
            weights, self._factors = _share_out(problem, levels, self._weight)
            self._weights = problem.weights * weights
        white = noise.level * self._as_white
        r = noise.automatic_r(options.model, 1, problem.geometry.dim) / scale
        alpha1, alpha0 = replace(options, s=DEFAULT_BALANCE, alphas=None).weights_for(r)
        self._roughness = max(noise.bend, white * (6 * problem.geometry.dim) ** 0.5)
        self.problem = replace(
            problem,
            model=replace(problem.model, p=1),
            weights=self._weights,
            alpha1=alpha1,
            alpha0=alpha0,
            roughness=self._roughness,
            term_factors=None if self._factors is None else self._factors[None],
        )
        start = starting_points(replace(self.problem, weights=problem.weights), run.workers, samples.start)
        if samples.start is None:
            keep_near_data(problem, start, self._noise)
        self.outcome, self._origin = Outcome(start, 0.0, 0, False), origin
        self._rough = replace(run, tol=0, rough=True, keep_duals=True)
        self._solve(self.problem)
        if plan.has_spikes:
            self.repeat_without_outliers()

    def _solve(self, problem: Problem) -> None:
        """Advance the outcome, and measure its detail. The second pass keeps half of `max_iter`."""
        if iterations := min(_PILOT_ITERATIONS[self._ndim], self._rough.max_iter // 4):
            done = self.outcome.iterations
            self.outcome = self.continued(problem, replace(self._rough, max_iter=done + iterations))
        u, unit = self.outcome.points[0], self._noise * self._as_white
        self.detail = Detail.measure(
            problem.geometry, u, problem.inside, self._known, unit, self._origin, self._workers
        )

    def continued(self, problem: Problem, run: Run) -> Outcome:
        """Solve `problem` from where the pilot stands. Iterations count from the very start."""
        outcome = self.outcome
        done = outcome.iterations
        rest = replace(
            run,
            max_iter=run.max_iter - done,
            report=lambda now, expected: run.report(done + now, done + expected),
        )
        outcome = SOLVERS["primal-dual"](problem, outcome.points, rest, outcome if outcome.problem else None)
        return replace(outcome, iterations=done + outcome.iterations)

    def repeat_without_outliers(self) -> None:
        """Where outliers are many, they roughen the pilot, which then passes for detail."""
        self._solve(replace(self.problem, weights=self._without(self.outliers(strict=True), self._weights)))

    def _without(self, outliers: Outliers, weights: np.ndarray) -> np.ndarray:
        """Take the outliers out of the pilot, and out of a copy of `weights`."""
        move_pilot(self.problem.geometry, self.outcome.points, outliers)
        weights = weights.copy()
        weights.reshape(-1)[outliers.places] *= outliers.weights
        return weights

    def next_problem(self, problem: Problem, plan: Plan) -> tuple[Problem, np.ndarray]:
        """`problem` with the weights and factors of the second pass, and which samples are outliers."""
        options, log_bend = plan.options, plan.log_bend
        model, outliers = problem.model, np.zeros(self._known.shape, bool)
        weights, common = (self._weights, self._factors) if options.adapt else (problem.weights, None)
        if options.loss == "robust":
            found = self.outliers(plan.has_spikes)
            weights = self._without(found, weights)
            outliers.reshape(-1)[found.places] = found.weights < 0.5
        orders = [model.terms[group[0]].order for group in model.groups]
        sharpens = options.sharpen and 1 in orders
        factors = None if common is None else common[None]
        if sharpens or log_bend is not None:
            factors, first = np.ones((len(orders), *weights.shape), weights.dtype), orders.count(1)
            if sharpens:
                self._in_pieces(factors[:first], lambda box: strength.jump_factors(self._jumps(box), model.p))
            if log_bend is not None:
                by_patch = strength.local_factors(self._ndim, self.detail.log_bend - log_bend)
                factors[first:] = self.detail.patches.interpolate(by_patch.astype(weights.dtype))
            if common is not None:
                factors *= common
        return replace(problem, weights=weights, term_factors=factors, roughness=self._roughness), outliers

    def _in_pieces(self, result: np.ndarray, function: Callable[[Box], np.ndarray]) -> np.ndarray:
        """Fill planes from a function of a box with a margin, in parts that stay in the cache."""

        def fill(piece: tuple[Box, ...]) -> None:
            part, surroundings, centre = piece
            result[:, *part] = function(surroundings)[:, *centre]

        with thread_map(self._workers) as run:
            run(fill, pieces(self._known.shape, strength.CROWD + 1))
        return result

    def _noise_in(self, where: Box) -> np.ndarray | float:
        return self._noise[where] if isinstance(self._noise, np.ndarray) else self._noise

    def _jumps(self, box: Box) -> np.ndarray:
        """Along each axis, the pilot's first-order residuals in lengths of the noise, or 0."""
        geometry, inside = self.problem.geometry, self.problem.inside[box]
        u, *ends = (planes[:, *box] for planes in self.outcome.points)
        lengths = [
            geometry.distance(Vector(y), Vector(after(u, axis))) * (inside & after(inside, axis, False))
            for y, axis in zip(ends or [u] * self._ndim, range(-self._ndim, 0))
        ]
        return np.array(lengths) / (self._noise_in(box) * (self._as_white * geometry.dim**0.5))

    def _doubted(self, box: Box) -> np.ndarray:
        """Two planes: the samples that the pilot has moved far, and those between jumps or borders."""
        geometry, u = self.problem.geometry, self.outcome.points[0]
        moved = geometry.distance(Vector(u[:, *box]), Vector(self.problem.data[:, *box]))
        heaviness = self._given_weights[box] / self._weight  # heavy samples move less
        limit = _DOUBTED * noise_length(geometry.dim) * self._noise_in(box)
        inside, narrow = self.problem.inside[box], np.zeros(moved.shape, bool)
        for axis, leaves in enumerate(self._jumps(box) > _DOUBTED, -self._ndim):
            reached = before(leaves, axis, False)
            narrow |= reached & (leaves | ~after(inside, axis, False)) | leaves & ~before(inside, axis, False)
        far = moved * np.clip(heaviness, 1, _WEIGHT_RANGE) > limit
        narrow |= moved > _TAKEN_OUT * limit
        return np.array([far, narrow]) & (self._known[box] & (heaviness < _PINNED))

    def missed_detail(self) -> float:
        """The covariance of neighbours' residuals over the noise's variance: above 0 if they hold signal."""
        geometry, known, u = self.problem.geometry, self._known, self.outcome.points[0]
        residuals = geometry.log(Vector(u), Vector(self.problem.data)) / (self._noise * geometry.dim**0.5)
        residuals = np.array(residuals * known / np.maximum(residuals.norm() / _DOUBTED, 1))
        total = count = 0.0
        for axis in range(-self._ndim, 0):
            moved = geometry.transport(Vector(u), Vector(after(u, axis)), Vector(residuals))
            total += float(moved.dot(after(residuals, axis, 0)).sum(dtype=np.float64))
            count += np.count_nonzero(known & after(known, axis, False))
        return total / max(int(count), 1)

    def outliers(self, strict: bool = False) -> Outliers:
        problem, geometry = self.problem, self.problem.geometry
        far, narrow = self._in_pieces(np.empty((2, *self._known.shape), bool), self._doubted)
        places = np.flatnonzero(far | narrow)
        indices, noise = np.unravel_index(places, far.shape), self._noise
        if isinstance(noise, np.ndarray):  # next to a noisier place, neighbours are poor witnesses
            noise = largest_near(noise, indices, _RIM)
        bend = self.detail.patches.spread(self.detail.largest_bend)[indices].astype(float)
        deviations = noise * np.hypot(1, _PREDICTION_ERROR * self._as_white * bend)
        deviations *= np.interp(self._share, (0.7, 1), (_REAL_VARIATION, 1))
        rounding = _ROUNDINGS * np.finfo(problem.data.dtype).eps * geometry.rounding_scale(problem.data)
        deviations = np.maximum(deviations, max(_OF_SLOPE * problem.slope, rounding))
        return find_outliers(
            geometry, problem.data, self.outcome.points, self._known, narrow, places, deviations, strict
        )


def _share_out(
    problem: Problem, levels: np.ndarray, typical_weight: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """Factors on the data's weights and on the regulariser, whose ratio follows the noise's local level.

    The user's weights may already fall where the noise rises. As far as that, up to the inverse variance,
    they are not counted a second time.
    """
    known, strengths = problem.weights > 0, levels.astype(problem.data.dtype)
    if problem.weights.min(initial=np.inf, where=known) < problem.weights.max():
        explained = strengths**-2, np.ones_like(strengths)
        given = local_weights(problem.weights, known) / typical_weight
        strengths = strengths * np.clip(given, np.minimum(*explained), np.maximum(*explained))
    weights = np.clip(1 / strengths, 1 / _WEIGHT_RANGE, _WEIGHT_RANGE)
    if strengths.min() * _WEIGHT_RANGE >= 1 and strengths.max() <= _WEIGHT_RANGE:
        return weights, None
    factors = strengths * weights
    for axis in range(1 - known.ndim, 0):  # no term may pull on a quiet sample with a noisy one's strength
        factors = np.minimum(factors, np.minimum(before(factors, axis), after(factors, axis)))
    return weights, factors

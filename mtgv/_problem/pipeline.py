"""The adaptive default on one grid: an array, a tile, or the windows on which the plan is judged.

1. Measure each sample's noise.
2. Minimise TGV: a pilot, and a second pass with weights for the jumps, detail and outliers that it shows.
3. Propose other estimates: two Wiener filters around that result, the data, and the speckle filter.
4. Mix them by the plan's shares, and restore the data where a region's residual is far above its noise.

`judging` runs the same steps on altered windows, to find the shares.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._estimation.fill import between
from .._estimation.judge.mixing import Candidates
from .._estimation.judge.shares import knot_weights
from .._estimation.judge.speckle_guards import bright_share, false_residues, with_small_features
from .._estimation.lattice import Lattice
from .._estimation.measure.speckle_level import speckle_levels
from .._estimation.minimise.outliers import move_pilot
from .._estimation.minimise.pilot import Pilot
from .._estimation.minimise.weights import as_white
from .._estimation.propose.speckle import Speckle
from .._estimation.samples import Samples
from .._estimation.start import starting_points
from .._grids.neighbours import least_near
from .._models import per_noise
from .._solvers import SOLVERS, Outcome, Problem, Run
from ..manifolds import restore_size
from ..simd import Vector
from .options import DEFAULT_BALANCE
from .plan import Plan


def automatic_r(plan: Plan, p: int, dim: int) -> float:
    """The r that suits the plan's noise in piecewise smooth data."""
    assert plan.noise is not None
    white = plan.noise.level * as_white(plan.noise.sharing)
    return white * plan.weight * per_noise(plan.options.model, len(plan.options.coupled), p, dim)


class Pass(NamedTuple):
    """A solve's outcome, the weights of its data term, and the factor on each that is 0 for an outlier."""

    outcome: Outcome
    weights: np.ndarray
    kept: np.ndarray


@dataclass(frozen=True)
class Pipeline:
    """The four steps on stacked `samples`. `problem` is the paper's objective, divided by `scale`."""

    samples: Samples
    problem: Problem
    scale: float
    plan: Plan
    lattice: Lattice
    run: Run

    @cached_property
    def levels(self) -> np.ndarray:
        """Each sample's noise."""
        assert self.plan.noise is not None
        given = self.plan.options.noise if self.samples.noise is None else self.samples.noise
        return self.plan.noise.levels(self.problem, self.lattice, given)

    def pilot(self) -> Pilot:
        plan, solver = self.plan, SOLVERS[self.plan.options.solver]
        assert plan.noise is not None
        r = automatic_r(plan, 1, self.problem.geometry.dim) / self.scale
        alpha1, alpha0 = replace(plan.options, s=DEFAULT_BALANCE, alphas=None).weights_for(r)
        problem = replace(self.problem, alpha1=alpha1, alpha0=alpha0)
        pilot = Pilot(problem, plan.noise, self.levels, self.lattice, self.samples.start, solver, self.run)
        if plan.has_spikes:
            pilot.repeat_without(pilot.outliers(plan.spike_prior))
        return pilot

    def objective(self) -> tuple[Problem, np.ndarray, Pilot | None]:
        """What the last pass minimises, the factor that outliers put on its weights, and the pilot if any."""
        plan, options, kept = self.plan, self.plan.options, np.ones_like(self.problem.weights)
        if plan.noise is None:
            return self.problem, kept, None
        pilot = self.pilot()
        if options.loss == "robust":
            outliers = pilot.outliers(plan.spike_prior)
            move_pilot(self.problem, pilot.outcome.points, outliers)
            kept = outliers.applied_to(kept)
        problem = pilot.next_problem(self.problem, options.adapt, options.sharpen, plan.bend)
        return replace(problem, weights=problem.weights * kept), kept, pilot

    def minimise(self, objective: Problem, pilot: Pilot | None) -> Outcome:
        if pilot:
            return pilot.continued(objective, self.run)
        start = starting_points(objective, self.run.workers, self.samples.start)
        return SOLVERS[self.plan.options.solver](objective, start, self.run)

    def proposed(self) -> tuple[Pass, Candidates | None]:
        """The TGV pass, and the candidates around it if the noise was measured."""
        objective, kept, pilot = self.objective()
        tgv, noise = Pass(self.minimise(objective, pilot), objective.weights, kept), self.plan.noise
        if not (pilot and noise and self.plan.options.refine):
            return tgv, None
        near = knot_weights(pilot.detail.bend, self.lattice.means(self.levels) / noise.level)
        around = self.problem, tgv.outcome.points[0], kept, pilot.relative_weights()
        return tgv, Candidates(*around, noise, self.levels, near, self.lattice, self._strength)

    def general(self) -> tuple[Pass, np.ndarray]:
        """The TGV pass, and the mix of all candidates but the speckle filter."""
        tgv, candidates = self.proposed()
        return tgv, candidates.mixed(self.plan.mix) if candidates and self.plan.mix else tgv.outcome.points[0]

    def speckle(self, speckle: Speckle) -> Pass:
        solver = SOLVERS[self.plan.options.solver]
        found = speckle.filtered(self.problem, self.samples, self._strength, self.lattice, solver, self.run)
        return Pass(*found, np.ones_like(self.problem.weights))

    def speckle_levels(self, speckle: Speckle, u: np.ndarray) -> np.ndarray:
        """Each sample's noise, given the speckle filter's result. A given number is kept.

        A given map may be raised, since a coherence window blurs away narrow noisy features such as rivers.
        """
        if self.plan.options.noise is not None:
            return self.levels
        fraction = speckle.fraction * (not self.plan.options.noise_is_given)
        found = self._residuals(u), self.levels, speckle.oversampling, fraction
        return speckle_levels(self.problem, self.samples.amplitude, *found, self.lattice)

    def result(self) -> Pass:
        """The final mix as `u`, with the statistics of the pass (TGV or speckle) of the larger share."""
        plan, data, known = self.plan, self.problem.data, self.problem.weights > 0
        (outcome, weights, kept), u = self._with_speckle(plan.speckle) if plan.speckle else self.general()
        user_rejects_spikes = plan.options.loss == "robust" and "loss" not in plan.options.left_open
        amplitude = self.samples.amplitude
        if plan.mix and amplitude is not None and self.lattice.ndim == 2 and not user_rejects_spikes:
            bright = bright_share(self.problem, amplitude, self._residuals(u) / self._strength, self.lattice)
            u, kept = self._towards(u, data, bright), np.maximum(kept, bright)
        if plan.mix and plan.restored:
            u = self._towards(u, data, plan.restored * known)
        points = [u, *outcome.points[1:]]
        if plan.additive:
            restore_size(data, points, known & (kept >= 0.5), self.problem.inside, plan.additive)
        return Pass(replace(outcome, points=points), weights, kept)

    def _with_speckle(self, speckle: Speckle) -> tuple[Pass, np.ndarray]:
        """As `general`, with the speckle filter's share. Where that is 1, nothing else is computed."""
        problem, lattice, main = self.problem, self.lattice, self.speckle(speckle)
        filtered = main.outcome.points[0]
        levels = self.speckle_levels(speckle, filtered)
        found = self._residuals(filtered), levels * self._strength, speckle.oversampling
        u = with_small_features(problem, filtered[0], *found, lattice)[None]
        # Near much quieter samples the level may read too high, so the filter gets less of a share there.
        rest = 1 - speckle.share_at(levels) * np.clip(5 * least_near(levels, 3) / levels - 1, 0, 1)
        if speckle.overall <= 0.5:
            main, general = self.general()
            u = self._towards(u, general, rest)
        elif (is_wanted := lattice.means(rest, problem.weights > 0) > 0).any():
            cells = np.fmax.reduce(lattice.around(1.0 * is_wanted, 3), axis=-1) > 0
            near = lattice.spread(cells) & problem.inside
            u = self._towards(u, self._within(near).general()[1], rest * near)
        is_false = false_residues(problem, u[0], filtered[0], levels)
        return main, self._towards(u, filtered, is_false * speckle.shares[-1])

    def _within(self, domain: np.ndarray) -> "Pipeline":
        samples = replace(self.samples, noise=self.levels)
        problem = replace(self.problem, inside=domain, weights=self.problem.weights * domain)
        return replace(self, samples=samples, problem=problem, lattice=self.lattice.within(domain))

    @property
    def _strength(self) -> float:
        """A `strength` below 1 adds the data to the mix, and leaves the filters as they are."""
        return max(self.plan.options.strength, 1)

    def _residuals(self, angles: np.ndarray) -> np.ndarray:
        return self.problem.geometry.log(Vector(angles), Vector(self.problem.data))[0]  # type: ignore[no-any-return]

    def _towards(self, start: np.ndarray, end: np.ndarray, share: np.ndarray) -> np.ndarray:
        if not share.any():
            return start
        return np.array(between(self.problem.geometry, Vector(start), Vector(end), share.astype(start.dtype)))

"""The adaptive default on one grid: an array, a tile, or the windows on which the plan is judged.

1. Measure each sample's noise.
2. Minimise TGV: a pilot, and a second pass with weights for the jumps, detail and outliers that it shows.
3. Propose other estimates: two Wiener filters around that result, the data, and the speckle filter.
4. Mix them by the plan's shares, and give way where a small region's residual is far above its noise.

Each step runs when it is first needed. `judging` runs them on altered windows to find the shares.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._estimation.fill import between
from .._estimation.judge.bright_points import bright_share
from .._estimation.judge.giving_way import excess_share
from .._estimation.judge.risk import stein_holds
from .._estimation.judge.shares import nearness
from .._estimation.judge.speckle_share import missed_share, vortices_of, with_parcels
from .._estimation.lattice import Lattice, quantile
from .._estimation.minimise.outliers import move_pilot
from .._estimation.minimise.pilot import Pilot
from .._estimation.minimise.weights import as_white
from .._estimation.propose.filters import FILTERS, filtered
from .._estimation.propose.speckle import Speckle
from .._estimation.samples import Samples
from .._estimation.start import starting_points
from .._grids.neighbours import least_near, most_near
from .._models import per_noise
from .._solvers import SOLVERS, Map, Outcome, Problem, Run
from ..manifolds import restore_size
from ..simd import Vector
from .options import DEFAULT_BALANCE
from .plan import Plan
from .posing import pose


def automatic_r(plan: Plan, p: int, dim: int) -> float:
    """The r that suits the plan's noise in piecewise smooth data."""
    assert plan.noise is not None
    white = plan.noise.level * as_white(plan.noise.sharing)
    return white * plan.weight * per_noise(plan.options.model, len(plan.options.coupled), p, dim)


class Pipeline:
    """For stacked `samples` on the domain `inside`, which lie at `origin` in the whole array.

    `problem` is the paper's objective with the user's weights, divided by `scale` to keep those near 1.
    """

    def __init__(
        self,
        samples: Samples,
        inside: np.ndarray,
        plan: Plan,
        dtype: np.dtype,
        run: Run,
        mapper: Map,
        origin: Sequence[int] | None = None,
        fixed: bool = False,
    ) -> None:
        self.problem, self.scale = pose(samples, inside, plan, dtype, fixed)
        self.plan, self.lattice, self._geometry = plan, Lattice(inside, origin), samples.geometry
        self._samples, self._run, self._map, self._solver = samples, run, mapper, SOLVERS[plan.options.solver]

    @cached_property
    def levels(self) -> np.ndarray:
        """Each sample's noise."""
        assert self.plan.noise is not None
        given = self.plan.options.noise if self._samples.noise is None else self._samples.noise
        return self.plan.noise.levels(self.problem, self.lattice, given, self._map)

    @cached_property
    def pilot(self) -> Pilot:
        plan = self.plan
        assert plan.noise is not None
        r = automatic_r(plan, 1, self._geometry.dim) / self.scale
        alpha1, alpha0 = replace(plan.options, s=DEFAULT_BALANCE, alphas=None).weights_for(r)
        problem, start = replace(self.problem, alpha1=alpha1, alpha0=alpha0), self._samples.start
        pilot = Pilot(
            problem, plan.noise, self.levels, self.lattice, start, self._solver, self._run, self._map
        )
        if plan.has_spikes:
            pilot.repeat_without(pilot.outliers(plan.boldness))
        return pilot

    @cached_property
    def kept(self) -> np.ndarray:
        """The factor on each sample's weight: 0 for an outlier, which the pilot then drops too."""
        kept = np.ones_like(self.problem.weights)
        if self.plan.noise is None or self.plan.options.loss != "robust":
            return kept
        outliers = self.pilot.outliers(self.plan.boldness)
        move_pilot(self.problem, self.pilot.outcome.points, outliers)
        return outliers.applied_to(kept)

    @cached_property
    def objective(self) -> Problem:
        """The problem that the last pass minimises."""
        if self.plan.noise is None:
            return self.problem
        kept, options = self.kept, self.plan.options
        problem = self.pilot.next_problem(self.problem, options.adapt, options.sharpen, self.plan.bend)
        return replace(problem, weights=problem.weights * kept)

    def minimise(self, objective: Problem) -> Outcome:
        if self.plan.noise is not None:
            return self.pilot.continued(objective, self._run)
        return self._solver(
            objective, starting_points(objective, self._run.workers, self._samples.start), self._run
        )

    @cached_property
    def outcome(self) -> Outcome:
        outcome = self.minimise(self.objective)
        if self.plan.noise is not None:
            self.pilot.outcome = replace(outcome, duals=None)  # the pilot's points and duals are large
        return outcome

    @cached_property
    def trust(self) -> np.ndarray:
        """How much of each residual the filters see: none of an outlier's, little of a light sample's."""
        return self.kept * np.minimum(2 * self.pilot.unexplained_weights(), 1)

    @cached_property
    def residual(self) -> np.ndarray:
        """The tangent vectors from the TGV result towards the data, as far as those are trusted."""
        return (
            np.array(self._geometry.log(Vector(self.outcome.points[0]), Vector(self.problem.data)))
            * self.trust
        )

    @cached_property
    def candidates(self) -> list[np.ndarray]:
        """The tangent vectors from the TGV result to each of the other `CANDIDATES`."""
        assert self.plan.noise is not None
        u, residual, widths = self.outcome.points[0], self.residual, self.plan.noise.widths
        return [
            *filtered(
                self._geometry,
                u,
                residual,
                self._assumed,
                widths,
                self.lattice,
                self._map,
                self.problem.intervals,
            ),
            residual,
        ]

    @cached_property
    def general(self) -> np.ndarray:
        """The mix of the `CANDIDATES`."""
        mix, geometry = self.plan.mix, self._geometry
        assert mix is not None and self.plan.noise is not None
        way, strength = np.zeros_like(self.residual), max(self.plan.options.strength, 1)
        # The filters run only if one of them has a share.
        for k in np.flatnonzero(np.any(mix.table, axis=0)[1:]).tolist():
            is_data = k == len(FILTERS)
            candidate = self.residual / strength**2 if is_data else self.candidates[k]
            way += mix.at_samples(1 + k, self.nearness, self.lattice) * candidate
        # Samples that the user has made far heavier than the rest stay where TGV holds them.
        way *= 4 / np.maximum(self.pilot.unexplained_weights(), 4) / strength**0.5
        residual = self.residual - way
        way += residual * self._excess(Vector(residual / self._assumed).norm() ** 2, self.plan.noise.sharing)
        return np.array(geometry.exp(Vector(self.outcome.points[0]), Vector(way)))

    @cached_property
    def speckle(self) -> np.ndarray:
        assert self.plan.speckle is not None
        strength, origin = max(self.plan.options.strength, 1), self.lattice.origin
        return self.plan.speckle.filtered(
            self.problem, self._samples, strength, origin, self._solver, self._run, self._map
        )

    @cached_property
    def nearness(self) -> np.ndarray:
        """Each cell's weights for interpolation in the table of shares."""
        assert self.plan.noise is not None
        return nearness(self.pilot.detail.bend, self.lattice.means(self.levels) / self.plan.noise.level)

    @cached_property
    def speckle_levels(self) -> np.ndarray:
        """Each sample's noise as the speckle filter's residual shows it.

        `levels` read too low where speckle wraps or is oversampled. But the residual holds lost detail too,
        so it is believed only up to a multiple of them, unless the amplitude proves it to be speckle, or
        residues all around show that the noise wraps. A number from the user holds as it is. A map of theirs
        may be raised, since one made from a coherence misses rivers and fields that its window spans.
        """
        assert self.plan.speckle is not None
        if self.plan.options.noise is not None:
            return self.levels
        known, lattice = self.problem.weights > 0, self.lattice
        squares = np.square(self._geometry.distance(Vector(self.speckle), Vector(self.problem.data)))
        usual = np.nan_to_num(np.sqrt(quantile(lattice.around(lattice.means(squares, known), 2), 0.5)))
        vortices = vortices_of(self.problem.data[0], known)
        density = np.nan_to_num(quantile(lattice.around(lattice.means(vortices, known), 1), 0))
        most = 2 * self.plan.speckle.oversampling * self.levels + lattice.spread(
            40 * density + max(4 * self.plan.speckle.proven - 2, 0) * (not self.plan.options.noise_is_given)
        )
        levels = np.clip(lattice.interpolate(usual.astype(squares.dtype)), self.levels, most)
        return with_parcels(levels, self.problem, self._samples.amplitude, vortices, lattice)

    def _with_speckle(self, u: np.ndarray, speckle: Speckle) -> np.ndarray:
        """The speckle filter gives way to `u` where that fits the data far better, unless the noise wraps."""
        geometry, levels = self._geometry, self.speckle_levels
        data, assumed = Vector(self.problem.data), most_near(levels, 4) * max(self.plan.options.strength, 1)
        own, other = (np.square(geometry.distance(Vector(x), data) / assumed) for x in (self.speckle, u))
        excess = self._excess(own / np.maximum(other, 1), speckle.oversampling) * stein_holds(
            geometry, levels / 1.3
        )
        misses, known = geometry.log(Vector(self.speckle), data)[0], self.problem.weights > 0
        excess = np.maximum(
            excess, missed_share(misses, known, self.problem.inside, levels, speckle.oversampling)
        )
        # Near much quieter samples the level may read too high, so the filter gets less of a share there.
        apart = np.clip(5 * least_near(levels, 3) / levels - 1, 0, 1)
        u = self._towards(u, self.speckle, speckle.share_at(levels) * (1 - excess) * apart)
        # Residues that only the mix has are noise, and would mislead an unwrapper.
        left, real = (vortices_of(x[0], known).astype(np.float32) for x in (u, self.speckle))
        is_noise = most_near(left * (1 - most_near(real, 1)), 2) * (1 - stein_holds(geometry, 3 * levels))
        is_even = np.clip(10 * least_near(levels, 8) / most_near(levels, 4) - 1, 0, 1)
        return self._towards(u, self.speckle, is_noise * is_even * speckle.shares[-1])

    def _with_bright_points(self, u: np.ndarray) -> np.ndarray:
        amplitude, data, options = self._samples.amplitude, self.problem.data, self.plan.options
        wants_none = options.loss == "robust" and "loss" not in options.left_open
        if amplitude is None or self.lattice.ndim != 2 or wants_none:
            return u
        misses = self._geometry.distance(Vector(u), Vector(data)) / max(options.strength, 1)
        known = self.problem.weights > 0.02 * self.problem.typical_weight
        share = bright_share(amplitude, misses, known & (amplitude > 0), self.lattice)
        self.kept = np.maximum(self.kept, share)  # these are no outliers
        return self._towards(u, data, share) if share.any() else u

    def result(self) -> list[np.ndarray]:
        """The denoised points, and then the end points of the TGV pass."""
        plan, (u, *ends) = self.plan, self.outcome.points
        if plan.mix:
            u = self.general
            if plan.speckle:
                u = self._with_speckle(u, plan.speckle)
            u = self._with_bright_points(u)
            if plan.restored:
                u = self._towards(u, self.problem.data, plan.restored * (self.problem.weights > 0))
        if plan.additive:
            trusted = (self.problem.weights > 0) & (self.kept >= 0.5)
            restore_size(self.problem.data, [u, *ends], trusted, self.problem.inside, plan.additive)
        return [u, *ends]

    @cached_property
    def _assumed(self) -> np.ndarray:
        """A `strength` above 1 has the filters and their guard take the noise for larger."""
        return self.levels * self.plan.options.strength if self.plan.options.strength > 1 else self.levels

    def _excess(self, squares: np.ndarray, sharing: float) -> np.ndarray:
        dim = self._geometry.dim
        return excess_share(squares / dim, self.trust > 0.5, self.problem.inside, dim / sharing)

    def _towards(self, start: np.ndarray, end: np.ndarray, share: np.ndarray) -> np.ndarray:
        return np.array(between(self._geometry, Vector(start), Vector(end), share.astype(start.dtype)))

"""TGV on some of the tensors' coordinates, with the strength at which the estimated error is least.

The error is estimated without the truth by Stein's method, with the response to simulated noise in the place
of the divergence (Ramani, Blu and Unser, IEEE Trans. Image Process. 2008). That holds for correlated noise.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._estimation.search import lattice_minimum
from .._grids.boxes import Box
from .._grids.neighbours import after
from .._models import Model
from .._problem.options import Options
from .._solvers import SOLVERS, Outcome, Problem, Run
from ..manifolds import FlatGeometry
from ._coordinates import Region, apply, squared

TYPICAL_STRENGTH = 0.2  # r over the root mean square length of the noise; the search for r starts here

# From the data and their TGV result to fields that may be added to that result. It is linear.
Corrections = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]


@dataclass(frozen=True)
class Part:
    """Coordinates (*grid, n) that share their jumps.

    Attributes
    ----------
    covariance : (*grid, n, n), of their noise. The data term is 1/2 <u - values, inverse (u - values)>, times
        a typical voxel's variance
    sample : simulated noise of variance 1
    focus : how much each voxel's error counts
    noise_length : the root of the covariance's median trace
    typical_precision : the median trace of its inverse
    """

    values: np.ndarray
    covariance: np.ndarray
    sample: np.ndarray
    focus: np.ndarray
    region: Region
    options: Options
    noise_length: float
    typical_precision: float
    _trials: dict[float, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        covariance: np.ndarray,
        sample: np.ndarray,
        focus: np.ndarray,
        region: Region,
        options: Options,
        *,
        voxels: int = 4000,
    ) -> Part:
        """With the medians taken over about so many `voxels`."""
        typical = covariance[focus > 0][:: 1 + np.count_nonzero(focus) // voxels]
        variance, precision = (
            float(np.median(np.einsum("...ii", x))) for x in (typical, np.linalg.inv(typical))
        )
        return cls(values, covariance, sample, focus, region, options, variance**0.5, precision)

    def with_defaults(self, defaults: Mapping[str, Any]) -> Part:
        """With these options, unless the user has given them."""
        chosen = {name: value for name, value in defaults.items() if name in self.options.left_open}
        return replace(self, options=replace(self.options, **chosen))

    def cropped(self, box: Box) -> Part:
        arrays = {name: getattr(self, name)[box] for name in ("values", "covariance", "sample", "focus")}
        return replace(self, region=self.region.cropped(box), **arrays)

    @cached_property
    def reliability(self) -> np.ndarray:
        """A weight: 1/2 for a typical voxel, less for a noisy one, and never above 1."""
        return self.region.inside / (1 + np.einsum("...ii", self.covariance) / self.noise_length**2)

    @cached_property
    def noise(self) -> np.ndarray:
        """Simulated noise with the covariance of the values."""
        inside = self.region.inside
        simulated = apply(np.linalg.cholesky(self.covariance[inside]), self.sample[inside])
        return self.region.on_grid(simulated.astype(np.float32))

    @cached_property
    def _problem(self) -> Problem:
        inside, size = self.region.inside, self.values.shape[-1]
        precision = np.linalg.inv(self.covariance[inside])
        precision *= size / self.typical_precision
        weights = np.abs(precision).sum(axis=-1).max(axis=-1)  # no eigenvalue is larger
        triangle = (precision / weights[:, None, None])[:, *np.tril_indices(size)]
        bends = [np.diff(self.values, 2, axis)[_runs(inside, axis)] for axis in self.region.axes]
        lengths = np.sqrt(squared(np.concatenate(bends)))
        roughness = max(float(np.median(lengths)) if lengths.size else 0.0, self.noise_length)
        return Problem(
            FlatGeometry(size),
            Model(self.options.model, len(self.region.axes), self.options.p),
            _planes(self.values),
            self.region.on_grid(weights.astype(np.float32)),
            inside,
            alpha1=1.0,
            alpha0=1.0,
            spacing=self.region.spacing,
            slope=roughness / 3**0.5,
            roughness=roughness,
            typical_weight=1.0,
            metric=_planes(self.region.on_grid(triangle)) if size > 1 else None,
        )

    def solve(
        self, r: float, run: Run | None = None, added: np.ndarray | float = 0.0, *, rough_iterations: int = 30
    ) -> tuple[np.ndarray, Outcome]:
        """The result for the values plus `added`; without a `run`, a rough one.

        That takes `rough_iterations` at the typical strength, and up to three times as many at a larger one.
        """
        iterations = round(rough_iterations * np.clip(r / (TYPICAL_STRENGTH * self.noise_length), 1, 3))
        rough = Run(0, iterations, self.options.workers, rough=True, keep_duals=False)
        alpha1, alpha0 = self.options.weights_for(r)
        problem = replace(self._problem, data=_planes(self.values + added), alpha1=alpha1, alpha0=alpha0)
        points = [problem.data.copy() for _ in range(problem.model.fields)]
        solver = SOLVERS[self.options.solver]
        if self.options.sharpen:
            factors = np.ones((len(problem.model.groups), *problem.inside.shape), np.float32)
            problem = replace(problem, term_factors=factors)  # so that both passes have one kernel
            points = solver(problem, points, rough).points
            problem = replace(problem, term_factors=self._sharpened(problem, points))
        outcome = solver(problem, points, run or rough)
        return np.moveaxis(outcome.points[0], 0, -1), outcome

    def _sharpened(self, problem: Problem, points: list[np.ndarray], *, jump: float = 2.0) -> np.ndarray:
        """Factors that lower the penalty on the jumps which a first pass has found.

        It halves at a jump of `jump` times `noise_length`. On generated heads 2 is a little better than 3.
        """
        (u, *ends), model, inside = points, problem.model, problem.inside
        jumps = [
            np.sum((after(u, axis) - end) ** 2, axis=0)
            * after(inside, axis, False)
            / (jump * self.noise_length) ** 2
            for axis, end in zip(range(-model.ndim, 0), ends or [u] * model.ndim)
        ]
        factors = np.ones((len(model.groups), *inside.shape), np.float32)
        for factor, group in zip(factors, model.groups):
            terms = [model.terms[index] for index in group]
            factor /= 1 + sum(jumps[term.axes[0]] for term in terms if term.order == 1)
        return factors

    def error(self, r: float) -> float:
        """The estimated squared error of the result, over that of the values."""
        result, response = self._trial(r)
        change, noise = result - self.values, self._inner(self.noise, self.noise)
        return (self._inner(change, change) + 2 * self._inner(self.noise, response)) / noise - 1

    def best_strength(self, *, octaves: int = 5) -> float:
        """The r of least `error`, within so many factors of 2 of the typical one."""
        start = TYPICAL_STRENGTH * self.noise_length
        (step,) = lattice_minimum(
            lambda at: self.error(start * 2.0 ** at[0]), np.array([-octaves]), octaves, stride=1
        )
        return start * 2.0 ** float(step)

    def best_shares(self, r: float, corrections: Corrections) -> np.ndarray:
        """How much of each correction to add, by least squares (Blu and Luisier, IEEE TIP 2007)."""
        result, response = self._trial(r)
        fields, responses = corrections(self.values, result), corrections(self.noise, response)
        gram = np.array([[self._inner(a, b) for a in fields] for b in fields])
        gains = [
            self._inner(change, self.values - result) - self._inner(self.noise, of_noise)
            for change, of_noise in zip(fields, responses)
        ]
        # The ridge keeps corrections that are nearly alike from cancelling each other.
        return np.linalg.lstsq(gram + 0.01 * np.diag(np.diag(gram)), gains)[0].clip(-1, 1)

    def noise_in_detail(self, width: float) -> float:
        """The share of noise in what a Gaussian mean takes away."""
        noise, whole = (x - self.region.mean(x, width, self.reliability) for x in (self.noise, self.values))
        lost = self._inner(noise, noise)
        return lost / max(self._inner(whole, whole), lost) if lost else 0.0

    def _trial(self, r: float, *, probe: float = 0.2) -> tuple[np.ndarray, np.ndarray]:
        """A rough result, and its derivative along the simulated noise, from adding `probe` times that."""
        if r not in self._trials:
            result = self.solve(r)[0]
            self._trials[r] = result, (self.solve(r, added=probe * self.noise)[0] - result) / probe
        return self._trials[r]

    def _inner(self, a: np.ndarray, b: np.ndarray) -> float:
        return float(np.sum(self.focus * self.reliability * np.einsum("...i,...i", a, b), dtype=np.float64))


def _planes(values: np.ndarray) -> np.ndarray:
    return np.moveaxis(values, -1, 0).astype(np.float32, order="C")


def _runs(inside: np.ndarray, axis: int) -> np.ndarray:
    """Where three voxels in a row are inside."""
    line = np.moveaxis(inside, axis, 0)
    return np.moveaxis(line[2:] & line[1:-1] & line[:-2], 0, axis)

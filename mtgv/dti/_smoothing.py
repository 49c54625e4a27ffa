"""TGV on some of the tensors' coordinates, with the strength at which the estimated error is least.

The error is estimated without the truth by Stein's method, with the response to simulated noise in the place
of the divergence (Ramani, Blu and Unser, IEEE Trans. Image Process. 2008). That holds for correlated noise.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from .._estimation.differences import squared_bends
from .._estimation.judge.guards import excess_share
from .._estimation.judge.shares import best_mix
from .._estimation.minimise.weights import jump_factors, jumps
from .._estimation.search import lattice_minimum
from .._grids.boxes import Box
from .._models import Model
from .._problem.options import Options
from .._solvers import SOLVERS, Outcome, Problem, Run
from ..manifolds import FlatGeometry
from ._coordinates import NARROW, WIDE, Region, apply, squared

TYPICAL_STRENGTH = 0.2  # r over the root mean square length of the noise; the search for r starts here
CANDIDATES = ("tgv", "narrow mean", "wide mean", "data")


@dataclass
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
    noise_length: float = 0.0
    typical_precision: float = 0.0
    _trials: dict[float, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if not self.noise_length:  # a crop keeps the medians of the whole
            typical = self.covariance[self.focus > 0][:: 1 + np.count_nonzero(self.focus) // 4000]
            self.noise_length = float(np.median(np.einsum("...ii", typical))) ** 0.5
            self.typical_precision = float(np.median(np.einsum("...ii", np.linalg.inv(typical))))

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
        planes, geometry = _planes(self.values), FlatGeometry(size)
        squares = squared_bends(geometry, planes, inside, 1.0)
        usual = float(np.median(squares[squares >= 0])) if (squares >= 0).any() else 0.0
        roughness = max((size * usual) ** 0.5, self.noise_length)
        return Problem(
            geometry,
            Model(self.options.model, len(self.region.axes), self.options.p),
            planes,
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

    def solve(self, r: float, run: Run | None = None, added: Any = 0.0) -> tuple[np.ndarray, Outcome]:
        """The result for the values plus `added`; without a `run`, a rough one of 30 to 90 iterations."""
        iterations = round(30 * np.clip(r / (TYPICAL_STRENGTH * self.noise_length), 1, 3))
        rough = Run(0, iterations, self.options.workers, rough=True, keep_duals=False)
        alpha1, alpha0 = self.options.weights_for(r)
        problem = replace(self._problem, data=_planes(self.values + added), alpha1=alpha1, alpha0=alpha0)
        points = [problem.data.copy() for _ in range(problem.model.fields)]
        solver = SOLVERS[self.options.solver]
        if self.options.sharpen:
            factors = np.ones((len(problem.model.groups), *problem.inside.shape), np.float32)
            problem = replace(problem, term_factors=factors)  # so that both passes have one kernel
            points = solver(problem, points, rough).points
            # The penalty halves at a jump of twice the noise's length.
            heights = jumps(problem, points, problem.inside) / (2 * self.noise_length)
            first = [problem.model.terms[group[0]].order == 1 for group in problem.model.groups]
            factors = np.ones_like(factors)
            factors[first] = jump_factors(heights, problem.model.p) if any(first) else 1
            problem = replace(problem, term_factors=factors)
        outcome = solver(problem, points, run or rough)
        return np.moveaxis(outcome.points[0], 0, -1), outcome

    def error(self, r: float) -> float:
        """The estimated squared error of the result, over that of the values."""
        result, response = self._trial(r)
        change, noise = result - self.values, self._inner(self.noise, self.noise)
        return (self._inner(change, change) + 2 * self._inner(self.noise, response)) / noise - 1

    def best_strength(self) -> float:
        """The r of least `error`, within five octaves of the typical one."""
        start = TYPICAL_STRENGTH * self.noise_length
        (step,) = lattice_minimum(lambda at: self.error(start * 2.0 ** at[0]), np.array([-5]), 5, stride=1)
        return start * 2.0 ** float(step)

    def moves(self, values: np.ndarray, result: np.ndarray, across: np.ndarray) -> list[list[np.ndarray]]:
        """Each of the `CANDIDATES` minus the values: its part along the `flattenings` `across`, and the rest.

        Real white matter has gradual texture, which a linear filter keeps better than TGV does; and what
        flattens tensors can be smoothed more than the rest.
        """
        weights = np.minimum(self.reliability, 0.2)  # even, but for voxels that are far noisier than most
        means = self.region.mean(values, NARROW, weights), self.region.mean(result, WIDE, weights)
        whole = [candidate - values for candidate in (result, *means, values)]
        flat = [apply(across.mT, apply(across, move)) for move in whole]
        return [flat, [move - part for move, part in zip(whole, flat)]]

    def best_shares(self, r: float, across: np.ndarray) -> np.ndarray:
        """(2, candidate): the shares of the `moves` for which the estimated error is least."""
        (result, response), shares = self._trial(r), []
        of_values = self.moves(self.values, result, across)
        of_noise = self.moves(self.noise, response, across)
        for moves, responses in zip(of_values, of_noise):
            gram = np.array([[self._inner(a, b) for a in moves] for b in moves])
            divergence = np.array([self._inner(self.noise, change) for change in responses])
            shares.append(best_mix(gram / (gram.max() or 1), divergence / (gram.max() or 1)))
        return np.array(shares)

    def _trial(self, r: float) -> tuple[np.ndarray, np.ndarray]:
        """A rough result, and its derivative along the simulated noise, by a finite difference."""
        if r not in self._trials:
            result = self.solve(r)[0]
            self._trials[r] = result, (self.solve(r, added=0.2 * self.noise)[0] - result) / 0.2
        return self._trials[r]

    def _inner(self, a: np.ndarray, b: np.ndarray) -> float:
        return float(np.sum(self.focus * self.reliability * np.einsum("...i,...i", a, b), dtype=np.float64))


def _planes(values: np.ndarray) -> np.ndarray:
    return np.moveaxis(values, -1, 0).astype(np.float32, order="C")


def signal_share(
    removed: np.ndarray, covariance: np.ndarray, sample: np.ndarray, region: Region
) -> np.ndarray:
    """The share of the residual `removed` that is signal, by tests on regions, voxels and narrow means.

    This guards lesions and thin tracts, which are too rare to affect the choice of strength. `covariance` is
    that of the voxels inside, and `sample` is simulated noise of variance 1.
    """
    inside, limit = region.inside, float(scipy.special.chdtri(6, 1e-4))
    solved = np.linalg.solve(np.linalg.cholesky(covariance), removed[inside][..., None])
    whitened = region.on_grid(solved[..., 0].astype(np.float32))
    variance = np.mean(region.mean(sample, NARROW)[inside] ** 2)
    squares = np.maximum(squared(whitened), squared(region.mean(whitened, NARROW)) / variance)
    in_regions = excess_share(squared(whitened) / 6, inside, inside, 6)
    return np.maximum(in_regions, np.clip(2 * (squares / limit - 1), 0, 1))

"""The compiled solver against the objective as NumPy computes it."""

from typing import Any

import numpy as np

from .._models import Model
from .._problem.front import solve
from .._problem.solution import Solution
from ..manifolds import Geometry
from ..simd import Vector
from ._functional import regulariser
from ._geometry_checks import expect
from ._model_checks import STEP, SUMMED, draw_grid
from ._stationarity import possible_descent
from ._strategies import SPREAD, Sampler, batched

_LONG_RUN = 3000  # iterations
# Shares of the energy: ten times the default tol of images, and far above what a long run leaves.
_DEFAULT_EXCESS, _LONG_RUN_EXCESS = 1e-2, 1e-5
_STRENGTH = SPREAD / 10  # r, in the unit of the examples
# A bend and a jump. TGV pays for a bend by alpha0 if that is below alpha1, and for a jump by alpha1 if that
# is below 2 alpha0. So at this s, which makes alpha1 = 1.5 alpha0, the minimiser depends on both.
_PROFILE, _BALANCE = SPREAD * np.array([1.0, 0.0, 1.0, 2.0, 0.0, 1.0]), 0.6


def _solve(sampler: Sampler, model: Model, u: Vector, **options: Any) -> tuple[Solution, list[Vector]]:
    """With a number for r, the objective is the paper's."""
    space, r = sampler.space, _STRENGTH * sampler.space.unit
    solution = solve(space.encode(u), space.manifold, r=r, model=model.name, workers=1, **options)
    return solution, [space.decode(field) for field in (solution.u, *solution.y)]


def _objective(geometry: Geometry, model: Model, data: Vector, fields: list[Vector], run: Solution) -> Any:
    misfit = np.sum(geometry.distance(fields[0], data) ** 2, axis=tuple(range(-model.ndim, 0))) / 2
    return misfit + regulariser(geometry, model, fields, run.alpha1, run.alpha0)


def energy(sampler: Sampler, model: Model) -> None:
    """The compiled geometry against the same code on NumPy arrays."""
    data = sampler.near("data", sampler.centre(), draw_grid(sampler, model))
    solution, fields = _solve(sampler, model, data, tol=0, max_iter=500)
    wanted = _objective(sampler.geometry, model, data, fields, solution)
    expect("the reported energy", solution.energy, wanted, SUMMED)


def descent(sampler: Sampler, model: Model) -> None:
    """At its default effort, the solver does better than the data, and than merely shrinking them."""
    geometry, centre = sampler.geometry, sampler.centre()
    data = sampler.place("data", centre, sampler.coordinates(draw_grid(sampler, model), SPREAD))
    solution, fields = _solve(sampler, model, data)
    shrunk = [geometry.exp(data, geometry.log(data, centre) * share) for share in (0, 1 / 16, 1 / 4, 1)]
    own, *rivals = _objective(geometry, model, data, [batched([x, *shrunk]) for x in fields], solution)
    excess = np.maximum(own - (rival := min(rivals)), 0)
    expect("less energy than the data have, also when shrunk", excess, 0, _DEFAULT_EXCESS * rival + SUMMED)


def stationarity(sampler: Sampler, model: Model) -> None:
    """After a long run, no step lowers the energy."""
    data = sampler.place("data", sampler.centre(), sampler.coordinates(draw_grid(sampler, model), SPREAD))
    _expect_stationary(sampler, model, data, *_solve(sampler, model, data, tol=0, max_iter=_LONG_RUN))


def weights(sampler: Sampler, model: Model) -> None:
    """Stationarity where the minimiser depends on each alpha. On noise, one order of TGV is often 0."""
    shape, r = (len(_PROFILE), 2, 2)[: model.ndim], _STRENGTH * sampler.space.unit
    positions = _PROFILE[np.indices(shape)[0]] + sampler.numbers(shape) * (SPREAD / 10)
    data = sampler.along_geodesic("data", sampler.centre(), positions)
    lone = {"tv": (r, 0.0), "tv2": (0.0, r)}.get(model.name)
    solution, fields = _solve(sampler, model, data, s=None if lone else _BALANCE, tol=0, max_iter=_LONG_RUN)
    wanted = lone or (r * _BALANCE / (1 - _BALANCE), r)
    expect("the alphas that r and s stand for", (solution.alpha1, solution.alpha0), wanted)
    _expect_stationary(sampler, model, data, solution, fields)


def _expect_stationary(
    sampler: Sampler, model: Model, data: Vector, solution: Solution, fields: list[Vector]
) -> None:
    geometry = sampler.geometry
    allowed = _LONG_RUN_EXCESS * _objective(geometry, model, data, fields, solution) + SUMMED
    fall = possible_descent(geometry, model, data, fields, (solution.alpha1, solution.alpha0), allowed)
    expect("a stationary point, from which no step lowers the energy", fall, 0, allowed)


def unchanged(sampler: Sampler, model: Model) -> None:
    """Geodesic data are their own minimiser; under a plain first-order term, only constant ones are."""
    data = sampler.geodesic(draw_grid(sampler, model), 0.0 if model.name in ("tv", "tv+tv2") else STEP)
    solution, fields = _solve(sampler, model, data, tol=0, max_iter=100)
    expect("geodesic data to come back unchanged", sampler.geometry.distance(fields[0], data))
    expect("no energy for geodesic data", solution.energy, 0, SUMMED)


def isometry(sampler: Sampler, model: Model) -> None:
    geometry, centre = sampler.geometry, sampler.centre()
    data = sampler.near("data", centre, draw_grid(sampler, model))
    moved = sampler.isometry(centre)
    (_, fields), (_, of_moved) = (
        _solve(sampler, model, u, tol=0, max_iter=_LONG_RUN) for u in (data, moved(data))
    )
    before, mirrored = regulariser(geometry, model, [batched([x, moved(x)]) for x in fields])
    expect("the same regulariser after an isometry", mirrored, before, SUMMED)
    # The solver's path may depend on the coordinates, so the runs agree only as far as they have converged.
    error = geometry.distance(moved(fields[0]), of_moved[0])
    expect("denoising to commute with an isometry", error, 0, 1e-4 * sampler.space.unit)

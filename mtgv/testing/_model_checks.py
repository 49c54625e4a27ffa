"""The paper's axioms and the terms' gradients, on NumPy arrays. Nothing here is compiled."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from hypothesis import strategies as st

from .._grids.neighbours import after
from .._models import Model
from ..simd import Vector
from ._functional import ALPHA0, ALPHA1, forward, pointwise_sum, regulariser, vector_baseline, vector_tgv
from ._geometry_checks import EXACT, expect, expect_gradients, nudges
from ._strategies import SPREAD, Sampler, Shape, batched, stacked

_LONGEST = {1: 7, 2: 4, 3: 3}  # the side of an example, by its number of axes
SUMMED = 10 * EXACT  # the tolerance of a sum over a grid
STEP = 0.15  # between neighbours in geodesic data


def draw_grid(sampler: Sampler, model: Model) -> Shape:
    return tuple(sampler.draw(st.integers(3, _LONGEST[model.ndim])) for _ in range(model.ndim))


def _any_norm(sampler: Sampler, model: Model) -> Model:
    sampler.shown["p"] = p = sampler.draw(st.sampled_from([1, 2]))
    return replace(model, p=p)


def _successors(u: Vector, model: Model) -> list[Vector]:
    return [Vector(after(plane, k - model.ndim) for plane in u) for k in range(model.ndim)]


def _at_successors(
    sampler: Sampler, model: Model, u: Vector, alpha1: float = ALPHA1, alpha0: float = ALPHA0
) -> np.ndarray:
    """The regulariser with each end point at the next sample: the only place where TGV can be 0."""
    return regulariser(sampler.geometry, model, [u, *_successors(u, model)], alpha1, alpha0)


def flat_space(sampler: Sampler, model: Model) -> None:
    """M-P1: in flat space, and so along any geodesic, the model is its vector-space namesake."""
    model, shape, centre = _any_norm(sampler, model), draw_grid(sampler, model), sampler.centre()
    basis = sampler.flat_basis(centre)
    u, *ends = (sampler.flat_positions(basis, shape, SPREAD / 3) for _ in range(model.fields))
    named = zip(("u", "y0", "y1", "y2"), [u, *ends])
    fields = [sampler.place_flat(name, centre, basis, x) for name, x in named]
    slopes = [y - u for y in ends]
    wanted = vector_tgv(u, slopes, model.p) if slopes else vector_baseline(model.name, u, model.p)
    expect("the vector-space functional", regulariser(sampler.geometry, model, fields), wanted, SUMMED)


def reduces_to_tv(sampler: Sampler, model: Model) -> None:
    """M-P2: with each end point at its own sample, TGV is alpha1 TV."""
    model, geometry = _any_norm(sampler, model), sampler.geometry
    u = sampler.near("u", sampler.centre(), draw_grid(sampler, model))
    tv = pointwise_sum([geometry.distance(u, y) for y in _successors(u, model)], model.p)
    expect("alpha1 TV(u) at y = u", regulariser(geometry, model, [u] * model.fields), ALPHA1 * tv, SUMMED)


def reduces_to_tv2(sampler: Sampler, model: Model) -> None:
    """M-P3: only the second order is left, and in flat space it is TV2 with symmetrised mixed derivatives."""
    model, shape, centre = _any_norm(sampler, model), draw_grid(sampler, model), sampler.centre()
    first_order = _at_successors(sampler, model, sampler.near("u", centre, shape), alpha0=0)
    expect("no first-order cost with y at the next sample", first_order, 0, SUMMED)
    basis = sampler.flat_basis(centre)
    flat = sampler.flat_positions(basis, shape, SPREAD / 3)
    found = _at_successors(sampler, model, sampler.place_flat("flat u", centre, basis, flat))
    wanted = vector_tgv(flat, [forward(flat, k) for k in range(model.ndim)], model.p)
    expect("alpha0 TV2(u) with y at the next sample", found, wanted, SUMMED)


def geodesics_are_free(sampler: Sampler, model: Model) -> None:
    """M-P4: geodesic data cost nothing."""
    found = _at_successors(
        sampler, _any_norm(sampler, model), sampler.geodesic(draw_grid(sampler, model), STEP)
    )
    expect("no cost for geodesic data", found, 0, SUMMED)


def others_cost(sampler: Sampler, model: Model) -> None:
    """The converse of M-P4, for any bend and for a twist whose rows and columns are all geodesic."""
    model, geometry, shape = _any_norm(sampler, model), sampler.geometry, draw_grid(sampler, model)
    centre = sampler.centre()
    u = sampler.near("u", centre, shape)
    bends = []
    for axis in range(model.ndim):
        left, middle, right = (
            Vector(np.take(stacked(u), range(k, shape[axis] - 2 + k), 1 + axis)) for k in range(3)
        )
        bends.append((geometry.log(middle, left) + geometry.log(middle, right)).norm().max())

    cases = [("a bend", u, max(bends))]
    basis, position = sampler.flat_basis(centre), np.indices(shape)
    for a, b in combinations(range(model.ndim), 2):
        twist = sampler.flat_positions(basis, (), 0.03)
        positions = np.multiply.outer(twist, position[a] * position[b])
        twisted = sampler.place_flat(f"twist of the axes {a} and {b}", centre, basis, positions)
        cases.append(("a twist", twisted, np.linalg.norm(twist)))
    claims, grids, sizes = zip(*cases)
    for claim, cost, size in zip(claims, _at_successors(sampler, model, batched(grids)), sizes):
        least = ALPHA0 * size / 2
        expect(f"{claim} to cost at least {least:.3g}", np.minimum(cost - least, 0), 0, SUMMED)


def gradients(sampler: Sampler, model: Model) -> None:
    """Half the squared length of a term is smooth, and its gradient is the pullback of the residual."""
    geometry, centre = sampler.geometry, sampler.centre()
    for term in {len(term.slots): term for term in model.terms}.values():  # the axes share their formulas
        names = [f"{'u' if field == 0 else f'y{field - 1}'}{list(offset)}" for field, offset in term.slots]
        points = [sampler.near(name, centre, spread=SPREAD / 2) for name in names]
        moves = [sampler.tangent(f"d{name}", point) for name, point in zip(names, points)]
        residual = term.evaluate(geometry, *points)
        what = f"the term of the axes {term.axes}"
        expect(f"{what} to be as long as its residual", residual.length, residual.vector.norm())
        moved = (geometry.exp(x, move * step) for x, move, step in zip(points, moves, nudges(len(points))))
        values = term.evaluate(geometry, *moved).length ** 2 / 2
        expect_gradients(f"the gradient of {what}", names, values, residual.pullback(residual.vector), moves)

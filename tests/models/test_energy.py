"""The compiled solver against the plain reference, on curved manifolds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mtgv
from mtgv.manifolds import names
from tests.support.reference import Objective
from tests.support.spaces import SPACES

BUILT_IN = ["circle", "sphere", "axis", "rotation", "spd", "euclidean"]
OTHER_MODELS = ["tgv-pt", "tv", "tv2", "tv+tv2"]
# Each case compiles a kernel of its own. Tensors of order 2 stand in for those of order 3, which take longer.
CASES = [
    *((name, "tgv", ndim, 1) for name in BUILT_IN for ndim in (1, 2, 3)),
    *((name, model, 2, 1) for name in ("circle", "sphere", "spd2") for model in OTHER_MODELS),
    *((name, "tgv-pt", 2, 1) for name in ("axis", "rotation")),
    ("spd", "tgv-pt", 1, 1),
    ("rotation", "tv+tv2", 2, 1),
    ("spd2", "tgv", 2, 2),
    ("shape", "tgv", 1, 1),
    ("shape", "tgv-pt", 1, 1),
    ("sphere", "tgv", 2, 2),
    ("circle", "tv+tv2", 3, 2),
]
SEEDS = st.integers(0, 2**32).map(np.random.default_rng)


def test_every_built_in_manifold_has_a_reference():
    """A pose is the product of two of them."""
    built_in = {name for name in names() if type(mtgv.manifold(name)).__name__ != "UserManifold"}
    assert built_in == {*BUILT_IN, "shape", "pose"}


@pytest.mark.parametrize(("name", "model", "ndim", "p"), CASES)
@settings(max_examples=3)
@given(rng=SEEDS, iterations=st.sampled_from([200, 7, 1]))
def test_the_reported_energy_is_the_objective(name, model, ndim, p, rng, iterations):
    space, grid = SPACES[name], tuple(rng.integers(3, {1: 20, 2: 7, 3: 5}[ndim], ndim))
    data = space.noisy(grid, rng)
    options = {
        "model": model,
        "p": p,
        "weights": rng.uniform(0.1, 3, grid) * (rng.random(grid) > 0.1),
        "mask": rng.random(grid) > 0.05,
        "spacing": rng.uniform(1, 3, ndim),
    }
    solution = mtgv.solve(data, space.name, r=0.05, tol=0, max_iter=iterations, **options)
    objective = Objective(space, data, solution.alpha1, solution.alpha0, **options)
    assert solution.energy == pytest.approx(objective.energy(solution.u, solution.y), rel=1e-9)
    assert solution.iterations == iterations


@pytest.mark.parametrize(
    ("name", "model", "ndim", "p"),
    [case for case in CASES if case[2] == 1 or (case[2] == 2 and case[0] in ("sphere", "spd2", "axis"))],
)
def test_the_solver_ends_at_a_stationary_point(name, model, ndim, p, rng):
    """The solver's stand-ins for exp, log and transport must not move its fixed points."""
    space = SPACES[name]
    data = space.noisy((5,) if ndim == 1 else (3, 3), rng, slope=0.4, sigma=0.2)
    options = {"model": model, "p": p}
    solution = mtgv.solve(data, space.name, r=0.05, s=0.4, tol=0, max_iter=100_000, **options)
    objective = Objective(space, data, solution.alpha1, solution.alpha0, **options)
    assert objective.possible_descent(solution.u, solution.y) < 1e-5 * solution.energy


def test_an_unfinished_run_is_not_stationary(rng):
    data = SPACES["sphere"].noisy((3, 3), rng, slope=0.4, sigma=0.2)
    solution = mtgv.solve(data, "sphere", r=0.05, s=0.4, tol=0, max_iter=30)
    objective = Objective(SPACES["sphere"], data, solution.alpha1, solution.alpha0)
    assert objective.possible_descent(solution.u, solution.y) > 1e-3 * solution.energy


@pytest.mark.parametrize("grid", [(12,), (4, 5), (3, 3, 4)], ids=str)
@pytest.mark.parametrize("name", BUILT_IN)
@settings(max_examples=2)
@given(rng=SEEDS)
def test_denoising_commutes_with_isometries(name, grid, rng):
    space = SPACES[name]
    data, move = space.noisy(grid, rng), space.isometry(rng)
    first, second = (mtgv.solve(u, name, tol=0, max_iter=3000) for u in (data, move(data)))
    assert second.alpha1 == pytest.approx(first.alpha1, rel=1e-6)
    assert mtgv.distance(first.u, data, name).max() > 0.01
    assert mtgv.distance(move(first.u), second.u, name).max() < 1e-4


def test_y_follows_the_order_of_axes(rng):
    space = SPACES["sphere"]
    data = space.noisy((4, 5), rng)
    solution = mtgv.solve(data, "sphere", r=0.05, axes=(1, 0), spacing=(3, 1))
    u, *y = (np.swapaxes(field, 0, 1) for field in (solution.u, *solution.y))
    objective = Objective(space, np.swapaxes(data, 0, 1), solution.alpha1, solution.alpha0, spacing=(3, 1))
    assert solution.energy == pytest.approx(objective.energy(u, y), rel=1e-9)


@pytest.mark.parametrize(("s", "alphas"), [(0.2, (2, 8)), (0.5, (2, 2)), (0.75, (6, 2))])
def test_r_and_s_give_the_papers_weights(s, alphas):
    solution = mtgv.solve([0.0, 1, 0, 1], "euclidean", r=2, s=s)
    assert (solution.alpha1, solution.alpha0) == pytest.approx(alphas)


@pytest.mark.parametrize("name", SPACES)
def test_distances_and_snr(name, rng):
    space = SPACES[name]
    clean, noisy, restored = (space.noisy((20,), rng, sigma=0.7) for _ in range(3))
    before, after = (np.array(list(map(space.distance, clean, other))) for other in (noisy, restored))
    np.testing.assert_allclose(mtgv.distance(clean, noisy, space.name), before, rtol=1e-9)
    improvement = 10 * np.log10(before @ before / (after @ after))
    assert mtgv.delta_snr(clean, noisy, restored, space.name) == pytest.approx(improvement)

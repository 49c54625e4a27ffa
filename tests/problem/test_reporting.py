"""The way of `noise` and `refine` to the estimator, and what a solve says of itself."""

import warnings

import numpy as np
import pytest

import mtgv
from mtgv._problem.front import prepare, solve_in_memory
from mtgv._problem.options import Options
from mtgv._solvers import Stop, stopping


@pytest.mark.parametrize(
    ("given", "refines"),
    [
        ({}, True),
        ({"r": "tune", "model": "tgv-pt"}, True),
        ({"refine": False}, False),
        ({"adapt": False}, False),
        ({"model": "tv"}, False),
        ({"r": 1, "adapt": True}, False),
        ({"alpha1": 1, "alpha0": 2, "adapt": True}, False),
        ({"r": 1, "adapt": True, "refine": True}, True),
    ],
)
def test_refining_is_the_default_where_the_objective_is_left_open(given, refines):
    assert Options.parse((9, 9), **given).refine is refines


@pytest.mark.parametrize(
    ("manifold", "given", "remedy"),
    [
        ("circle", {"refine": True, "r": 1}, "adapt=True"),
        ("circle", {"refine": True, "model": "tv"}, "model='tgv'"),
        ("circle", {"noise": 0.1, "r": 1}, "no effect"),
        ("circle", {"noise": -1}, "0 or more"),
        ("circle", {"noise": np.nan}, "finite"),
        ("circle", {"noise": [0.1, -1]}, "not negative"),
        ("circle", {"noise": [0.1, np.inf]}, "finite"),
        ("circle", {"noise": [0.1] * 3}, "one value per sample"),
        ("circle:degrees", {"noise": 3}, "3deg"),
        ("sphere", {"noise": [3, np.nan]}, "3deg"),
        ("circle,euclidean", {"noise": 0.1}, "scales"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(manifold, given, remedy):
    with pytest.raises(ValueError, match=remedy):
        solve_in_memory(np.ones((9, 2, 2) if manifold == "sphere" else (9, 2)), manifold, given)


def test_a_number_is_an_option_and_an_array_lies_on_the_grid():
    _, samples, options = prepare(np.ones((3, 2)), "circle", {"noise": 0})
    assert (samples.noise, options.noise, options.noise_is_given) == (None, 0, True)
    _, samples, options = prepare(np.ones((3, 2)), "circle", {"noise": np.ma.masked_equal([1, 2], 2)})
    assert (options.noise, options.noise_is_given) == (None, True)
    np.testing.assert_array_equal(samples.noise, [[1, np.nan]] * 3)


@pytest.mark.parametrize("options", [{"r": 0.3}, {"axes": 0}, {"inpaint": True}])
@pytest.mark.parametrize("manifold", ["sphere", "euclidean:vectors"])
def test_moved_is_the_distance_where_there_were_data(manifold, options, rng):
    data = rng.normal([0, 0, 1], 0.1, (30, 7, 3))
    data[:2] = data[9, 3] = np.nan
    result, _ = solve_in_memory(data, manifold, options)
    expected = mtgv.distance(data, result.solution.u, manifold)
    np.testing.assert_array_equal(result.known, ~np.isnan(expected))
    np.testing.assert_allclose(result.moved, np.nan_to_num(expected), atol=1e-6)


def test_a_plain_solve_uses_no_noise_and_mixes_nothing(rng):
    solution = mtgv.solve(rng.normal(size=50), "euclidean", r=1)
    assert np.isnan(solution.noise)
    assert (solution.shares, solution.stop) == ({"tgv": 1}, Stop.NEAR_LIMIT.value)


def test_the_cap_on_rounds_is_no_convergence_and_no_cause_for_a_warning(monkeypatch, rng):
    monkeypatch.setattr(stopping.Stopping, "reason", lambda *_: Stop.ROUNDS_DONE)
    with warnings.catch_warnings(action="error"):
        solution = mtgv.solve(rng.normal(size=50), "euclidean", r=1)
    assert (solution.converged, solution.stop) == (False, Stop.ROUNDS_DONE.value)

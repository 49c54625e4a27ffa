"""Tensors far from each other, where gradients grow exponentially and rounding is at its worst."""

import warnings

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import mtgv
from mtgv.manifolds import _matrices as mat
from mtgv.manifolds._matrix_functions import Gram


def wild(grid, decades, rng):
    turns = Rotation.from_quat(rng.normal(size=(np.prod(grid), 4))).as_matrix().reshape(*grid, 3, 3)
    return 1e-3 * turns * 10 ** (-decades * rng.random((*grid, 1, 3))) @ turns.mT


@settings(max_examples=40)
@given(
    seed=st.integers(0, 1000),
    grid=st.sampled_from([(9,), (4, 5), (2, 3, 2)]),
    decades=st.integers(2, 7),
    r=st.sampled_from([1e-3, 0.01, 0.146, 1, 10, 1000]),
    s=st.sampled_from([0.01, 0.3, 0.7, 0.95, 0.99]),
    dtype=st.sampled_from([np.float32, np.float64]),
)
@pytest.mark.sweep
def test_the_result_is_finite_at_every_r_and_s(seed, grid, decades, r, s, dtype):
    rng = np.random.default_rng(seed)
    tensors = wild(grid, decades, rng)
    tensors[rng.random(grid) < 0.2] -= 2e-4 * np.eye(3)  # fits that are not definite
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mtgv.BadMeasurementWarning)
        warnings.simplefilter("ignore", mtgv.ConvergenceWarning)
        solution = mtgv.solve(tensors.astype(dtype), "spd", r=r, s=s, max_iter=400)
    assert np.isfinite(solution.energy)
    assert np.linalg.eigvalsh(solution.u.astype(np.float64)).min() > 0


@pytest.mark.parametrize(("dtype", "accuracy"), [(np.float32, 1e-5), (np.float64, 1e-13)])
@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize(
    "values",
    [(1, 1, 1), (1, 1 + 1e-4, 1 + 1e-8), (3, 3, 0.5), (0.5, 0.501, 3), (0.2, 1, 4), (100, 300, 700)],
    ids=str,
)
def test_functions_of_a_matrix_without_its_eigenvectors(values, n, dtype, accuracy, rng):
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0]
    x = np.linalg.cholesky(turn * np.square(values[:n]) @ turn.T).astype(dtype)
    gram = Gram(*(mat.lower(m[np.tril_indices(n)]) for m in (np.eye(n, dtype=dtype), x)))
    left, singular, right = np.linalg.svd(x.astype(np.float64))
    root, m = left * singular @ left.T, rng.normal(size=(n, n))
    for found, expected in [
        (gram.logarithm(), left * 2 * np.log(singular) @ left.T),
        (gram.root(), root),
        (gram.rotation(), left @ right),
        (gram.skew_solution(m), scipy.linalg.solve_sylvester(root, root, m - m.T)),
    ]:
        np.testing.assert_allclose(found, expected, rtol=0, atol=accuracy * max(np.abs(expected).max(), 1))

import numpy as np
import pytest
import scipy.linalg
from scipy.spatial.transform import Rotation

import mtgv
from tests.support.spaces import SPACES

TURN = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
AWKWARD = {
    "identity": np.eye(3),
    "two equal eigenvalues": TURN @ np.diag([2.0, 1, 1]) @ TURN.T,
    "two near eigenvalues": np.diag([1, 1 + 1e-12, 2]),
    "condition 1e8": TURN @ np.diag([1, 1e-4, 1e-8]) @ TURN.T,
}
FIXED = {"r": 0.1, "tol": 0, "max_iter": 200}


def is_definite(tensors):
    return np.isfinite(tensors).all() and np.linalg.eigvalsh(tensors.astype(np.float64)).min() > 0


@pytest.mark.parametrize("name", ["spd", "spd2"])
def test_distances_are_those_of_generalised_eigenvalues(name, rng):
    a, b = (SPACES[name].noisy((30,), rng, sigma=1.0) for _ in range(2))
    expected = [np.linalg.norm(np.log(scipy.linalg.eigvalsh(x, y))) for x, y in zip(a, b)]
    np.testing.assert_allclose(mtgv.distance(a, b, "spd"), expected, rtol=1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.sweep
def test_a_constant_ball_in_a_zero_background(dtype):
    ball = np.linalg.norm(np.indices((9, 9, 9)) - 4, axis=0) < 3.5
    volume = np.multiply.outer(ball, 1e-3 * AWKWARD["two equal eigenvalues"]).astype(dtype)
    for options in ({}, {"r": 0.5}):
        result = mtgv.denoise(volume, "spd", **options)
        assert not result[~ball].any()
        np.testing.assert_allclose(result, volume, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("dtype", "accuracy"), [(np.float32, 1e-4), (np.float64, 1e-9)])
@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1e-3, 1e3, 1e30])
def test_the_result_scales_with_the_tensors(scale, dtype, accuracy, rng):
    tensors = SPACES["spd"].noisy((6, 7), rng)
    expected, found = (
        mtgv.solve(x, "spd", tol=0, max_iter=200) for x in (tensors, (tensors * scale).astype(dtype))
    )
    assert found.u.dtype == dtype
    assert found.alpha1 == pytest.approx(expected.alpha1, rel=accuracy)
    assert mtgv.distance(found.u.astype(np.float64) / scale, expected.u, "spd").max() < accuracy


@pytest.mark.parametrize("smallest", [-0.05, 0.0, 1e-9])
def test_a_bad_tensor_is_inpainted_with_one_warning(smallest):
    clean = np.tile(np.diag([1.5, 0.4, 0.3]), (6, 6, 1, 1))
    tensors = clean.copy()
    tensors[2, 3, 2, 2] = smallest
    with pytest.warns(mtgv.BadMeasurementWarning, match=r"^1 sample") as caught:
        solution = mtgv.solve(tensors, "spd")
    assert [warning.filename for warning in caught] == [__file__]
    assert solution.inpainted == 1
    np.testing.assert_allclose(solution.u, clean, atol=1e-6)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_tensors_are_denoised_as_accurately_as_balls(name, rng):
    """A congruence is an isometry, so the result around the identity tells the right one."""
    space, factor = SPACES["spd"], np.linalg.cholesky(AWKWARD[name])
    balls = np.array([space.jitter(np.eye(3), 0.1 * (k % 2), rng) for k in range(36)]).reshape(6, 6, 3, 3)
    found = mtgv.denoise(factor @ balls @ factor.T, "spd", **FIXED)
    assert is_definite(found)
    assert mtgv.distance(found, factor @ mtgv.denoise(balls, "spd", **FIXED) @ factor.T, "spd").max() < 1e-5
    assert mtgv.distance(AWKWARD[name], np.e * AWKWARD[name], "spd") == pytest.approx(3**0.5, rel=1e-7)
    constant = np.tile(AWKWARD[name], (4, 4, 1, 1))
    assert mtgv.distance(mtgv.denoise(constant, "spd"), constant, "spd").max() < 1e-6


@pytest.mark.filterwarnings("ignore::mtgv.BadMeasurementWarning")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("condition", [1e2, 1e4, 1e6, 1e8])
def test_needles_in_all_directions_stay_positive_definite(condition, dtype, rng):
    turns = Rotation.from_quat(rng.normal(size=(64, 4))).as_matrix().reshape(8, 8, 3, 3)
    tensors = turns * condition ** -rng.random((8, 8, 1, 3)) @ turns.swapaxes(-1, -2)
    tensors[0, :4] = list(AWKWARD.values())
    assert is_definite(mtgv.denoise(tensors.astype(dtype), "spd"))


@pytest.mark.parametrize(
    ("layout", "order"),
    [("fsl", [0, 1, 2, 4, 5, 8]), ("mrtrix", [0, 4, 8, 1, 2, 5]), ("nifti", [0, 1, 4, 2, 5, 8])],
)
def test_every_component_order_is_the_same_tensor(layout, order, rng):
    tensors = SPACES["spd"].noisy((5, 6), rng)
    expected = mtgv.solve(tensors, "spd", **FIXED)
    found = mtgv.solve(tensors.reshape(5, 6, 9)[..., order], f"spd:{layout}", **FIXED)
    for ours, matrices in zip((found.u, *found.y), (expected.u, *expected.y), strict=True):
        np.testing.assert_allclose(ours, matrices.reshape(5, 6, 9)[..., order], atol=1e-9)

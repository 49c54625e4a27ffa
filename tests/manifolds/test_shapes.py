import numpy as np
import pandas as pd
import pytest
from scipy.linalg import orthogonal_procrustes
from scipy.spatial import procrustes

import mtgv
from mtgv.manifolds import FlatGeometry
from mtgv.simd import Vector


def as_complex(frames):
    return frames @ [1, 1j]


def as_real(frames):
    return np.stack([frames.real, frames.imag], axis=-1)


def bending(rng, count=120):
    """A quadrilateral, one corner of which goes out and back, and the same with noise."""
    clean = np.tile([[0.0, 0], [2, 0], [2, 1], [0, 1.5]], (count, 1, 1))
    clean[:, 2, 0] += abs(np.linspace(-1, 1, count))
    return clean, rng.normal(clean, 0.03)


def similarities(rng, count):
    factor, shift = np.exp(rng.normal(0, 2, (count, 1, 2)) @ [1, 1j]), rng.normal(0, 9, (count, 1, 2))
    return lambda frames: as_real(as_complex(frames) * factor) + shift


@pytest.mark.parametrize("count", [3, 4, 21, 68])
def test_the_distance_is_that_of_procrustes(count, rng):
    a = rng.normal(size=(20, count, 2))
    b = similarities(rng, 20)(rng.normal(a, 0.2))
    # SciPy would also mirror, so its fit counts only where it has not.
    is_turn = [
        np.linalg.det(orthogonal_procrustes(x - x.mean(0), y - y.mean(0))[0]) > 0 for x, y in zip(a, b)
    ]
    expected = np.arcsin(np.sqrt([procrustes(x, y)[2] for x, y in zip(a, b)]))
    assert sum(is_turn) > 15
    np.testing.assert_allclose(mtgv.distance(a, b, "shape")[is_turn], expected[is_turn], rtol=1e-9)


def test_an_equilateral_triangle_is_farthest_from_its_mirror_image():
    triangle = as_real(np.exp(2j * np.pi * np.arange(3) / 3))
    assert mtgv.distance(triangle, triangle * [1, -1], "shape") == pytest.approx(np.pi / 2)


def test_transport_is_the_limit_of_small_projections(rng):
    shape = mtgv.manifold("shape")
    geometry = shape.geometry((5, 2))
    x, y = (Vector(shape.decode(frame)[0]) for frame in rng.normal(size=(2, 5, 2)))
    carried = v = geometry.tangent(x, Vector(rng.normal(size=8)))
    for share in np.linspace(0, 1, 2000):
        carried = geometry.tangent(end := geometry.exp(x, geometry.log(x, y) * share), carried)
    np.testing.assert_allclose(geometry.transport(x, end, v), carried, atol=2e-3)
    # At the coordinates `y`, the same vector has their phase.
    at_end, at_y, moved, found = (
        np.array([1, 1j]) @ np.reshape(z, (2, 4)) for z in (end, y, carried, geometry.transport(x, y, v))
    )
    np.testing.assert_allclose(found, moved * np.vdot(at_end, at_y), atol=3e-3)


@pytest.mark.parametrize("options", [{}, {"r": 0.05}], ids=str)
def test_moving_scaling_or_turning_frames_does_only_that_to_the_result(options, rng):
    clean, noisy = bending(rng)
    move = similarities(rng, len(noisy))
    result = mtgv.denoise(noisy, "shape", **options)
    assert mtgv.delta_snr(clean, noisy, result, "shape") > 6
    np.testing.assert_allclose(mtgv.denoise(move(noisy), "shape", **options), move(result), atol=1e-6)


def test_frames_keep_their_position_size_and_turn(rng):
    noisy = similarities(rng, 120)(bending(rng)[1])
    result = mtgv.denoise(noisy, "shape")
    np.testing.assert_allclose(result.mean(axis=1), noisy.mean(axis=1), atol=1e-10)
    for old, new in zip(*(frames - frames.mean(axis=1, keepdims=True) for frames in (noisy, result))):
        assert np.linalg.norm(new) == pytest.approx(np.linalg.norm(old))
        np.testing.assert_allclose(orthogonal_procrustes(new, old)[0], np.eye(2), atol=1e-9)


def test_hidden_landmarks_and_frames_are_filled_in_place(rng):
    clean, noisy = (frames * 3 + 50 for frames in bending(rng))
    noisy[20, 1], noisy[40], noisy[80] = np.nan, np.nan, 0.1
    np.testing.assert_array_equal(mtgv.denoise(noisy, "shape")[[20, 40, 80]], noisy[[20, 40, 80]])
    assert abs(mtgv.denoise(noisy, "shape", inpaint=True) - clean)[[20, 40, 80]].max() < 0.3


def test_columns_are_x_and_y_of_each_landmark(rng):
    noisy = bending(rng)[1]
    result = mtgv.denoise(pd.DataFrame(noisy.reshape(-1, 8)), "shape")
    np.testing.assert_allclose(result, mtgv.denoise(noisy, "shape").reshape(-1, 8))


@pytest.mark.parametrize("shape", [(9, 2, 2), (9, 5, 3), (9, 69, 2)])
def test_other_points_are_refused(shape):
    with pytest.raises(ValueError, match="3 to 68 landmarks in the plane"):
        mtgv.denoise(np.ones(shape), "shape")


def test_a_users_own_manifold_may_keep_the_name(own_registry):
    mtgv.register("shape", FlatGeometry(2))
    assert mtgv.distance([0, 0], [3, 4], "shape") == 5


@pytest.mark.parametrize("count", [3, 7])
def test_the_geometry_is_valid_for_other_counts(count):
    checks = mtgv.testing.CHECKS[:9]
    report = mtgv.testing.validate("shape", checks=checks, depth=4, point_shape=(count, 2))
    assert report.passed, report

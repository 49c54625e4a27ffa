import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mtgv import datasets

POINT_SHAPES = {
    "interferogram": (2, ()),
    "terrain_fringes": (2, ()),
    "phase_signal": (1, ()),
    "wind_series": (1, ()),
    "sphere_signal": (1, (3,)),
    "sphere_image": (2, (3,)),
    "axis_image": (2, (3,)),
    "rotation_signal": (1, (3, 3)),
    "rotation_image": (2, (3, 3)),
    "tensor_signal": (1, (3, 3)),
    "tensor_image": (2, (3, 3)),
    "tensor_volume": (3, (3, 3)),
}


@pytest.mark.parametrize("name", datasets.__all__)
@pytest.mark.parametrize("sizes", [(0, 4, 2), (1, 1, 1), (7, 450, 3)])
def test_any_size_is_repeatable_and_on_its_manifold(name, sizes):
    ndim, point = POINT_SHAPES[name]
    make = getattr(datasets, name)
    data = make(sizes[:ndim])
    assert data.shape == sizes[:ndim] + point
    assert np.array_equal(data, make(sizes[:ndim]))
    if name.startswith("tensor"):
        assert np.allclose(data, data.swapaxes(-1, -2), atol=0)
        assert (np.linalg.eigvalsh(data) > 1e-4).all()
    elif name.startswith("rotation"):
        assert np.allclose(data @ data.swapaxes(-1, -2), np.eye(3))
        assert np.allclose(np.linalg.det(data), 1)
    elif point:
        assert np.allclose(np.linalg.norm(data, axis=-1), 1)
    else:
        low, high = (0, 360) if name == "wind_series" else (-np.pi, np.pi)
        assert ((low <= data) & (data <= high)).all()


@pytest.mark.parametrize("name", ["interferogram", "wind_series", "axis_image", "rotation_image"])
def test_the_seed_matters(name):
    make = getattr(datasets, name)
    assert not np.allclose(make(48, seed=1), make(48, seed=2))


@pytest.mark.parametrize("side", [128, 768])
def test_interferogram_is_smooth_but_for_a_few_jumps(side):
    phase = datasets.interferogram(side)
    slope = np.abs(np.angle(np.exp(1j * np.diff(phase, axis=0))))
    assert 0.03 < np.median(slope) < 0.2
    assert 0.5 < (slope > 1).sum() / side < 2


def test_terrain_fringes_are_the_wrapped_elevation():
    from matplotlib.cbook import get_sample_data

    with get_sample_data("jacksboro_fault_dem.npz") as model:
        expected = np.exp(2j * np.pi * model["elevation"] / 150)
    assert np.allclose(np.exp(1j * datasets.terrain_fringes(height_of_ambiguity=150)), expected)


def test_sphere_signal_is_made_of_geodesics():
    pieces = datasets.sphere_signal(120).reshape(6, 20, 3)
    assert np.allclose(np.cross(pieces[:, 2:] + pieces[:, :-2], pieces[:, 1:-1]), 0)
    moves = np.linalg.norm(pieces[:, -1] - pieces[:, 0], axis=-1) > 1e-9
    jumps = np.linalg.norm(pieces[1:, 0] - pieces[:-1, -1], axis=-1) > 0.3
    assert moves.tolist() == [False, True, True, False, True, False]
    assert jumps.tolist() == [True, False, True, False, True]


def test_rotation_signal_turns_at_constant_speed():
    rotations = Rotation.from_matrix(datasets.rotation_signal(100)[20:40])
    steps = (rotations[:-1].inv() * rotations[1:]).as_rotvec()
    assert np.linalg.norm(steps[0]) > 0.01
    assert np.allclose(steps, steps[0])


def test_axis_image_is_the_main_direction_of_the_tensor_image():
    main = np.linalg.eigh(datasets.tensor_image(20))[1][..., -1]
    assert np.allclose(np.abs(np.sum(main * datasets.axis_image(20), axis=-1)), 1)


@pytest.mark.parametrize(("shape", "error"), [((3,), ValueError), ((3, -1), ValueError), (2.5, TypeError)])
def test_wrong_shapes(shape, error):
    with pytest.raises(error, match="size"):
        datasets.interferogram(shape)

"""Sizes, memory layouts and batches."""

import numpy as np
import pytest
from numba.core import event

import mtgv
from tests.support.reference import Objective
from tests.support.spaces import SPACES

FIXED = {"r": 0.1, "tol": 0, "max_iter": 50}
TINY = [
    (0,),
    (1,),
    (2,),
    (3,),
    (0, 4),
    (4, 0),
    (1, 1),
    (1, 9),
    (9, 1),
    (2, 2),
    (2, 9),
    (1, 5, 4),
    (2, 2, 2),
    (3, 0, 3),
]


@pytest.mark.parametrize("grid", TINY, ids=str)
@pytest.mark.parametrize("name", ["circle", "sphere", "spd", "rotation"])
@pytest.mark.sweep
def test_tiny_grids(name, grid, rng):
    space = SPACES[name]
    data = space.noisy(grid, rng)
    for solution in mtgv.solve(data, name), mtgv.solve(data, name, adapt=False):
        assert [field.shape for field in (solution.u, *solution.y)] == [data.shape] * (1 + len(grid))
        assert solution.converged
    if data.size:
        objective = Objective(space, data, solution.alpha1, solution.alpha0)
        assert solution.energy == pytest.approx(objective.energy(solution.u, solution.y), abs=1e-9)


def test_a_single_row_is_a_signal(rng):
    signal = SPACES["circle"].noisy((40,), rng)
    for shape in [(1, 40), (40, 1), (1, 40, 1)]:
        np.testing.assert_array_equal(
            mtgv.denoise(signal.reshape(shape), "circle").ravel(), mtgv.denoise(signal, "circle")
        )


@pytest.mark.parametrize(("dtype", "accuracy"), [(np.float32, 1e-4), (np.float64, 1e-11)])
@pytest.mark.parametrize("width", [*range(2, 19), 31, 33, 65])
def test_every_width_equals_a_part_cut_from_a_wider_image(width, dtype, accuracy, rng):
    """An island of another member keeps the grid wide, so the part ends in the middle of a vector."""
    wide, options = rng.normal(0, 0.2, (2, 5, 80)).astype(dtype), {"r": 0.2, "tol": 0, "max_iter": 300}
    mask = np.zeros(wide.shape, bool)
    mask[0, :, 3 : 3 + width] = mask[1, 0, [0, -1]] = True
    alone = mtgv.solve(wide[0, :, 3 : 3 + width], "circle", **options)
    within = mtgv.denoise(wide, "circle", axes=(1, 2), mask=mask, **options)
    np.testing.assert_allclose(within[0, :, 3 : 3 + width], alone.u, atol=accuracy)
    objective = Objective(SPACES["circle"], wide[0, :, 3 : 3 + width], alone.alpha1, alone.alpha0)
    u, *y = (field.astype(np.float64) for field in (alone.u, *alone.y))
    assert alone.energy == pytest.approx(objective.energy(u, y), rel=accuracy)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FLAVOURS = {
    "big-endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
    "read-only": read_only,
    "Fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=1)[:, ::2],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "unaligned": lambda array: np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(
        array.shape
    ),
    "masked": np.ma.masked_array,
}


@pytest.mark.parametrize("flavour", FLAVOURS)
@pytest.mark.parametrize("solver", ["primal-dual", "cppa"])
@pytest.mark.parametrize(
    ("name", "dtype"), [("circle", np.float32), ("sphere", np.float64), ("euclidean", np.float64)]
)
def test_flavours_give_the_same_result_without_compiling(name, dtype, solver, flavour, rng):
    plain = {
        "data": SPACES[name].noisy((7, 9), rng).astype(dtype),
        "weights": rng.uniform(0.5, 2, (7, 9)),
        "mask": np.ones((7, 9), bool),
    }
    given = {key: FLAVOURS[flavour](array.copy()) for key, array in plain.items()}
    expected = mtgv.denoise(**plain, manifold=name, solver=solver, **FIXED)
    with event.install_recorder("numba:compile") as compilations:
        found = mtgv.denoise(**given, manifold=name, solver=solver, **FIXED)
    assert not compilations.buffer
    np.testing.assert_array_equal(np.asarray(found), expected, strict=True)
    assert not np.shares_memory(found, given["data"])
    for key, array in plain.items():
        np.testing.assert_array_equal(given[key], array)


@pytest.mark.parametrize("dtype", [np.float16, np.int8, np.uint8, np.longdouble])
def test_other_types_are_computed_in_double_precision(dtype, rng):
    values = rng.integers(0, 127, 20)
    found = mtgv.denoise(values.astype(dtype), "circle:0..128")
    np.testing.assert_array_equal(found, mtgv.denoise(values.tolist(), "circle:0..128"), strict=True)
    assert found.dtype == np.float64


@pytest.mark.parametrize("axes", [0, -1, (0, 2), (2, 1), (0, 1, 3)], ids=str)
def test_members_of_a_batch_are_independent(axes, rng):
    """A member alone may get other step sizes, so this needs flat space, whose minimiser is unique."""
    data = SPACES["sphere"].noisy((4, 5, 3, 4), rng, slope=0, sigma=0.1)
    coupled = np.atleast_1d(axes) % 4
    member = tuple(slice(None) if axis in coupled else 1 for axis in range(4))
    options = {"r": 0.1, "tol": 0, "max_iter": 10_000}
    found = mtgv.denoise(data, "euclidean:vectors", axes=axes, **options)[member]
    alone = mtgv.denoise(data[member], "euclidean:vectors", axes=tuple(np.argsort(coupled)), **options)
    np.testing.assert_allclose(found, alone, atol=1e-7)


@pytest.mark.parametrize(
    ("scale", "dtype"), [(1e-100, "f8"), (1e90, "f8"), (1e-30, "f4"), (1e-5, "f4"), (1e30, "f4")]
)
def test_the_scale_of_the_data_changes_nothing(scale, dtype, rng):
    data = SPACES["euclidean"].noisy((20, 21), rng)
    plain, scaled = mtgv.solve(data, "euclidean"), mtgv.solve((data * scale).astype(dtype), "euclidean")
    assert abs(scaled.iterations - plain.iterations) <= 0.2 * plain.iterations
    np.testing.assert_allclose(scaled.u.astype(float) / scale, plain.u, atol=2e-3)

"""Tiles against the whole array."""

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mtgv
from mtgv._models import Model

from .helpers import angle_between, fringes, in_tiles, rms

ITERATIONS = 4


def exact(ndim, model="tgv"):
    """Options under which no sample feels the border of its tile."""
    halo = ITERATIONS * Model(model, ndim).reach
    return {"tol": 0, "max_iter": ITERATIONS, "halo": halo, "model": model}


@st.composite
def chunkings(draw, shape):
    def sizes(length):
        edges = draw(st.sets(st.integers(1, length), max_size=3))
        return tuple(np.diff(sorted(edges | {0, length})).tolist())

    return tuple(map(sizes, shape))


@pytest.mark.parametrize(("ndim", "longest"), [(1, 500), (2, 90), (3, 34)])
@given(data=st.data())
def test_tiles_equal_the_whole_array(ndim, longest, data):
    lengths = st.integers(longest // 2, longest)
    shape = [data.draw(lengths if axis == 0 else lengths | st.integers(2, 9)) for axis in range(ndim)]
    shape = data.draw(st.permutations(shape))
    axes = list(range(ndim))
    if ndim < 3 and data.draw(st.booleans(), "batch"):
        place = data.draw(st.integers(0, ndim))
        shape.insert(place, 3)
        axes = [axis + (axis >= place) for axis in axes]
    tile = [data.draw(st.integers(max(length // 3, 1), max(length * 2 // 3, 1))) for length in shape]
    noisy = fringes(shape, seed=data.draw(st.integers(0, 99)))
    lazy = dask.array.from_array(noisy, data.draw(chunkings(shape)))
    options = {"axes": axes, **exact(ndim)}
    tiled = in_tiles(lazy, "circle", tile, **options)
    assert (tiled.chunks, tiled.dtype) == (lazy.chunks, np.float32)
    assert angle_between(tiled.compute(), mtgv.denoise(noisy, "circle", **options)).max() < 1e-5


def test_too_narrow_a_halo_shows():
    noisy, options = fringes((60, 60)), exact(2) | {"halo": 2}
    tiled = in_tiles(noisy, "circle", (30, 30), **options)
    assert angle_between(tiled, mtgv.denoise(noisy, "circle", **options)).max() > 1e-3


@pytest.mark.parametrize("inpaint", [False, True])
@given(data=st.data())
def test_weights_masks_and_holes_follow_their_tiles(inpaint, data):
    shape, rng = (2, 70, 90), np.random.default_rng(data.draw(st.integers(0, 99)))
    noisy = fringes(shape)
    noisy[:, ::7, ::5] = np.nan
    weights = rng.uniform(0.3, 1, data.draw(st.sampled_from([shape, (70, 90), (90,), (2, 1, 1)])))
    mask = np.ones((70, 90), bool)
    mask[20:50, 40:48] = False
    options = {"axes": (1, 2), "inpaint": inpaint, **exact(2)}
    lazy = [dask.array.from_array(x, data.draw(chunkings(x.shape))) for x in (noisy, weights, mask)]
    tiled = in_tiles(lazy[0], "circle", (1, 35, 45), weights=lazy[1], mask=lazy[2], **options).compute()
    whole = mtgv.denoise(noisy, "circle", weights=weights, mask=mask, **options)
    np.testing.assert_array_equal(np.isnan(tiled), np.isnan(whole))
    assert np.nanmax(angle_between(tiled, whole)) < 1e-5


@pytest.mark.parametrize("more", [{"model": "tv"}, {"model": "tgv-pt"}, {"p": 2, "spacing": (1, 2)}])
def test_other_models(more):
    noisy, options = fringes((70, 60)), exact(2, more.get("model", "tgv")) | more
    tiled = in_tiles(noisy, "circle", (35, 30), **options)
    assert angle_between(tiled, mtgv.denoise(noisy, "circle", **options)).max() < 1e-5


def test_points_split_over_chunks():
    noisy = mtgv.noise.tangent_gaussian(mtgv.datasets.sphere_image((60, 50)), "sphere", 0.2, seed=0)
    lazy = dask.array.from_array(noisy, (17, 50, 1))
    tiled = in_tiles(lazy, "sphere", (30, 25), **exact(2))
    assert tiled.chunks == lazy.chunks
    np.testing.assert_allclose(tiled, mtgv.denoise(noisy, "sphere", **exact(2)), atol=1e-9)


def test_masked_arrays_and_empty_tiles_come_back_as_they_were():
    hidden = np.zeros((60, 90), bool)
    hidden[:, 25:] = True
    noisy = np.ma.masked_array(np.where(hidden, -9999, fringes((60, 90))), hidden)
    tiled = in_tiles(dask.array.from_array(noisy, 20, asarray=False), "circle", (30, 30), halo=4).compute()
    np.testing.assert_array_equal(tiled.mask, hidden)
    assert (tiled.data[hidden] == -9999).all()
    assert np.isnan(mtgv.denoise(dask.array.full((9, 9), np.nan, chunks=4), "circle").compute()).all()


@pytest.mark.parametrize("shape", [(0,), (1,), (2,), (1, 21), (0, 5), (21,)])
def test_small_sizes_and_a_halo_longer_than_the_axis(shape):
    noisy = fringes(shape)
    lazy = mtgv.denoise(dask.array.from_array(noisy, 10), "circle", halo=100)
    np.testing.assert_array_equal(lazy.compute(), mtgv.denoise(noisy, "circle"), strict=True)


def assert_agrees_without_a_seam(noisy, side):
    difference = angle_between(in_tiles(noisy, "circle", (side, side)), mtgv.denoise(noisy, "circle"))
    assert 0 < rms(difference) < 5e-3
    seams = [difference[side - 1 : side + 1].ravel(), difference[:, side - 1 : side + 1].ravel()]
    assert rms(np.concatenate(seams)) < 1e-2


def test_default_settings_on_fringes():
    assert_agrees_without_a_seam(fringes((256, 256), noise=0.5), 128)


@pytest.mark.sweep
def test_default_settings_on_vesuvius(data_dir):
    assert_agrees_without_a_seam(np.load(data_dir / "insar/vesuvius.npy").astype(np.float32), 128)

"""A large array in memory is refined in tiles. Here the tiles are made small."""

import numpy as np
import pytest

import mtgv
from mtgv import datasets
from mtgv._tiles import in_memory
from mtgv.noise import tangent_gaussian

NOISE = 0.2
IMAGE = tangent_gaussian(datasets.interferogram((150, 200)), "circle", NOISE, seed=0).astype(np.float32)


@pytest.fixture
def shrink_tiles(monkeypatch):
    """Returns a function that does so, and a list that then collects the shapes of the tiles."""
    shapes, execute = [], in_memory.execute

    def watched(data, *rest, **how):
        shapes.append(data.shape)
        return execute(data, *rest, **how)

    def shrink():
        monkeypatch.setattr(in_memory, "_SIDE", {1: 4000, 2: 80})
        monkeypatch.setattr(in_memory, "execute", watched)

    return shrink, shapes


@pytest.mark.parametrize("axes", [(0, 1), 1], ids=["image", "batch of signals"])
def test_tiles_give_the_solution_of_the_whole(axes, shrink_tiles):
    data = np.ma.masked_array(IMAGE.copy(), np.zeros(IMAGE.shape, bool))
    data[70:80, 95:98], data[20, 30] = np.ma.masked, IMAGE[20, 30] + 3
    weights = np.ones(IMAGE.shape)
    weights[74:76, 20] = 0
    options = {"axes": axes, "weights": weights}
    whole, (shrink, shapes) = mtgv.solve(data, "circle", **options), shrink_tiles
    shrink()
    tiled = mtgv.solve(data, "circle", workers=2, **options)
    assert len(shapes) > 3
    assert np.array_equal(tiled.u.mask, data.mask) and tiled.u.dtype == data.dtype
    for ours, theirs in zip((tiled.u, *tiled.y), (whole.u, *whole.y), strict=True):
        assert np.sqrt(np.nanmean(mtgv.distance(ours, theirs, "circle") ** 2)) < 0.02 * NOISE
    assert (tiled.inpainted, tiled.outliers, tiled.shares) == (2, whole.outliers, whole.shares)
    assert tiled.energy == pytest.approx(whole.energy, rel=0.05)
    assert tiled.weights == pytest.approx(whole.weights, rel=0.1)
    assert np.array_equal(mtgv.denoise(data, "circle", workers=1, **options), tiled.u)


@pytest.mark.parametrize(
    "options", [{"r": 0.2}, {"refine": False}, {"tol": 0.005}, {"inpaint": True}], ids=str
)
def test_a_minimiser_or_a_wide_hole_needs_the_whole_array(options, shrink_tiles):
    shrink, shapes = shrink_tiles
    shrink()
    mtgv.denoise(IMAGE, "circle", **options)
    assert shapes == [IMAGE.shape]

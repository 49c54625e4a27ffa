import sys

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import mtgv
from mtgv import insar
from mtgv.insar import _unwrapping

ROWS, COLUMNS = np.indices((70, 90))
TRUTH = 0.5 * COLUMNS + 0.004 * (ROWS - 30) ** 2
FRINGES = np.exp(1j * TRUTH)


def assert_whole_cycles_off(unwrapped, truth):
    cycles = (unwrapped - truth) / (2 * np.pi)
    np.testing.assert_allclose(cycles, np.rint(np.median(cycles)), atol=1e-4)


def test_phase_is_unwrapped_in_silence(capfd):
    unwrapped, components = insar.unwrap(np.angle(FRINGES), 0.9)
    assert_whole_cycles_off(unwrapped, TRUTH)
    assert unwrapped.dtype == np.float32 and np.mean(components == 1) > 0.9
    print("ours")
    assert capfd.readouterr().out == "ours\n"


def test_cycles_go_onto_the_unfiltered_phase():
    ifg = mtgv.noise.speckle(TRUTH, 0.7, seed=0)
    unwrapped, _ = insar.unwrap(FRINGES, 0.7, onto=ifg)
    assert_whole_cycles_off(unwrapped, TRUTH + np.angle(ifg / FRINGES))


def test_a_mask_and_holes_are_left_out_and_part_the_components():
    holed, land = np.where(ROWS + COLUMNS < 10, 0, FRINGES), abs(COLUMNS - 45) > 3
    unwrapped, components = insar.unwrap(holed, 0.9, mask=land)
    np.testing.assert_array_equal(np.isnan(unwrapped), ~land | (holed == 0))
    assert not components[~land].any() and {components[35, 20], components[35, 70]} == {1, 2}


def test_a_large_scene_is_unwrapped_in_tiles(monkeypatch):
    import snaphu

    calls, unwrap = [], snaphu.unwrap
    monkeypatch.setattr(_unwrapping, "TILE", 64)
    monkeypatch.setattr(snaphu, "unwrap", lambda *a, **k: calls.append(k["ntiles"]) or unwrap(*a, **k))
    unwrapped, components = insar.unwrap(FRINGES, 0.9)
    assert_whole_cycles_off(unwrapped, TRUTH)
    assert calls == [[2, 2]] and components.max() == 1


def test_a_lazy_labelled_stack_keeps_its_coordinates():
    values = da.from_array(np.stack([FRINGES, 0 * FRINGES, FRINGES.conj()]), 40)
    stack = xr.DataArray(values, {"pair": [3, 5, 6]}, ("pair", "y", "x"))
    unwrapped, components = insar.unwrap(stack, xr.DataArray(np.full((90, 70), 0.9), dims=("x", "y")))
    assert_whole_cycles_off(unwrapped.sel(pair=6).values, -TRUTH)
    assert unwrapped.sel(pair=5).isnull().all() and not components.sel(pair=5).any()


@pytest.mark.parametrize("shape", [(1, 30), (3, 3), (30, 2)])
def test_tiny_images_are_unwrapped(shape):
    part = tuple(map(slice, shape))
    assert_whole_cycles_off(insar.unwrap(FRINGES[part], 0.9)[0], TRUTH[part])


def test_mistakes_are_named(monkeypatch):
    for coherence, options, cause in [
        (255, {}, "from 0 to 1"),
        (np.ones((3, 3)), {}, "coherence has"),
        (1, {"onto": TRUTH[1:]}, "onto has"),
    ]:
        with pytest.raises(ValueError, match=cause):
            insar.unwrap(FRINGES, coherence, **options)
    monkeypatch.setitem(sys.modules, "snaphu", None)
    with pytest.raises(ImportError, match="extra 'snaphu'"):
        insar.unwrap(FRINGES, 1)

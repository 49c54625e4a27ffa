"""--unwrap and --looks, and the warnings about interferograms."""

import sys

import numpy as np
import pytest
import rasterio
import xarray as xr

import mtgv
from tests.benchmarks import good_interferograms as good
from tests.benchmarks.speckle_peers import rmse
from tests.benchmarks.speckle_scenes import Case, scene
from tests.io import radar_files as files
from tests.io.formats.test_raster import GRID, read
from tests.io.formats.test_raster import write as write_tiff
from tests.io.radar_files import COHERENCE, FRINGES, solved
from tests.io.support import assert_same_angles, command, denoise, directions, refusal

pytestmark = pytest.mark.filterwarnings(
    "ignore::rasterio.errors.NotGeoreferencedWarning", "ignore::PendingDeprecationWarning"
)
TILES = ("--chunks", "16", "--halo", "40")
RAMP = 0.3 * np.indices(FRINGES.shape).sum(axis=0)


def assert_unwrapped(actual, wrapped):
    assert_same_angles(actual, np.angle(wrapped), 1e-4)
    assert np.ptp(actual - RAMP) < np.pi


@pytest.mark.parametrize("tiles", [(), TILES])
def test_one_command_takes_a_geotiff_to_all_products(tmp_path, tiles):
    source = write_tiff(tmp_path / "in.tif", FRINGES)
    products = "--coherence", tmp_path / "coh.tif", "--unwrap", tmp_path / "unw.tif", "--looks", 4
    denoise(source, tmp_path / "out.tif", *products, *tiles)
    for name in ("out", "coh", "unw", "unw.conncomp"):
        with rasterio.open(tmp_path / f"{name}.tif") as raster:
            assert (raster.crs, raster.transform) == (GRID["crs"], GRID["transform"])
    assert_unwrapped(read(tmp_path / "unw.tif"), solved())
    assert np.median(read(tmp_path / "unw.conncomp.tif")) == 1
    expected = mtgv.insar.coherence(FRINGES, solved(), looks=4)
    np.testing.assert_allclose(read(tmp_path / "coh.tif"), expected, atol=1e-4)


def test_one_command_takes_an_isce_interferogram_to_all_products(tmp_path):
    source = files.write_isce(tmp_path / "in.int", FRINGES)
    denoise(source, tmp_path / "a.int", "--coherence", tmp_path / "a.cor", "--unwrap", tmp_path / "a.unw")
    for suffix, count in {"int": 1, "cor": 1, "unw": 2, "unw.conncomp": 1}.items():
        with rasterio.open(tmp_path / f"a.{suffix}") as raster, rasterio.open(source) as original:
            assert (raster.driver, raster.transform, raster.count) == ("ISCE", original.transform, count)
    for name in ("a.unw", "a.unw.vrt"):
        np.testing.assert_array_equal(read(tmp_path / name, 1), abs(FRINGES))
        assert_unwrapped(read(tmp_path / name, 2), solved())


def test_roi_pac_gets_amplitude_and_phase(tmp_path):
    denoise(files.write_roi_pac(tmp_path / "in.int"), tmp_path / "a.int", "--unwrap", tmp_path / "a.unw")
    assert_unwrapped(read(tmp_path / "a.unw", 2), solved())


def test_the_cycles_may_go_onto_the_input(tmp_path):
    source = write_tiff(tmp_path / "in.tif", FRINGES)
    denoise(source, tmp_path / "out.tif", "--unwrap", tmp_path / "unw.nc", "--unwrap-input")
    assert_unwrapped(xr.load_dataset(tmp_path / "unw.nc").unwrapped.values, FRINGES)


def test_the_missing_extra_is_named_before_the_input_is_opened(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "snaphu", None)
    assert "'snaphu'" in refusal(tmp_path / "absent.npy", tmp_path / "a.npy", "--unwrap", tmp_path / "b.npy")


@pytest.mark.parametrize(
    ("values", "words", "cause"),
    [
        (FRINGES, "--unwrap-input", "give --unwrap FILE"),
        (FRINGES, "--unwrap out.npy", "another output"),
        (FRINGES[0], "--unwrap unw.npy", "--unwrap needs images of phase"),
        (FRINGES, "--looks 0", "at least 1"),
        (FRINGES, "--looks 4 --weights percent.npy", "must be a coherence"),
        (directions(), "--manifold sphere --looks 4", "is for interferograms"),
    ],
)
def test_mistakes_are_refused(tmp_path, monkeypatch, values, words, cause):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", values)
    np.save("percent.npy", 100 * COHERENCE)
    assert cause in refusal(tmp_path / "in.npy", "out.npy", *words.split())


@pytest.mark.parametrize(("weight", "chunks"), [(np.float32(0.9), None), (np.uint8(230), 64)])
def test_looks_and_a_coherence_give_the_noise(tmp_path, weight, chunks):
    data, phase, *_ = good.scene("turbulence", 20, seed=7, side=64, coherence=0.9)
    source, weights = write_tiff(tmp_path / "in.tif", data), tmp_path / "coh.tif"
    write_tiff(weights, np.full(data.shape, weight))
    report = mtgv.io.denoise_file(source, tmp_path / "out.tif", weights=weights, looks=20, chunks=chunks)
    (facts,), noise = report.variables.values(), rmse(np.angle(data), phase)
    assert facts["noise"] == pytest.approx(noise, rel=0.05)
    assert rmse(np.angle(read(tmp_path / "out.tif")), phase) < noise


@pytest.mark.parametrize(
    ("case", "warning"),
    [
        (Case("water", 1, 1.0, 41), "nothing coherent"),
        (Case("water", 1, 2.0, 42), "nothing coherent"),
        (Case("water", 1, 3.0, 43), "take looks first"),
        (Case("swell", 1, 2.0, 44), None),
    ],
    ids=str,
)
def test_fringes_that_may_be_chance_get_a_warning(tmp_path, case, warning):
    np.save(tmp_path / "in.npy", scene(case).data[:96, :96])
    status, messages = command("denoise", tmp_path / "in.npy", tmp_path / "out.npy", "--quiet")
    assert status == 0 and (warning in messages if warning else not messages)

"""Files that are read and written in tiles."""

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr

import mtgv
from mtgv.io._formats import blocks as _blocks
from mtgv.io._formats import raster as _raster
from tests.io.formats.test_raster import GRID, read
from tests.io.formats.test_raster import write as write_raster
from tests.io.support import FIXED, assert_same_angles, denoise, phase, refusal, wrap

SHAPE = (150, 170)
PHASE = np.where(np.tri(*SHAPE, -120, dtype=bool), np.nan, phase(SHAPE))
WEIGHTS = np.linspace(0.3, 1, PHASE.size, dtype="f4").reshape(SHAPE)


def write_netcdf(path, values):
    packing = {"dtype": "i2", "scale_factor": np.float32(1e-4), "_FillValue": -32768, "chunksizes": (50, 40)}
    xr.Dataset({"a": (("y", "x"), values)}).to_netcdf(path, encoding={"a": packing})


def read_netcdf(path):
    with netCDF4.Dataset(path) as file:
        return file["a"][:].filled(np.nan)


def read_raster(path):
    with rasterio.open(path) as raster:
        assert (raster.crs, raster.transform, raster.nodata) == (GRID["crs"], GRID["transform"], -9)
    return read(path, masked=True).filled(np.nan)


def raster_writer(**profile):
    return lambda path, values: write_raster(path, np.nan_to_num(values, nan=-9), nodata=-9, **profile)


FILES = {
    "npy": (np.save, np.load),
    "nc": (write_netcdf, read_netcdf),
    "tif": (raster_writer(compress="deflate"), read_raster),
    "int": (raster_writer(driver="ENVI"), read_raster),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(_blocks, "_BLOCK", 2**12)


@pytest.mark.parametrize("suffix", FILES)
def test_tiles_give_the_result_of_the_whole(tmp_path, suffix):
    write, load = FILES[suffix]
    source, weights, target = (tmp_path / f"{name}.{suffix}" for name in ("in", "weights", "out"))
    write(source, PHASE)
    write(weights, WEIGHTS)
    words = ["--manifold", "circle", "--weights", weights, "--chunks", "64", "--halo", "40"]
    assert "9 tiles" in denoise(source, target, *words)
    expected = mtgv.denoise(load(source), "circle", weights=load(weights), **FIXED)
    assert_same_angles(load(target), expected, 2e-3)


@pytest.mark.parametrize("suffix", FILES)
def test_a_large_file_is_streamed_unasked(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(_blocks, "_LARGEST_IN_MEMORY", PHASE.size - 1)
    monkeypatch.setattr(_blocks, "_LARGEST_READ_WHOLE", PHASE.size - 1)
    write, load = FILES[suffix]
    write(source := tmp_path / f"in.{suffix}", PHASE)
    assert np.prod(mtgv.io.read(source).data.chunksize) < PHASE.size / 2
    report = mtgv.io.denoise_file(source, tmp_path / f"out.{suffix}", "circle")
    assert "tiles" in next(iter(report.variables.values()))
    assert np.nanstd(wrap(load(report.target) - mtgv.denoise(load(source), "circle"))) < 5e-3


def test_strips_are_read_whole_and_a_mask_band_is_honoured(tmp_path, monkeypatch):
    source = write_raster(tmp_path / "in.tif", phase(SHAPE), compress="deflate")
    with rasterio.open(source, "r+") as raster:
        raster.write_mask(~np.isnan(PHASE))
    widths, read_band = set(), _raster._read_band

    def watched(*where):
        block = read_band(*where)
        widths.add(block.shape[1])
        return block

    monkeypatch.setattr(_raster, "_read_band", watched)
    denoise(source, tmp_path / "out.tif", "--manifold", "circle", "--chunks", "64", "--halo", "40")
    assert widths == {SHAPE[1]}
    expected = mtgv.denoise(PHASE, "circle", **FIXED)
    assert_same_angles(read(tmp_path / "out.tif", masked=True).filled(np.nan), expected, 2e-3)


@pytest.mark.parametrize("suffix", ["npy", "tif"])
def test_a_wrong_value_in_the_last_tile_leaves_nothing_behind(tmp_path, suffix):
    values = PHASE.copy()
    values[-1, -1] = 99
    FILES[suffix][0](source := tmp_path / f"in.{suffix}", values)
    assert "angle 99" in refusal(source, tmp_path / f"out.{suffix}", "--manifold", "circle", "--chunks", "64")

"""What stands for no data, what stands for storage that was never written, and what is damage."""

import os

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr

import mtgv
from mtgv.io import denoise_file, read
from tests.io.support import FIXED, SHAPE, denoise, phase, refusal

equal = np.testing.assert_array_equal


def write(path, fills, **arrays):
    """Arrays whose storage has the fill values `fills`, which no attribute declares."""
    if path.suffix == ".zarr":
        for name, values in arrays.items():
            how = {"fill_value": fills.get(name, 0), "chunks": (5, 24), "dimension_names": ("y", "x")}
            zarr.create_array(path, name=name, data=values, **how)
        return path
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, fillvalue=fills.get(name, 0))
    return path


def with_rows(first, rest, dtype="f4"):
    return np.where(np.arange(SHAPE[0])[:, None] < 8, first, np.full(SHAPE, rest)).astype(dtype)


@pytest.mark.parametrize("suffix", [".zarr", ".h5"])
@pytest.mark.parametrize("is_apart", [False, True])
@pytest.mark.parametrize(
    ("role", "values", "fill", "meant"),
    [
        ("mask", with_rows(0, 1, "u1"), 1, 1),
        ("mask", with_rows(0, 255, "u1"), 255, 1),
        ("weights", with_rows(0.5, 1), 1, 1),
        ("weights", with_rows(1, 0.25), 0.25, 0.25),
        ("weights", with_rows(1, -9999), -9999, 0),
    ],
)
def test_a_fill_value_that_can_be_a_weight_is_one(tmp_path, suffix, is_apart, role, values, fill, meant):
    source = write(tmp_path / f"in{suffix}", {"keep": fill}, phase=phase(), keep=values)
    given = write(tmp_path / f"keep{suffix}", {"keep": fill}, keep=values) if is_apart else "keep"
    denoise_file(source, tmp_path / "out.npy", "circle", var="phase", **{role: given}, **FIXED)
    expected = mtgv.denoise(phase(), "circle", **{role: with_rows(values[0, 0], meant)}, **FIXED)
    equal(np.load(tmp_path / "out.npy"), expected)


@pytest.mark.parametrize("suffix", [".zarr", ".h5"])
def test_a_copied_variable_gains_no_fill_value(tmp_path, suffix):
    source = write(tmp_path / f"in{suffix}", {"keep": 1}, phase=phase(), keep=with_rows(0, 1, "u1"))
    denoise(source, tmp_path / "out.nc", "--var", "phase", "--manifold", "circle")
    equal(xr.load_dataset(tmp_path / "out.nc").keep, with_rows(0, 1))


@pytest.mark.parametrize("suffix", [".zarr", ".h5"])
@pytest.mark.parametrize("fill", [1, 7])
def test_in_measurements_an_odd_fill_value_is_no_data_and_is_named(tmp_path, suffix, fill):
    source = write(tmp_path / f"in{suffix}", {"a": fill}, a=with_rows(2, fill))
    assert int(read(source).isnull().sum()) == (fill == 7) * 12 * SHAPE[1]
    assert ("taken for no data" in denoise(source, tmp_path / "out.npy", "--manifold", "euclidean")) == (
        fill == 7
    )


@pytest.mark.parametrize("words", [(), ("--chunks", "16")])
def test_an_empty_mask_is_noted(tmp_path, words):
    source = write(tmp_path / "in.h5", {}, phase=phase(), keep=np.zeros(SHAPE, "u1"))
    words = ("--var", "phase", "--manifold", "circle", "--mask", "keep", *words)
    assert "nothing of phase was denoised" in denoise(source, tmp_path / "out.h5", *words)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_codes_stay_distinct_where_integers_become_floats(tmp_path, suffix):
    stored = np.rint(100 * phase()).astype("i2")
    stored[0, :5] = -999, -998, -997, 8888, 9999
    with netCDF4.Dataset(source := tmp_path / "in.nc", "w") as file:
        dims = [file.createDimension(name, size) for name, size in zip("yx", SHAPE)]
        file.createVariable("a", "i2", dims, fill_value=-999)[:] = stored
        file["a"].setncatts(
            {"missing_value": np.int16([-998, -997]), "valid_max": np.int16(400), "scale_factor": 0.5}
        )
    denoise(source, target := tmp_path / f"out{suffix}", "--manifold", "euclidean")
    equal(xr.load_dataset(target, mask_and_scale=False).a[0, :5], [-999, -998, -997, 4444, 4999.5])
    equal(read(target).isnull(), read(source).isnull())


def test_packing_at_a_large_offset_keeps_its_resolution(tmp_path):
    truth = 5.4e6 + 20 * np.sin(np.arange(600) / 90)
    noisy = xr.Dataset({"northing": ("n", truth + np.random.default_rng(0).normal(0, 0.03, 600))})
    packing = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 5.4e6, "_FillValue": -32768}
    noisy.to_netcdf(source := tmp_path / "in.nc", encoding={"northing": packing})
    denoise(source, tmp_path / "out.nc", "--manifold", "euclidean")
    expected = mtgv.denoise(xr.load_dataset(source).northing.values, "euclidean", **FIXED)
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").northing, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("target", ["out.zarr", "out.npy"])
@pytest.mark.parametrize(
    "damage", ["empty shard", "shard of only an index", "link to a chunk", "link to a row"]
)
def test_damage_is_not_taken_for_unwritten_chunks(tmp_path, damage, target):
    where = "start" if "index" in damage else "end"
    shards = {"shape": (10, 12), "index_location": where} if "shard" in damage else None
    zarr.create_array(
        source := tmp_path / "in.zarr", data=phase(), chunks=(5, 12), shards=shards, fill_value=np.nan
    )
    file = source / ("c/1" if "row" in damage else "c/1/1")
    if shards:
        os.truncate(file, 2 * 16 + 4 if where == "start" else 0)
    else:
        file.rename(tmp_path / "moved")
        file.symlink_to("not-fetched")
    assert "cannot read" in refusal(source, tmp_path / target, "--manifold", "circle")


def test_a_bucket_that_is_gone_for_one_chunk_is_an_error(tmp_path, s3):
    zarr.create_array(tmp_path / "in.zarr", data=phase(), chunks=(10, 12), fill_value=np.nan)
    (tmp_path / "in.zarr/c/0/0").unlink()
    url = s3.upload(tmp_path / "in.zarr")
    assert int(read(url).isnull().sum()) == 10 * 12
    s3.server.fault = lambda method, path: 404 if path.endswith("c/1/1") else None
    with pytest.raises(ConnectionError, match=r"c/1/1.*NoSuchBucket"):
        denoise_file(url, tmp_path / "out.npy", "circle", **FIXED)

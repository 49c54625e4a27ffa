"""zarr stores as IN and OUT, and streaming into the other formats."""

import functools
import json

import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr

import mtgv
from mtgv._cli import main
from mtgv.io import denoise_file
from tests.tiles.helpers import angle_between, fringes, in_tiles

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:.*Zarr V3 spec")

PHASE = fringes((45, 50))


@pytest.fixture
def scene():
    coords = {
        "x": np.arange(50) * 20.0,
        "y": np.datetime64("2020-01-01", "ns") + np.arange(45) * np.timedelta64(1, "h"),
        "label": ("y", [f"line {k}" for k in range(45)]),
    }
    variables = {
        "phase": (("y", "x"), PHASE, {"units": "rad", "grid_mapping": "crs"}),
        "coherence": (("y", "x"), np.linspace(0.4, 1, PHASE.size).reshape(PHASE.shape)),
        "land": (("y", "x"), PHASE > 0),
        "crs": ((), 0, {"crs_wkt": "WGS 84"}),
    }
    return xr.Dataset(variables, coords, {"title": "Vesuvio"})


@pytest.fixture
def paths(tmp_path):
    return tmp_path / "in.zarr", tmp_path / "out.zarr"


@functools.cache
def denoised(side):
    return in_tiles(PHASE, "circle", (side, side)).compute() if side else mtgv.denoise(PHASE, "circle")


@pytest.mark.parametrize(("given", "wanted"), [(2, None), (3, None), (2, 3), (3, 2)])
@pytest.mark.parametrize("side", [None, 25])
def test_a_store_keeps_all_else(scene, paths, given, wanted, side):
    source, target = paths
    scene.chunk(10).to_zarr(source, zarr_format=given)
    scene[["crs"]].to_zarr(source, group="meta/orbit", zarr_format=given)
    denoise_file(source, target, zarr_format=wanted, chunks=side)
    written = xr.open_zarr(target, consolidated=True)
    xr.testing.assert_identical(written.drop_vars("phase"), scene.drop_vars("phase"))
    xr.testing.assert_identical(xr.open_zarr(target, group="meta/orbit"), scene[["crs"]])
    expected = denoised(side)
    np.testing.assert_array_equal(written.phase, expected)
    attrs = scene.phase.mtgv.denoise().attrs
    if side:  # the attributes are written before the tiles have counted
        attrs.pop("mtgv_outliers", None)
        moved = mtgv.distance(PHASE, expected, "circle")
        for name, length in {"rms": np.sqrt(np.nanmean(moved**2)), "max": np.nanmax(moved)}.items():
            attrs[f"mtgv_moved_{name}"] = pytest.approx(length, rel=1e-5)
    assert written.phase.attrs == attrs
    assert written.phase.encoding["chunks"] == (10, 10)
    assert zarr.open_group(target).metadata.zarr_format == (wanted or given)
    assert sorted(source.parent.iterdir()) == [source, target]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("manifold", "packing"),
    [
        ("circle", {"dtype": "int16", "scale_factor": 1e-4, "_FillValue": -32768}),
        ("euclidean", {"dtype": "int16", "scale_factor": 1e-4, "_FillValue": -32768}),
        ("circle", {"_FillValue": -9999.0}),
    ],
)
def test_packing_and_fill_values(scene, paths, version, manifold, packing):
    source, target = paths
    scene["phase"] = scene.phase.where(scene.x != 200)
    scene.to_zarr(source, zarr_format=version, encoding={"phase": packing})
    quick = {"r": 0.3, "tol": 0, "max_iter": 5}
    denoise_file(source, target, manifold, var="phase", chunks=25, **quick)
    written, expected = xr.open_zarr(target).phase.values, mtgv.denoise(scene.phase.values, manifold, **quick)
    np.testing.assert_array_equal(np.isnan(written), np.isnan(expected))
    assert np.nanmax(angle_between(written, expected)) < 2e-3


def test_shards_are_kept(scene, paths):
    source, target = paths
    scene.to_zarr(source, encoding={"phase": {"chunks": (5, 5), "shards": (20, 20)}})
    denoise_file(source, target, chunks=16, weights="coherence")
    written = zarr.open_array(target / "phase")
    assert (written.chunks, written.shards, written.attrs["mtgv_weights"]) == ((5, 5), (20, 20), "coherence")
    expected = in_tiles(PHASE, "circle", (16, 16), weights=scene.coherence.values)
    np.testing.assert_array_equal(written[:], expected)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("name", ["", "deep/phase"])
def test_arrays_without_dimension_names_whose_zeros_are_data(paths, version, name):
    source, target = paths
    values = np.where(np.abs(PHASE) < 0.2, 0, PHASE)
    zarr.create_array(source, name=name or None, data=values, chunks=(20, 20), zarr_format=version)
    if name:
        zarr.create_array(source, name="deep/dates", data=np.arange(7), zarr_format=version)
    denoise_file(source, target, "circle", var="phase" if name else None)
    np.testing.assert_array_equal(zarr.open_array(target / name)[:], mtgv.denoise(values, "circle"))


def test_the_components_of_a_point_share_their_tiles(paths):
    source, target = paths
    flow = np.stack([np.cos(PHASE), np.sin(PHASE)], axis=-1)
    xr.Dataset({name: (("y", "x"), flow[..., k]) for k, name in enumerate("uv")}).to_zarr(source)
    report = denoise_file(source, target, "sphere", var="u,v", chunks=25)
    assert report.variables["u,v"]["tiles"] == 4
    written = xr.open_zarr(target)
    np.testing.assert_array_equal(np.stack([written.u, written.v], -1), in_tiles(flow, "sphere", (25, 25)))


@pytest.mark.parametrize(("given", "wanted"), [("nc", "zarr"), ("zarr", "nc"), ("nc", "nc")])
def test_streaming_between_formats(scene, tmp_path, given, wanted):
    pytest.importorskip("netCDF4")
    source, target = tmp_path / f"in.{given}", tmp_path / f"out.{wanted}"
    scene.coherence.encoding = {"dtype": "uint8", "scale_factor": 0.004, "_FillValue": 255}
    (scene.to_netcdf if given == "nc" else scene.to_zarr)(source)
    denoise_file(source, target, chunks=25)
    before, after = xr.load_dataset(source), xr.load_dataset(target)
    xr.testing.assert_identical(after.drop_vars("phase"), before.drop_vars("phase"))
    np.testing.assert_array_equal(after.phase, in_tiles(PHASE, "circle", (25, 25)))


def test_the_summary_counts_each_tile_and_sample_once(tmp_path, capsys):
    holes = PHASE.copy()
    holes[24:27, 24:26] = np.nan
    np.save(tmp_path / "in.npy", holes)
    words = ["--manifold", "circle", "--chunks", "25", "--inpaint", "--max-iter", "10"]
    assert main(["denoise", str(tmp_path / "in.npy"), str(tmp_path / "out.npy"), *words]) == 0
    said = capsys.readouterr().err
    assert "4/4" in said
    assert said.count("warning") == 1
    assert "4 of 4 tiles stopped at max_iter=10" in said
    assert "4 tiles solved in at most 10 iterations, not converged; 6 samples inpainted" in said


@pytest.mark.parametrize("side", [None, 25])
@pytest.mark.parametrize("damaged", ["zarr.json", "phase/c/1/1"])
def test_a_damaged_store_gives_one_message_and_leaves_nothing(scene, paths, damaged, side):
    source, target = paths
    scene.chunk(20).to_zarr(source)
    (source / damaged).write_bytes((source / damaged).read_bytes()[:30])
    with pytest.raises(ValueError, match=r"cannot read .*in\.zarr as zarr"):
        denoise_file(source, target, chunks=side)
    assert list(source.parent.iterdir()) == [source]


def test_an_empty_folder_and_a_wrong_version_are_refused(scene, paths):
    source, target = paths
    source.mkdir()
    with pytest.raises(ValueError, match="cannot read"):
        denoise_file(source, target)
    scene.to_zarr(source, mode="w")
    with pytest.raises(ValueError, match="2 or 3"):
        denoise_file(source, target, zarr_format=4)


QUICK = {"r": 0.3, "tol": 0, "max_iter": 5}


@pytest.mark.parametrize(
    ("codec", "is_kept"),
    [
        (numcodecs.FixedScaleOffset(offset=0, scale=1e4, dtype="f4", astype="u2"), False),
        (numcodecs.BitRound(9), False),
        (numcodecs.Delta("f4"), False),
        (numcodecs.Shuffle(4), True),
    ],
)
def test_filters_that_change_values_are_dropped(paths, codec, is_kept):
    source, target = paths
    stored = zarr.create_array(source, data=PHASE % np.float32(2 * np.pi), filters=[codec], zarr_format=2)
    report = denoise_file(source, target, "circle", **QUICK)
    written = zarr.open_array(target)
    np.testing.assert_array_equal(written[:], mtgv.denoise(stored[:], "circle", **QUICK))
    assert bool(written.filters) == is_kept != any(type(codec).__name__ in note for note in report.notes)


@pytest.mark.parametrize("version", [2, 3])
def test_a_consolidated_subgroup_whose_integers_become_floats(paths, version):
    source, target = paths
    counts = xr.Dataset({"counts": (("y", "x"), (PHASE * 100).astype("i2"))})
    counts.to_zarr(source, group="inner", zarr_format=version, consolidated=False)
    for group in (source / "inner", source):
        zarr.consolidate_metadata(group)
    denoise_file(source, target, "euclidean", **QUICK)
    expected = mtgv.denoise(counts.counts.values.astype("f4"), "euclidean", **QUICK)
    np.testing.assert_array_equal(xr.open_zarr(target / "inner", consolidated=True).counts, expected)
    np.testing.assert_array_equal(xr.open_zarr(target, group="inner", consolidated=True).counts, expected)


@pytest.mark.parametrize(
    "how",
    [
        {"zarr_format": 2, "order": "F", "chunk_key_encoding": {"name": "v2", "separator": "/"}},
        {"zarr_format": 3, "chunk_key_encoding": {"name": "default", "separator": "."}},
        {"zarr_format": 3, "filters": [zarr.codecs.TransposeCodec(order=(1, 0))]},
    ],
)
def test_separators_and_order_are_kept(paths, how):
    source, target = paths
    zarr.create_array(source, data=PHASE, chunks=(20, 30), **how)
    denoise_file(source, target, "circle", **QUICK)
    np.testing.assert_array_equal(zarr.open_array(target)[:], mtgv.denoise(PHASE, "circle", **QUICK))
    before, after = ({file.relative_to(store) for file in store.rglob("*")} for store in paths)
    assert before == after
    name = ".zarray" if how["zarr_format"] == 2 else "zarr.json"
    before, after = (json.loads((store / name).read_text()) | {"attributes": None} for store in paths)
    assert before == after


@pytest.mark.filterwarnings("ignore:variable .* has multiple fill values")
@pytest.mark.parametrize("wanted", [None, 2])
def test_unwritten_chunks_hold_no_data_beside_another_fill_value(paths, wanted):
    source, target = paths
    how = {"chunks": (20, 25), "dimension_names": ("y", "x"), "attributes": {"_FillValue": -1}}
    stored = zarr.create_array(source, name="a", shape=PHASE.shape, dtype="i2", fill_value=999, **how)
    stored[20:] = np.rint(np.degrees(PHASE[20:])) % 360
    stored[30, 30] = -1
    denoise_file(source, target, "circle:degrees", zarr_format=wanted, **QUICK)
    assert (zarr.open_array(target / "a")[:20] == 999).all()
    for store in paths:
        assert np.isnan(mtgv.io.read(store).values).sum() == 20 * 50 + 1


@pytest.mark.parametrize("given", ["in::a.zarr", "in.npy"])
def test_a_name_with_two_colons(tmp_path, given):
    source, target = tmp_path / given, tmp_path / "a::b.zarr"
    if given == "in.npy":
        np.save(source, PHASE)
    else:
        zarr.create_array(zarr.storage.LocalStore(source), name="data", data=PHASE)
    denoise_file(source, target, "circle", **QUICK)
    np.testing.assert_array_equal(mtgv.io.read(target), mtgv.denoise(PHASE, "circle", **QUICK))


def test_a_tiny_store_that_declares_too_much_is_refused(paths):
    zarr.create_array(paths[0], shape=(10**7, 10**7), chunks=(1000, 1000), dtype="f4")
    with pytest.raises(ValueError, match=r"10000000 x 10000000.*at most"):
        denoise_file(*paths, "circle")


def test_a_link_to_its_own_folder_is_refused(scene, paths):
    scene.to_zarr(paths[0])
    (paths[0] / "x/loop").symlink_to(paths[0])
    with pytest.raises(ValueError, match="remove the link"):
        denoise_file(*paths, **QUICK)

"""The function, the accessor, the file job and the command take the same options, and agree."""

import inspect

import numpy as np
import pytest
import xarray as xr

import mtgv
from mtgv._cli import main
from mtgv._problem.options import OPTION_NAMES
from tests.tiles.helpers import fringes

pytest.importorskip("netCDF4")


def image():
    values = fringes((24, 26)).astype(float)
    values[3, 4] = 0
    return xr.DataArray(values[None], dims=("band", "y", "x"), name="v", attrs={"units": "rad"})


def stations():
    rng = np.random.default_rng(0)
    hours = rng.permutation(np.delete(np.arange(90), [10, 11, *range(40, 65)]))
    coords = {"time": np.datetime64("2024-01-01", "ns") + hours * np.timedelta64(1, "h"), "mast": list("ab")}
    values = hours[:, None] * [0.5, -0.5] + [-20, 90] + rng.normal(0, 2, (len(hours), 2))
    return xr.DataArray(values, coords, name="v", attrs={"units": "degree"})


@pytest.mark.parametrize(
    ("make", "options", "flags"),
    [
        (image, {}, ""),
        (image, {"strength": 2, "nodata": 0, "loss": "robust"}, "--strength 2 --nodata 0 --loss robust"),
        (image, {"adapt": False, "sharpen": True, "spacing": (2, 1)}, "--no-adapt --sharpen --spacing 2,1"),
        (image, {"r": "tune", "sharpen": False}, "--r tune --no-sharpen"),
        (image, {"noise": 0.25, "refine": False}, "--noise 0.25 --no-refine"),
        (stations, {}, ""),
        (stations, {"r": 0.1, "adapt": True, "dim": "time"}, "--r 0.1 --adapt --dim time"),
    ],
)
def test_results_and_attributes_are_identical(make, options, flags, tmp_path):
    array = make()
    array.to_netcdf(tmp_path / "in.nc")
    result = mtgv.denoise(array, **options)
    xr.testing.assert_identical(array.mtgv.denoise(**options), result)
    assert main(["denoise", str(tmp_path / "in.nc"), str(tmp_path / "out.nc"), *flags.split()]) == 0
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "out.nc"), result)
    recorded = {name: value for name, value in options.items() if name not in ("spacing", "r", "noise")}
    assert {name: result.attrs[f"mtgv_{name}"] for name in recorded} == recorded


def test_streamed_stations_are_solved_on_their_times_too(tmp_path):
    stations().to_netcdf(tmp_path / "in.nc")
    report = mtgv.io.denoise_file(tmp_path / "in.nc", tmp_path / "out.nc", chunks=500)
    result = xr.load_dataarray(tmp_path / "out.nc")
    np.testing.assert_allclose(result, stations().mtgv.denoise())
    assert result.min() < 0  # signed in, signed out
    assert "v: solved in time order by time, every 1 h, 2 gaps (1 too long to bridge)" in report.notes


def test_the_summary_says_what_was_chosen_and_advises_strength(tmp_path):
    noisy = image().copy(data=np.random.default_rng(0).vonmises(0, 1.5, (1, 24, 26)))
    noisy.to_netcdf(tmp_path / "in.nc")
    summary = str(mtgv.io.denoise_file(tmp_path / "in.nc", tmp_path / "out.nc", strength=2, loss="robust"))
    before, after = (
        np.count_nonzero(mtgv.insar.residues(phase.values))
        for phase in (noisy, xr.load_dataarray(tmp_path / "out.nc"))
    )
    assert before > after
    for words in (
        "(auto x 2)",
        "robust to spikes",
        f"{before} before, {after} after",
        "--strength 4 smooths",
    ):
        assert words in summary
    assert "--strength" not in str(mtgv.io.denoise_file(tmp_path / "in.nc", tmp_path / "r.nc", r=1))


def test_a_start_is_matched_by_name_or_read_from_a_file(tmp_path):
    array, one_step = image(), {"r": 0.3, "tol": 0, "max_iter": 1}
    start = array.copy(data=np.ones(array.shape))
    expected = mtgv.denoise(array.values, "circle", start=start.values, **one_step)
    assert abs(expected - mtgv.denoise(array.values, "circle", **one_step)).max() > 0.1
    np.testing.assert_array_equal(array.mtgv.denoise(start=start.T, **one_step), expected)
    array.to_netcdf(tmp_path / "in.nc")
    start.to_netcdf(tmp_path / "start.nc")
    mtgv.io.denoise_file(tmp_path / "in.nc", tmp_path / "out.nc", start=tmp_path / "start.nc", **one_step)
    np.testing.assert_array_equal(xr.load_dataarray(tmp_path / "out.nc"), expected)


def test_three_dimensions_are_coupled_with_a_warning_that_names_dim(recwarn):
    stack = xr.DataArray(fringes((12, 10)) * np.ones((3, 1, 1)), dims=("layer", "y", "x"))
    named = mtgv.denoise(stack, "circle", dim=stack.dims, r=0.2)
    assert not recwarn.list
    with pytest.warns(UserWarning, match=r"dim=\('y', 'x'\) for a stack") as caught:
        xr.testing.assert_identical(mtgv.denoise(stack, "circle", r=0.2), named)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("chunks", [None, 8])
def test_units_do_not_make_unwrapped_phase_a_circle(chunks, tmp_path):
    unwrapped = xr.DataArray(np.linspace(-4, 5, 30), dims="x", name="v", attrs={"units": "rad"})
    unwrapped.to_netcdf(tmp_path / "in.nc")
    with pytest.raises(ValueError, match=r"more than a period.*'euclidean'"):
        mtgv.io.denoise_file(tmp_path / "in.nc", tmp_path / "out.nc", chunks=chunks)
    with pytest.raises(ValueError, match="more than a period"):
        unwrapped.mtgv.denoise()
    assert unwrapped.mtgv.denoise("circle").max() < np.pi
    assert unwrapped.mtgv.denoise(mask=unwrapped < 2)[-1] == 5


def test_components_that_come_first_are_pointed_out(tmp_path):
    xr.DataArray(np.ones((4, 9)), dims=("q", "time"), name="v").to_netcdf(tmp_path / "in.nc")
    with pytest.raises(ValueError, match="give --components q"):
        mtgv.io.denoise_file(tmp_path / "in.nc", tmp_path / "out.nc", "rotation:xyzw")


@pytest.mark.parametrize("function", [mtgv.denoise, mtgv.solve, mtgv.tune, mtgv.tgv, mtgv.estimate_noise])
def test_none_is_any_options_default_and_a_misspelt_one_is_named(function):
    data = np.array([0.0, 0.2, 0.1, 0.4, 0.3])
    nones = dict.fromkeys(
        {*OPTION_NAMES, *inspect.signature(function).parameters} - {"data", "u", "manifold"}
    )
    assert repr(function(data, "euclidean", **nones)) == repr(function(data, "euclidean"))
    with pytest.raises(TypeError, match="unknown option 'maks'; did you mean 'mask'"):
        function(data, "euclidean", maks=True)

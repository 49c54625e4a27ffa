"""`noise` and `refine` on their way to the estimator, and what summaries and attributes say of a solve."""

import re
import warnings

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mtgv
from mtgv._cli import main
from mtgv._labelled.record import mixture
from mtgv._problem import front
from mtgv._solvers import Stop, stopping
from mtgv._tiles import in_memory, lazy, tile
from mtgv.io import denoise_file
from tests.tiles.helpers import fringes, in_tiles, rms

PHASE = fringes((24, 30))
LEVELS = np.linspace(0.2, 0.4, PHASE.size).reshape(PHASE.shape)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variables = {
        "phase": (("y", "x"), PHASE, {"units": "rad"}),
        "wind": (("y", "x"), np.degrees(PHASE) % 360, {"units": "degrees"}),
        "sigma": (("y", "x"), LEVELS),
    }
    xr.Dataset(variables).to_zarr("in.zarr", consolidated=False)


@pytest.fixture
def solves(monkeypatch):
    """The samples and the options of each solve."""
    calls, execute = [], front.execute

    def spy(data, samples, plan, **how):
        calls.append((samples, plan.options))
        return execute(data, samples, plan, **how)

    for module in (front, in_memory, tile):
        monkeypatch.setattr(module, "execute", spy)
    return calls


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: mtgv.denoise(PHASE, "circle", **options),
        lambda **options: mtgv.solve(PHASE, "circle", **options),
        lambda **options: mtgv.denoise(pd.Series(PHASE[0]), "circle", **options),
        lambda **options: mtgv.denoise(dask.array.from_array(PHASE), "circle", **options).compute(),
        lambda **options: xr.DataArray(PHASE).mtgv.denoise("circle", **options),
        lambda **options: denoise_file("in.zarr", "out.npy", var="phase", **options),
    ],
)
def test_every_front_passes_the_options_on(call, solves):
    call(noise=0.25, refine=False)
    ((samples, options),) = solves
    assert (samples.noise, options.noise, options.refine) == (None, 0.25, False)


def test_tune_takes_the_noise_and_does_not_refine():
    assert mtgv.tune(PHASE[0], "circle", noise=LEVELS[0]).r > 0
    with pytest.raises(ValueError, match="3deg"):
        mtgv.tune(PHASE[0], "circle", noise=3)
    with pytest.raises(TypeError, match="no option 'refine'"):
        mtgv.tune(PHASE[0], "circle", refine=True)


def test_a_labelled_noise_is_matched_and_placed_by_its_times(solves):
    times = pd.to_datetime([0, 1, 2, 3, 5, 6, 7, 8], unit="D")
    levels = pd.Series(np.arange(1, 9) / 10, times)
    mtgv.denoise(pd.Series(PHASE[0, :8], times), "circle", noise=levels[::-1])
    signal = xr.DataArray(PHASE[0, :8], {"time": times})
    result = signal.mtgv.denoise("circle", noise=xr.DataArray(levels, dims="time", name="sigma")[::-1])
    assert (len(solves), result.mtgv_noise_from) == (2, "sigma")
    for samples, _ in solves:
        np.testing.assert_array_equal(samples.noise, np.insert(levels.values, 4, np.nan))


def test_a_lazy_noise_reaches_the_survey_and_each_tile(solves, monkeypatch):
    surveyed, settle = [], lazy.settle
    monkeypatch.setattr(
        lazy, "settle", lambda windows, given: surveyed.extend(windows) or settle(windows, given)
    )
    in_tiles(PHASE, "circle", (12, 30), noise=dask.array.from_array(LEVELS, 7), halo=0).compute()
    np.testing.assert_array_equal(surveyed[0].samples.noise[0], LEVELS)
    parts = sorted((samples.noise for samples, _ in solves), key=np.min)
    np.testing.assert_array_equal(np.vstack(parts), LEVELS)


def test_a_lazy_array_refuses_degrees_as_early_as_it_can():
    with pytest.raises(ValueError, match="3deg"):
        mtgv.denoise(dask.array.from_array(PHASE), "circle", noise=3)
    with pytest.raises(ValueError, match="3deg"):
        mtgv.denoise(dask.array.from_array(PHASE), "circle", noise=np.full(30, 3)).compute()


@pytest.mark.parametrize(
    ("arguments", "radians"),
    [
        *((f"--noise {text}", np.radians(3)) for text in ("3deg", "3°", "3.0Degrees")),
        *((f"--noise {text}", 0.05) for text in ("0.05", ".05rad", "5e-2")),
        ("--noise 3deg --manifold circle:0..180 --var sigma", np.radians(6)),
    ],
)
def test_the_command_reads_a_level(arguments, radians, solves):
    assert not main(f"denoise in.zarr out.npy --var wind --no-refine {arguments}".split())
    assert (solves[0][1].noise, solves[0][1].refine) == (pytest.approx(radians), False)


@pytest.mark.parametrize("arguments", ["sigma", "in.zarr:sigma", "sigma.npy", "sigma --chunks 32"])
def test_the_command_reads_a_map(arguments, solves, capsys):
    np.save("sigma.npy", LEVELS)
    assert not main(f"denoise in.zarr out.zarr --var phase --noise {arguments}".split())
    np.testing.assert_array_equal(solves[0][0].noise, LEVELS)
    assert re.search("noise: .* rad, typical of .*sigma", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--noise 3", "--noise 3deg"),
        ("--noise -1", "0 or more"),
        ("--noise 3deg --manifold euclidean", "bare number"),
        ("--noise 3dgs", "neither a file nor a variable"),
        ("--noise 0.1 --r 1", "no effect"),
        ("--refine --no-adapt", "--adapt"),
    ],
)
def test_the_command_names_the_remedy(arguments, words, capsys):
    assert main(f"denoise in.zarr out.npy --var wind {arguments}".split()) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("chunks", [None, 12])
@pytest.mark.parametrize("target", ["out.zarr", "out.nc"])
def test_summary_and_attributes_say_the_noise_the_shares_and_the_moves(target, chunks):
    if target.endswith(".nc"):
        pytest.importorskip("netCDF4")
    report = denoise_file("in.zarr", target, var="wind", chunks=chunks)
    how = {"engine": "zarr", "consolidated": False} if target == "out.zarr" else {}
    facts, result = report.variables["wind"], xr.load_dataset(target, **how).wind
    moved = mtgv.distance(np.degrees(PHASE), result.values, "circle:degrees")
    assert (facts["moved_rms"], facts["moved_max"]) == pytest.approx((rms(moved), moved.max()), rel=1e-4)
    assert facts["noise"] == pytest.approx(0.3, rel=0.3)
    for name in ("noise", "moved_rms", "moved_max"):
        assert result.attrs[f"mtgv_{name}"] == facts[name]
        assert result.attrs[f"mtgv_{name}_degrees"] == pytest.approx(np.degrees(facts[name]))
        assert f"{np.degrees(facts[name]):.3g} deg ({facts[name]:.3g} rad)" in str(report)
    assert f"mixed: {result.mtgv_shares}\n" in str(report)
    assert result.mtgv_shares == mixture(facts["shares"])


def test_consolidated_metadata_have_the_moves_of_a_streamed_result():
    with warnings.catch_warnings(action="ignore"):
        xr.open_zarr("in.zarr", consolidated=False).to_zarr("summed.zarr", consolidated=True)
    facts = denoise_file("summed.zarr", "out.zarr", var="phase", chunks=12, r=1).variables["phase"]
    assert xr.open_zarr("out.zarr", consolidated=True).phase.mtgv_moved_max == facts["moved_max"]


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
@pytest.mark.parametrize(("driver", "suffix"), [("GTiff", "tif"), ("ENVI", "img")])
def test_each_band_of_a_streamed_raster_has_its_own_moves(driver, suffix):
    rasterio = pytest.importorskip("rasterio")
    with rasterio.open(f"in.{suffix}", "w", driver, 30, 24, 2, dtype="float32") as raster:
        raster.write(np.stack([PHASE, fringes(PHASE.shape, 0.1)]))
    report = denoise_file(f"in.{suffix}", f"out.{suffix}", "circle", var="1,2", chunks=12, r=1)
    with rasterio.open(f"out.{suffix}") as raster:
        stored = [float(raster.tags(band)["mtgv_moved_rms"]) for band in (1, 2)]
    assert stored == [facts["moved_rms"] for facts in report.variables.values()]


def test_shares_are_ranked_and_rounded():
    shares = {"tgv": 0.3, "data": 0.078, "smooth": 0.002, "patches": 0.62}
    assert mixture(shares) == "62% patches, 30% tgv, 8% data"


@pytest.mark.parametrize("chunks", [None, 12])
def test_the_summary_says_that_a_cap_ended_the_solve(chunks, monkeypatch):
    monkeypatch.setattr(stopping.Stopping, "reason", lambda *_: Stop.ROUNDS_DONE)
    with warnings.catch_warnings(action="error", category=mtgv.ConvergenceWarning):
        report = denoise_file("in.zarr", "out.npy", var="phase", chunks=chunks, r=1)
    assert re.search(f"not converged.*\n  stopped: .*{Stop.ROUNDS_DONE.value}", str(report))

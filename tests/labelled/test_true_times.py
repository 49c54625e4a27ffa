"""Signals are solved on their true times, whichever container brings them."""

import cvxpy as cp
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import mtgv
from mtgv._labelled.time_grid import place
from mtgv._models import Model
from mtgv.io import denoise_file
from mtgv.simd import Vector
from tests.benchmarks import motion

pytestmark = pytest.mark.usefixtures("warnings_are_errors")
LINE = "euclidean"
RANDOM = np.random.default_rng(1)
CLOCKS = {
    "slight jitter": np.arange(200) + RANDOM.uniform(-0.05, 0.05, 200),
    "Poisson": RANDOM.exponential(1, 200).cumsum(),
    "keyframes": RANDOM.choice([1, 2, 3, 5, 8, 12, 20, 30], 200).cumsum() / 8,
    "bursts": np.tile([0.001, 0.002, 0.001, 3], 50).cumsum(),
}
TIMES = CLOCKS["Poisson"]
GEODESICS = {
    "euclidean": lambda t: 3 - 0.2 * t,
    "circle": lambda t: np.angle(np.exp(0.3j * t)),
    "rotation:xyzw": lambda t: Rotation.from_rotvec(np.outer(t, [0.1, 0.05, -0.2])).as_quat(),
    "pose:xyz-rotvec": lambda t: np.outer(t, [1, 2, 0, 0.01, 0, 0.005]),
    "spd": lambda t: np.exp(np.outer(t, [0.01, -0.02]))[:, None] * np.eye(2),
}


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def wave(times, rng, noise=0.01):
    clean = np.sin(times / 8)
    return clean, clean + rng.normal(0, noise, len(times))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("manifold", GEODESICS)
def test_motion_along_a_geodesic_comes_back_unchanged(manifold, clock):
    data = GEODESICS[manifold](CLOCKS[clock])
    assert mtgv.distance(mtgv.denoise(data, manifold, times=CLOCKS[clock]), data, manifold).max() < 1e-6


@pytest.mark.parametrize("model", ["tgv", "tgv-pt", "tv2"])
def test_it_costs_nothing_at_any_strength(model):
    data = GEODESICS["rotation:xyzw"](TIMES)
    assert mtgv.solve(data, "rotation:xyzw", times=TIMES, r=0.1, model=model).energy < 1e-6
    assert mtgv.solve(data, "rotation:xyzw", r=0.1, model=model).energy > 0.1


def test_holes_are_filled_at_their_times(rng):
    times = rng.uniform(0.3, 1.7, 200).cumsum()
    data = GEODESICS[LINE](times)
    holed = np.where(np.arange(200) % 9 < 2, np.nan, data)  # at both ends too
    assert_allclose(mtgv.denoise(holed, LINE, times=times, inpaint=True), data, atol=1e-6)


@pytest.mark.parametrize("model", ["tgv", "tv2"])
def test_the_objective_is_that_of_the_manual(model, rng):
    times = rng.uniform(0.6, 1.4, 60).cumsum()
    data = np.c_[abs(times - 20) / 5, times > 40] + rng.normal(0, 0.1, (60, 2))
    h = np.diff(times)[:, None] / place(times).step
    u, w = cp.Variable(data.shape), cp.Variable((59, 2))
    steps = cp.diff(u)
    terms = [(0.3, steps - cp.multiply(h, w)), (0.7, cp.diff(w))]
    if model == "tv2":
        terms = [(0.7, cp.multiply(cp.diff(steps / h), 2 * h[1:] * h[:-1] / (h[1:] + h[:-1])))]
    energy = cp.sum_squares(u - data) / 2 + sum(alpha * cp.sum(cp.norm(x, 2, axis=1)) for alpha, x in terms)
    least = cp.Problem(cp.Minimize(energy)).solve("CLARABEL")
    found = mtgv.solve(data, "euclidean:vectors", times=times, model=model, alpha1=0.3, alpha0=0.7, tol=1e-8)
    assert found.energy == pytest.approx(least, rel=1e-5)
    assert_allclose(found.u, u.value, atol=1e-3)


@pytest.mark.parametrize("model", ["tgv", "tv2"])
def test_on_the_sphere_the_terms_pull_along_their_gradients(model, rng):
    sphere, term = mtgv.manifold("sphere").geometry((3,)), Model(model, 1, on_times=True).terms[0]
    points, intervals = rng.normal(1, 0.5, (3, 3, 20)), rng.uniform(0, 2, (len(term.intervals), 20))
    points = [Vector(x / np.linalg.norm(x, axis=0)) for x in points]
    moves = [sphere.tangent(x, Vector(rng.normal(0, 1e-6, (3, 20)))) for x in points]
    moved = ([sphere.exp(x, move * sign) for x, move in zip(points, moves)] for sign in (0, 1, -1))
    here, ahead, behind = (term.evaluate(sphere, *each, *intervals) for each in moved)
    change = sum(move.dot(gradient) for move, gradient in zip(moves, here.pullback(here.vector)))
    assert_allclose(change, (ahead.length**2 - behind.length**2) / 4, atol=1e-12)


def test_a_jump_stays_and_a_spike_goes(rng):
    clean, noisy = (values + (TIMES > 100) for values in wave(TIMES, rng))
    spiked = noisy + 2 * (np.arange(200) == 50)
    errors = mtgv.denoise(spiked, LINE, times=TIMES) - clean
    assert abs(errors).max() < 0.03 and rms(errors) < 0.7 * rms(noisy - clean)


def test_all_containers_agree(rng, tmp_path):
    _, data = wave(TIMES, rng)
    expected = mtgv.denoise(data, LINE, times=TIMES)
    dates = np.datetime64("2024-01-01", "ns") + (TIMES * 1e9).astype("timedelta64[ns]")
    array, order = xr.DataArray(data, {"time": TIMES}, name="v"), rng.permutation(200)
    np.save(tmp_path / "in.npy", data)
    array.to_pandas().to_csv(tmp_path / "in.csv", header=["v"])
    denoise_file(tmp_path / "in.npy", tmp_path / "out.npy", LINE, times=TIMES)
    denoise_file(tmp_path / "in.csv", tmp_path / "out.csv", LINE, decimals=9)
    results = {
        "dates": mtgv.denoise(list(data), LINE, times=dates),
        "shuffled": mtgv.denoise(data[order], LINE, times=TIMES[order])[order.argsort()],
        "solve": mtgv.solve(data, LINE, times=60 * TIMES + 1e4).u,
        "dask": mtgv.denoise(dask.array.from_array(data, 50), LINE, times=TIMES).compute(),
        "Series": mtgv.denoise(pd.Series(data, dates), LINE),
        "coordinate": array.chunk(50).mtgv.denoise(LINE),
        "accessor": array.assign_coords(time=np.arange(200)).mtgv.denoise(LINE, times=TIMES),
        "npy": np.load(tmp_path / "out.npy"),
        "csv": pd.read_csv(tmp_path / "out.csv").v,
    }
    assert abs(expected - mtgv.denoise(data, LINE)).max() > 0.01
    for name, result in results.items():
        assert_allclose(result, expected, atol=1e-6, err_msg=name)


def test_plain_arrays_keep_their_kind():
    turns = Rotation.from_quat(GEODESICS["rotation:xyzw"](TIMES))
    assert mtgv.denoise(turns, times=TIMES).approx_equal(turns, 1e-6).all()
    batch = np.ma.masked_equal([np.where(np.arange(200) == 7, -99, k * TIMES) for k in (1, 2)], -99)
    result = mtgv.denoise(batch, LINE, times=TIMES, axes=1)
    assert_array_equal(result.mask, batch.mask)
    assert_allclose(result.data, batch.data, atol=1e-6)


def test_tiles_agree_with_the_whole(rng, tmp_path):
    times = rng.exponential(1, 6000).cumsum()
    _, data = wave(times, rng)
    xr.Dataset({"v": ("time", data)}, {"time": times}).to_zarr(tmp_path / "in.zarr", consolidated=False)
    report = denoise_file(tmp_path / "in.zarr", tmp_path / "out.zarr", LINE, chunks=2048)
    assert report.variables["v"]["tiles"] > 2
    streamed = xr.open_zarr(tmp_path / "out.zarr", consolidated=False).v.values
    assert rms(streamed - mtgv.denoise(data, LINE, times=times)) < 2e-4


@pytest.mark.parametrize("options", [{"r": 0.03}, {"alpha1": 0.1, "alpha0": 0.2}, {"adapt": False}])
def test_a_containers_times_are_rounded_unless_the_solve_adapts(options, rng):
    _, data = wave(TIMES, rng)
    grid = place(TIMES)
    on_slots = grid.gather(mtgv.denoise(grid.spread(data), LINE, mask=grid.mask(), **options), data)
    series = pd.Series(data, pd.Index(TIMES, name="time"))
    assert_array_equal(mtgv.denoise(series, LINE, **options), on_slots)
    assert mtgv.tgv(series, LINE) == mtgv.tgv(grid.spread(data), LINE)
    assert abs(mtgv.denoise(series, LINE, times=TIMES, **options) - on_slots).max() > 0.01


@pytest.mark.parametrize("stamps", ["even", "rounded", "stamped on arrival"])
def test_a_steady_sensor_gets_the_result_of_even_steps(stamps, rng):
    _, data = wave(np.arange(200.0), rng)
    times = np.arange(200) / 30
    times = {"even": times, "rounded": times.round(3)}.get(stamps, times + rng.uniform(0, 0.01, 200))
    assert_array_equal(mtgv.denoise(data, LINE, times=times), mtgv.denoise(data, LINE))


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((5, 5), {"times": range(5)}, "one coupled axis"),
        ((5,), {"times": range(4)}, "each of 5 samples"),
        ((5,), {"times": "time"}, "each of 5 samples"),
        ((5,), {"times": list("abcde")}, "numbers, dates or durations"),
        ((5,), {"times": [np.nan] * 5}, "all equal or missing"),
        ((5,), {"times": [0, 1, 2.3, 3, 4], "solver": "cppa"}, "default solver"),
    ],
)
def test_misuse_is_explained(shape, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mtgv.denoise(np.zeros(shape), LINE, **options)


def test_times_that_may_belong_to_other_rows_are_refused(tmp_path):
    series = pd.Series([0.0, 1, 3], name="v")
    with pytest.raises(ValueError, match="another index"):
        mtgv.denoise(series, LINE, times=series[::-1])
    series.to_csv(tmp_path / "in.csv", index=False)
    with pytest.raises(ValueError, match="time_column"):
        denoise_file(tmp_path / "in.csv", tmp_path / "out.csv", LINE, times=range(3))


def test_keyframes_without_noise_are_all_but_unchanged(tmp_path):
    t = CLOCKS["keyframes"] / 4
    turns = Rotation.from_euler("ZYX", np.c_[t / 4, np.sin(t / 3) / 5, np.sin(t / 5) / 10])
    rows = np.c_[1000 + t, 2 * np.cos(t / 8), 2 * np.sin(t / 8), np.sin(t / 3) / 3, turns.as_quat()]
    np.savetxt(tmp_path / "in.txt", rows, "%.6f")
    denoise_file(tmp_path / "in.txt", tmp_path / "out.txt", "pose")
    assert abs(np.loadtxt(tmp_path / "out.txt") - rows).max() < 1e-4


@pytest.mark.parametrize("case", [(0.5, 10, 1), (0.3, 10, 1)])
def test_a_thinned_flight_is_about_as_good_as_under_a_spline(case, data_dir):
    _, own, spline = motion.thinned_flight(data_dir, *case)
    assert (own < 1.2 * spline).all()


@pytest.mark.sweep
def test_a_walk_gains_at_every_joint_and_keeps_up_with_a_spline(data_dir):
    noisy, own, spline = motion.walk(data_dir, 30, 0.3)
    assert (own < noisy).all() and own.mean() <= spline.mean()

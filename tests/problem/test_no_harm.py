"""The default on good data: it keeps real detail, and neighbours that are cut off have no say."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import make_smoothing_spline

import mtgv
from mtgv import datasets
from mtgv._problem.front import solve_in_memory
from mtgv.noise import tangent_gaussian
from tests.benchmarks import real_content
from tests.support.spaces import SPACES, wrap
from tests.support.sweeps import in_sweeps
from tests.tiles.helpers import in_tiles, rms

pytestmark = pytest.mark.usefixtures("warnings_are_errors")


def error(clean, result, manifold="euclidean"):
    return rms(mtgv.distance(clean, result, manifold))


def motion(rng, length=1000, width=5):
    """A smooth random curve with steps of about 1."""
    curve = ndimage.gaussian_filter1d(np.cumsum(rng.normal(size=length)), width)
    return curve / np.diff(curve).std()


def relief(rng, size=96):
    """The normals of a surface with a fine, Gaussian texture."""
    slopes = np.gradient(ndimage.gaussian_filter(rng.normal(size=(size, size)), 1.2) * 2)
    return real_content.unit(np.stack([*slopes, np.ones((size, size))], axis=-1))


@pytest.mark.parametrize(
    "record", ["photograph", "printed text", *in_sweeps("arm", "drone's heading", "MRI volume")]
)
def test_real_content_gains_and_keeps_up_with_the_peers(record, data_dir):
    for name, manifold, clean, noisy, level in real_content.cases(seed=1, chosen=record):
        gain, given = (
            mtgv.delta_snr(clean, noisy, mtgv.denoise(noisy, manifold, noise=noise), manifold)
            for noise in (None, level)
        )
        assert gain > max(real_content.best_peer(manifold, clean, noisy) - 1, -0.5), name
        assert given > 0, name


@pytest.mark.parametrize("sigma", [0.03, 0.3, 3])
def test_smooth_motion_is_as_good_as_under_a_spline(sigma, rng):
    clean, times = motion(rng), np.arange(1000.0)
    noisy = rng.normal(clean, sigma)
    spline = make_smoothing_spline(times, noisy)(times)
    assert error(clean, mtgv.denoise(noisy, "euclidean")) < 1.12 * error(clean, spline)  # 1 dB


def test_a_texture_without_noise_is_kept_and_the_findings_name_the_option(rng):
    clean = relief(rng)
    result, plan = solve_in_memory(clean, "sphere", {})
    assert error(clean, result.solution.u, "sphere") < 0.02 * error(clean[1:], clean[:-1], "sphere")
    assert "--noise" in plan.findings()[0]


def test_a_texture_over_a_white_floor_is_no_shared_noise(rng):
    clean = ndimage.gaussian_filter(rng.normal(size=(32, 32, 32)), (0, 0, 0.7))
    clean = ndimage.gaussian_filter(clean, 0.8)
    noisy = rng.normal(clean, 0.15 * clean.std())
    assert error(clean, mtgv.denoise(noisy, "euclidean")) < error(clean, noisy)


def test_a_steady_turn_in_whole_degrees_stays_within_the_rounding():
    heading = np.round(20 + 2.5 * np.clip(np.arange(360) - 150, 0, 60))
    assert np.abs(mtgv.denoise(heading, "circle:degrees") - heading).max() <= 0.5


def test_a_sample_halfway_up_a_step_stays_even_if_the_loss_is_robust(rng):
    clean = np.r_[np.zeros(60), 1, np.full(60, 2)]
    solution = mtgv.solve(clean + rng.normal(0, 0.02, clean.shape), "euclidean", loss="robust")
    assert solution.outliers == 0 and solution.u[60] == pytest.approx(1, abs=0.1)


def test_a_flick_in_every_stride_is_kept(rng):
    times = np.arange(600) / 31.3
    clean = 4 * np.sin(2 * np.pi * times) + 35 * np.exp(-(((times % 1 - 0.5) * 31.3 / 1.4) ** 2))
    noisy = rng.normal(clean, 0.3)
    solution = mtgv.solve(noisy, "circle:-180..180")
    assert solution.outliers == 0
    assert error(clean, solution.u) < error(clean, noisy)


def test_dipoles_keep_their_contrast(rng):
    z, y, x = np.indices((32, 32, 32))
    clean, centres = 0.02 * x, [(8, 8, 23), (23, 9, 8), (9, 22, 10), (22, 23, 22)]
    for k, j, i in centres:
        squared = (z - k - 0.1) ** 2 + (y - j) ** 2 + (x - i - 0.2) ** 2
        clean = clean + 0.25 * (3 * (z - k) ** 2 / squared - 1) / np.maximum(squared, 0.31) ** 1.5
    result = mtgv.denoise(wrap(rng.normal(clean, 0.025)), "circle")
    for centre in centres:
        assert abs(result[centre] - clean[centre]) < 0.1 * abs(clean[centre] - 0.02 * centre[2])


def test_a_dotted_spoke_is_kept_unless_the_loss_is_robust(rng):
    clean = np.zeros((48, 48))
    clean[np.arange(8, 40, 2), np.arange(8, 40, 2) // 2 + 10] = 2
    noisy = rng.normal(clean, 0.05)
    assert mtgv.denoise(noisy, "euclidean")[clean > 0].min() > 1.8
    assert mtgv.denoise(noisy, "euclidean", loss="robust")[clean > 0].max() < 0.2


@pytest.mark.parametrize("length", [12, 30, 100])
def test_a_single_spike_in_a_short_signal_goes(length):
    for seed in range(5):
        clean = np.linspace(0, 1, length)
        data = np.random.default_rng(seed).normal(clean, 0.05)
        data[length // 2] += 2
        assert np.abs(mtgv.denoise(data, "euclidean") - clean).max() < 0.2


def test_a_small_feature_in_a_large_calm_scene_is_kept(rng):
    """It lies in none of the windows that are judged, or counts for nothing there."""
    y, x = np.indices((400, 400))
    feature = np.hypot(y - 130, x - 270) < 7
    clean = 0.01 * x + 0.3 * feature * np.sin(1.9 * x) * np.sin(1.7 * y)
    noisy = rng.normal(clean, 0.07).astype(np.float32)
    result = mtgv.denoise(noisy, "euclidean")
    assert error(clean[feature], result[feature]) < 1.15 * 0.07
    assert error(clean[~feature], result[~feature]) < 0.2 * 0.07


@pytest.mark.parametrize("cut", ["mask", "gap"])
def test_another_series_beyond_a_cut_changes_little(cut, rng):
    clean = np.r_[np.arange(198) / 100, 3.5, 3.5]
    first, second = rng.normal(clean, 0.05), rng.normal(np.arange(200) / 100 + 2, 0.05)
    joined = np.r_[first, np.full(1 if cut == "mask" else 100, np.nan), second]
    result = mtgv.denoise(joined, "euclidean", mask=~np.isnan(joined) if cut == "mask" else None)[:200]
    assert np.abs(result - mtgv.denoise(first, "euclidean")).max() < 0.05
    assert np.abs(result[-2:] - 3.5).max() < 0.15


def test_no_patch_reaches_across_a_cut_in_an_image(rng):
    clean = datasets.terrain_fringes(96)
    noisy, mask = tangent_gaussian(clean, "circle", 0.2, seed=1), np.arange(96) != 45
    shifted = np.where(np.arange(96) > 45, wrap(noisy + 2), noisy)
    results = [mtgv.denoise(data, "circle", mask=mask)[:, :45] for data in (noisy, shifted)]
    assert mtgv.distance(*results, "circle").max() < 0.1 * 0.2


def test_the_members_of_a_batch_fare_as_they_would_alone(rng):
    steps = np.repeat(rng.normal(0, 5, 10), 100)
    clean = np.array([motion(rng), steps, motion(rng, width=2), steps / 10, motion(rng, width=20)])
    noisy = rng.normal(clean, np.array([[0.3], [0.3], [0.03], [0.02], [2]]))
    for truth, data, result in zip(clean, noisy, mtgv.denoise(noisy, "euclidean", axes=1)):
        assert error(truth, result) < 1.3 * error(truth, mtgv.denoise(data, "euclidean"))


@pytest.mark.parametrize("name", ["circle", "sphere", "spd", "rotation"])
def test_a_mix_of_filters_commutes_with_isometries(name, rng):
    space, curves = SPACES[name], np.array([0.05 * motion(rng, 300, 2) for _ in range(2)])
    origin = space.origin()
    basis = space.basis(origin)
    clean = np.array([space.exp(origin, a * basis[0] + b * basis[-1]) for a, b in curves.T])
    noisy, move = tangent_gaussian(clean, name, 0.005, seed=0), space.isometry(rng)
    solution = mtgv.solve(noisy, name)
    assert solution.shares.get("tgv", 0) < 0.5
    assert error(mtgv.denoise(move(noisy), name), move(solution.u), name) < 0.02 * 0.005


def test_filters_agree_between_tiles_that_begin_anywhere(rng):
    """The mask moves the box that is solved, and with it each tile's origin."""
    clean = real_content.unit(
        np.stack([*np.gradient(np.unwrap(datasets.terrain_fringes(160))), np.ones((160, 160))], -1)
    )
    noisy = tangent_gaussian(ndimage.gaussian_filter(clean, (1, 1, 0)), "sphere", 0.05, seed=0).astype(
        np.float32
    )
    mask = (np.arange(160) > 4) & (np.arange(160) > 10)[:, None]
    whole = mtgv.solve(noisy, "sphere", mask=mask)
    assert whole.shares.get("tgv", 0) < 0.5
    assert error(in_tiles(noisy, "sphere", (75, 85), mask=mask).compute(), whole.u, "sphere") < 0.02 * 0.05


def test_a_given_noise_is_used(rng):
    """A random walk with as much noise as its steps can hardly be told from it."""
    walk = np.cumsum(rng.normal(size=4000))
    noisy = rng.normal(walk, 0.7)
    solution = mtgv.solve(noisy, "euclidean", noise=0.7)
    best = 0.7 * (1 + 4 * 0.7**2) ** -0.25  # the error of the Kalman smoother
    assert solution.noise == pytest.approx(0.7) and error(walk, solution.u) < 1.04 * best
    np.testing.assert_allclose(
        mtgv.denoise(noisy, "euclidean", noise=np.full(4000, 0.7)), solution.u, atol=1e-3
    )
    np.testing.assert_allclose(mtgv.denoise(noisy, "euclidean", noise=0), noisy, atol=1e-4)
    plain = [mtgv.solve(noisy, "euclidean", noise=noise, adapt=False).r for noise in (0.5, 1)]
    assert plain == pytest.approx([1.5, 3])


def test_a_given_noise_may_vary_and_leave_parts_to_be_estimated(rng):
    clean, levels = motion(rng, 1500), np.repeat([0.0, 1.0, np.nan], 500)
    noisy = rng.normal(clean, np.nan_to_num(levels, nan=0.3))
    result = mtgv.denoise(noisy, "euclidean", noise=levels)
    errors = [error(*pair) for pair in zip(np.split(clean, 3), np.split(result, 3))]
    assert errors[0] < 0.01 and errors[1] < 0.5 and errors[2] < 0.5 * 0.3


def test_without_refining_the_result_is_the_minimiser_whose_energy_is_reported(rng):
    noisy = rng.normal(motion(rng, 300), 0.1)
    mixed, plain = (mtgv.solve(noisy, "euclidean", refine=refine) for refine in (True, False))
    assert plain.shares == {"tgv": 1} and sum(mixed.shares.values()) == pytest.approx(1)
    assert mixed.shares["spectral"] > 0.5 and mixed.energy == plain.energy
    np.testing.assert_array_equal(mixed.y[0], plain.y[0])


def test_the_chosen_solver_runs_every_pass(monkeypatch, rng):
    from mtgv._solvers import SOLVERS

    calls, solve = [], SOLVERS["primal-dual"]
    monkeypatch.setitem(SOLVERS, "counting", lambda *arguments: calls.append(1) or solve(*arguments))
    monkeypatch.setitem(SOLVERS, "primal-dual", None)
    mtgv.denoise(mtgv.noise.speckle(datasets.interferogram(48), 0.6, seed=0), solver="counting")
    assert len(calls) > 3


def test_a_map_that_leaves_all_noise_to_be_estimated_is_no_map(rng):
    noisy = motion(rng, 600) + ndimage.gaussian_filter1d(rng.normal(0, 0.3, 600), 0.8)
    with_map = mtgv.denoise(noisy, "euclidean", noise=np.full(600, np.nan))
    np.testing.assert_allclose(with_map, mtgv.denoise(noisy, "euclidean"), atol=1e-9)

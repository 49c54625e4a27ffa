"""What the default promises on noise that is not white, even and Gaussian."""

import numpy as np
import pytest
from scipy import ndimage

import mtgv
from mtgv import datasets
from mtgv._problem.front import solve_in_memory
from mtgv.noise import tangent_gaussian
from tests.support.spaces import SPACES, wrap
from tests.support.sweeps import in_sweeps
from tests.tiles.helpers import angle_between, in_tiles, rms


def error(clean, result, manifold="circle"):
    return rms(mtgv.distance(clean, result, manifold))


def denoise(data, manifold="circle", **options):
    return mtgv.denoise(data.astype(np.float32), manifold, **options)


def hills(shape):
    grid = np.indices(shape) / np.reshape(shape, (-1, *[1] * len(shape)))
    return 2 * np.sin(3 * grid[-1]) + 3 * grid[0] ** 2


def smooth_field(manifold, shape):
    """Points that vary smoothly, in two directions where the manifold has them."""
    space, angle = SPACES[manifold], hills(shape) / 4
    origin = space.origin()
    basis = space.basis(origin)
    points = [space.exp(origin, a * basis[0] + np.sin(2 * a) * basis[-1] / 2) for a in angle.ravel()]
    return np.reshape(points, (*shape, *space.shape))


def blurred(rng, shape, width):
    noise = ndimage.gaussian_filter(rng.normal(size=shape), width, mode="wrap")
    return noise / noise.std()


@pytest.mark.parametrize(
    ("name", "manifold", "published"),
    [("s1_insar256", "circle", 12.17), ("s2_tiles64", "sphere", 9.51), ("spd25", "spd", 3.86)],
)
def test_the_published_images(data_dir, name, manifold, published):
    """At most 1 dB behind MVIRT's best, which was tuned on the truth; on phase, well ahead of it."""
    least = published + (6 if manifold == "circle" else -1)
    clean, noisy = (np.load(data_dir / f"benchmarks/{name}_{kind}.npy") for kind in ("clean", "noisy"))
    assert mtgv.delta_snr(clean, noisy, denoise(noisy, manifold), manifold) > least


@pytest.mark.parametrize("sigma", [0.2, 0.5])
def test_terrain_is_about_as_good_as_under_a_tuned_gaussian(sigma):
    clean = datasets.terrain_fringes(128)
    noisy = tangent_gaussian(clean, "circle", sigma, seed=1)
    smoothed = (ndimage.gaussian_filter(np.exp(1j * noisy), width) for width in np.arange(0.4, 1.2, 0.05))
    assert error(clean, denoise(noisy)) < 10 ** (0.3 / 20) * min(error(clean, z) for z in smoothed)


@pytest.mark.parametrize("shape", [(500,), (40, 40)], ids=["signal", "image"])
@pytest.mark.parametrize("manifold", ["circle", "sphere", *in_sweeps("axis", "rotation", "spd")])
def test_spikes_go(manifold, shape, rng):
    clean = smooth_field(manifold, shape)
    noisy = tangent_gaussian(clean, manifold, 0.05, seed=0).astype(np.float32)
    spikes, spiky = rng.random(shape) < 0.04, noisy.copy()
    spiky[spikes] = tangent_gaussian(clean, manifold, 1.0 if manifold == "spd" else 9.0, seed=1)[spikes]
    without, solution = mtgv.solve(noisy, manifold), mtgv.solve(spiky, manifold)
    assert error(clean, solution.u, manifold) < 1.6 * error(clean, without.u, manifold)
    assert without.outliers <= 1
    assert 0.8 * spikes.sum() <= solution.outliers <= spikes.sum() + 1
    assert np.count_nonzero(solution.weights[~spikes] < 0.3) <= 1
    assert mtgv.estimate_noise(spiky, manifold) == pytest.approx(0.05, rel=0.25)


def test_spikes_go_from_a_volume(rng):
    clean = hills((16, 18, 20))
    noisy = rng.normal(clean, 0.1)
    spiky = np.where(rng.random(clean.shape) < 0.04, rng.uniform(-5, 10, clean.shape), noisy)
    errors = [error(clean, denoise(data, "euclidean"), "euclidean") for data in (noisy, spiky)]
    assert errors[1] < 1.6 * errors[0]


def test_a_spike_between_gaps_goes(rng):
    clean = hills((3000,))
    data = np.where(rng.random(3000) < 0.3, rng.normal(clean, 0.02), np.nan)
    spikes = np.flatnonzero(~np.isnan(data))[50::100]
    data[spikes] += 2
    assert np.abs(mtgv.denoise(data, "euclidean") - clean)[spikes].max() < 0.1


def test_the_quadratic_loss_keeps_a_spike_and_so_does_a_pin(rng):
    data = rng.normal(0, 0.1, (30, 30))
    data[12, 12] = 2
    pinned = np.where(data == 2, 1e4, 1.0)
    assert abs(denoise(data)[12, 12]) < 0.1
    assert denoise(data, loss="quadratic")[12, 12] > 1.5
    assert denoise(data, weights=pinned)[12, 12] > 1.9


@pytest.mark.parametrize("spikes", [0, 0.04])
@pytest.mark.parametrize("slope", [0, 0.4, 1])
def test_a_thin_line_stays(slope, spikes, rng):
    columns = np.arange(8, 56)
    line = np.round(8 + slope * (columns - 8)).astype(int), columns
    data = np.where(rng.random((64, 64)) < spikes, rng.uniform(-3, 3, (64, 64)), rng.normal(0, 0.1, (64, 64)))
    data[line] = rng.normal(1.5, 0.1, len(columns))
    assert denoise(data)[line].mean() > 0.8 * 1.5


def test_corners_and_a_jump_near_the_end_stay(rng):
    square, step = np.zeros((48, 48)), np.arange(200) / 100
    square[14:30, 14:30] = 1.5
    step[-2:] += 1.5
    for clean in square, step, step[::-1]:
        assert np.abs(denoise(rng.normal(clean, 0.1), "euclidean") - clean).max() < 0.4


@pytest.mark.parametrize("width", [0.5, 0.75, 1.0])
@pytest.mark.parametrize(
    "clean", [datasets.interferogram(96), datasets.phase_signal(1000)], ids=["image", "signal"]
)
def test_shared_noise(clean, width, rng):
    noisy = wrap(clean + 0.3 * blurred(rng, clean.shape, width))
    strengths = (0.9 if clean.ndim == 1 else 0.3) * 2 ** np.arange(0, 2.1, 0.5)
    best = min(error(clean, denoise(noisy, r=r, tol=1e-3)) for r in strengths)
    assert error(clean, denoise(noisy)) < 1.2 * best
    if clean.ndim > 1 or width > 0.5:  # in a short signal, slight sharing looks like gusts
        assert mtgv.estimate_noise(noisy, "circle") == pytest.approx(0.3, rel=0.2)


@pytest.mark.parametrize("adapt", [False, True])
def test_tune_works_under_shared_noise(adapt, rng):
    clean = datasets.interferogram(96)
    noisy = wrap(clean + 0.3 * blurred(rng, clean.shape, 0.8)).astype(np.float32)
    tuning = mtgv.tune(noisy, "circle", adapt=adapt)
    tuned = denoise(noisy, r=tuning.r, s=tuning.s, adapt=adapt, refine=adapt)
    assert error(clean, tuned) < 1.15 * min(error(clean, denoise(noisy, r=r)) for r in (0.4, 0.6, 0.9))
    np.testing.assert_allclose(denoise(noisy, r="tune", adapt=adapt), tuned, atol=1e-5)


def test_texture_does_not_pass_for_shared_noise():
    clean = datasets.terrain_fringes(96)
    assert error(clean, denoise(clean)) < 0.06


def test_a_texture_in_few_directions_does_not_pass_for_shared_noise(rng):
    """Its variogram is that of blurred noise, but its differences are no Gaussian vectors."""
    texture = blurred(rng, (96, 96), 0.9)[..., None] * np.array([1, 0.5, 0])
    noisy = rng.normal(texture, 0.1)
    assert error(texture, denoise(noisy, "euclidean:vectors"), "euclidean:vectors") < texture.std() / 2


def test_a_brain_does_not_pass_for_shared_noise(data_dir):
    with pytest.warns(mtgv.BadMeasurementWarning):
        _, plan = solve_in_memory(np.load(data_dir / "dti/camino_slice28.npy"), "spd", {})
    assert not plan.noise.is_shared


def test_a_random_walk_is_left_alone(rng):
    walk = np.cumsum(rng.normal(size=3000))
    assert error(walk, denoise(walk, "euclidean"), "euclidean") < 0.15


@pytest.mark.parametrize("sigma", [0.003, 0.1])
@pytest.mark.parametrize("shape", [(96, 96), (32, 32, 32)], ids=["image", "volume"])
def test_a_quiet_object_in_pure_noise(shape, sigma, rng):
    radius = np.linalg.norm(np.indices(shape) / shape[0] - 0.5, axis=0)
    clean, inside = wrap(hills(shape)), radius < 0.33
    noisy = wrap(np.where(inside, rng.normal(clean, sigma), rng.uniform(-np.pi, np.pi, shape)))
    assert error(clean[inside], denoise(noisy)[inside]) < 10 ** (-1 / 20) * sigma  # 1 dB


def test_a_rough_object_in_pure_noise_is_not_taken_for_speckle(rng):
    clean, inside = datasets.terrain_fringes(128), np.linalg.norm(np.indices((128, 128)) - 64, axis=0) < 45
    noisy = wrap(np.where(inside, rng.normal(clean, 0.15), rng.uniform(-np.pi, np.pi, clean.shape)))
    assert error(clean[inside], denoise(noisy)[inside]) < 0.9 * 0.15


@pytest.mark.parametrize("power", [0, 1, 2])
def test_weights_that_follow_the_noise_are_not_counted_twice(power, rng):
    clean, sigma = datasets.interferogram(96), np.where(np.arange(96) < 53, 0.08, 0.4)
    noise = rng.normal(size=clean.shape)
    result = denoise(wrap(clean + sigma * noise), weights=sigma**-power)
    for level in 0.08, 0.4:
        alone, part = denoise(wrap(clean + level * noise)), (slice(None), sigma == level)
        assert error(clean[part], result[part]) < 1.4 * error(clean[part], alone[part])


@pytest.mark.parametrize("grid", [(60,), (14, 16)], ids=str)
@pytest.mark.parametrize("name", ["circle", "sphere", "spd", "rotation"])
def test_geodesic_data_come_back_and_isometries_commute(name, grid, rng):
    space = SPACES[name]
    geodesic = space.noisy((sum(grid),), rng, slope=0.04, sigma=0)[np.indices(grid).sum(axis=0)]
    assert mtgv.distance(geodesic, mtgv.denoise(geodesic, name), name).max() < 1e-6
    data, move = space.noisy(grid, rng, slope=0.03), space.isometry(rng)
    data[(7,) * len(grid)] = space.jitter(data[(7,) * len(grid)], 0.8, rng)
    moved = mtgv.denoise(move(data), name, tol=1e-5)
    assert mtgv.distance(moved, move(mtgv.denoise(data, name, tol=1e-5)), name).max() < 2e-3


def patchwork(rng, shape):
    """Phase with an edge, spikes and noise that grows fivefold across the image, and that noise's level."""
    sigma = np.geomspace(0.08, 0.4, shape[1]) * np.where(np.arange(shape[0]) > 100, 0.4, 1)[:, None]
    noisy = wrap(rng.normal(datasets.interferogram(shape), sigma))
    return np.where(rng.random(shape) < 0.01, rng.uniform(-3, 3, shape), noisy).astype(np.float32), sigma


def test_the_workers_change_nothing(rng):
    noisy, _ = patchwork(rng, (300, 500))
    np.testing.assert_array_equal(denoise(noisy, workers=1), denoise(noisy, workers=3))


def test_tiles_agree_where_the_noise_differs_between_them(rng):
    noisy, sigma = patchwork(rng, (256, 256))
    relative = angle_between(in_tiles(noisy, "circle", (128, 128)), denoise(noisy)) / sigma
    assert rms(relative) < 0.02
    assert rms(np.concatenate([relative[127:129], relative[:, 127:129].T])) < 0.03


def test_the_robust_loss_is_the_papers_objective_with_the_weights_it_reports(rng):
    data = rng.normal(hills((20, 24)), 0.1)
    data[5, 7] += 3
    given = rng.uniform(1, 3, data.shape)
    options = {"r": 0.2, "s": 0.4, "tol": 1e-8, "max_iter": 10**5}
    robust = mtgv.solve(data, "euclidean", loss="robust", weights=given, **options)
    assert (robust.outliers, robust.r, robust.s) == (1, 0.2, 0.4)
    np.testing.assert_allclose(np.median(robust.weights / given), 1)
    plain = mtgv.solve(data, "euclidean", weights=robust.weights, **options)
    assert robust.energy == pytest.approx(plain.energy, rel=1e-6)


def test_sharpening_keeps_the_contrast_of_a_small_block(rng):
    clean = np.zeros((40, 40))
    clean[17:23, 17:23] = 1
    noisy = rng.normal(clean, 0.1)
    plain, sharp = (denoise(noisy, r=0.15, sharpen=flag)[clean > 0].mean() for flag in (False, True))
    assert plain < 0.94 < 0.96 < sharp


def test_the_choices_follow_the_data_and_what_is_given_is_kept(rng):
    blocks, terrain = np.kron(np.eye(4), np.ones((16, 16))) * 2, datasets.terrain_fringes(64)
    blocks, terrain = (
        tangent_gaussian(x, "circle", 0.2, seed=0).astype(np.float32) for x in (blocks, terrain)
    )

    def choices(data, **options):
        return solve_in_memory(data, "circle", options)[1].choices()

    assert choices(blocks)["s"] < 0.4 < 0.7 < choices(terrain)["s"]
    given = {"r": 0.3, "s": 0.5, "p": 2, "loss": "quadratic", "sharpen": False, "adapt": True}
    assert choices(blocks, **given) == given
    assert choices(blocks, strength=2)["r"] == 2 * choices(blocks)["r"]
    for options in {"r": 0.3}, {"alpha1": 1, "alpha0": 2}, {"tol": 0, "max_iter": 5}:
        assert not choices(blocks, **options)["adapt"]


def test_the_findings_are_in_plain_words(rng):
    data = 0.1 * blurred(rng, (96, 96), 0.8) * np.where(np.arange(96) < 48, 1, 4)
    data[10::20, 10] = 3
    result, plan = solve_in_memory(data, "euclidean", {})
    varies, shared, outliers = plan.findings(result.solution.outliers)
    assert "varies from place to place" in varies
    assert "neighbours share their noise" in shared
    assert outliers == "5 samples were outliers"


def test_a_start_chooses_among_local_minima():
    """Two plateaus half a turn apart may be joined either way round."""
    data = np.r_[np.zeros(8), np.full(5, np.nan), np.full(8, np.pi)]
    for sign in -1, 1:
        start = sign * np.clip((np.arange(21) - 7) / 6, 0, 1) * np.pi
        assert sign * mtgv.denoise(data, "circle", r=0.1, s=0.9, inpaint=True, start=start)[10] > 1


@pytest.mark.parametrize("lazy", [False, True])
def test_nodata_is_as_nan_and_comes_back(lazy, rng):
    data = wrap(rng.normal(hills((40, 40)), 0.2)).astype(np.float32)
    data[10:30, :15] = -9999
    result = in_tiles(data, "circle", (64, 64), nodata=-9999) if lazy else denoise(data, nodata=-9999)
    expected = denoise(np.where(data == -9999, np.nan, data))
    np.testing.assert_array_equal(result, np.nan_to_num(expected, nan=-9999))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strength": 2, "r": 1}, "factor on the automatic"),
        ({"solver": "cppa", "adapt": True}, "default solver"),
        ({"loss": "huber"}, "'quadratic', 'robust'"),
        ({"start": np.zeros(3)}, "needs the data's"),
        ({"r": "tune", "alpha1": 1, "alpha0": 1}, "not both"),
    ],
)
def test_mistakes_name_their_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        mtgv.denoise(np.zeros(9), "circle", **options)

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

import mtgv
from mtgv import datasets
from mtgv.noise import tangent_gaussian

ROWS, COLUMNS = np.mgrid[:128, :128]


def wrap(phase):
    return np.angle(np.exp(1j * phase))


def gaussian(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


PHASES = {
    "steep": wrap(2.9 * COLUMNS - 2.0 * ROWS),
    "curved": wrap(0.014 * ((COLUMNS - 40) ** 2 + (ROWS - 50) ** 2)),
    "edges": wrap(2.0 * (((ROWS + COLUMNS // 2) // 24 + COLUMNS // 30) % 2)),
    "interferogram": datasets.interferogram(128),
    "signal": datasets.phase_signal(8000),
    "volume": wrap(np.tensordot([0.4, 1.1, -2.0], np.mgrid[:24, :24, :24], 1)),
}
OTHERS = {
    "sphere": datasets.sphere_image(),
    "axis": datasets.axis_image(),
    "rotation": datasets.rotation_image(),
    "spd": datasets.tensor_image(),
}


@pytest.mark.parametrize("sigma", [0.05, 0.3, 0.6, 0.9, 1.3])
@pytest.mark.parametrize("name", PHASES)
def test_phase_noise_is_found_under_any_structure(name, sigma):
    noisy = wrap(PHASES[name] + sigma * gaussian(PHASES[name].shape))
    assert mtgv.estimate_noise(noisy, "circle") == pytest.approx(sigma, rel=0.1)


@pytest.mark.parametrize("sigma", [0.03, 0.25])
@pytest.mark.parametrize("manifold", OTHERS)
def test_noise_is_per_tangent_coordinate(manifold, sigma):
    noisy = tangent_gaussian(OTHERS[manifold], manifold, sigma, seed=0)
    assert mtgv.estimate_noise(noisy, manifold) == pytest.approx(sigma, rel=0.08)


@pytest.mark.parametrize("components", [1, 2, 3, 5, 16, 100])
def test_vectors_of_any_size(components):
    level = mtgv.estimate_noise(gaussian((150, 150, components)), "euclidean:vectors")
    assert level == pytest.approx(1, rel=0.03)


def test_rough_terrain_is_not_taken_for_noise():
    terrain = datasets.terrain_fringes(128)
    assert mtgv.estimate_noise(terrain, "circle") < 0.04
    noisy = wrap(terrain + 0.3 * gaussian(terrain.shape))
    assert mtgv.estimate_noise(noisy, "circle") == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize("degrees", [2, 3, 5, 15])
def test_wind_in_steps_of_ten_degrees(degrees):
    clean = datasets.wind_series(4000)
    error = np.round(clean + degrees * gaussian(4000), -1) - clean
    level = mtgv.estimate_noise((clean + error) % 360, "circle:degrees")
    assert np.degrees(level) == pytest.approx(error.std(), rel=0.2)


@pytest.mark.parametrize("missing", [0.1, 0.5])
def test_samples_that_do_not_count_are_ignored(missing):
    rng = np.random.default_rng(1)
    noisy = wrap(PHASES["interferogram"] + 0.2 * gaussian(ROWS.shape))
    keep = rng.random(noisy.shape) > missing
    spoilt = np.where(keep, noisy, rng.uniform(-3, 3, noisy.shape))
    level = mtgv.estimate_noise(np.where(keep, noisy, np.nan), "circle")
    assert level == pytest.approx(0.2, rel=0.1)
    cut = mtgv.estimate_noise(spoilt, "circle", mask=keep)  # patches bridge holes, but no cuts
    assert cut == mtgv.estimate_noise(noisy, "circle", mask=keep) == pytest.approx(0.2, rel=0.2)
    assert mtgv.estimate_noise(spoilt, "circle", weights=keep) == pytest.approx(level, rel=0.005)
    assert mtgv.estimate_noise(spoilt, "circle", weights=keep + 1e-9) == pytest.approx(0.2, rel=0.15)


def test_samples_without_neighbours():
    signal = np.full(6000, np.nan)
    signal[::3] = gaussian(2000)
    assert mtgv.estimate_noise(signal, "euclidean") == pytest.approx(1, rel=0.1)


def test_uneven_noise_gives_its_root_mean_square():
    level = np.where(ROWS < 64, 1.0, 2.0)
    assert mtgv.estimate_noise(level * gaussian(ROWS.shape), "euclidean") == pytest.approx(2.5**0.5, rel=0.1)


def test_a_decorrelated_part_of_an_interferogram_counts():
    error = np.where(ROWS < 80, 0.1 * gaussian(ROWS.shape), wrap(50 * gaussian(ROWS.shape, 1)))
    level = mtgv.estimate_noise(wrap(PHASES["interferogram"] + error), "circle")
    assert level == pytest.approx(error.std(), rel=0.3)


def test_noise_that_neighbours_share():
    error = ndimage.gaussian_filter(gaussian((200, 200)), 0.5)
    assert mtgv.estimate_noise(error, "euclidean") == pytest.approx(error.std(), rel=0.15)


def test_a_batch_is_not_differenced_across_its_members():
    signals = 10 * gaussian((100, 1), 1) + gaussian((100, 100))
    assert mtgv.estimate_noise(signals, "euclidean", axes=1) == pytest.approx(1, rel=0.05)


def test_isometries_and_scales():
    vectors = tangent_gaussian(OTHERS["sphere"], "sphere", 0.2, seed=0)
    turned = vectors @ Rotation.from_rotvec([1.0, 2.0, 0.5]).as_matrix()
    assert mtgv.estimate_noise(turned, "sphere") == pytest.approx(mtgv.estimate_noise(vectors, "sphere"))
    tensors, frame = tangent_gaussian(OTHERS["spd"], "spd", 0.2, seed=0), 1e3 * gaussian((3, 3))
    level = mtgv.estimate_noise(tensors, "spd")
    assert mtgv.estimate_noise(frame @ tensors @ frame.T, "spd") == pytest.approx(level)
    phase = wrap(PHASES["curved"] + 0.7 * gaussian(ROWS.shape))
    assert mtgv.estimate_noise(wrap(1 - phase), "circle") == pytest.approx(
        mtgv.estimate_noise(phase, "circle")
    )
    values = gaussian(500)
    level = mtgv.estimate_noise(values, "euclidean")
    assert mtgv.estimate_noise(1e30 * values, "euclidean") == pytest.approx(1e30 * level)


@pytest.mark.parametrize("data", [[], [1.0], [1.0, 2.0], [np.nan] * 9, np.ones((9, 9)), np.zeros((3, 0))])
def test_nothing_to_go_by(data):
    assert mtgv.estimate_noise(np.array(data), "circle") == 0


def test_a_handful_of_samples():
    assert 1 < np.degrees(mtgv.estimate_noise([359, 1, 358, 2], "circle:degrees")) < 5


@pytest.mark.parametrize(
    ("clean", "manifold"),
    [
        *((PHASES[name], "circle") for name in ("curved", "edges", "interferogram")),
        (OTHERS["sphere"], "sphere"),
    ],
)
def test_clean_data_come_back_all_but_unchanged(clean, manifold):
    assert mtgv.distance(mtgv.denoise(clean, manifold), clean, manifold).max() < 1e-3


def test_a_few_heavy_weights_do_not_set_the_strength():
    data = gaussian((40, 40))
    pinned = mtgv.solve(data, "euclidean", weights=np.where(np.arange(40) == 4, 1e6, 1), tol=0, max_iter=1)
    assert pinned.alpha1 == pytest.approx(mtgv.solve(data, "euclidean", tol=0, max_iter=1).alpha1)


@pytest.mark.parametrize("options", [{}, {"p": 2}, {"model": "tv"}, {"model": "tv2"}, {"model": "tv+tv2"}])
def test_the_automatic_strength_is_near_the_best(options):
    clean = datasets.interferogram(48, seed=5)
    noisy = wrap(clean + 0.3 * gaussian(clean.shape))
    automatic = mtgv.solve(noisy, "circle", **options)
    r = automatic.alpha1 or automatic.alpha0
    results = [
        automatic.u,
        *(mtgv.denoise(noisy, "circle", r=r * factor, **options) for factor in (0.4, 2.5)),
    ]
    assert np.argmax([mtgv.delta_snr(clean, noisy, u, "circle") for u in results]) == 0


@pytest.mark.parametrize(
    ("name", "manifold", "factor"),
    [("s1_insar256", "circle", 50), ("s2_tiles64", "sphere", 7), ("spd25", "spd", 2)],
)
@pytest.mark.sweep
def test_defaults_divide_the_squared_error_of_the_published_images(data_dir, name, manifold, factor):
    clean, noisy = (np.load(data_dir / "benchmarks" / f"{name}_{kind}.npy") for kind in ("clean", "noisy"))
    assert mtgv.delta_snr(clean, noisy, mtgv.denoise(noisy, manifold), manifold) >= 10 * np.log10(factor)


@pytest.mark.parametrize(
    ("clean", "least"),
    [(PHASES["curved"], 12), (PHASES["interferogram"], 13), (datasets.phase_signal(4000), 8)],
)
def test_the_start_carries_the_solver_through_heavy_noise(clean, least):
    noisy = wrap(clean + (1.1 if clean.ndim == 2 else 0.9) * gaussian(clean.shape))
    assert mtgv.delta_snr(clean, noisy, mtgv.denoise(noisy, "circle"), "circle") > least

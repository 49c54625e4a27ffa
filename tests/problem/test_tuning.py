import dataclasses
import itertools

import numpy as np
import pytest
from scipy import ndimage

import mtgv
from mtgv import datasets
from mtgv._estimation.search import lattice_minimum
from mtgv._problem.front import solve_in_memory
from mtgv._problem.pipeline import Pipeline
from mtgv._solvers import Outcome
from mtgv.noise import tangent_gaussian


def noisy_version(clean, manifold, sigma):
    return tangent_gaussian(clean, manifold, sigma, seed=0).astype(np.float32)


def automatic(data, manifold, **options):
    return mtgv.Tuning(mtgv.solve(data, manifold, tol=0, max_iter=1, **options).alpha1, 0.3)


def shortfall(clean, noisy, manifold, balances=(0.1, 0.3, 0.5, 0.8), **options):
    """By how many dB `tune` misses the best of a grid of r and s."""

    def gain(r, s):
        restored = mtgv.denoise(noisy, manifold, r=r, s=s, tol=1e-3, **options)
        return mtgv.delta_snr(clean, noisy, restored, manifold)

    tuning = mtgv.tune(noisy, manifold, **options)
    strengths = tuning.r * 2 ** np.arange(-1.5, 1.6, 0.5)
    return max(itertools.starmap(gain, itertools.product(strengths, balances))) - gain(tuning.r, tuning.s)


@pytest.mark.parametrize(
    ("clean", "manifold", "sigma", "allowed"),
    [
        (datasets.interferogram(64), "circle", 0.3, 0.3),
        (datasets.interferogram(64), "circle", 0.8, 0.3),
        (datasets.terrain_fringes(64), "circle", 0.4, 0.3),
        (datasets.sphere_image(40), "sphere", 0.25, 0.3),
        (datasets.phase_signal(2000), "circle", 0.3, 0.7),
    ],
    ids=["phase", "heavy noise", "terrain", "sphere", "signal"],
)
def test_tune_is_near_the_best(clean, manifold, sigma, allowed):
    assert shortfall(clean, noisy_version(clean, manifold, sigma), manifold) < allowed


def test_heavy_tails_do_not_talk_it_out_of_smoothing():
    clean = datasets.interferogram(128)
    noisy = np.angle(np.exp(1j * (clean + np.random.default_rng(0).laplace(0, 0.2, clean.shape))))
    assert shortfall(clean, noisy.astype(np.float32), "circle") < 1


def test_weights_and_holes():
    clean, rng = datasets.interferogram(64), np.random.default_rng(0)
    sigma = rng.choice([0.15, 0.6], clean.shape)
    noisy = np.where(rng.random(clean.shape) < 0.1, np.nan, noisy_version(clean, "circle", sigma))
    assert shortfall(clean, noisy, "circle", weights=sigma**-2) < 0.5


def test_a_model_with_one_weight():
    clean = datasets.interferogram(64)
    assert shortfall(clean, noisy_version(clean, "circle", 0.3), "circle", [0.3], model="tv") < 0.3


def test_the_balance_follows_the_data():
    blocks = np.kron(np.random.default_rng(0).uniform(-1.5, 1.5, (4, 4)), np.ones((16, 16)))
    assert mtgv.tune(noisy_version(blocks, "circle", 0.3), "circle").s < 0.3
    assert mtgv.tune(noisy_version(datasets.terrain_fringes(64), "circle", 0.3), "circle").s > 0.6


def test_the_choice_is_repeatable_and_scales_with_data_and_weights():
    data = noisy_version(datasets.interferogram(48), "circle", 0.3)
    tuning = mtgv.tune(data, "circle", workers=1)
    assert mtgv.tune(data, "circle", workers=2) == tuning
    heavier = mtgv.tune(data, "circle", weights=16)
    assert (heavier.r, heavier.s) == pytest.approx((16 * tuning.r, tuning.s), rel=1e-5)
    small, large = (mtgv.tune(data * scale, "euclidean") for scale in (1, 1024))
    assert (large.r, large.s) == pytest.approx((1024 * small.r, small.s), rel=1e-5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        tuning.r = 1


def test_the_work_does_not_grow_with_the_array(monkeypatch):
    sizes = []

    def minimise(_, objective, pilot):
        sizes.append(objective.inside.size)
        return Outcome([objective.data], 0.0, 0, True)

    monkeypatch.setattr(Pipeline, "minimise", minimise)
    mtgv.tune(np.random.default_rng(0).standard_normal((1500, 1500), np.float32), "euclidean")
    assert 0 < sum(sizes) < 30 * 135_000


@pytest.mark.parametrize(
    "data",
    [
        datasets.interferogram(48),
        np.zeros(100),
        np.full((8, 8), np.nan),
        np.array([0.1, -0.2, 0.3, 0.0]),
    ],
    ids=["clean", "constant", "empty", "tiny"],
)
def test_the_automatic_choice_stands_where_no_error_can_be_estimated(data):
    assert mtgv.tune(data, "circle") == automatic(data, "circle")


def test_shared_noise_calls_for_more_than_the_automatic_r(rng):
    noise = ndimage.gaussian_filter(rng.normal(0, 0.3, (128, 128)), 0.55)
    assert mtgv.tune(noise, "circle").r > 2 * automatic(noise, "circle").r


def test_sharing_that_fits_no_model_keeps_the_automatic_r_and_is_reported(rng):
    doubled = np.repeat(rng.normal(0, 0.3, (64, 128)), 2, axis=0)
    assert mtgv.tune(doubled, "circle") == automatic(doubled, "circle")
    assert "--noise" in solve_in_memory(doubled, "circle", {"refine": False})[1].findings()[0]


@pytest.mark.sweep
@pytest.mark.parametrize("shape", [(500,), (24, 24), (48, 48)])
@pytest.mark.parametrize("sigma", [0.1, 0.7])
def test_white_noise_does_not_pass_for_correlated(shape, sigma):
    for seed in range(20):
        data = np.angle(np.exp(1j * np.random.default_rng(seed).normal(0, sigma, shape)))
        assert not solve_in_memory(data, "circle", {"refine": False})[1].noise.is_shared


@pytest.mark.parametrize("shape", [(30,), (1, 40), (2, 40), (6, 6), (4, 4, 4)])
def test_small_arrays(shape):
    data = np.random.default_rng(0).normal(0, 0.2, shape).astype(np.float32)
    tuning = mtgv.tune(data, "circle")
    assert mtgv.denoise(data, "circle", r=tuning.r, s=tuning.s).std() < data.std()


def test_samples_that_are_all_far_apart():
    data = np.full(4000, np.nan, np.float32)
    data[::40] = np.random.default_rng(0).normal(0, 0.2, 100)
    assert mtgv.tune(data, "circle").r == pytest.approx(automatic(data, "circle").r)


@pytest.mark.parametrize("name", ["r", "s", "alpha1", "alpha0"])
def test_a_given_strength_is_refused(name):
    with pytest.raises(TypeError, match=f"no option '{name}'"):
        mtgv.tune(np.zeros(9), "circle", **{name: 0.5})


def test_the_search_finds_the_bottom_of_a_bowl_within_its_bounds():
    def bowl(x):
        a, b = x - [3.25, -4.5]
        return a * a + a * b + 2 * b * b

    assert lattice_minimum(bowl, np.array([-9, -9]), 9, 3) == pytest.approx([3.25, -4.5])
    assert lattice_minimum(lambda x: x[0], np.array([-2]), 9, 3) == pytest.approx([-2])
    assert lattice_minimum(lambda x: 1.0, np.array([-2, -2]), 9, 3) == pytest.approx([0, 0])

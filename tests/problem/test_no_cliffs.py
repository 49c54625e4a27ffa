"""A small change of the input or of `strength` changes the default's error only a little."""

import numpy as np
import pytest

import mtgv
from mtgv import datasets
from mtgv.noise import speckle, tangent_gaussian
from tests.support.spaces import wrap
from tests.tiles.helpers import rms

pytestmark = pytest.mark.usefixtures("warnings_are_errors")

FRINGES, TERRAIN = datasets.interferogram(96), datasets.terrain_fringes(96)
RANDOM = np.random.default_rng(3)
WHITE, TEXTURE, CHANCE = RANDOM.normal(size=(96, 96)), RANDOM.normal(size=(96, 96)), RANDOM.random((96, 96))


def error(clean, data, **options):
    result = mtgv.denoise(
        data.astype(np.complex64 if np.iscomplexobj(data) else np.float32), "circle", **options
    )
    distances = mtgv.distance(clean, result, "circle")
    return rms(distances[~np.isnan(distances)])


def assert_smooth(errors):
    assert np.abs(np.diff(np.log(errors))).max() < np.log(1.25), np.round(errors, 3)


@pytest.mark.sweep
@pytest.mark.parametrize("clean", [FRINGES, TERRAIN], ids=["fringes", "terrain"])
def test_along_the_noise(clean):
    assert_smooth([error(clean, wrap(clean + sigma * WHITE)) for sigma in np.geomspace(0.2, 1.0, 18)])


@pytest.mark.sweep
def test_along_the_noise_of_a_signal():
    clean = np.sin(np.linspace(0, 8, 96**2 // 4) ** 2)
    assert_smooth(
        [
            error(clean, wrap(clean + sigma * WHITE.ravel()[: clean.size]))
            for sigma in np.geomspace(0.01, 0.6, 40)
        ]
    )


@pytest.mark.sweep
def test_along_the_looks():
    looks = np.cumsum([speckle(TERRAIN, 0.7, seed=seed) for seed in range(20)], axis=0)
    counts = 2, 3, 4, 5, 6, 8, 10, 13, 16, 20
    assert_smooth([error(TERRAIN, looks[count - 1]) for count in counts])


@pytest.mark.sweep
def test_along_the_amplitudes_texture():
    phase = FRINGES + 0.2 * WHITE
    assert_smooth(
        [
            error(FRINGES, np.exp(size * TEXTURE + 1j * phase))
            for size in (0, 0.01, 0.05, 0.115, 0.12, 0.2, 0.4)
        ]
    )


@pytest.mark.sweep
def test_along_the_share_that_is_missing():
    ifg = speckle(FRINGES, 0.7, seed=0)
    assert_smooth(
        [
            error(FRINGES, np.where(share > CHANCE, np.nan, ifg))
            for share in (0.3, 0.37, 0.44, 0.5, 0.52, 0.57, 0.62)
        ]
    )


@pytest.mark.sweep
@pytest.mark.parametrize("kind", ["speckle", "white"])
def test_along_the_strength_from_the_input_on(kind):
    data = (
        speckle(FRINGES, 0.7, seed=0)
        if kind == "speckle"
        else tangent_gaussian(FRINGES, "circle", 0.3, seed=0)
    )
    strengths = np.r_[1e-3, 0.01, 0.03, 0.06, np.geomspace(0.1, 2, 23)]
    errors = [error(FRINGES, data, strength=strength) for strength in strengths]
    assert_smooth(errors)
    assert error(data, data, strength=1e-3) < 0.08 * errors[0]


@pytest.mark.parametrize("concentration", [2, 3, 4, 5, 10])
def test_edges_under_von_mises_noise_are_ahead_of_the_papers_objective(concentration, rng):
    clean = datasets.interferogram(128)
    noisy = wrap(clean + rng.vonmises(0, concentration, clean.shape))
    assert error(clean, noisy) < 10 ** (-1 / 20) * error(clean, noisy, adapt=False)

"""MRI phase with fine anatomy, at the default options."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import mtgv
from mtgv._problem.front import solve_in_memory
from tests.support.scans import contrast_kept, microbleeds, noisy_phase, phase_gain, veins

VEINS = veins()


@pytest.mark.parametrize(("snr", "least"), [(15, 2), (40, 0.5), (100, 0), (300, -0.3)])
def test_veins_stay(snr, least):
    measured = np.angle(noisy_phase(VEINS, snr))
    assert phase_gain(mtgv.denoise(measured, "circle", workers=1), measured, VEINS) > least


@pytest.mark.parametrize("snr", [15, 40, 300])
def test_microbleeds_keep_their_contrast(snr):
    bleeds, ramp = microbleeds()
    result = mtgv.denoise(np.angle(noisy_phase(bleeds + ramp, snr)), "circle", workers=1)
    assert contrast_kept(np.angle(np.exp(1j * (result - ramp))), bleeds, 0, abs(bleeds) > 0.2) > 0.9


def test_more_is_smoothed_where_the_magnitude_is_low():
    image = noisy_phase(VEINS, 40, np.linspace(0.2, 1, 32)[:, None])
    measured = np.angle(image)
    result = mtgv.denoise(measured, "circle", weights=abs(image), workers=1)
    dark, bright = (
        phase_gain(result[:, at], measured[:, at], VEINS[:, at]) for at in (np.s_[:8], np.s_[-8:])
    )
    assert dark > bright + 2 and bright > 0


@pytest.mark.parametrize("power", [1, 2])
def test_a_magnitude_as_weights_does_as_well_as_the_noise_that_it_implies(power):
    blobs = gaussian_filter(np.random.default_rng(0).normal(size=VEINS.shape), 3)
    magnitude = np.exp(0.5 * blobs / blobs.std())
    image = noisy_phase(VEINS, 15, magnitude)
    measured, weights = np.angle(image), abs(image) ** power
    plain, weighted, informed = (
        phase_gain(mtgv.denoise(measured, "circle", workers=1, **options), measured, VEINS)
        for options in ({}, {"weights": weights}, {"weights": weights, "noise": 1 / (15 * magnitude)})
    )
    assert weighted > max(plain + 3, informed - 1)


def test_weights_that_have_nothing_to_do_with_the_noise_do_not_set_it():
    measured = np.angle(noisy_phase(VEINS, 15))
    weights = np.broadcast_to(np.geomspace(0.2, 1, 32)[:, None], VEINS.shape)
    assert solve_in_memory(measured, "circle", {"weights": weights})[1].noise.by_weight < 0.1

"""MRI phase with fine anatomy, at the default options."""

import numpy as np
import pytest

import mtgv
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

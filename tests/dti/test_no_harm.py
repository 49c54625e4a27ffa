"""Clean scans, misfit that is no noise, and what a user states about a scan."""

import numpy as np
import pytest

from mtgv import dti
from mtgv._solvers import SOLVERS
from tests.benchmarks.diffusion import clean_case
from tests.support.scans import Simulated, contrast_kept, fine_fibres, gradients, head, rician, thin_features
from tests.support.sweeps import in_sweeps

from .test_denoise import SLICE, denoise

FIBRES = fine_fibres((20, 20, 8))


def solved(dwi, bvals, bvecs, **options):
    return dti.denoise_scan(dti.Scan.checked(dwi, bvals, bvecs, None), workers=1, **options)


@pytest.mark.parametrize("directions", [6, 7, 8, 9])
@pytest.mark.parametrize("snr", [10, 100])
def test_fine_anatomy_is_not_taken_for_noise(directions, snr):
    case = Simulated(*FIBRES, directions, snr)
    result = solved(case.dwi, case.bvals, case.bvecs)
    assert case.score(result.tensors)["dB"] > (1 if snr == 10 else -0.3)
    assert 0.8 < np.median(result.noise) * snr < 1.15


@pytest.mark.parametrize("witness", ["repeats", "air", "round tensors"])
def test_with_six_directions_the_noise_is_bounded_by(witness):
    """The unweighted image is so textured that it shows no floor of noise."""
    truth, s0 = FIBRES[0], 1 + 500 * (FIBRES[0][..., 0, 0] - 8e-4)
    if witness == "round tensors":
        axes = np.linalg.eigh(truth)[1][..., -1:]
        truth = 1e-3 * (0.5 * np.eye(3) + 0.8 * axes * axes.mT)
    if witness == "air":
        truth = truth * (np.arange(20) > 3)[:, None, None, None, None]
    case = Simulated(truth, s0, 6, 100, unweighted=1 + (witness == "repeats"))
    result = solved(case.dwi, case.bvals, case.bvecs)
    assert np.median(result.noise[case.mask]) < 0.0125 and case.score(result.tensors)["dB"] > -0.3


@pytest.mark.parametrize("directions", [6, *in_sweeps(7, 8, 9)])
def test_a_clean_real_scan_with_few_directions_is_not_harmed(data_dir, directions):
    case = clean_case(directions, seed=directions)
    assert case.score(denoise(case, mask=case.mask, spacing=case.spacing))["dB"] > -0.3


def test_thin_lesions_and_tracts_keep_their_contrast():
    truth, plain, places = thin_features()
    result = denoise(Simulated(truth, 1, 6, 40))
    for name, where in places.items():
        assert contrast_kept(result, truth, plain, where) > 0.8, name


def test_a_specimen_that_is_dark_beside_its_buffer_is_no_air():
    radius = np.hypot(*(np.indices((28, 28, 4))[:2] - 13.5))
    diffusivity, s0 = np.where(radius < 6, 3e-4, 2e-3), np.select([radius < 6, radius < 13], [35, 100])
    table = gradients(15)
    dwi = rician(dti.forward(diffusivity[..., None, None] * np.eye(3), *table, s0=s0), 1)
    found = dti.Scan.checked(dwi, *table, None).foreground()
    assert found[s0 > 0].all() and not found[radius > 15].any()
    # Nor is it where nothing encloses it.
    assert dti.Scan.checked(dwi[14:], *table, None).foreground()[s0[14:] > 0].all()


def test_a_gain_between_joined_runs_is_no_noise():
    runs = [Simulated(*head((20, 20, 6)), 12, 40, seed=seed) for seed in (0, 1)]
    dwi, mask = np.concatenate([runs[0].dwi, 1.5 * runs[1].dwi], -1), runs[0].mask
    table = np.tile(runs[0].bvals, 2), np.tile(runs[0].bvecs, (2, 1))
    result = solved(dwi, *table, mask=mask)
    own, plain = (
        dti.mean_diffusivity(x)[runs[0].white].mean() for x in (result.tensors, dti.fit(dwi, *table))
    )
    assert own == pytest.approx(plain, rel=0.01) and np.median(result.noise[mask]) < 1.5 / 40


def test_the_rician_floor_does_not_lower_the_diffusivity():
    case = Simulated(np.broadcast_to(1.6e-3 * np.eye(3), (16, 16, 6, 3, 3)), 1, 30, 12, unweighted=6)
    assert dti.mean_diffusivity(denoise(case, mask=case.mask)).mean() == pytest.approx(1.6e-3, rel=0.015)


@pytest.mark.parametrize("options", [{}, {"r": 5e-5, "adapt": True}], ids=["mixed", "TGV alone"])
def test_less_is_smoothed_along_the_axis_with_the_longer_step(options):
    case = Simulated(np.broadcast_to(np.diag([12e-4, 5e-4, 5e-4]), (24, 24, 3, 3)), 1, 12, 20)
    for spacing in ((1, 6), (6, 1)):
        tensors = denoise(case, spacing=spacing, **options)
        near, far = (np.diff(tensors, axis=axis).std() for axis in np.argsort(spacing))
        assert far > 1.5 * near


def test_the_noise_is_given_in_the_unit_of_the_signals():
    def result(noise):
        return solved(1000 * SLICE.dwi, SLICE.bvals, SLICE.bvecs, noise=noise)

    right = result(50)
    np.testing.assert_allclose(right.noise, 50, rtol=1e-5)
    assert SLICE.score(right.tensors)["dB"] > SLICE.score(denoise(SLICE))["dB"] - 0.5
    assert np.std(result(0).tensors - SLICE.raw) < 0.2 * np.std(right.tensors - SLICE.raw)
    partly = result(np.where(np.arange(20) < 10, 5, np.nan)).noise
    assert partly[:, :10] == pytest.approx(5) and np.median(partly[:, 10:]) == pytest.approx(50, rel=0.15)


def test_r_with_s_is_the_same_as_its_alphas():
    by_alphas = denoise(SLICE, alpha1=6e-5, alpha0=2e-5, adapt=True)
    np.testing.assert_allclose(denoise(SLICE, r=2e-5, s=0.75, adapt=True), by_alphas, atol=1e-8)


def test_tune_searches_s_unless_that_is_given(monkeypatch):
    def balances(**options):
        tried = set()

        def spy(problem, *rest):
            tried.add(round(problem.alpha1 / (problem.alpha1 + problem.alpha0), 2))
            return SOLVERS["primal-dual"](problem, *rest)

        monkeypatch.setitem(SOLVERS, "spy", spy)
        assert SLICE.score(denoise(SLICE, solver="spy", **options))["dB"] > 3
        return tried

    assert balances(r="tune", adapt=True) > balances()
    assert balances(r="tune", s=0.4) == {0.4}

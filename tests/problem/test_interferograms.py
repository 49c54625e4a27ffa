"""The default on speckle, on scenes that its constants were not fitted on."""

import functools

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import mtgv
from mtgv import insar
from tests.support.sweeps import in_sweeps

from ..benchmarks import speckle_peers as peers
from ..benchmarks.speckle_peers import phase_error, rmse
from ..benchmarks.speckle_scenes import Case, scene

pytestmark = pytest.mark.usefixtures("warnings_are_errors")

ROWS, COLUMNS = np.indices((70, 90))
PHASE = 0.9 * COLUMNS + 0.005 * (ROWS - 30) ** 2
IFG = mtgv.noise.speckle(PHASE, 0.7, seed=0).astype(np.complex64)


def filtered(data, **options):
    result = mtgv.denoise(data, "circle", **options)
    return np.angle(result) if np.iscomplexobj(result) else result


@functools.cache
def by_default():
    return filtered(IFG)


def residue_count(phase):
    return np.count_nonzero(insar.residues(phase))


@pytest.mark.parametrize(
    ("case", "wff_width"),
    [
        (Case("fault", 1, 1.0, 31), 4.5),
        *in_sweeps((Case("mines", 4, 1.0, 32), 4.5), (Case("coast", 1, 1.0, 33, True), 4.5)),
    ],
    ids=str,
)
def test_it_is_ahead_of_the_tuned_peers(case, wff_width):
    truth = scene(case)
    z, ours = peers.levelled(truth.data), filtered(truth.data)
    theirs = [
        np.angle(image) for image in (*peers.boxcar(z), *peers.goldstein(z, [32]), *peers.wff(z, [wff_width]))
    ]
    for where in (True, truth.near_rupture)[: 1 + int(truth.near_rupture.any())]:
        assert rmse(ours, truth.phase, where) < 0.97 * min(
            rmse(phase, truth.phase, where) for phase in theirs
        )


def test_shared_speckle_is_not_taken_for_signal():
    truth = scene(Case("volcano", 1, 1.7, 34))
    phase = filtered(truth.data)
    best = min(rmse(np.angle(image), truth.phase) for image in peers.goldstein(peers.levelled(truth.data)))
    assert rmse(phase, truth.phase) < 0.8 * best and residue_count(phase) < residue_count(truth.data) / 200


def test_pure_noise_gets_no_fringes_and_a_low_coherence():
    noise = mtgv.noise.speckle(np.zeros((128, 128)), 0.0, seed=1)
    phase = filtered(noise)
    assert np.median(abs(phase_error(phase[1:], phase[:-1]))) < 0.12
    assert insar.coherence(noise, phase).mean() < 0.15


@pytest.mark.parametrize(
    ("there", "back"),
    [(lambda z: z * np.complex64(2j - 1), lambda u: u - np.angle(2j - 1)), (np.conj, np.negative),
     (lambda z: z * np.float32(1e-25), np.positive), (lambda z: z.astype(complex) * 1e200, np.positive)],
    ids=["turned", "conjugated", "tiny", "huge"],
)  # fmt: skip
def test_it_commutes_with_isometries_and_ignores_the_unit(there, back):
    assert abs(phase_error(back(filtered(there(IFG))), by_default())).max() < 2e-3


def test_workers_and_the_unit_of_the_weights_change_nothing():
    plain = filtered(IFG, workers=1)
    np.testing.assert_array_equal(filtered(IFG, workers=3), plain)
    assert rmse(filtered(IFG, weights=np.full(IFG.shape, 255)), plain) < 1e-3


def test_a_plane_wave_with_a_speckled_amplitude_is_unchanged():
    wave = 2.2 * COLUMNS - 0.4 * ROWS
    assert abs(phase_error(filtered(abs(IFG) * np.exp(1j * wave)), wave)).max() < 1e-5


def test_the_images_of_a_stack_do_not_mix():
    stack = filtered(np.stack([IFG, IFG.conj(), np.zeros_like(IFG)]), axes=(1, 2))
    assert rmse(stack[0], -stack[1]) < 1e-3 and rmse(stack[0], by_default()) < 0.01 and not stack[2].any()


def test_holes_stay_or_are_filled_along_the_fringes():
    hole = (np.hypot(ROWS - 35, COLUMNS - 40) < 9) | (ROWS + COLUMNS < 20)
    holed = np.where(hole, np.nan, IFG)
    kept = filtered(holed)
    assert np.isnan(kept[hole]).all() and rmse(kept, PHASE, ~hole) < 1.2 * rmse(by_default(), PHASE, ~hole)
    filled = filtered(holed, inpaint=True)
    assert rmse(filled, PHASE, hole & (ROWS > 20)) < 0.25 and not residue_count(filled)
    assert rmse(filtered(IFG, weights=~hole), PHASE, hole & (ROWS > 20)) < 0.25


def test_a_masked_fault_stays_sharp():
    torn, trace = PHASE + 2 * (ROWS > 35), ROWS == 35
    phase = filtered(mtgv.noise.speckle(torn, 0.7, seed=0), mask=~trace)
    assert rmse(phase, torn, abs(ROWS - 35) == 1) < 0.35


def test_the_estimated_coherence_as_weights_does_not_harm_dense_fringes():
    truth = scene(Case("glacier", 1, 1.0, 35))
    errors = [rmse(filtered(truth.data, weights=w), truth.phase) for w in (None, truth.estimated_coherence)]
    assert errors[1] < 1.03 * errors[0]


def test_low_weights_discount_wrong_pixels(rng):
    wrong = rng.random(IFG.shape) < 0.3
    spoilt = np.where(wrong, IFG * 1j, IFG)
    assert rmse(filtered(spoilt, weights=np.where(wrong, 0.005, 1)), PHASE) < 0.4 * rmse(
        filtered(spoilt), PHASE
    )


def test_the_users_choices_are_kept():
    default = mtgv.solve(IFG, "circle")
    chosen = mtgv.solve(IFG, "circle", s=0.7, p=1, sharpen=False, strength=2, start=np.exp(1j * PHASE))
    assert (chosen.s, chosen.r) == (0.7, pytest.approx(2 * default.r)) and default.s != 0.7
    assert rmse(np.angle(chosen.u), PHASE) < 0.15

    def bend(strength):
        return abs(phase_error(np.diff(filtered(IFG, strength=strength), 2, axis=1), 0)).mean()

    assert bend(0.1) > 2 * bend(1) > 2 * bend(5)


@pytest.mark.parametrize("noise", [0.003, 0.02])
def test_a_small_quiet_island_amid_pure_noise_gets_better(rng, noise):
    y, x = np.indices((96, 96)) - 48
    clean, island = 0.1 * x + 1.5 * np.exp(-(x**2 + (y - 5) ** 2) / 300), np.hypot(x, y) < 12
    data = np.where(island, clean + noise * rng.standard_normal(x.shape), rng.uniform(-np.pi, np.pi, x.shape))
    assert rmse(filtered(data), clean, island) < noise


def test_tiles_show_no_seams():
    truth = scene(Case("valleys", 1, 1.0, 36))
    data = truth.data.copy()
    data[:21], data[:, :7] = 0, 0  # which shifts the box that is solved
    whole = filtered(data)
    tiled = np.angle(mtgv.denoise(da.from_array(data, 128), "circle").compute())
    seams = ndimage.binary_dilation((np.indices(data.shape) == 128).any(axis=0), iterations=2)
    noise = rmse(np.angle(truth.data), truth.phase)
    assert rmse(tiled, whole) < 0.02 * noise and rmse(tiled, whole, seams) < 0.02 * noise


@pytest.mark.sweep
@pytest.mark.parametrize(("name", "most"), [("single_look", 30), ("ifg_test2_crop", 30), ("vesuvius", 600)])
def test_real_interferograms_keep_few_residues(data_dir, name, most):
    data = np.load(data_dir / "insar" / f"{name}.npy")
    assert residue_count(filtered(data)) < most < residue_count(data) / 10

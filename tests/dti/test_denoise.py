import nibabel
import numpy as np
import pytest
from dipy.denoise.localpca import mppca
from scipy import ndimage
from scipy.spatial.transform import Rotation

import mtgv
from mtgv import dti
from mtgv._solvers import SOLVERS, Stop
from mtgv.dti._coordinates import BASIS, Region
from mtgv.dti._noise import from_residuals
from mtgv.dti._voxels import Voxels
from tests.benchmarks.diffusion import real_cases
from tests.support.scans import Simulated, gaussian, gradients, head, rician

TRUTH, S0 = head((24, 24, 6))
SLICE = Simulated(mtgv.datasets.tensor_image((24, 20)), 1, 12, 20)


def denoise(case, dwi=None, **options):
    return dti.denoise(case.dwi if dwi is None else dwi, case.bvals, case.bvecs, workers=1, **options)


@pytest.mark.parametrize(("directions", "snr", "blur"), [(6, 15, 0), (20, 12, 0.6)])
def test_all_errors_on_a_phantom_are_below_those_of_the_peers(directions, snr, blur):
    case = Simulated(TRUTH, S0, directions, snr, blur=blur)
    tensors = denoise(case, mask=case.mask)
    peers = [case.raw, dti.fit(mppca(case.dwi), case.bvals, case.bvecs, mask=case.mask)]
    peers += [gaussian(case, width) for width in (0.3, 0.4, 0.5, 0.6, 0.8)]
    own, scores = case.score(tensors), [case.score(peer) for peer in peers]
    for measure in ("FA", "MD", "angle"):
        assert own[measure] < min(score[measure] for score in scores), measure
    assert (np.linalg.eigvalsh(tensors[case.mask]) > 0).all() and not tensors[~case.mask].any()
    bias = (
        dti.mean_diffusivity(tensors - TRUTH)[case.white].sum()
        / dti.mean_diffusivity(TRUTH)[case.white].sum()
    )
    assert abs(bias) < 0.015


@pytest.mark.sweep
def test_real_scans_come_nearer_to_their_held_out_images(data_dir):
    """The gain is at most 0.3 dB behind that of the Gaussian filter that is tuned on each split."""
    for title, case in real_cases():
        score = case.score(denoise(case, mask=case.mask, spacing=case.spacing))
        peer = max(case.score(gaussian(case, width))["dB"] for width in (0.35, 0.5, 0.6, 0.7, 0.85))
        assert score["dB"] > max(peer - 0.3, 0), (title, score, peer)
        assert abs(score["MD %"]) < 1 and score["rim"] < 1.05, (title, score)


def test_the_covariance_and_the_floor_are_those_of_a_simulation():
    bvals, bvecs = gradients(12, unweighted=2)
    true = np.array([0.5, 0.2, -0.3, 0.1, 0.2, 0.9])
    clean = np.tile(dti.forward(np.tensordot(true, BASIS, 1) / 1000, bvals, bvecs), (20_000, 1, 1))
    voxels = Voxels(rician(clean, 0.05)[:, 0].astype(np.float32), bvals, bvecs)
    voxels.fit_signals(np.tile(true, (20_000, 1)))
    foreseen = 0.05**2 * voxels.covariance.mean(axis=0)
    np.testing.assert_allclose(np.cov(voxels.coordinates.T), foreseen, atol=0.06 * foreseen.max())
    assert np.sum(voxels.residuals**2) / voxels.freedom.sum() == pytest.approx(0.05**2, rel=0.05)
    corrected = voxels.without_floor(np.full(20_000, 0.05**2))
    before, after = (np.abs(values.mean(axis=0) - true).max() for values in (voxels.coordinates, corrected))
    assert after < 0.003 < before / 2


def test_simulated_noise_has_the_level_and_the_correlation_of_the_residuals():
    noise = ndimage.gaussian_filter1d(
        np.random.default_rng(0).normal(size=(1, 40, 40, 8)), 0.8, 1, mode="wrap"
    )
    levels = np.where(np.arange(40) < 20, 1, 3)[:, None]
    residuals = (noise / noise.std() * levels).astype(np.float32)
    found = from_residuals(
        residuals, np.full((1, 40, 40), 8, "f4"), Region(np.ones((1, 40, 40), bool), (1, 1))
    )
    np.testing.assert_allclose(found.variance[0][:, [8, 32]].mean(axis=0), [1, 9], rtol=0.25)
    along, across = (np.mean(found.sample * np.roll(found.sample, 1, axis)) for axis in (1, 2))
    assert along == pytest.approx(np.exp(-1 / (4 * 0.8**2)), abs=0.08) and abs(across) < 0.06


@pytest.mark.parametrize("directions", [6, 12])
@pytest.mark.parametrize("grid", [(1, 1), (2, 1), (1, 7, 6), (6, 5, 4)])
def test_a_scan_without_noise_gives_its_tensors(grid, directions):
    truth = (
        np.where((np.indices(grid)[-1] < 2)[..., None, None], np.diag([15, 4, 3]), np.diag([4, 4, 12])) * 1e-4
    )
    table = gradients(directions)
    tensors = dti.denoise(dti.forward(truth, *table, s0=700), *table, workers=1)
    np.testing.assert_allclose(tensors, truth, atol=2e-5 if directions == 6 else 1e-7)


def test_units_and_frames_do_not_matter():
    expected = denoise(SLICE)
    scaled = dti.denoise(SLICE.dwi * 1e5, SLICE.bvals * 1e6, SLICE.bvecs, workers=1)
    np.testing.assert_allclose(scaled * 1e6, expected, atol=2e-6)
    turn = Rotation.from_rotvec([0.3, 1, -0.5]).as_matrix()
    turned = turn.T @ dti.denoise(SLICE.dwi, SLICE.bvals, SLICE.bvecs @ turn.T, workers=1) @ turn
    assert np.std(turned - expected) < 0.3 * np.std(expected - SLICE.truth)  # the simulated noise differs
    assert denoise(SLICE, SLICE.dwi.astype("f4")).dtype == np.float32
    np.testing.assert_array_equal(dti.denoise(SLICE.dwi, SLICE.bvals, SLICE.bvecs, workers=2), expected)


def test_strength_and_r_say_how_much_is_smoothed():
    def changes(*choices):
        return [np.std(denoise(SLICE, **options) - SLICE.raw) for options in choices]

    for weak, middle, strong in (
        changes({"strength": 0.01}, {}, {"strength": 4}),
        changes(*({"r": r, "adapt": True} for r in (1e-7, 3e-5, 3e-4))),
    ):
        assert 3 * weak < middle < strong


@pytest.mark.filterwarnings("ignore::mtgv.BadMeasurementWarning")
def test_without_adapt_it_is_the_fit_and_then_spd():
    np.testing.assert_array_equal(denoise(SLICE, r=0.2), mtgv.denoise(SLICE.raw, "spd", r=0.2))


def test_missing_signals_and_voxels():
    dwi, weights = np.ma.array(SLICE.dwi.copy()), np.ones((24, 20))
    dwi[3, 3, 0], dwi[5, 16, 1:9], dwi[20, 3, 4], dwi[2, 10] = np.nan, 0, np.ma.masked, 0
    dwi[21, 5], weights[21, 5] = 50 * np.arange(1, 14), 0
    tensors, filled = denoise(SLICE, dwi, weights=weights), denoise(SLICE, dwi, weights=weights, inpaint=True)
    assert np.argwhere(~tensors.any(axis=(2, 3))).tolist() == [[2, 10]]
    holes = [3, 5, 20, 2, 21], [3, 16, 3, 10, 5]
    assert np.abs(filled - SLICE.truth)[holes].max() < 2.5e-4
    assert not denoise(SLICE, mask=np.zeros((24, 20))).any()


def test_members_of_a_batch_do_not_mix():
    other = Simulated(np.broadcast_to(np.diag([3e-4, 3e-4, 2e-3]), (24, 20, 3, 3)), 1, 12, 20, seed=1)
    tensors = denoise(SLICE, np.stack([SLICE.dwi, other.dwi], axis=1), axes=(0, 2))
    for member, case in zip(np.moveaxis(tensors, 1, 0), (SLICE, other)):
        assert np.std(member - case.truth) < 0.6 * np.std(case.raw - case.truth)


def test_pure_noise_in_the_mask_gives_definite_tensors():
    dwi = SLICE.dwi.copy()
    dwi[:9] = rician(np.zeros((9, 20, 13)), 0.05)
    assert (np.linalg.eigvalsh(denoise(SLICE, dwi, mask=np.ones((24, 20)))) > 0).all()


@pytest.mark.parametrize("snr", [7, 20, 200])
def test_the_air_is_found(snr):
    case = Simulated(TRUTH, S0, 12, snr)
    found = dti.Scan.checked(case.dwi, case.bvals, case.bvecs, None).foreground()
    assert found[case.mask].mean() > 0.995 and found[~case.mask].mean() < (0.1 if snr < 10 else 0.02)
    # With no air in view, tissue must not be taken for it beside the far brighter fluid.
    assert dti.Scan.checked(case.dwi[7:17, 5:19], case.bvals, case.bvecs, None).foreground().all()


def test_the_whole_brain_of_a_real_scan_is_kept(data_dir):
    table = dti.read_gradients(*(data_dir / f"dti/7006_DTI_ortho.{kind}" for kind in ("bval", "bvec")))
    dwi, brain = (
        nibabel.load(data_dir / f"dti/7006_{name}.nii.gz").get_fdata() for name in ("DTI_ortho", "mask")
    )
    found = dti.Scan.checked(dwi, *table, None).foreground()
    assert found[brain > 0].mean() > 0.999 and found.mean() < 0.5


@pytest.mark.parametrize(
    ("shells", "max_b", "kept"),
    [
        ([0, 1000, 2000, 3000], None, [0, 1000]),
        ([5, 700, 1500, 3000], None, [5, 700, 1500]),
        ([0, 2000, 2040, 4000], None, [0, 2000, 2040]),
        ([0, 50, 2500, 5000], None, [0, 50, 2500]),
        ([0, 300], None, [0, 300]),
        ([1000, 2000, 3000], None, [1000, 2000]),
        ([0, 1, 2, 3], None, [0, 1]),
        ([0, 1e9, 3e9], None, [0, 1e9]),
        ([0, 1000, 2010, 3000], 2000, [0, 1000, 2010]),
    ],
)
def test_the_choice_of_shells(shells, max_b, kept):
    bvals, bvecs = np.repeat(shells, 6), np.tile(gradients(6)[1][1:], (len(shells), 1))
    assert np.unique(dti.Scan.checked(np.ones(len(bvals)), bvals, bvecs, max_b).bvals).tolist() == kept


@pytest.mark.parametrize(
    ("dwi", "options", "message"),
    [
        (np.ones((4, 4, 13)), {}, "no tensor can be fitted"),
        (np.where(np.arange(13) == 3, np.inf, SLICE.dwi), {}, "infinity"),
        (SLICE.dwi, {"mask": np.ones(3)}, "mask has shape"),
        (SLICE.dwi, {"nodata": 0}, "does not apply"),
        (SLICE.dwi, {"times": np.arange(24)}, "times does not apply"),
        (SLICE.dwi, {"times": np.arange(24), "adapt": False}, "times does not apply"),
        (SLICE.dwi, {"noise": -np.ones((24, 20))}, "not negative"),
        (SLICE.dwi, {"noise": 0.05, "adapt": False}, "that of its signals"),
        (SLICE.dwi, {"strength": -1}, "strength"),
    ],
)
def test_wrong_input(dwi, options, message):
    with pytest.raises(ValueError, match=message):
        denoise(SLICE, dwi, **options)


@pytest.fixture
def spied(monkeypatch):
    """The outcomes of a solver that is registered as "spy"."""
    outcomes = []

    def spy(*arguments):
        outcomes.append(SOLVERS["primal-dual"](*arguments))
        return outcomes[-1]

    monkeypatch.setitem(SOLVERS, "spy", spy)
    return outcomes


def test_the_chosen_solver_is_called(spied):
    np.testing.assert_array_equal(denoise(SLICE, solver="spy"), denoise(SLICE))
    assert spied


@pytest.mark.parametrize("directions", [6, 20])
@pytest.mark.parametrize("options", [{}, {"r": 2e-5, "adapt": True}])
def test_without_refine_the_result_is_the_minimiser(spied, directions, options):
    case = Simulated(mtgv.datasets.tensor_image((24, 20)), 1, directions, 30)
    options = {"mask": case.mask, "sharpen": False, **options}
    plain = denoise(case, solver="spy", refine=False, **options)
    coordinates = np.concatenate([outcome.points[0][:, 0] for outcome in spied[-2:]])
    minimiser = np.tensordot(coordinates, BASIS, (0, 0)) / case.bvals.max()
    np.testing.assert_allclose(plain, minimiser, atol=1e-9)
    assert abs(denoise(case, refine=True, **options) - plain).max() > 1e-6


def test_a_scan_says_why_its_solve_stopped():
    scan = dti.Scan.checked(SLICE.dwi, SLICE.bvals, SLICE.bvecs, None)
    done = dti.denoise_scan(scan, workers=1)
    with pytest.warns(mtgv.ConvergenceWarning, match="max_iter=2"):
        capped = dti.denoise_scan(scan, workers=1, max_iter=2)
    assert done.converged and Stop(done.stop).converged
    assert not capped.converged and capped.stop == Stop.MAX_ITER.value

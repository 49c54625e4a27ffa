"""Benchmark and real files under the paper's objective.

The reference figures are this project's own, so they catch a change and not an error that was always there.
What is independent is the last test, which holds pieces of the real files against the paper's formulas.
"""

import functools
from typing import NamedTuple

import nibabel
import numpy as np
import pytest
from imagecodecs import imread
from scipy.spatial.transform import Rotation

import mtgv
from tests.support.reference import Objective
from tests.support.spaces import SPACES

pytestmark = pytest.mark.filterwarnings("ignore::mtgv.BadMeasurementWarning")

# The manifold, r and the lowest energy known at s = 0.3, from long runs of this project's prototype.
BENCHMARKS = {
    "s1_insar256": ("circle", 0.25, 3550.75),
    "s2_tiles64": ("sphere", 0.25, 578.05),
    "spd25": ("spd", 0.15, 112.152),
}


def benchmark(data_dir, name):
    return np.load(data_dir / f"benchmarks/{name}_noisy.npy")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", BENCHMARKS)
def test_the_default_solver_ends_within_a_thousandth_of_the_lowest_energy(name, dtype, data_dir):
    manifold, r, lowest = BENCHMARKS[name]
    data = benchmark(data_dir, name).astype(dtype)
    one, three = (mtgv.solve(data, manifold, r=r, workers=count) for count in (1, 3))
    assert one.energy == three.energy == pytest.approx(lowest, rel=1e-3)
    assert one.u.dtype == dtype


@pytest.mark.sweep
@pytest.mark.parametrize("name", BENCHMARKS)
def test_the_cppa_ends_within_five_percent(name, data_dir):
    manifold, r, lowest = BENCHMARKS[name]
    solution = mtgv.solve(benchmark(data_dir, name).astype(np.float32), manifold, r=r, solver="cppa")
    assert solution.iterations == 1000
    assert lowest < solution.energy < 1.05 * lowest


class Reference(NamedTuple):
    """From mtgv 0.1.0 at its automatic r, in double precision, with tol=1e-4 (1e-6 for signals)."""

    manifold: str
    r: float
    energy: float
    moved: float  # the root mean square distance from the data
    step: float  # the mean distance between neighbours along the first axis


REFERENCES = {
    "camino": Reference("spd", 0.13639, 429.198, 0.2351, 0.3056),
    "slab": Reference("spd", 0.030536, 272.726, 0.07478, 0.3103),
    "fibres": Reference("axis", 0.14497, 4035.87, 0.3003, 0.428),
    "owl": Reference("sphere", 0.0018037, 15.6255, 0.002594, 0.03937),
    "groundtruth": Reference("rotation:xyzw", 0.002023, 0.00927833, 0.001251, 0.002966),
    "rgbdslam": Reference("rotation:xyzw", 0.0039529, 0.0179602, 0.002624, 0.009128),
}


@functools.cache
def real(folder, name):
    """The data, and where they are background."""
    if name == "owl":
        normals = (imread(folder / "sphere/owl_normals.png") / 127.5 - 1).astype(np.float32)
        return normals, imread(folder / "sphere/owl_mask.png") <= 127
    if name == "fibres":
        fibres = nibabel.load(folder / "sphere/dti_eigvec1.nii.gz").get_fdata()[:, :, 26:32]
        return fibres, np.isnan(fibres).any(axis=-1) | (fibres == 0).all(axis=-1)
    if name in ("groundtruth", "rgbdslam"):
        quaternions = np.loadtxt(folder / f"rotation/freiburg1_xyz-{name}.txt")[:, 4:]
        return quaternions, np.zeros(len(quaternions), bool)
    if name == "camino":
        tensors = np.load(folder / "dti/camino_slice28.npy")
    else:
        slab, scan = np.s_[:, :, 18:23], folder / "dti/7006_DTI_ortho"
        brain = nibabel.load(folder / "dti/7006_mask.nii.gz").get_fdata()[slab] > 0
        gradients = mtgv.dti.read_gradients(f"{scan}.bval", f"{scan}.bvec")
        tensors = mtgv.dti.fit(nibabel.load(f"{scan}.nii.gz").get_fdata()[slab], *gradients)
        tensors = (tensors * brain[..., None, None]).astype(np.float32)
    return tensors, ~tensors.any(axis=(-1, -2))


def measures(u, data, background, manifold):
    """`moved` and `step` of a result."""
    moved, steps = mtgv.distance(u, data, manifold), mtgv.distance(u[1:], u[:-1], manifold)
    return np.nanmean(moved[~background] ** 2) ** 0.5, np.nanmean(steps[~background[1:] & ~background[:-1]])


def is_right(u, data, background, reference):
    found = measures(u, data, background, reference.manifold)
    return found == pytest.approx((reference.moved, reference.step), rel=0.005)


@pytest.mark.parametrize("name", REFERENCES)
def test_a_real_file_gives_the_known_result(name, data_dir):
    (data, background), reference = real(data_dir, name), REFERENCES[name]
    solution = mtgv.solve(data, reference.manifold, adapt=False, mask=~background if name == "owl" else None)
    assert solution.converged
    assert solution.alpha1 == pytest.approx(reference.r, rel=0.01)
    assert solution.energy == pytest.approx(reference.energy, rel=3e-3)
    assert is_right(solution.u, data, background, reference)
    np.testing.assert_array_equal(solution.u[background], data[background])

    points = solution.u[~background].astype(float)
    if reference.manifold == "spd":
        assert np.linalg.eigvalsh(points).min() > 0
    else:
        np.testing.assert_allclose(np.linalg.norm(points, axis=-1), 1, rtol=1e-6)
        assert name == "owl" or (np.sum(points * data[~background], axis=-1) >= 0).all()  # signs are kept


def test_the_camino_slice_has_its_bad_tensors_counted(data_dir):
    with pytest.warns(mtgv.BadMeasurementWarning, match="^11 "):
        mtgv.solve(real(data_dir, "camino")[0], "spd", r=0.1, tol=0, max_iter=1)


@pytest.mark.parametrize("name", ["camino", "rgbdslam"])
def test_wrong_results_are_told_from_the_known_one(name, data_dir):
    (data, background), reference = real(data_dir, name), REFERENCES[name]
    r, manifold = reference.r, reference.manifold
    mistakes = [{"r": 0.9 * r}, {"r": 1.1 * r}, {"r": r, "s": 0.5}, {"r": r, "tol": 0, "max_iter": 10}]
    for u in [data, *(mtgv.denoise(data, manifold, **options) for options in mistakes)]:
        assert not is_right(u, data, background, reference)


PIECES = {
    "camino": np.s_[50:53, 55:58],
    "fibres": np.s_[40:44, 45:49, 2],
    "owl": np.s_[250:254, 250:254],
    "rgbdslam": np.s_[400:410],
}


@pytest.mark.parametrize("name", PIECES)
def test_a_piece_of_a_real_file_ends_at_a_stationary_point_of_the_papers_formulas(name, data_dir):
    space, r = SPACES[REFERENCES[name].manifold.partition(":")[0]], REFERENCES[name].r
    data = real(data_dir, name)[0][PIECES[name]].astype(float)
    if space.name == "rotation":
        data = Rotation.from_quat(data).as_matrix()
    elif space.name != "spd":
        data /= np.linalg.norm(data, axis=-1, keepdims=True)
    solution = mtgv.solve(data, space.name, r=r, tol=0, max_iter=20_000)
    objective = Objective(space, data, solution.alpha1, solution.alpha0)
    assert solution.energy == pytest.approx(objective.energy(solution.u, solution.y), rel=1e-8)
    assert objective.possible_descent(solution.u, solution.y, reach=r / 10) < 1e-4 * solution.energy

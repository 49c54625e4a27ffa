import re
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from scipy.spatial.transform import Rotation

import mtgv
from mtgv import datasets, noise
from mtgv._estimation.samples import Samples
from mtgv._estimation.unrelated_axes import unrelated_axes
from mtgv._estimation.windows import pick_windows
from tests.io.support import FIXED, denoise

ROTVEC = "rotation:rotvec"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def found(data, manifold):
    samples = Samples.read(data, mtgv.manifold(manifold))
    return unrelated_axes(pick_windows(samples, tuple(range(samples.status.ndim))))


@pytest.fixture
def body(rng):
    swing = np.sin(np.linspace(0, 6, 150)[:, None, None] + rng.uniform(0, 6, (24, 3)))
    return rng.normal(rng.normal(0, 0.3, (24, 3)) + 0.3 * swing, 0.02)


def test_joints_stations_and_stacks_are_found(body, rng):
    assert found(body.swapaxes(0, 1), ROTVEC) == [0]
    body[rng.random((150, 24)) < 0.2] = np.nan
    assert found(body, ROTVEC) == [1]
    assert found(rng.normal(rng.uniform(-3, 3, 12), 0.2, (500, 12)), "circle") == [1]
    images = ndimage.gaussian_filter(rng.normal(size=(10, 48, 48)), (0, 16, 16))
    assert found(images, "euclidean") == [0]


@pytest.mark.parametrize("stride", [1, 4])
@pytest.mark.parametrize("degrees", [0.3, 2])
def test_a_real_walk_is_found(stride, degrees, data_dir):
    walk = np.load(data_dir / "rotation" / "walk_rotvec.npy")[::stride]
    assert found(noise.tangent_gaussian(walk, ROTVEC, np.radians(degrees), seed=0), ROTVEC) == [1]


@pytest.mark.parametrize("level", [0, 0.05, 0.5])
def test_stripes_fringes_and_edges_raise_no_alarm(level, rng):
    across = np.indices((64, 64))[1]
    images = [(across == 30, "euclidean"), (across > 30, "euclidean"), (0 * across, "euclidean")]
    images += [(np.cumsum(rng.random(64) < 0.3)[across] % 2, "euclidean")]
    for turns in (across / period for period in np.arange(2, 9, 0.3)):
        wave = np.sin(2 * np.pi * turns + 0.1)
        images += [(wave, "euclidean"), (np.sign(wave), "euclidean"), (2 * np.pi * (turns % 1), "circle")]
    assert not any(found(rng.normal(image, level), manifold) for image, manifold in images)


def test_noise_speckle_and_streaks_raise_no_alarm(rng):
    for coherence in (0, 0.4, 0.95):
        assert not found(noise.speckle(datasets.interferogram(96), coherence, seed=0), "circle")
    for widths in ((0, 0), (2, 0), (4, 0), (0, 0, 0), (3, 3, 0)):
        real, imaginary = ndimage.gaussian_filter(rng.normal(size=(2, *[48] * len(widths))), (0, *widths))
        assert not found(real + 1j * imaginary, "circle")
    assert not found(noise.tangent_gaussian(datasets.tensor_volume((16, 16, 8)), "spd", 0.2, seed=0), "spd")


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array, xr.DataArray])
def test_the_warning_names_the_axes_and_naming_any_ends_it(wrap, body):
    with pytest.warns(UserWarning, match=r"axis 1 seem unrelated.*axes=\(0,\)"):
        warned = np.asarray(mtgv.denoise(wrap(body), ROTVEC, **FIXED))
    np.testing.assert_array_equal(mtgv.denoise(wrap(body), ROTVEC, axes=(0, 1), **FIXED), warned)


@pytest.mark.parametrize("tiles", [[], ["--chunks=128"]])
def test_the_command_names_dim(tiles, body, tmp_path):
    warnings.simplefilter("always")  # the command prints them
    np.save(tmp_path / "in.npy", body)
    words = tmp_path / "in.npy", tmp_path / "out.npy", "--manifold", ROTVEC, "--overwrite", *tiles
    assert denoise(*words).count("(--dim 0)") == 1
    assert "unrelated" not in denoise(*words, "--dim=0,1")


@pytest.mark.parametrize("name", ["joint", "n_joints", "Bodies", "rigid_body", "marker_id", "keypoints"])
def test_a_dimension_of_joints_is_a_batch(name, body, tmp_path):
    array = xr.DataArray(body, {name: np.arange(24)}, ("time", name, "xyz"), "pose")
    expected = mtgv.denoise(body, ROTVEC, axes=0, **FIXED)
    np.testing.assert_array_equal(mtgv.denoise(array, ROTVEC, **FIXED), expected)
    array.to_netcdf(tmp_path / "in.nc")
    denoise(tmp_path / "in.nc", tmp_path / "out.nc", "--manifold", ROTVEC)
    np.testing.assert_array_equal(xr.load_dataarray(tmp_path / "out.nc"), expected)


def test_the_guide_reads_bvh(tmp_path):
    guide = (Path(__file__).parents[2] / "docs" / "rotations.md").read_text(encoding="utf-8")
    names = {"np": np, "Rotation": Rotation}
    exec(re.search(r"```python\n(import re\n.*?)```", guide, re.DOTALL)[1], names)
    (tmp_path / "a.bvh").write_text(
        "HIERARCHY\nROOT Hips\n{\nOFFSET 0 0 0\n"
        "CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation\n"
        "JOINT Knee\n{\nOFFSET 0 1 0\nCHANNELS 3 Yrotation Xrotation Zrotation\n"
        "End Site\n{\nOFFSET 0 1 0\n}\n}\n}\nMOTION\nFrames: 1\nFrame Time: 0.01\n1 2 3 90 90 0 90 0 0\n"
    )
    # A quarter turn about z and then about the new x takes x to y, y to z and z to x.
    expected = [[np.full(3, 2 * np.pi / 3 / 3**0.5), [0, np.pi / 2, 0]]]
    np.testing.assert_allclose(names["read_bvh"](tmp_path / "a.bvh"), expected, atol=1e-12)

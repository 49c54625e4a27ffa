"""Real files, with no option but those that the file cannot tell, reopened in their field's library."""

import nibabel
import numpy as np
import pytest
import rasterio
import xarray as xr
from PIL import Image
from scipy.stats import spearmanr

from tests.io.support import command, refusal, wrap

from .test_nifti import assert_same_header
from .test_raster import assert_same_metadata, read

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

SCENE = "insar/cropA_20180106-20180518_VV_8rlks"
FEW_ITERATIONS = ("--tol", "0", "--max-iter", "10")  # these tests are about the files


def run(*words):
    status, summary = command("denoise", *words)
    assert status == 0 and "stopped at max_iter" not in summary, summary
    assert ("stopped: max_iter" in summary) == ("--max-iter" in words), summary  # a cap is not convergence
    return summary


def residues(phase):
    down, right = wrap(np.diff(phase, axis=0)), wrap(np.diff(phase, axis=1))
    return np.count_nonzero(np.abs(np.diff(down, axis=1) - np.diff(right, axis=0)) > 1)


def test_vesuvius(data_dir, tmp_path):
    run(source := data_dir / "insar/vesuvius.npy", tmp_path / "out.npy", "--manifold", "circle")
    assert residues(np.load(tmp_path / "out.npy")) < residues(np.load(source)) / 2


def test_wind_of_a_station(data_dir, tmp_path):
    run(source := next(data_dir.glob("wind/sgpmetE13*.cdf")), tmp_path / "out.cdf", "--no-adapt")
    before, after = (xr.load_dataset(path, decode_cf=False) for path in (source, tmp_path / "out.cdf"))
    xr.testing.assert_identical(before.drop_vars("wdir_vec_mean"), after.drop_vars("wdir_vec_mean"))
    old, new = before.wdir_vec_mean, after.wdir_vec_mean
    assert new.attrs.items() >= old.attrs.items() and new.min() >= 0 and new.max() <= 360
    assert np.abs(wrap(new - old, 360)).max() < 30
    assert wrap(np.diff(new), 360).std() < wrap(np.diff(old), 360).std() / 2


def test_a_complex_interferogram_with_its_coherence(data_dir, tmp_path):
    source, target = data_dir / "insar/ifg_test1.int", tmp_path / "out.int"
    run(source, target, "--weights", data_dir / "insar/coh_test1.cor")
    assert_same_metadata(source, target)
    np.testing.assert_allclose(np.abs(read(target)), np.abs(read(source)), rtol=1e-5)
    assert residues(np.angle(read(target))) < residues(np.angle(read(source))) / 10


def test_a_geotiff_once_it_is_wrapped(data_dir, tmp_path):
    source, target = tmp_path / "in.tif", tmp_path / "out.tif"
    source.write_bytes((data_dir / f"{SCENE}_eqa_unw.tif").read_bytes())
    assert "unwrapped" in refusal(source, target)
    with rasterio.open(source, "r+") as raster:
        raster.write(wrap(raster.read()))
    run(source, target, "--weights", data_dir / f"{SCENE}_flat_eqa_cc.tif")
    assert_same_metadata(source, target)
    np.testing.assert_array_equal(read(target) == 0, read(source) == 0)
    assert 0 < np.abs(wrap(read(target) - read(source))).mean() < 0.3


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("dti/7006_tensors_dipy5D", FEW_ITERATIONS),
        ("dti/scilus_tensor", ("--manifold", "spd:mrtrix")),
        ("sphere/dti_eigvec1", ("--manifold", "axis", *FEW_ITERATIONS)),
    ],
)
@pytest.mark.sweep
def test_nifti_volumes(data_dir, tmp_path, name, words):
    run(source := data_dir / f"{name}.nii.gz", target := tmp_path / "out.nii", *words)
    assert_same_header(source, target)
    before, after = (np.asarray(nibabel.load(path).dataobj) for path in (source, target))
    background = np.isnan(before).any(axis=-1) | ~np.nan_to_num(before).any(axis=-1)
    np.testing.assert_array_equal(after[background], before[background])
    assert np.isfinite(after[~background]).all() and (after != before)[~background].mean() > 0.5


def test_a_whole_scan_gives_positive_definite_tensors_inside_its_mask(data_dir, tmp_path):
    from dipy.reconst.dti import from_lower_triangular

    mask, target = data_dir / "dti/7006_mask.nii.gz", tmp_path / "out.nii"
    run(data_dir / "dti/7006_DTI_ortho.nii.gz", target, "--mask", mask, *FEW_ITERATIONS)
    ours, theirs = (nibabel.load(path) for path in (target, data_dir / "dti/7006_tensors_dipy5D.nii.gz"))
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-4)
    inside = nibabel.load(mask).get_fdata() > 0
    tensors, fitted = ours.get_fdata()[:, :, :, 0], theirs.get_fdata()[:, :, :, 0]
    assert not tensors[~inside].any()
    assert np.linalg.eigvalsh(from_lower_triangular(tensors[tensors.any(axis=-1)])).min() > 0
    for component in range(6):
        assert spearmanr(tensors[inside, component], fitted[inside, component]).statistic > 0.85


def test_a_normal_map_with_its_mask(data_dir, tmp_path):
    source, mask = data_dir / "sphere/owl_normals.png", data_dir / "sphere/owl_mask.png"
    run(source, tmp_path / "out.png", "--manifold", "sphere", "--mask", mask)
    before, after = (np.asarray(Image.open(path)) for path in (source, tmp_path / "out.png"))
    inside = np.asarray(Image.open(mask).convert("L")) > 0
    np.testing.assert_array_equal(after[~inside], before[~inside])
    np.testing.assert_allclose(np.linalg.norm(after[inside, :3] / 127.5 - 1, axis=-1), 1, atol=0.01)
    assert (after != before).any()

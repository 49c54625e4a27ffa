"""BIDS data as they are, and the noise and maps of a scan."""

import json

import nibabel
import numpy as np
import pytest

import mtgv
from tests.io.support import command, denoise, phase, refusal
from tests.support.scans import Simulated, head

CASE = Simulated(*head((16, 16, 4)), 12, 25)


def save(path, values, sidecar=None):
    nibabel.Nifti1Image(values.astype("f4"), np.eye(4)).to_filename(path.with_suffix(".nii"))
    if sidecar:
        path.with_suffix(".json").write_text(json.dumps(sidecar))
    return path.with_suffix(".nii")


def save_gradients(path, b=1000):
    np.savetxt(path.with_suffix(".bval"), CASE.bvals[None] * b / 1000)
    np.savetxt(path.with_suffix(".bvec"), CASE.bvecs.T)


def load(path):
    return nibabel.load(path, mmap=False).get_fdata()


@pytest.mark.parametrize(
    ("name", "sidecar", "scale", "manifold"),
    [
        ("sub-01_part-phase_MEGRE", {"Units": "rad"}, 1, "circle"),
        ("sub-01_part-phase_MEGRE", {"Units": "arbitrary"}, 4096 / np.pi, "circle:-4096..4096"),
        ("gre_e1_ph", {"ImageType": ["ORIGINAL", "P", "PHASE"]}, 2048 / np.pi, "circle:-2048..2048"),
    ],
)
def test_phase_is_known_by_its_name_and_sidecar(tmp_path, name, sidecar, scale, manifold):
    source = save(tmp_path / name, scale * phase((12, 10, 4, 3)), sidecar)
    assert f"on {manifold}, coupled along x, y, z" in denoise(source, tmp_path / "out.nii.gz")
    written = json.loads((tmp_path / "out.json").read_text())
    assert written.items() >= sidecar.items()
    assert written["Denoising"].items() >= {"Name": "mtgv", "manifold": manifold, "r": 0.3}.items()


@pytest.mark.parametrize(("units", "scale"), [("rad", 5), ("arbitrary", 100), ("arbitrary", 0.1)])
def test_phase_of_an_unknown_range_is_not_guessed(tmp_path, units, scale):
    source = save(tmp_path / "sub-01_part-phase_T2starw", scale * phase((12, 10, 4)), {"Units": units})
    assert "circle:LO..HI" in refusal(source, tmp_path / "out.nii")


def test_phase_is_never_fitted(tmp_path):
    source = save(tmp_path / "sub-01_part-phase_dwi", phase((8, 8, 2, 13)))
    save_gradients(source)
    for words in (["--maps", tmp_path / "m"], ["--manifold=spd"], ["--bval", source.with_suffix(".bval")]):
        assert "is phase" in refusal(source, tmp_path / "out.nii", *words)
    assert "on circle" in denoise(source, tmp_path / "out.nii")


def test_the_sidecar_of_the_input_stays_and_a_broken_one_is_ignored(tmp_path):
    source = save(tmp_path / "sub-01_part-phase_T2starw", phase((12, 10, 4)), {"Units": "rad"})
    denoise(source, source.with_suffix(".nii.gz"))
    assert json.loads(source.with_suffix(".json").read_text()) == {"Units": "rad"}
    source.with_suffix(".json").write_text("{")
    assert "is ignored" in denoise(source, tmp_path / "out.nii", "--manifold=circle")


def test_gradients_are_inherited_from_the_nearest_file_that_applies(tmp_path):
    (folder := tmp_path / "sub-01/dwi").mkdir(parents=True)
    source = save(folder / "sub-01_part-mag_dwi", CASE.dwi)
    save_gradients(tmp_path / "dwi")
    save_gradients(folder / "sub-01_acq-other_dwi", b=250)
    assert "--maps needs" in refusal(source, folder / "out.nii", "--maps", folder / "m")  # no dataset yet
    (tmp_path / "dataset_description.json").write_text("{}")
    far = mtgv.io.read(source).values
    save_gradients(folder / "sub-01_dwi", b=500)
    np.testing.assert_allclose(mtgv.io.read(source).values, 2 * far, atol=1e-7)


def test_the_maps_summary_and_sidecar_of_a_scan_give_its_noise(tmp_path):
    source = save(tmp_path / "dwi", 1000 * CASE.dwi, {"EchoTime": 0.08})
    save_gradients(source)
    report = mtgv.io.denoise_file(source, tmp_path / "out.nii", maps=tmp_path / "m", workers=1)
    noise, axial, radial = (load(tmp_path / f"m_{name}.nii.gz") for name in ("noise", "AD", "RD"))
    level = report.variables["dwi"]["noise"]
    assert level == pytest.approx(40, rel=0.1) and level == pytest.approx(np.median(noise[noise > 0]))
    assert f"noise: {level:.3g} in the signal's unit" in str(report) and "mixed: " in str(report)
    assert json.loads((tmp_path / "out.json").read_text())["Denoising"]["noise"] == level
    sizes = np.linalg.eigvalsh(mtgv.manifold("spd:nifti").matrices(load(tmp_path / "out.nii")[:, :, :, 0]))
    np.testing.assert_allclose([axial, radial], [sizes[..., 2], sizes[..., :2].mean(-1)], atol=1e-8)

    for given in (30, tmp_path / "m_noise.nii.gz"):
        status, summary = command("denoise", source, tmp_path / "out.nii", "--overwrite", "--noise", given)
        assert status == 0 and f"noise: {30 if given == 30 else level:.3g} in" in summary
    assert "that of its signals" in refusal(source, tmp_path / "no.nii", "--noise=30", "--no-adapt")
    denoise(source, tmp_path / "plain.nii", "--maps", tmp_path / "p")
    assert (tmp_path / "p_RD.nii.gz").exists() and not (tmp_path / "p_noise.nii.gz").exists()


def test_the_nearest_sidecar_overrides_what_is_inherited(tmp_path):
    (folder := tmp_path / "sub-01/anat").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "T2starw.json").write_text(json.dumps({"Units": "arbitrary", "EchoTime": 0.02}))
    source = save(folder / "sub-01_part-phase_T2starw", phase((12, 10, 4)), {"Units": "rad"})
    denoise(source, tmp_path / "out.nii", "--manifold=circle")
    written = json.loads((tmp_path / "out.json").read_text())
    assert (written["Units"], written["EchoTime"]) == ("rad", 0.02)

"""What --plot draws of a file."""

import nibabel
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import mtgv
from mtgv.io import denoise_file

QUICK = {"r": 1e-4, "tol": 0, "max_iter": 100}


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Denoises a file, and returns the panels of its plot."""
    figures, save = [], Figure.savefig

    def keep(figure, path, dpi):
        figures.append(figure)
        save(figure, path, dpi=20)

    def drawn(source, **options):
        target, picture = (tmp_path / f"out{len(figures)}{end}" for end in (source.suffix, ".png"))
        denoise_file(source, target, plot=picture, **QUICK, **options)
        return figures[-1].axes

    monkeypatch.setattr(Figure, "savefig", keep)
    return drawn


def pixels(ax):
    return np.ma.filled(ax.images[0].get_array().astype(float), np.nan)


# Voxel axes by the scanner's: as the scanner's, radiological, sagittal, and coronal.
ORIENTATIONS = [
    [[0, 1], [1, 1], [2, 1]],
    [[0, -1], [1, 1], [2, 1]],
    [[1, 1], [2, 1], [0, -1]],
    [[2, -1], [0, 1], [1, 1]],
]


def stored(values, orientation):
    return nibabel.Nifti1Image(values, np.diag([2.0, 3, 4, 1])).as_reoriented(orientation)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_a_head_is_drawn_the_same_however_its_voxels_are_stored(orientation, drawn, tmp_path, rng):
    phase, inside = rng.uniform(-1, 1, (3, 5, 7)), rng.random((3, 5, 7)) < 0.8
    for name, values in ("in", phase), ("mask", inside.astype("u1")):
        nibabel.save(stored(values, orientation), tmp_path / f"{name}.nii")
    panels = drawn(tmp_path / "in.nii", manifold="circle", mask=tmp_path / "mask.nii")
    seen = np.where(inside, phase, np.nan)
    for ax, cut in zip(panels[::3], (seen[:, :, 3], seen[:, 2], seen[1]), strict=True):
        np.testing.assert_allclose(pixels(ax), cut.T, atol=1e-6)
    assert (panels[0].get_xlim(), panels[0].get_ylim()) == ((-1, 5), (-1.5, 13.5))
    assert panels[0].get_xlabel() == "x (left to right)"


@pytest.mark.parametrize("orientation", ORIENTATIONS)
@pytest.mark.parametrize("manifold", ["spd:fsl", "spd:mrtrix", "axis"])
def test_a_fibre_from_left_to_right_is_red(manifold, orientation, drawn, tmp_path, monkeypatch):
    monkeypatch.setattr(Figure, "draw", lambda *_: None)  # the images are read from the axes
    fibre = np.eye(3)[0 if manifold == "spd:mrtrix" else orientation[0][0]]  # FSL's lie along the voxel axes
    point = fibre if manifold == "axis" else mtgv.manifold(manifold).components(np.diag(1 + 8 * fibre))
    nibabel.save(stored(np.tile(point, (3, 3, 3, 1)), orientation), tmp_path / "in.nii")
    for ax in drawn(tmp_path / "in.nii", manifold=manifold)[:2]:
        np.testing.assert_allclose(pixels(ax)[1, 1], [1, 0, 0, 1], atol=1e-6)


def test_signed_angles_are_drawn_signed(drawn, tmp_path):
    pitch = xr.DataArray([-1.0, 0.5, -2, 1, -0.5], dims="time", name="pitch", attrs={"units": "degree"})
    pitch.to_netcdf(tmp_path / "in.nc")
    for ax in drawn(tmp_path / "in.nc")[:2]:
        angles = ax.lines[-1].get_ydata()
        np.testing.assert_allclose(angles, pitch, atol=0.3)
        assert ax.yaxis.get_major_formatter()(-1) == "\N{MINUS SIGN}1"

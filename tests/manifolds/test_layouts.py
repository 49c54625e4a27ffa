"""Tracks, encoded normals and poses with rotation vectors, and arrays that are given as something else."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from scipy.spatial.transform import Rotation

import mtgv
from tests.io.support import FIXED, denoise, directions, refusal

LATLON, ENCODED = "sphere:latlon", "sphere:encoded"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def haversine(a, b):
    (lat, lon), (other_lat, other_lon) = np.radians(a).T, np.radians(b).T
    across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    return 2 * np.arcsin(np.sqrt(np.sin((lat - other_lat) / 2) ** 2 + across))


def voyage(rng, lon=179.0, low=-180):
    """Two degrees eastward from `lon`, with longitudes from `low` on or unwrapped."""
    clean = np.linspace([-30, lon], [-31, lon + 2], 200)
    noisy = rng.normal(clean, 0.004)
    if low is not None:
        noisy[:, 1] = (noisy[:, 1] - low) % 360 + low
    return clean, noisy


def test_the_distance_of_places_is_the_haversines(rng):
    a, b = rng.uniform([-90, -180], [90, 360], (2, 100, 2))
    np.testing.assert_allclose(mtgv.distance(a, b, LATLON), haversine(a, b), rtol=1e-9)


@pytest.mark.parametrize(
    ("lon", "low"), [(179, -180), (-1, -180), (179, 0), (-1, 0), (359, None), (-181, None)]
)
def test_longitudes_come_back_in_their_range(lon, low, rng):
    clean, noisy = voyage(rng, lon, low)
    noisy[50] = np.nan
    result = mtgv.denoise(noisy, LATLON, inpaint=True)
    assert haversine(result, clean).mean() < 0.4 * np.nanmean(haversine(noisy, clean))
    if low is None:
        assert abs(result - clean).max() < 0.02
    else:
        assert low <= result[:, 1].min() and result[:, 1].max() <= low + 360


def test_a_flight_over_the_pole_is_a_geodesic():
    along = np.linspace(-4, 4, 81)
    flight = np.column_stack([90 - abs(along), np.where(along < 0, 20, -160)])
    assert haversine(mtgv.denoise(flight, LATLON, r=0.1), flight).max() < 1e-9


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_metres_of_noise_are_resolved(dtype, rng):
    clean = np.linspace([48.1, 11.5], [48.104, 11.503], 300)
    noisy = rng.normal(clean, 3e-5).astype(dtype)
    assert haversine(mtgv.denoise(noisy, LATLON), clean).mean() < 0.3 * haversine(noisy, clean).mean()


@pytest.mark.parametrize("place", [(120, 30), (30, -999)])
def test_places_off_the_globe_are_refused(place):
    with pytest.raises(ValueError, match="latitude first"):
        mtgv.denoise([(0, 0), place], LATLON)


@pytest.mark.parametrize("names", [["lat", "lon"], ["GPS Latitude (deg)", "GPS Longitude (deg)"]])
def test_columns_of_a_track(names, tmp_path, rng):
    noisy = voyage(rng)[1]
    frame = pd.DataFrame(noisy, pd.date_range("2024", periods=200, freq="min", name="time"), names)
    frame.to_csv(source := tmp_path / "in.csv")
    target, expected = tmp_path / "out.csv", mtgv.denoise(noisy, LATLON, **FIXED)
    assert LATLON in refusal(source, target, "--manifold", "sphere")
    assert "latitude comes first" in refusal(source, target, "--manifold", LATLON, "--var", "3,2")
    denoise(source, target, "--manifold", LATLON)
    np.testing.assert_allclose(pd.read_csv(target)[names], expected, atol=1e-6)
    np.testing.assert_allclose(mtgv.denoise(frame, LATLON, **FIXED), expected)
    for labelled in (frame, xr.DataArray(frame)):
        with pytest.raises(ValueError, match=LATLON):
            mtgv.denoise(labelled, "sphere")
    with pytest.raises(ValueError, match="latitude comes first"):
        mtgv.denoise(frame[names[::-1]], LATLON)


def test_an_unnamed_track_is_warned_of_and_vectors_in_the_plane_are_not(rng):
    with pytest.warns(UserWarning, match=LATLON):
        mtgv.denoise(voyage(rng)[1], "sphere", **FIXED)
    turning = 40 * np.column_stack([np.cos(slow := np.linspace(0, 0.1, 200)), np.sin(slow)])
    for vectors in (turning, pd.DataFrame(rng.normal([5, 3], 0.3, (200, 2)), columns=["v_lon", "v_lat"])):
        np.testing.assert_allclose(np.linalg.norm(mtgv.denoise(vectors, "sphere", **FIXED), axis=1), 1)


def pixels_of(normals, dtype):
    return np.rint((normals.astype(float) + 1) / 2 * np.iinfo(dtype).max).astype(dtype)


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4"])
def test_encoded_normals_come_back_unrounded_on_their_scale(dtype):
    white, pixels = np.iinfo(dtype).max, pixels_of(directions(), dtype)
    normals = pixels / white * 2 - 1
    pixels[0, :3], normals[0, :3] = [[0], [white // 2], [white]], np.nan
    result, expected = mtgv.denoise(pixels, ENCODED, **FIXED), mtgv.denoise(normals, "sphere", **FIXED)
    assert result.dtype == np.float64
    np.testing.assert_array_equal(result[0, :3], pixels[0, :3])
    np.testing.assert_allclose(result[1:] / white * 2 - 1, expected[1:], atol=1e-9)
    moved = mtgv.distance(normals, expected, "sphere")
    np.testing.assert_allclose(mtgv.distance(pixels, result, ENCODED), moved, atol=1e-9)


@pytest.mark.parametrize("white", [1, 255])
def test_a_pixel_that_overshoots_white_does_not_change_the_depth(white):
    """Resampling and sharpening leave such pixels in floating-point maps."""
    pixels = (np.array([[0, 0, 1.02], [0.6, 0, 0.8]]) + 1) / 2 * white
    assert mtgv.distance(pixels, pixels[::-1], ENCODED)[0] == pytest.approx(np.arccos(0.8))


def test_a_black_region_is_filled_at_the_depth_of_its_type():
    filled = mtgv.manifold(ENCODED).encode(np.array([[0.0], [0], [1]]), like=np.zeros((1, 3), "u2"))
    assert filled.tolist() == [[32767.5, 32767.5, 65535]]


def test_files_of_encoded_normals(tmp_path):
    pixels = pixels_of(directions(), "u1")
    np.save(tmp_path / "in.npy", pixels)
    tifffile.imwrite(tmp_path / "in.tif", pixels, photometric="rgb")
    for suffix in ("npy", "tif"):
        denoise(tmp_path / f"in.{suffix}", tmp_path / f"out.{suffix}", "--manifold", ENCODED)
    image = tifffile.imread(tmp_path / "out.tif")
    assert image.dtype == np.uint8
    np.testing.assert_allclose(image, np.load(tmp_path / "out.npy"), atol=0.51)


def test_what_is_no_normal_map_is_not_taken_for_one(rng):
    with pytest.raises(ValueError, match="not negative"):
        mtgv.denoise(-directions(), ENCODED)
    colours = rng.integers(100, 160, (20, 24, 3), "u1")
    with pytest.warns(UserWarning, match="keep-length"):
        mtgv.denoise(colours, ENCODED, **FIXED)
    np.testing.assert_allclose(np.linalg.norm(mtgv.denoise(colours, "sphere", **FIXED), axis=-1), 1)


@pytest.mark.parametrize("manifold", ["sphere", "axis"])
@pytest.mark.parametrize(
    ("data", "advice"),
    [
        (pixels_of(directions(), "u1"), ENCODED),
        (pixels_of(directions(), "u2").astype("f4"), ENCODED),
        ((directions() + 1) / 2, ENCODED),
        (np.moveaxis(directions((20, 6)), -1, 0), "along axis 0"),
        (np.moveaxis(directions((20, 6)), -1, 1), "along axis 1"),
    ],
)
def test_normals_in_another_layout_are_warned_of(data, advice, manifold):
    with pytest.warns(UserWarning, match=advice):
        mtgv.estimate_noise(data, manifold)


def test_the_command_and_lazy_arrays_warn_too(tmp_path):
    warnings.simplefilter("always")  # the command prints them
    pixels = pixels_of(directions(), "u1")
    for data, advice in ((pixels, ENCODED), (np.moveaxis(directions((20, 5)), -1, 0), "--components")):
        np.save(tmp_path / "in.npy", data)
        assert advice in denoise(
            tmp_path / "in.npy", tmp_path / "out.npy", "--manifold=sphere", "--overwrite"
        )
    with pytest.warns(UserWarning, match=ENCODED):
        mtgv.denoise(da.from_array(pixels), "sphere", **FIXED).compute()


def test_poses_with_rotation_vectors_are_those_with_quaternions(tmp_path, rng):
    poses = rng.normal(np.linspace([0, 0, 0, 0, 0, 2.5], [3, 1, 0, 0.2, 0, 3.8], 80), 0.02)
    other = np.hstack([poses[:, :3], Rotation.from_rotvec(poses[:, 3:]).as_quat()])
    result, expected = (
        mtgv.denoise(data, f"pose:xyz-{layout}", **FIXED)
        for data, layout in ((poses, "rotvec"), (other, "xyzw"))
    )
    np.testing.assert_allclose(result[:, :3], expected[:, :3], atol=1e-8)
    assert (
        Rotation.from_rotvec(result[:, 3:]) * Rotation.from_quat(expected[:, 3:]).inv()
    ).magnitude().max() < 1e-8
    assert 1e-3 < abs(result - poses).max() < 0.2  # also past half a turn
    pd.DataFrame(poses, columns=["x", "y", "z", "rx", "ry", "rz"]).to_csv(tmp_path / "in.csv", index=False)
    denoise(tmp_path / "in.csv", tmp_path / "out.csv", "--manifold", "pose:xyz-rotvec")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv"), result, atol=1e-6)

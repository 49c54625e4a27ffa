import numpy as np
import pytest
import rasterio
import rioxarray
import tifffile
import xarray as xr
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

import mtgv
from tests.io.support import FIXED, SHAPE, assert_same_angles, denoise, directions, phase, refusal

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

GRID = {"crs": "EPSG:32633", "transform": Affine(30, 0, 440_000, 0, -30, 4_520_000)}
FRINGES = (np.linspace(1, 2, SHAPE[1]) * np.exp(1j * phase())).astype("c8")
COHERENCE = np.linspace(0.1, 1, phase().size, dtype="f4").reshape(SHAPE)


def write(path, *bands, **profile):
    height, width = bands[0].shape
    profile = {"driver": "GTiff", "dtype": bands[0].dtype, **GRID, **profile}
    with rasterio.open(path, "w", width=width, height=height, count=len(bands), **profile) as raster:
        raster.write(np.stack(bands))
        raster.update_tags(WAVELENGTH="0.0555")
    return path


def read(path, band=1, **options):
    with rasterio.open(path) as raster:
        return raster.read(band, **options)


def assert_same_metadata(source, target):
    with rasterio.open(source) as before, rasterio.open(target) as after:
        assert after.profile == before.profile
        assert after.tags().items() >= before.tags().items()
        assert after.descriptions == before.descriptions


@pytest.mark.parametrize(
    "profile",
    [
        {"nodata": 0, "compress": "lzw"},
        {"nodata": -9999, "tiled": True, "blockxsize": 16, "blockysize": 16},
        {"nodata": np.finfo("f4").min, "transform": GRID["transform"] @ Affine.rotation(12)},
    ],
)
def test_crs_transform_and_nodata_survive(tmp_path, profile):
    hole = np.tri(*SHAPE, -12, dtype=bool)
    source = write(tmp_path / "in.tif", np.where(hole, profile["nodata"], phase()), **profile)
    denoise(source, tmp_path / "out.tif", "--manifold", "circle")
    expected = mtgv.denoise(np.where(hole, np.nan, phase()), "circle", **FIXED)
    assert_same_angles(read(tmp_path / "out.tif", masked=True).filled(np.nan), expected)
    assert_same_metadata(source, tmp_path / "out.tif")


def test_a_result_never_turns_into_nodata(tmp_path):
    stored = np.full(SHAPE, 2 * np.pi, "f4")  # the same angle as the nodata value
    denoise(write(tmp_path / "in.tif", stored, nodata=0), tmp_path / "out.tif", "--manifold", "circle")
    assert_same_angles(read(tmp_path / "out.tif", masked=True).filled(np.nan), stored)


@pytest.mark.parametrize(
    ("driver", "name"), [("GTiff", "tif"), ("ENVI", "int"), ("ISCE", "int"), ("ROI_PAC", "int")]
)
def test_complex_interferograms_keep_amplitude_and_driver(tmp_path, driver, name):
    grid = {} if driver in ("GTiff", "ENVI") else {"crs": None, "transform": None}
    source, target = write(tmp_path / f"in.{name}", FRINGES, driver=driver, **grid), tmp_path / f"out.{name}"
    denoise(source, target)
    np.testing.assert_array_equal(read(target), mtgv.denoise(FRINGES, "circle", **FIXED))
    assert_same_metadata(source, target)
    assert not any(b"partial" in path.read_bytes() for path in tmp_path.iterdir())


def test_a_big_endian_envi_file_with_keys_of_its_own(tmp_path):
    (tmp_path / "in.diff").write_bytes(FRINGES.astype(">c8").tobytes())
    (tmp_path / "in.hdr").write_text(
        "ENVI\nsamples = 24\nlines = 20\nbands = 1\ndata type = 6\nbyte order = 1\nsensor type = ERS\n"
    )
    header = (tmp_path / "in.hdr").read_text()
    denoise(tmp_path / "in.diff", tmp_path / "in.filt")
    np.testing.assert_array_equal(read(tmp_path / "in.filt"), mtgv.denoise(FRINGES, "circle", **FIXED))
    assert (tmp_path / "in.hdr").read_text() == header
    assert "sensor type = ERS" in (tmp_path / "in.filt.hdr").read_text()


def test_complex_integers_in_radar_coordinates(tmp_path):
    points = [
        GroundControlPoint(row, col, 14 + col / 99, 40 - row / 99) for row, col in [(0, 0), (0, 9), (9, 0)]
    ]
    stored = np.round(FRINGES * 500)
    source = write(
        tmp_path / "in.tif", stored, dtype="complex_int16", transform=None, gcps=points, crs="EPSG:4326"
    )
    denoise(source, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert [(point.x, point.y) for point in raster.gcps[0]] == [(point.x, point.y) for point in points]
        assert raster.gcps[1] == "EPSG:4326"
        np.testing.assert_array_equal(raster.read(1), mtgv.denoise(stored, "circle", **FIXED))


def test_a_cloud_optimised_file_stays_one(tmp_path):
    source = write(tmp_path / "in.tif", phase((40, 150)), driver="COG", blocksize=128)
    denoise(source, tmp_path / "out.tif", "--manifold", "circle")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert np.isin(raster.read(1, out_shape=(20, 75)), raster.read(1)).all()  # no averages of angles
    assert_same_metadata(source, tmp_path / "out.tif")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.tif", "out.tif"]


def test_a_mask_band_marks_no_data(tmp_path):
    source, valid = write(tmp_path / "in.tif", phase()), COHERENCE > 0.3
    with rasterio.open(source, "r+") as raster:
        raster.write_mask(valid)
    denoise(source, tmp_path / "out.tif", "--manifold", "circle")
    expected = mtgv.denoise(np.where(valid, phase(), np.nan), "circle", **FIXED)
    assert_same_angles(read(tmp_path / "out.tif", masked=True).filled(np.nan), expected)
    denoise(source, tmp_path / "filled.tif", "--manifold", "circle", "--inpaint")
    expected = mtgv.denoise(np.where(valid, phase(), np.nan), "circle", inpaint=True, **FIXED)
    assert_same_angles(read(tmp_path / "filled.tif", masked=True).filled(np.nan), expected)


def test_phase_in_bytes_with_zero_for_nodata(tmp_path):
    stored = ((phase() + np.pi) * (128 / np.pi)).astype("u1")
    denoise(write(tmp_path / "in.tif", stored, nodata=0), tmp_path / "out.tif", "--manifold", "circle")
    expected = mtgv.denoise(np.where(stored, stored, np.nan).astype("f4"), "circle:0..256", **FIXED)
    result = read(tmp_path / "out.tif", masked=True)
    assert result.dtype == np.uint8
    assert_same_angles(result.astype(float).filled(np.nan), expected, 1, 256)


def test_one_band_of_several_with_another_as_weights(tmp_path):
    source, target = write(tmp_path / "in.tif", COHERENCE, phase()), tmp_path / "out.tif"
    with rasterio.open(source, "r+") as raster:
        raster.descriptions, raster.units = ("coherence", "phase"), ("", "radians")
    assert "1 (coherence), 2 (phase)" in refusal(source, target)
    assert "no band '3'" in refusal(source, target, "--var", "3")
    denoise(source, target, "--var", "phase", "--weights", "1")
    np.testing.assert_array_equal(read(target, 1), COHERENCE)
    np.testing.assert_array_equal(
        read(target, 2), mtgv.denoise(phase(), "circle", weights=COHERENCE, **FIXED)
    )
    with rasterio.open(target) as raster:
        assert (raster.descriptions, raster.units[1]) == (("coherence", "phase"), "radians")


def test_bands_as_the_components_of_a_vector(tmp_path):
    source = write(tmp_path / "in.tif", *np.moveaxis(directions(), -1, 0))
    denoise(source, tmp_path / "out.tif", "--manifold", "sphere")
    expected = mtgv.denoise(directions(), "sphere", **FIXED)
    np.testing.assert_array_equal(read(tmp_path / "out.tif", None), np.moveaxis(expected, -1, 0))


SOUTH_UP = Affine(30, 0, 440_000, 0, 30, 4_520_000 - 30 * SHAPE[0])
SAME_GRID = {
    "GeoTIFF": ("coh.tif", COHERENCE, {}),
    "ENVI": ("coh.cor", COHERENCE, {"driver": "ENVI"}),
    "complex": ("coh.tif", COHERENCE * np.complex64(1j), {}),
    "bare": ("coh.tif", COHERENCE, {"crs": None, "transform": None}),
}


@pytest.mark.parametrize("kind", SAME_GRID)
def test_coherence_as_weights(tmp_path, kind):
    name, stored, profile = SAME_GRID[kind]
    weights = write(tmp_path / name, stored, **profile)
    denoise(write(tmp_path / "in.tif", FRINGES), tmp_path / "out.tif", "--weights", weights)
    expected = mtgv.denoise(FRINGES, "circle", weights=COHERENCE, **FIXED)
    np.testing.assert_array_equal(read(tmp_path / "out.tif"), expected)


@pytest.mark.parametrize(
    ("stored", "profile", "cause"),
    [
        (COHERENCE[1:], {}, "shape"),
        (COHERENCE[:1], {}, "shape"),
        (COHERENCE.T, {}, "shape"),
        (COHERENCE, {"crs": "EPSG:32634"}, "CRS"),
        (COHERENCE, {"transform": SOUTH_UP}, "transform"),
        (COHERENCE, {"transform": GRID["transform"] @ Affine.translation(0.5, 0)}, "0.5 samples"),
        (COHERENCE, {"transform": GRID["transform"] @ Affine.rotation(5)}, "transform"),
    ],
)
def test_a_mismatched_grid_is_refused(tmp_path, stored, profile, cause):
    weights = write(tmp_path / "coh.tif", stored, **profile)
    message = refusal(write(tmp_path / "in.tif", FRINGES), tmp_path / "out.tif", "--weights", weights)
    assert "not on the grid" in message and cause in message


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # rioxarray's use of affine
@pytest.mark.parametrize("name", ["out.int", "out.nc"])
def test_conversion_keeps_the_georeferencing(tmp_path, name):
    denoise(write(tmp_path / "in.tif", phase()), tmp_path / name, "--manifold", "circle")
    opened = xr.load_dataset(tmp_path / name, decode_coords="all").band_1 if name == "out.nc" else None
    with rioxarray.open_rasterio(tmp_path / name) if opened is None else opened as result:
        assert (result.rio.crs.to_epsg(), result.rio.transform()) == (32633, GRID["transform"])
        np.testing.assert_array_equal(result.squeeze(), mtgv.denoise(phase(), "circle", **FIXED))


def test_a_virtual_raster_is_written_as_a_real_one(tmp_path):
    import rasterio.shutil

    real = write(tmp_path / "real.tif", FRINGES)
    rasterio.shutil.copy(real, source := tmp_path / "in.vrt", driver="VRT")
    assert ".tif" in refusal(source, tmp_path / "out.vrt")
    assert "never replaced" in refusal(source, real, "--overwrite")
    denoise(source, tmp_path / "out.tif")
    np.testing.assert_array_equal(read(tmp_path / "out.tif"), mtgv.denoise(FRINGES, "circle", **FIXED))


def test_overwriting_takes_stale_overviews_away(tmp_path):
    write(tmp_path / "out.tif", COHERENCE)
    write(tmp_path / "out.tif.ovr", COHERENCE[::2, ::2])
    denoise(write(tmp_path / "in.tif", FRINGES), tmp_path / "out.tif", "--overwrite")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.tif", "out.tif"]


def test_a_raw_file_without_its_header(tmp_path):
    for name in ("in.int", "in.flat"):
        FRINGES.tofile(tmp_path / name)
        assert "header" in refusal(tmp_path / name, tmp_path / "out.tif")


def test_bytes_are_not_taken_for_the_components_of_normals(tmp_path):
    source = write(tmp_path / "in.tif", *np.moveaxis((directions() + 1) * 127.5, -1, 0).astype("u1"))
    assert "normal map" in refusal(source, tmp_path / "out.tif", "--manifold", "sphere")


def named(path, *descriptions):
    with rasterio.open(path, "r+") as raster:
        raster.descriptions = descriptions
    return path


@pytest.mark.parametrize(
    ("names", "scale", "words"),
    [
        (("i", "q"), 1, ()),
        (("ifg_Real", "ifg_Imaginary"), 1, ("--var", "all", "--chunks", "16", "--halo", "40")),
        (("", ""), 100, ("--manifold", "circle")),
        (("", ""), 1 / np.abs(FRINGES), ("--manifold", "circle")),
        (("a", "b"), 1, ("--var", "a+2")),
    ],
)
def test_real_and_imaginary_bands_are_one_complex_image(tmp_path, names, scale, words):
    values = FRINGES * scale
    values[:2], values[5, 5] = 0, 1j * abs(values[5, 5])
    source = named(write(tmp_path / "in.tif", values.real, values.imag, nodata=0), *names)
    denoise(source, tmp_path / "out.tif", *words)
    real, imag = read(tmp_path / "out.tif", None)
    np.testing.assert_allclose(real + 1j * imag, mtgv.denoise(values, "circle", **FIXED), rtol=1e-4)


@pytest.mark.parametrize("bands", [(phase(), phase(seed=1)), (COHERENCE * 50, phase() * 9)])
def test_other_pairs_of_bands_are_not_taken_for_complex(tmp_path, bands):
    source = write(tmp_path / "in.tif", *bands)
    assert "--var 1+2" in refusal(source, tmp_path / "out.tif", "--manifold", "circle")


def test_weights_with_two_bands_get_advice_that_works(tmp_path):
    source, weights = write(tmp_path / "in.tif", FRINGES), write(tmp_path / "coh.tif", phase(), COHERENCE)
    message = refusal(source, tmp_path / "out.tif", "--weights", weights)
    assert message.endswith(f"--weights {weights}:2\n")
    denoise(source, tmp_path / "out.tif", *message.split()[-2:])
    expected = mtgv.denoise(FRINGES, "circle", weights=COHERENCE, **FIXED)
    np.testing.assert_array_equal(read(tmp_path / "out.tif"), expected)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_bands_whose_names_are_taken_are_renamed(tmp_path, name):
    names = ("x", "y", "z", "z", "spatial_ref", "..")
    bands = [phase(seed=seed) for seed in range(len(names))]
    source = named(write(tmp_path / "in.tif", *bands), *names)
    assert "'x'" in denoise(source, tmp_path / name, "--manifold", "circle", "--var", "all")
    result = xr.load_dataset(tmp_path / name)
    assert (result.x[0], result.band_1.long_name) == (440_015, "x")
    for key, band in zip(("band_1", "band_2", "z", "band_4", "band_5", "band_6"), bands):
        np.testing.assert_array_equal(result[key], mtgv.denoise(band, "circle", **FIXED))


@pytest.mark.parametrize("words", [(), ("--chunks", "16")])
def test_further_pages_are_copied_or_named(tmp_path, words):
    source = write(tmp_path / "in.tif", phase())
    for seed in (1, 2):
        write(source, phase(seed=seed), append_subdataset="YES")
    said = denoise(source, tmp_path / "out.tif", "--manifold", "circle", *words)
    assert "only the first of 3 pages is denoised" in said and "could not keep" not in said
    for seed in (1, 2):
        with rasterio.open(f"GTIFF_DIR:{seed + 1}:{tmp_path / 'out.tif'}") as page:
            np.testing.assert_array_equal(page.read(1), phase(seed=seed))
            assert page.transform == GRID["transform"]
    assert "could not keep page 2, page 3" in denoise(source, tmp_path / "out.nc", "--manifold", "circle")


@pytest.mark.parametrize("registration", [1, 2], ids=["area", "point"])
def test_control_points_stay_where_they_are(tmp_path, registration):
    ties = [
        v for row, col in ((0, 0), (0, 23), (19, 0)) for v in (col, row, 0, 10 + col / 9, 50 - row / 9, 0)
    ]
    keys = [1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, registration, 2048, 0, 1, 4326]
    tags = '<GDALMetadata><Item name="wavelength" sample="0">0.055</Item></GDALMetadata>'
    extra = [(33922, "d", len(ties), ties), (34735, "H", len(keys), keys), (42112, "s", 0, tags)]
    tifffile.imwrite(source := tmp_path / "in.tif", phase(), extratags=extra)
    denoise(source, tmp_path / "out.tif", "--manifold", "circle", "--coherence", tmp_path / "c.tif")
    for name in ("out.tif", "c.tif"):
        with tifffile.TiffFile(tmp_path / name) as file:
            assert list(file.pages[0].tags[33922].value) == ties
            assert file.geotiff_metadata["GTRasterTypeGeoKey"] == registration
    assert "could not keep the control points" in denoise(source, tmp_path / "out.nc", "--manifold", "circle")
    assert xr.load_dataset(tmp_path / "out.nc").band_1.attrs["wavelength"] == "0.055"


def test_a_masked_integer_raster_keeps_a_nodata_value_through_the_accessor(tmp_path):
    stored = np.where(np.tri(*SHAPE, -15, dtype=bool), 65535, np.degrees(phase()) % 360 * 100).astype("u2")
    with rioxarray.open_rasterio(write(tmp_path / "in.tif", stored, nodata=65535), masked=True) as image:
        image.squeeze().mtgv.denoise("circle:0..36000", **FIXED).rio.to_raster(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert np.isnan(raster.nodata)
        np.testing.assert_array_equal(raster.read_masks(1) == 0, stored == 65535)

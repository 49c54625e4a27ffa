import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

import mtgv
from tests.io.support import FIXED, SHAPE, assert_same_angles, denoise, directions, phase, refusal

BACKGROUND = np.tri(*SHAPE, -12, dtype=bool)
depths = pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
kinds = pytest.mark.parametrize("suffix", ["png", "tif"])


def write(path, pixels):
    if path.suffix == ".png":
        path.write_bytes(imagecodecs.png_encode(pixels))
    else:
        tifffile.imwrite(path, pixels, compression="lzw")
    return path


def read(path):
    return imagecodecs.png_decode(path.read_bytes()) if path.suffix == ".png" else tifffile.imread(path)


def phase_pixels(dtype=np.uint8):
    return ((phase() + np.pi) / (2 * np.pi) * np.iinfo(dtype).max).astype(dtype)


@depths
@kinds
@pytest.mark.parametrize("shade", [0, 0.5, 1], ids=["black", "grey", "white"])
def test_normal_maps_keep_depth_and_background(tmp_path, dtype, suffix, shade):
    top = np.iinfo(dtype).max
    pixels = np.rint(np.where(BACKGROUND[..., None], shade, (directions() + 1) / 2) * top).astype(dtype)
    denoise(write(tmp_path / f"in.{suffix}", pixels), tmp_path / f"out.{suffix}", "--manifold", "sphere")
    result = read(tmp_path / f"out.{suffix}")
    assert result.dtype == dtype
    np.testing.assert_array_equal(result[BACKGROUND], pixels[BACKGROUND])
    normals = np.where(BACKGROUND[..., None], np.nan, pixels / top * 2 - 1).astype("f4")
    expected = (mtgv.denoise(normals, "sphere", **FIXED) + 1) / 2 * top
    np.testing.assert_allclose(result[~BACKGROUND], expected[~BACKGROUND], atol=0.55)


@depths
@kinds
def test_the_range_of_the_pixels_is_one_turn_of_phase(tmp_path, dtype, suffix):
    pixels, turn = phase_pixels(dtype), np.iinfo(dtype).max + 1
    denoise(write(tmp_path / f"in.{suffix}", pixels), tmp_path / f"out.{suffix}", "--manifold", "circle")
    result = read(tmp_path / f"out.{suffix}")
    assert result.dtype == dtype
    assert_same_angles(result, mtgv.denoise(pixels.astype("f4"), f"circle:0..{turn}", **FIXED), 0.51, turn)


@kinds
def test_colour_keeps_its_brightness_and_alpha(tmp_path, suffix):
    colours = np.rint(np.abs(directions()) * np.linspace(60, 240, SHAPE[1])[:, None]).astype("f4")
    pixels = np.dstack([colours, np.where(BACKGROUND, 0, 200)]).astype("u1")
    source, target = write(tmp_path / f"in.{suffix}", pixels), tmp_path / f"out.{suffix}"
    denoise(source, target, "--manifold", "sphere:keep-length")
    expected = mtgv.denoise(np.where(BACKGROUND[..., None], np.nan, colours), "sphere:keep-length", **FIXED)
    np.testing.assert_allclose(read(target)[~BACKGROUND, :3], expected[~BACKGROUND], atol=0.51)
    np.testing.assert_array_equal(read(target)[BACKGROUND], pixels[BACKGROUND])
    np.testing.assert_array_equal(read(target)[..., 3], pixels[..., 3])


def test_png_text_and_resolution_survive_a_one_bit_mask(tmp_path):
    info = PngImagePlugin.PngInfo()
    info.add_text("Source", "a bench")
    Image.fromarray(phase_pixels()).convert("RGB").save(tmp_path / "in.png", pnginfo=info, dpi=(300, 300))
    Image.fromarray(~BACKGROUND).save(tmp_path / "mask.png")
    denoise(
        tmp_path / "in.png", tmp_path / "out.png", "--manifold", "circle", "--mask", tmp_path / "mask.png"
    )
    with Image.open(tmp_path / "in.png") as before, Image.open(tmp_path / "out.png") as after:
        assert (after.info, after.mode) == (before.info, "RGB")
        expected = mtgv.denoise(phase_pixels().astype("f4"), "circle:0..256", mask=~BACKGROUND, **FIXED)
        assert_same_angles(after.convert("L"), expected, 0.51, 256)


def test_an_imagej_stack_of_floats(tmp_path):
    stack, metadata = phase((2, *SHAPE)), {"axes": "TYX", "unit": "um", "finterval": 0.5}
    tifffile.imwrite(tmp_path / "in.tif", stack, imagej=True, resolution=(4, 4), metadata=metadata)
    assert ".tif" in refusal(
        tmp_path / "in.tif", tmp_path / "out.png", "--manifold", "circle", "--dim", "y,x"
    )
    denoise(tmp_path / "in.tif", tmp_path / "out.tif", "--manifold", "circle", "--dim", "y,x")
    with tifffile.TiffFile(tmp_path / "in.tif") as before, tifffile.TiffFile(tmp_path / "out.tif") as after:
        assert after.imagej_metadata == before.imagej_metadata
        assert after.pages.first.resolution == (4, 4)
        np.testing.assert_array_equal(after.asarray(), mtgv.denoise(stack, "circle", axes=(1, 2), **FIXED))


def test_an_ome_stack_keeps_its_description(tmp_path):
    metadata = {"axes": "TYX", "PhysicalSizeX": 0.25}
    tifffile.imwrite(tmp_path / "in.ome.tif", phase((2, *SHAPE)), metadata=metadata)
    denoise(tmp_path / "in.ome.tif", tmp_path / "out.ome.tif", "--manifold", "circle", "--dim", "y,x")
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as file:
        assert file.series[0].axes == "TYX" and 'PhysicalSizeX="0.25"' in file.ome_metadata
        expected = mtgv.denoise(phase((2, *SHAPE)), "circle", axes=(1, 2), **FIXED)
        np.testing.assert_array_equal(file.asarray(), expected)


def test_a_tiff_with_separate_planes_becomes_a_png(tmp_path):
    pixels = np.rint((directions() + 1) * 32767.5).astype("u2")
    tifffile.imwrite(tmp_path / "planes.tif", np.moveaxis(pixels, -1, 0), photometric="rgb", planarconfig=2)
    denoise(tmp_path / "planes.tif", tmp_path / "a.png", "--manifold", "sphere")
    denoise(write(tmp_path / "in.png", pixels), tmp_path / "b.tif", "--manifold", "sphere")
    np.testing.assert_array_equal(read(tmp_path / "a.png"), read(tmp_path / "b.tif"))


def test_channels_that_do_not_suit_the_manifold(tmp_path):
    grey, target = write(tmp_path / "grey.png", phase_pixels()), tmp_path / "out.png"
    colour = write(tmp_path / "colour.png", (np.abs(directions()) * 100).astype("u1"))
    assert "one channel" in refusal(grey, target, "--manifold", "sphere")
    assert "circle:0..256" in refusal(grey, target, "--manifold", "circle:degrees")
    assert "in colour" in refusal(colour, target, "--manifold", "circle")
    assert "normal map" in refusal(colour, target)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (0.5, 0.5)])
def test_normals_as_floats_keep_their_convention(tmp_path, scale, offset):
    normals = np.abs(directions())  # so that both conventions lie in 0..1
    tifffile.imwrite(tmp_path / "in.tif", normals * scale + offset, photometric="rgb")
    denoise(tmp_path / "in.tif", tmp_path / "out.tif", "--manifold", "sphere")
    expected = mtgv.denoise(normals, "sphere", **FIXED) * scale + offset
    np.testing.assert_allclose(read(tmp_path / "out.tif"), expected, atol=1e-4)


@pytest.mark.parametrize("target", ["out.tif", "out.nc"])
def test_bands_of_a_tiff_in_radar_coordinates(tmp_path, target):
    source, weights = tmp_path / "in.tif", np.abs(phase(seed=1))
    tifffile.imwrite(source, np.dstack([weights, phase()]), photometric="minisblack", planarconfig="contig")
    denoise(source, tmp_path / target, "--manifold", "circle", "--var", "2", "--weights", f"{source}:1")
    first, second = (
        mtgv.io.read(tmp_path / target, var=f"band_{n}" if "nc" in target else n) for n in (1, 2)
    )
    np.testing.assert_array_equal(first, weights)
    assert_same_angles(second, mtgv.denoise(phase(), "circle", weights=weights, **FIXED))


def test_tags_that_are_not_copied_are_named(tmp_path):
    tags = [(315, "s", 0, "Ada"), (285, "s", 0, "left"), (65000, "H", 1, 7)]
    tifffile.imwrite(source := tmp_path / "in.tif", phase(), extratags=tags)
    said = denoise(source, tmp_path / "out.tif", "--manifold", "circle")
    assert "could not keep the tag PageName, the tag 65000\n" in said

"""Raw rasters are checked by NumPy's reading of their bytes, and by GDAL's of their headers."""

import re

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import mtgv
from tests.io import radar_files as files
from tests.io.formats.test_raster import read
from tests.io.formats.test_raster import write as write_tiff
from tests.io.radar_files import COHERENCE, FRINGES, LINES, WIDTH, names, samples, solved
from tests.io.support import SHAPE, denoise, phase, refusal

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
equal = np.testing.assert_array_equal
CIRCLE = ("--manifold", "circle")


@pytest.mark.parametrize("words", [(), ("--chunks", "16", "--halo", "40")])
def test_envi_keeps_its_byte_order_and_its_header(tmp_path, words):
    source = files.write_envi(
        tmp_path / "in.diff", FRINGES, order=">", more="; a remark\r\nlooks = {4,\n 1}\n"
    )
    denoise(source, target := tmp_path / "out.diff", *words)
    np.testing.assert_allclose(samples(target, ">c8"), solved(), atol=1e-4)
    equal(read(target), samples(target, ">c8"))
    assert (tmp_path / "out.diff.hdr").read_bytes() == (tmp_path / "in.diff.hdr").read_bytes()
    with rasterio.open(target) as raster:
        assert raster.tags(1)["mtgv_r"] == "0.3"
        assert 0 < float(raster.tags(1)["mtgv_moved_rms"]) < float(raster.tags(1)["mtgv_moved_max"])


@pytest.mark.parametrize("interleave", files.AXES)
def test_other_bands_the_offset_and_the_padding_are_copied(tmp_path, interleave):
    hole = np.tri(*SHAPE, -12, dtype=bool)
    stored, layout = np.where(hole, -9999, phase()), {"order": ">", "interleave": interleave, "offset": 12}
    source = files.write_envi(tmp_path / "in.img", COHERENCE, stored, **layout, data_ignore_value=-9999)
    expected = np.where(hole, -9999, solved(np.where(hole, np.nan, phase())))
    twin = files.write_envi(tmp_path / "twin.img", COHERENCE, expected, **layout)
    source.write_bytes(source.read_bytes() + b"the end")
    denoise(source, tmp_path / "out.img", "--var", "2", *CIRCLE)
    assert (tmp_path / "out.img").read_bytes() == twin.read_bytes() + b"the end"


@pytest.mark.parametrize("gain", [1, 0.5])
def test_integers_that_become_floats_keep_their_byte_order(tmp_path, gain):
    stored = np.rint(phase() * 100).astype("i2")
    source = files.write_envi(
        tmp_path / "in.img", stored, order=">", offset=8, data_gain_values=f"{{{gain}}}"
    )
    denoise(source, target := tmp_path / "out.img", "--manifold", "euclidean")
    equal(samples(target, ">f4"), solved(stored * np.float32(gain), "euclidean"))
    equal(mtgv.io.read(target), samples(target, ">f4"))


def test_isce_gets_its_own_xml_and_vrt_with_the_names_replaced(tmp_path):
    source = files.write_isce(tmp_path / "in.int", FRINGES)
    for given, name in ((source, "filt.int"), (tmp_path / "in.int.vrt", "by_vrt.int")):
        denoise(given, tmp_path / name)
        for suffix in (".xml", ".vrt"):
            original = (tmp_path / f"in.int{suffix}").read_text()
            assert (tmp_path / f"{name}{suffix}").read_text() == original.replace("in.int", name)
        equal(read(tmp_path / name), solved())
        equal(read(tmp_path / f"{name}.vrt"), solved())


@pytest.mark.parametrize(
    ("named", "target", "expected"),
    [
        ("merged/in.int", "a&b.int", "merged/a&amp;b.int"),
        ("/moved/since/in.int", "out.int", "{}/out.int"),
        ("merged/in.int", "other/out.int", "{}/other/out.int"),
        ("renamed_since.int", "other/out.int", "out.int"),
    ],
)
def test_isce_is_never_sent_back_to_the_input(tmp_path, named, target, expected):
    (tmp_path / "other").mkdir()
    denoise(files.write_isce(tmp_path / "in.int", FRINGES, named=named), tmp_path / target)
    text = (tmp_path / f"{target}.xml").read_text()
    assert f"<value>{expected.format(tmp_path)}</value>" in text and named not in text
    equal(read(tmp_path / f"{target}.vrt"), solved())


def test_isce_with_amplitude_and_phase_in_turns(tmp_path):
    denoise(
        files.write_isce(tmp_path / "in.unw", COHERENCE, phase()), tmp_path / "out.unw", "--var", "2", *CIRCLE
    )
    equal(samples(tmp_path / "out.unw", "f4", (LINES, 2, WIDTH)), np.stack([COHERENCE, solved(phase())], 1))


def test_a_file_that_only_a_vrt_describes(tmp_path):
    source = files.write_gamma(tmp_path / "in.diff", parameters=None)
    vrt = files.write_vrt(source, order="MSB")
    denoise(source, tmp_path / "a.diff")
    denoise(vrt, tmp_path / "b.diff")
    for name, opened in (("a.diff", "a.diff.vrt"), ("b.diff", "b.diff")):
        equal(samples(tmp_path / name, ">c8"), solved())
        equal(read(tmp_path / opened), solved())


def test_roi_pac_gets_its_resource_file_and_no_xml(tmp_path):
    denoise(source := files.write_roi_pac(tmp_path / "in.int"), tmp_path / "out.int")
    assert names(tmp_path) == ["in.int", "in.int.rsc", "out.int", "out.int.rsc"]
    assert (tmp_path / "out.int.rsc").read_text() == (tmp_path / "in.int.rsc").read_text()
    equal(read(tmp_path / "out.int"), solved())
    denoise(source, tmp_path / "other.filt")  # ROI_PAC has no type for this suffix
    equal(read(tmp_path / "other.filt"), solved())


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"samples": WIDTH - 1}, f"a width of {WIDTH} would fit"),
        ({"samples": WIDTH + 1}, "truncated"),
        ({"lines": LINES - 1}, "does not fit"),
        ({"data_type": 4}, "does not fit"),
        ({"byte_order": 0}, "other byte order"),
    ],
)
def test_a_header_that_does_not_fit_its_file(tmp_path, stated, cause):
    source = files.write_envi(tmp_path / "in.int", FRINGES, order=">", **stated)
    assert cause in refusal(source, tmp_path / "out.int")


@pytest.mark.parametrize(
    "values",
    [np.rint(phase() * 30), phase().astype("f8"), np.where(COHERENCE > 0.9, phase(), np.finfo("f4").min)],
)
def test_the_byte_order_is_told_from_all_sorts_of_floats(tmp_path, values):
    equal(mtgv.io.read(files.write_envi(tmp_path / "a.img", values, order=">")), values)
    with pytest.raises(ValueError, match="other byte order"):
        mtgv.io.read(files.write_envi(tmp_path / "b.img", values, byte_order=1))


@pytest.mark.parametrize("values", [phase() * 1e-30, phase() * 1e30, np.full(SHAPE, 1e30, "f4")])
def test_extreme_values_are_no_sign_of_a_wrong_byte_order(tmp_path, values):
    equal(mtgv.io.read(files.write_envi(tmp_path / "in.img", values)), values)


@pytest.mark.parametrize("name", ["in.int", "in.int.vrt", "mosaic.vrt"])
def test_a_truncated_file_behind_a_vrt(tmp_path, name):
    FRINGES.tofile(source := tmp_path / "in.int")
    vrt = files.write_vrt(source)
    (tmp_path / "mosaic.vrt").write_text(
        f'<VRTDataset rasterXSize="{WIDTH}" rasterYSize="{LINES}">'
        '<VRTRasterBand dataType="CFloat32" band="1">'
        f'<SimpleSource><SourceFilename relativeToVRT="1">{vrt.name}</SourceFilename></SimpleSource>'
        "</VRTRasterBand></VRTDataset>"
    )
    equal(mtgv.io.read(tmp_path / name), FRINGES)
    source.write_bytes(source.read_bytes()[:-1])
    assert "in.int is truncated" in refusal(tmp_path / name, tmp_path / "out.tif")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r", "\r\n"])
def test_side_files_as_editors_save_them(tmp_path, encoding, newline):
    gamma, envi = (
        files.write_gamma(tmp_path / "a.int"),
        files.write_envi(tmp_path / "b.int", FRINGES, order=">"),
    )
    for side_file in (tmp_path / "a.int.par", tmp_path / "b.int.hdr"):
        side_file.write_text(side_file.read_text(), encoding, newline=newline)
    equal(mtgv.io.read(gamma), FRINGES)
    if encoding == "utf-8":
        equal(mtgv.io.read(envi), FRINGES)
    else:
        assert "b.int.hdr starts with a byte-order mark" in refusal(envi, tmp_path / "out.int")


@pytest.mark.parametrize(
    ("suffix", "text", "encoding"),
    [
        (".rsc", "WIDTH 3\nFILE_LENGTH 2\n", "utf-8-sig"),
        (".vrt", '<VRTDataset rasterXSize="3" rasterYSize="2"/>', "utf-16"),
        (".par", "range_samples: 3\n", "ascii"),
        (".xml", '<imageFile><property name="width"><value>3</value></property></imageFile>', "ascii"),
    ],
)
def test_a_header_that_cannot_be_read_is_named(tmp_path, suffix, text, encoding):
    np.ones(6, "c8").tofile(source := tmp_path / "a.int")
    (tmp_path / f"a.int{suffix}").write_text(text, encoding)
    assert re.search(rf"header a.int{suffix}|a.int{suffix} is damaged", refusal(source, tmp_path / "b.int"))


def test_a_vrt_may_show_a_part_of_its_file(tmp_path):
    np.concatenate([FRINGES, FRINGES]).tofile(source := tmp_path / "in.slc")
    equal(mtgv.io.read(files.write_vrt(source)), FRINGES)


@pytest.mark.parametrize(
    ("name", "dtype", "words"),
    [
        ("in.int", "<c8", ()),
        ("in.int", ">c8", ("--dtype", ">c8")),
        ("in.dat", ">f4", ("--dtype", ">f4", *CIRCLE)),
        ("phase", "<f8", ("--dtype", "float64", *CIRCLE)),
    ],
)
def test_width_and_dtype_describe_a_file_without_a_header(tmp_path, name, dtype, words):
    values = (FRINGES if "c" in dtype else phase()).astype(dtype)
    values.tofile(source := tmp_path / name)
    target = tmp_path / f"out{source.suffix}"
    assert "--width" in refusal(source, target)
    denoise(source, target, "--width", WIDTH, *words)
    equal(samples(target, dtype), solved(values))
    assert names(tmp_path) == sorted([name, target.name])


@pytest.mark.parametrize(
    ("name", "words", "cause"),
    [
        ("in.int", ("--width", WIDTH), "--dtype '>c8'"),
        ("in.int", ("--width", WIDTH - 1), "does not fit --width"),
        ("in.int", ("--width", "0"), "such as 2500"),
        ("in.int", ("--width", WIDTH, "--dtype", "fcomplex"), "as NumPy spells it"),
        ("in.diff", ("--width", WIDTH), "give --dtype"),
    ],
)
def test_a_wrong_description_of_a_file_without_a_header(tmp_path, name, words, cause):
    assert cause in refusal(files.write_gamma(tmp_path / name, parameters=None), tmp_path / "out.int", *words)


def test_width_and_dtype_must_agree_with_a_header(tmp_path):
    source = files.write_envi(tmp_path / "in.int", FRINGES)
    equal(mtgv.io.read(source, width=WIDTH, dtype=np.complex64), FRINGES)
    assert f"gives the width {WIDTH}" in refusal(source, tmp_path / "out.int", "--width", LINES)
    source = write_tiff(tmp_path / "in.tif", FRINGES)
    assert "its own size" in refusal(source, tmp_path / "out.int", "--width", WIDTH)


@pytest.mark.parametrize(
    ("parameters", "name"),
    [
        ("image", "pair.adf.diff.par"),
        ("offsets", "pair.off"),
        ("diff", "pair.diff_par"),
        ("map", "pair.adf.dem_par"),
    ],
)
def test_gamma_parameters_beside_the_file_and_weights_without_any(tmp_path, parameters, name):
    source = files.write_gamma(tmp_path / "pair.adf.diff", FRINGES, parameters, name)
    weights = files.write_gamma(tmp_path / "weights.cc", COHERENCE, None)
    mask = files.write_gamma(tmp_path / "land.msk", (COHERENCE > 0.2).astype("u1"), None)
    before = names(tmp_path)
    denoise(source, tmp_path / "out.diff", "--weights", weights, "--mask", mask)
    equal(samples(tmp_path / "out.diff", ">c8"), solved(weights=COHERENCE, mask=COHERENCE > 0.2))
    assert set(names(tmp_path)) - set(before) == {"out.diff", "out.diff.par"}
    assert (tmp_path / "out.diff.par").read_text() == files.GAMMA_PARAMETERS[parameters]


def test_weights_without_a_header_in_the_other_byte_order_or_of_another_size(tmp_path):
    source = files.write_gamma(tmp_path / "in.diff")
    COHERENCE.astype("<f4").tofile(weights := tmp_path / "weights.cor")
    denoise(source, tmp_path / "out.diff", "--weights", weights)
    equal(samples(tmp_path / "out.diff", ">c8"), solved(weights=COHERENCE))
    COHERENCE[1:].tofile(weights)
    assert f"{LINES} x {WIDTH}" in refusal(source, tmp_path / "other.diff", "--weights", weights)


def test_gamma_parameters_that_do_not_fit_or_disagree(tmp_path):
    source = files.write_gamma(tmp_path / "pair.diff", FRINGES, "offsets", "pair.off")
    (tmp_path / "pair.diff_par").write_text(f"range_samp_1: {LINES}\naz_samp_1: {WIDTH}\n")
    assert "several widths" in refusal(source, tmp_path / "out.diff")
    equal(mtgv.io.read(source, width=WIDTH), FRINGES)
    source = files.write_gamma(tmp_path / "cut.int", FRINGES[: LINES // 2])
    assert "truncated" in refusal(source, tmp_path / "out.int")


def test_gamma_short_complex_numbers_become_floats(tmp_path):
    values = np.round(FRINGES * 500)
    source = files.write_gamma(tmp_path / "in.slc", values.view("f4").astype("i2"), None)
    (tmp_path / "in.slc.par").write_text(files.GAMMA_PARAMETERS["image"] + "image_format:   SCOMPLEX\n")
    denoise(source, tmp_path / "out.slc")
    equal(samples(tmp_path / "out.slc", ">c8"), solved(values))
    assert "image_format:   FCOMPLEX" in (tmp_path / "out.slc.par").read_text()


def test_gamma_map_parameters_georeference_a_geotiff(tmp_path):
    denoise(files.write_gamma(tmp_path / "in.diff", FRINGES, "map"), tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert (raster.crs.to_epsg(), raster.xy(0, 1)) == (4326, pytest.approx((30.001, 40)))
        equal(raster.read(1), solved())


def test_a_gamma_file_that_mintpy_has_prepared(tmp_path):
    source = files.write_gamma(tmp_path / "in.int", parameters=None)
    (tmp_path / "in.int.rsc").write_text(f"WIDTH {WIDTH}\nFILE_LENGTH {LINES}\nPROCESSOR   gamma\n")
    denoise(source, tmp_path / "out.int")
    equal(samples(tmp_path / "out.int", ">c8"), solved())
    assert names(tmp_path) == ["in.int", "in.int.rsc", "out.int", "out.int.rsc"]


def snap_product(folder, values=FRINGES, dtype="f4"):
    parts = {"i_ifg_VV": values.real.astype(dtype), "q_ifg_VV": values.imag.astype(dtype)}
    return files.write_snap(folder / "in.dim", **parts, coh_VV=COHERENCE)


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_a_snap_product_comes_back_as_one(tmp_path, dtype):
    values = np.round(FRINGES * 500)
    values[:3], values[8, 8] = 0, 400j  # SNAP marks 0 as no data in each part
    source = snap_product(tmp_path, values, dtype)
    denoise(source, target := tmp_path / "out.dim", "--weights", "coh_VV")
    real, imag = (read(tmp_path / f"out.data/{part}_ifg_VV.img") for part in "iq")
    equal(real + 1j * imag, solved(values, weights=COHERENCE))
    equal(samples(tmp_path / "out.data/q_ifg_VV.img", ">f4"), imag)
    for name in ("coh_VV.img", "coh_VV.hdr", "tie_point_grids/latitude.img"):
        assert (tmp_path / "out.data" / name).read_bytes() == (tmp_path / "in.data" / name).read_bytes()
    renamed = source.read_bytes().replace(b'"in.d', b'"out.d').replace(b">in<", b">out<")
    assert target.read_bytes() == renamed.replace(b"int16", b"float32")


def test_a_snap_product_as_a_geotiff_and_a_band_of_phase(tmp_path):
    denoise(snap_product(tmp_path), tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert raster.descriptions == ("i_ifg_VV", "q_ifg_VV", "coh_VV") and raster.bounds.left == 30
        equal(raster.read(), [solved().real, solved().imag, COHERENCE])
    stored = np.where(COHERENCE > 0.3, phase(), 0)
    denoise(files.write_snap(tmp_path / "a.dim", Phase_ifg=stored), tmp_path / "b.dim")
    expected = np.nan_to_num(solved(np.where(stored == 0, np.nan, stored)))
    equal(samples(tmp_path / "b.data/Phase_ifg.img", ">f4"), expected)


def test_half_of_a_snap_interferogram_is_not_taken_for_phase(tmp_path):
    snap_product(tmp_path)
    for words in ((), CIRCLE):
        assert "in.dim" in refusal(tmp_path / "in.data/i_ifg_VV.img", tmp_path / "out.img", *words)
    assert "in.dim" in refusal(tmp_path / "in.data", tmp_path / "out.dim")
    assert "only a SNAP product" in refusal(write_tiff(tmp_path / "in.tif", FRINGES), tmp_path / "out.dim")


def test_a_type_that_gamma_parameters_do_not_tell_serves_to_read_out_back(tmp_path):
    FRINGES.astype("<c8").tofile(source := tmp_path / "a.diff")
    (tmp_path / "a.diff.par").write_text("azimuth_lines: {}\nrange_samples: {}\n".format(*FRINGES.shape))
    denoise(source, tmp_path / "b.diff", "--dtype", "<c8")
    np.testing.assert_array_equal(np.fromfile(tmp_path / "b.diff", "<c8"), solved().ravel())

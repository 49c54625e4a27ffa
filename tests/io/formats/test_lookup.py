import gzip

import h5py
import imagecodecs
import netCDF4
import numpy as np
import pytest
import tifffile
import xarray as xr

import mtgv
from mtgv.io._formats.catalogue import RASTER, TABLE
from mtgv.io._formats.lookup import source_format
from tests.io.formats.test_raster import write as write_raster
from tests.io.support import denoise, phase, refusal

BYTES = ((phase() + np.pi) * 40).astype("u1")
WRITERS = {
    "a.tiff": lambda path: tifffile.imwrite(path, BYTES),
    "a.tif": lambda path: write_raster(path, BYTES),
    "a.png": lambda path: path.write_bytes(imagecodecs.png_encode(BYTES)),
    "a.npy": lambda path: np.save(path, BYTES),
    "a.nc": lambda path: xr.Dataset({"a": (("y", "x"), BYTES)}).to_netcdf(path),
}


@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy", ".h5", ".csv", ".int"])
@pytest.mark.parametrize("name", WRITERS)
def test_the_format_follows_the_content(tmp_path, name, suffix):
    WRITERS[name](tmp_path / name)
    np.testing.assert_array_equal(mtgv.io.read((tmp_path / name).rename(tmp_path / f"b{suffix}")), BYTES)


def test_the_name_of_out_decides_what_a_misnamed_file_becomes(tmp_path):
    tifffile.imwrite(source := tmp_path / "in.png", BYTES)
    for name in ("out.png", "out.tif"):
        denoise(source, tmp_path / name, "--manifold", "circle")
    png = imagecodecs.png_decode((tmp_path / "out.png").read_bytes())
    np.testing.assert_array_equal(png, tifffile.imread(tmp_path / "out.tif"))


def test_text_is_a_table_unless_it_is_a_grid(tmp_path):
    (tmp_path / "a.pos").write_text("x y z\n" + "".join(f"{n} 0 {n % 3}\n" for n in range(9)))
    assert mtgv.io.read(tmp_path / "a.pos", "euclidean", var="z").shape == (9,)
    (tmp_path / "a.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n")
    assert mtgv.io.read(tmp_path / "a.asc").shape == (2, 2)


def test_a_dat_file_is_a_table_if_it_is_mostly_text(tmp_path):
    (tmp_path / "a.dat").write_bytes(b"\x02Q,229,002.74,M,00,\x0316\r\n" * 9 + bytes(500))
    assert source_format(tmp_path / "a.dat") is TABLE
    for values in (phase(), phase().round(), BYTES):
        values.tofile(tmp_path / "a.dat")
        assert source_format(tmp_path / "a.dat") is RASTER


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mif", b"mrtrix image\ndim: 2,2\nEND\n", ("MRtrix", "mrconvert")),
        ("a.gz", gzip.compress(b"mrtrix image\ndim: 2,2\nEND\n", mtime=0), ("MRtrix", "mrconvert")),
        ("a.nrrd", b"NRRD0004\ntype: float\n", ("NRRD", "NIfTI")),
        ("a.nii", b"NRRD0004\ntype: float\n", ("NRRD", "NIfTI")),
        ("IM_0001", bytes(128) + b"DICM" + bytes(9), ("DICOM", "dcm2niix")),
        ("walk.BVH", b"0.1 0.2 0.3\n0.1 0.2 0.4\n", ("BVH", "docs/rotations.md")),
        ("walk.txt", b"HIERARCHY\r\nROOT Hips\r\n{\r\n OFFSET 0 0 0\r\n", ("BVH", "docs/rotations.md")),
        ("a.what", b"Dear reader", ("The formats are", ".tif")),
    ],
)
def test_formats_that_are_not_read_are_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    message = refusal(tmp_path / name, tmp_path / "out.nii")
    assert all(word in message for word in words) and "GDAL" not in message


def huge_netcdf(path):
    with netCDF4.Dataset(path, "w") as file:
        for dim in "yx":
            file.createDimension(dim, 10**7)
        file.createVariable("a", "f4", ("y", "x"), chunksizes=(64, 64))


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (10**7, 10**7), "f4", chunks=(64, 64))


def huge_png(path):
    content = imagecodecs.png_encode(BYTES)
    path.write_bytes(content[:16] + (10**7).to_bytes(4, "big") * 2 + content[24:])


HUGE = {
    "in.nc": huge_netcdf,
    "in.h5": huge_hdf5,
    "in.png": huge_png,
    "in.vrt": lambda path: path.write_text(
        '<VRTDataset rasterXSize="10000000" rasterYSize="10000000"><VRTRasterBand dataType="Float32"/>'
        "</VRTDataset>"
    ),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_tiny_file_that_declares_a_huge_array(tmp_path, name):
    HUGE[name](source := tmp_path / name)
    message = refusal(source, tmp_path / "out.npy", "--manifold", "circle")
    assert ("GB of memory" if name == "in.png" else "10000000 x 10000000") in message

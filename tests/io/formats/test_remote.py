"""Files at URLs, served on the loopback address."""

import functools
import http.server
import tempfile
import threading

import numpy as np
import pytest
import xarray as xr

import mtgv
from mtgv.io._formats import blocks, locations, remote
from tests.io import radar_files as files
from tests.io.formats.test_raster import write as write_tiff
from tests.io.radar_files import COHERENCE, FRINGES, solved
from tests.io.support import FIXED, command, denoise, phase

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

WRITERS = {
    "in.tif": lambda path: write_tiff(path, FRINGES, compress="deflate"),
    "in.diff": lambda path: files.write_envi(path, FRINGES, order=">"),
    "in.int": files.write_gamma,
    "in.h5": files.write_nisar,
    "in.nc": lambda path: xr.Dataset({"a": (("y", "x"), FRINGES)}).to_netcdf(path, auto_complex=True),
}


@pytest.fixture(autouse=True)
def copies(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("copies")))
    monkeypatch.setattr(locations, "_PAUSES", (0,))
    return folder


@pytest.fixture
def web(tmp_path):
    """The address of a server that knows no ranges of bytes."""

    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    handler = functools.partial(Quiet, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_on_the_web_gives_what_a_local_one_does(tmp_path, web, copies, name):
    WRITERS[name](source := tmp_path / name)
    for folder, given in (("local", source), ("remote", f"{web}/{name}")):
        (tmp_path / folder).mkdir()
        denoise(given, tmp_path / folder / f"out{source.suffix}")
        np.testing.assert_array_equal(mtgv.io.read(tmp_path / folder / f"out{source.suffix}"), solved())
    assert files.names(tmp_path / "remote") == files.names(tmp_path / "local")
    assert not files.names(copies)


def test_a_geotiff_in_a_bucket_is_read_in_place_with_its_weights(tmp_path, s3, monkeypatch):
    monkeypatch.delattr(remote, "_download")
    source = s3.upload(write_tiff(tmp_path / "in.tif", FRINGES))
    weights = s3.upload(write_tiff(tmp_path / "coh.tif", phase(), COHERENCE))
    denoise(source, tmp_path / "out.tif", "--weights", f"{weights}:2", "--chunks", "16", "--halo", "40")
    np.testing.assert_allclose(mtgv.io.read(tmp_path / "out.tif"), solved(weights=COHERENCE), atol=1e-4)


def test_the_coherence_of_a_store_in_a_bucket(tmp_path, s3):
    source, path = write_tiff(tmp_path / "in.tif", FRINGES), tmp_path / "coh.npy"
    mtgv.io.denoise_file(source, s3 / "out.zarr", chunks=32, coherence=path, **FIXED)
    np.testing.assert_allclose(np.load(path), mtgv.insar.coherence(FRINGES, solved()), atol=1e-4)


def test_a_network_that_fails_is_no_damaged_file(tmp_path, s3, monkeypatch):
    source, read_bytes = (
        s3.upload(write_tiff(tmp_path / "in.tif", phase((400, 400)))),
        locations.Url.read_bytes,
    )

    def failing(url, start, end):
        if start > 2**17:
            raise ConnectionError("the line is down")
        return read_bytes(url, start, end)

    monkeypatch.setattr(locations.Url, "read_bytes", failing)
    with pytest.raises(ConnectionError, match="line is down"):
        mtgv.io.read(source)


def test_a_lazy_array_outlives_the_call_that_fetched_it(tmp_path, web, monkeypatch):
    monkeypatch.setattr(blocks, "_LARGEST_READ_WHOLE", 9)
    files.write_nisar(tmp_path / "in.h5")
    array = mtgv.io.read(f"{web}/in.h5")
    assert array.chunks
    np.testing.assert_array_equal(array, FRINGES)


def test_messages_name_the_url_and_leave_no_copy(tmp_path, web, copies):
    files.write_vrt(files.write_envi(tmp_path / "in.int", FRINGES, samples=5))
    np.save(tmp_path / "in.npy", FRINGES)
    for name, cause in (("in.int", "does not fit"), ("in.int.vrt", "download"), ("in.npy", "download")):
        status, message = command("denoise", f"{web}/{name}", tmp_path / "out.npy")
        assert status and cause in message and f"{web}/{name}" in message
    assert not files.names(copies)

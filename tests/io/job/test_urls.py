"""Jobs from and to an S3 server, and from a web server."""

import functools
import http.server
import itertools
import os
import signal
import threading
import traceback

import numpy as np
import pytest
import xarray as xr
import zarr

import mtgv
from mtgv.io import denoise_file
from mtgv.io._formats import locations
from tests.io.object_store import KEY, SECRET
from tests.io.support import command

from .trials import OPTIONS, contents, damaged, make_input, start_child, was_killed

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
TRIALS = int(os.environ.get("MTGV_TRIALS", 0))  # more kills than the few that are always tried


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(locations, "_PAUSES", (0,) * 3)
    monkeypatch.setattr("s3fs.S3FileSystem.retries", 1)


def local_result(source, **options):
    return contents(denoise_file(source, source.with_name("local.zarr"), **OPTIONS, **options).target)


def test_from_s3_to_s3_equals_the_local_job(s3, tmp_path):
    source = make_input(tmp_path, "version 2")
    report = denoise_file(s3.upload(source), s3 / "deep/out.zarr", **OPTIONS)
    assert s3.contents("deep") == {f"out.zarr/{name}": data for name, data in local_result(source).items()}
    assert report.target == s3 / "deep/out.zarr"
    with pytest.raises(FileExistsError, match="--overwrite"):
        denoise_file(source, s3 / "deep/out.zarr", resume=True, **OPTIONS)


def test_weights_and_masks_by_storage_options_and_no_credential_is_kept(s3, tmp_path, monkeypatch):
    source = make_input(tmp_path, "netcdf")
    trust = np.linspace(0.2, 1, 660).reshape(22, 30)
    xr.Dataset({"trust": (("y", "x"), trust), "land": (("y", "x"), trust < 0.9)}).to_zarr(tmp_path / "w.zarr")
    url, written = s3.upload(tmp_path / "w.zarr"), []
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    write = locations.Url.write_bytes
    monkeypatch.setattr(
        locations.Url, "write_bytes", lambda url, data: written.append(data) or write(url, data)
    )
    named = {"weights": f"{url}:trust", "mask": f"{url}:land", "storage_options": s3.server.options()}
    report = denoise_file(source, s3 / "out.zarr", **OPTIONS, **named)
    local = {role: f"{tmp_path}/w.zarr:{name}" for role, name in (("weights", "trust"), ("mask", "land"))}
    assert s3.contents("out.zarr") == local_result(source, **local)
    said = b"".join(written) + repr(report).encode()
    assert b'"choices"' in said and KEY.encode() not in said and SECRET.encode() not in said


@pytest.mark.sweep
def test_dropped_connections_and_errors_change_nothing(s3, tmp_path, monkeypatch):
    monkeypatch.setattr(locations, "_PAUSES", (0,) * 9)
    source, rng, faults = make_input(tmp_path, "shards"), np.random.default_rng(0), []
    url = s3.upload(source)

    def fault(*_):
        faults.append([500, 503, "drop", "cut", *[None] * 36][rng.integers(40)])
        return faults[-1]

    s3.server.fault = fault
    denoise_file(url, s3 / "out.zarr", **OPTIONS)
    s3.server.fault = None
    assert set(faults) == {500, 503, "drop", "cut", None}
    assert s3.contents("out.zarr") == local_result(source)


def test_a_lasting_fault_keeps_the_finished_blocks(s3, tmp_path):
    source, options = make_input(tmp_path, "shards"), OPTIONS | {"workers": 1}
    url, writes = s3.upload(source), []

    def fault(method, path):
        if method == "PUT" and "/phase/c/" in path:
            writes.append(path)
        return 500 if len(writes) > 2 else None

    s3.server.fault = fault
    with pytest.raises(ConnectionError, match="--resume") as caught:
        denoise_file(url, s3 / "out.zarr", **options)
    assert KEY not in "".join(traceback.format_exception(caught.value))
    s3.server.fault = None
    report = denoise_file(url, s3 / "out.zarr", resume=True, **options)
    assert any(note.startswith("resumed with") and " 0 of" not in note for note in report.notes)
    assert s3.contents("out.zarr") == local_result(source)


def test_a_chunk_that_cannot_be_read_is_not_taken_for_an_empty_one(s3, tmp_path):
    url = s3.upload(make_input(tmp_path, "version 2"))
    s3.server.fault = lambda method, path: 503 if path.endswith("in.zarr/phase/1.1") else None
    with pytest.raises(ConnectionError, match=r"in\.zarr/phase/1\.1"):
        denoise_file(url, tmp_path / "out.zarr", **OPTIONS)
    assert not (tmp_path / "out.zarr").exists()


def assert_what_opens_is_whole(files, *wholes):
    """Each array or group that has its metadata holds all that it does in one of the finished stores."""
    for name in files:
        folder, _, own = name.rpartition("/")
        if own in ("zarr.json", ".zarray", ".zgroup", ".zmetadata"):
            # A group of version 2 has two files that open it, and either may come first.
            below = [
                {
                    key: data
                    for key, data in store.items()
                    if key.startswith(folder) and key not in (".zgroup", ".zmetadata")
                }
                for store in (files, *wholes)
            ]
            assert below[0] in below[1:], name


@pytest.mark.sweep
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("kind", ["shards", "version 2"] if TRIALS else ["shards"])
def test_a_job_that_is_killed_at_any_request_resumes(s3, tmp_path, kind):
    source, target, rng = make_input(tmp_path, kind), s3 / "out.zarr", np.random.default_rng(len(kind))
    url, expected, changes = s3.upload(source), local_result(source), []
    old = contents(denoise_file(source, tmp_path / "old.zarr", **OPTIONS | {"r": 9}).target)
    s3.server.fault = lambda method, path: changes.append(path) if method in ("PUT", "DELETE") else None
    denoise_file(url, target, **OPTIONS)
    publishing = next(k for k, path in enumerate(changes) if path.startswith(f"/{s3.name}/out.zarr"))
    kills = [rng.integers(publishing), publishing + 3, *rng.integers(len(changes) - 1, size=TRIALS)]
    for trial, kill in enumerate(kills):
        s3.server.fault, overwrite = None, trial % 2 == 1
        s3.fs.rm(target, recursive=True)
        for name, data in old.items() if overwrite else ():
            s3.fs.pipe_file(f"{target}/{name}", data)
        job = functools.partial(denoise_file, url, target, resume=True, overwrite=overwrite, **OPTIONS)
        child, count = start_child(job), itertools.count()

        def fault(method, _, child=child, count=count, kill=kill):
            if method in ("PUT", "DELETE") and next(count) == kill:
                os.kill(child, signal.SIGKILL)

        s3.server.fault = fault
        is_finished = not was_killed(child)
        s3.server.wait_until_idle()
        assert_what_opens_is_whole(s3.contents("out.zarr"), expected, old)
        staged = s3.contents(".out.zarr.mtgv-partial")
        for name in rng.permutation([name for name in staged if name.startswith("out.zarr")])[:2]:
            path, data = s3 / f".out.zarr.mtgv-partial/{name}", damaged(staged[name], rng)
            s3.fs.rm_file(path) if data is None else s3.fs.pipe_file(path, data)
        if not is_finished and (staged or s3.contents("out.zarr") != expected):
            job()
        assert s3.contents("out.zarr") == expected
        assert s3.contents(".out.zarr.mtgv-partial") == {}


def test_a_changed_object_is_refused_on_resuming(s3, tmp_path):
    url = s3.upload(make_input(tmp_path, "version 2"))
    s3.server.fault = lambda method, path: 403 if method == "PUT" and path.endswith("phase/1.1") else None
    with pytest.raises(PermissionError):
        denoise_file(url, s3 / "out.zarr", **OPTIONS)
    s3.server.fault = None
    s3.fs.pipe_file(f"{url}/phase/0.1", s3.fs.cat_file(f"{url}/phase/1.0"))
    with pytest.raises(ValueError, match="input has changed"):
        denoise_file(url, s3 / "out.zarr", resume=True, **OPTIONS)


def test_mistakes_with_urls_are_named(s3, tmp_path):
    source = make_input(tmp_path, "version 2")
    url = s3.upload(source)
    s3.fs.pipe_file(s3 / "notes.zarr/mine.txt", b"keep")
    before = s3.contents()
    for words, cause in [
        ((s3 / "none.zarr", tmp_path / "out.zarr"), "does not exist"),
        ((url, url, "--overwrite"), "is the input"),
        ((url, f"{url}/inner.zarr"), "inside the other"),
        ((url, s3 / "out.nc"), "only a zarr store"),
        ((url, s3 / "notes.zarr", "--overwrite"), "never replaced"),
        ((url, "s3://no-such-bucket/out.zarr", "--var", "phase"), "bucket does not exist"),
        ((url, f"{s3.server.endpoint}/out.zarr"), "name a store in a bucket"),
        ((url, tmp_path / "out.zarr", "--plot", s3 / "a.png"), "not a URL"),
        (("nosuchprotocol://a/in.zarr", tmp_path / "out.zarr"), "cannot open"),
    ]:
        status, message = command("denoise", *words)
        assert status == 1 and cause in message and "unexpected" not in message, message
    assert s3.contents() == before


@pytest.fixture
def web(tmp_path, monkeypatch):
    """A plain web server for `tmp_path`, which wants a token and knows nothing of ranges."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")

    class Handler(http.server.SimpleHTTPRequestHandler):
        def send_head(self):
            if self.path.endswith("?token=opensesame"):
                is_file = os.path.isfile(self.translate_path(self.path))
                return super().send_head() if is_file else self.send_error(404)
            return self.send_error(403)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("kind", ["version 2", "shards"])
def test_a_store_on_a_web_server(web, tmp_path, kind):
    source = make_input(tmp_path, kind)
    inner = zarr.open_group(source, use_consolidated=False).create_group("inner")
    inner.create_array("a", shape=(3,), dtype="i4")[:] = np.arange(3)
    zarr.consolidate_metadata(source)
    local_result(source)
    report = denoise_file(f"{web}/in.zarr?token=opensesame", tmp_path / "out.zarr", **OPTIONS)
    xr.testing.assert_identical(xr.open_zarr(report.target), xr.open_zarr(tmp_path / "local.zarr"))
    assert zarr.open_array(report.target / "inner/a")[:].tolist() == [0, 1, 2]
    with pytest.raises(PermissionError) as caught:
        mtgv.io.read(f"{web}/in.zarr?token=" + "wrong" * 2)
    assert "wrongwrong" not in "".join(traceback.format_exception(caught.value))

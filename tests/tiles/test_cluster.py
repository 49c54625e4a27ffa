"""Worker processes on loopback."""

import os
import pickle
import signal
import time
import warnings

import dask.array
import numpy as np
import pytest
import xarray as xr
import zarr

import mtgv
from tests.io.object_store import NO_LOOKUPS, s3, s3_server  # noqa: F401

from .helpers import fringes, in_tiles

distributed = pytest.importorskip("distributed")

OPTIONS = {"halo": 8, "tol": 0, "max_iter": 30}
NOISY = fringes((96, 96))


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
        env=NO_LOOKUPS,
    ) as running:
        yield running


@pytest.fixture(scope="module")
def expected():
    return in_tiles(NOISY, "circle", (24, 24), **OPTIONS).compute(scheduler="synchronous")


@pytest.mark.parametrize(
    "derive",
    [lambda x: x, lambda x: (x + 0).persist(), lambda x: (x + 0).rechunk((96, 12), method="p2p")],
    ids=["plain", "persisted", "shuffled"],
)
def test_a_cluster_gives_the_same_result(cluster, expected, derive):
    with distributed.Client(cluster):
        data = derive(dask.array.from_array(NOISY, (10, 96)))
        np.testing.assert_array_equal(in_tiles(data, "circle", (24, 24), **OPTIONS).compute(), expected)


def test_warnings_reach_the_client(cluster):
    with distributed.Client(cluster), warnings.catch_warnings(record=True, action="always") as caught:
        in_tiles(NOISY, "circle", (48, 48), max_iter=10).compute()
        deadline = time.monotonic() + 30
        while not any(each.category is mtgv.ConvergenceWarning for each in caught):
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.mark.parametrize("suffix", ["zarr", "npy"])
def test_a_file_job_joins_the_cluster(cluster, expected, tmp_path, suffix):
    source, target = tmp_path / "in.zarr", tmp_path / f"out.{suffix}"
    xr.Dataset({"phase": (("y", "x"), NOISY)}).chunk(20).to_zarr(source, consolidated=False)
    with (
        distributed.Client(cluster, set_as_default=False) as client,
        distributed.get_task_stream(client) as log,
    ):
        report = mtgv.io.denoise_file(
            source, target, "circle", chunks=24, scheduler=cluster.scheduler_address, **OPTIONS
        )
    assert sum("mtgv-tile" in str(task["key"]) for task in log.data) == 16
    assert report.variables["phase"]["tiles"] == 16
    written = np.load(target) if suffix == "npy" else xr.open_zarr(target, consolidated=False).phase
    np.testing.assert_array_equal(written, expected)


def test_a_killed_worker_changes_nothing(cluster, expected, tmp_path):
    marker = tmp_path / "killed"

    def kill_once(block, block_id=None):
        if block_id == (2, 2) and not marker.exists():
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    with distributed.Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        result = in_tiles(dask.array.from_array(NOISY, 24), "circle", (24, 24), **OPTIONS)
        result = result.map_blocks(kill_once, meta=result._meta).compute()
    assert int(marker.read_text()) in workers
    np.testing.assert_array_equal(result, expected)


@pytest.fixture
def source(tmp_path):
    variables = {"phase": (("y", "x"), NOISY), "other": (("y", "x"), -NOISY)}
    xr.Dataset(variables).chunk(24).to_zarr(tmp_path / "in.zarr", consolidated=False)
    return tmp_path / "in.zarr"


def run_job(cluster, source, target, **more):
    how = {"var": "phase", "chunks": 24, "scheduler": cluster.scheduler_address, **OPTIONS}
    return mtgv.io.denoise_file(source, target, "circle", **how, **more)


def test_no_block_passes_through_the_client(cluster, expected, source, monkeypatch):
    result, received = distributed.Future.result, []

    def refuse(*_):
        raise AssertionError("the client touched a chunk")

    def watch(future):
        received.append(result(future))
        return received[-1]

    with monkeypatch.context() as patch:
        for name in ("zarr.Array.__getitem__", "zarr.Array.__setitem__", "shutil.copyfile"):
            patch.setattr(name, refuse)
        patch.setattr(distributed.Future, "result", watch)
        report = run_job(cluster, source, source.with_name("out.zarr"))
    assert len(received) == 16 and max(len(pickle.dumps(each)) for each in received) < 200
    written = xr.open_zarr(report.target, consolidated=False)
    np.testing.assert_array_equal([written.phase, written.other], [expected, -NOISY])


def test_workers_read_and_write_s3(cluster, expected, source, s3):  # noqa: F811
    report = run_job(cluster, s3.upload(source), s3 / "out.zarr", storage_options=s3.server.options())
    assert report.notes == ()
    np.testing.assert_array_equal(mtgv.io.read(report.target, var="phase"), expected)


def test_the_client_writes_for_workers_that_do_not_see_out(cluster, expected, source, monkeypatch):
    monkeypatch.setattr(distributed.Client, "run", lambda *_, **__: {"one": True, "other": False})
    report = run_job(cluster, source, source.with_name("out.zarr"))
    assert any("this process wrote" in note for note in report.notes)
    np.testing.assert_array_equal(xr.open_zarr(report.target, consolidated=False).phase, expected)


def test_a_worker_that_is_killed_as_it_writes_loses_nothing(cluster, expected, source):
    marker = source.with_name("killed")

    def arm():
        write = zarr.Array.__setitem__

        def write_half_and_die(array, window, values):
            if window[0].start == window[1].start == 48 and not marker.exists():
                marker.touch()
                write(array, window, 0 * values)
                os.kill(os.getpid(), signal.SIGKILL)
            write(array, window, values)

        zarr.Array.__setitem__ = write_half_and_die

    with distributed.Client(cluster, set_as_default=False) as client:
        client.run(arm)
    report = run_job(cluster, source, source.with_name("out.zarr"))
    assert marker.exists()
    np.testing.assert_array_equal(xr.open_zarr(report.target, consolidated=False).phase, expected)


def test_workers_in_another_folder_write_a_relative_out(cluster, expected, source, monkeypatch):
    monkeypatch.chdir(source.parent)
    assert run_job(cluster, "in.zarr", "out.zarr").notes == ()
    np.testing.assert_array_equal(xr.open_zarr("out.zarr", consolidated=False).phase, expected)

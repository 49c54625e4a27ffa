"""Worker processes on loopback."""

import os
import signal
import time
import warnings

import dask.array
import numpy as np
import pytest
import xarray as xr

import mtgv

from .helpers import fringes, in_tiles

distributed = pytest.importorskip("distributed")

OPTIONS = {"halo": 8, "tol": 0, "max_iter": 30}
NOISY = fringes((96, 96))


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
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

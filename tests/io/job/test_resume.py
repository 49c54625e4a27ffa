"""Jobs that are killed or run out of disk, and go on."""

import collections
import dataclasses
import errno
import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import mtgv
from mtgv._tiles import lazy
from mtgv._tiles import tile as tile_module
from mtgv.io import denoise_file
from mtgv.io._job import resuming
from mtgv.io._job.staging import staging_folder
from tests.tiles.helpers import angle_between, fringes

OPTIONS = {"chunks": 20, "halo": 6, "workers": 1, "inpaint": True}
KILLED_AT_THE_SIXTH_BLOCK = """
import itertools, json, os, signal, sys, zarr, mtgv
write, count = zarr.Array.__setitem__, itertools.count(1)

def write_then_die(*arguments):
    write(*arguments)
    if next(count) == 6:
        os.kill(os.getpid(), signal.SIGKILL)

zarr.Array.__setitem__ = write_then_die
mtgv.io.denoise_file(sys.argv[1], sys.argv[2], overwrite=True, **json.loads(sys.argv[3]))
"""

Originals = collections.namedtuple("Originals", ["source", "staged", "whole"])


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """IN, the staging folder of an interrupted job, and the report of a whole one. Tests take copies."""
    source = tmp_path_factory.mktemp("originals") / "in.zarr"
    phase = fringes((80, 80))
    phase[::9, ::9] = np.nan
    dataset = xr.Dataset({"phase": (("y", "x"), phase, {"units": "rad"})})
    dataset.chunk(10).to_zarr(source, consolidated=False)
    whole = denoise_file(source, source.with_name("reference.zarr"), **OPTIONS)
    return Originals(source, staging_folder(interrupt(source, pytest.MonkeyPatch())), whole)


@pytest.fixture
def source(originals, tmp_path):
    return shutil.copytree(originals.source, tmp_path / "in.zarr")  # with its times, so it is the same input


@pytest.fixture
def solves(monkeypatch):
    execute, calls = tile_module.execute, []
    monkeypatch.setattr(tile_module, "execute", lambda *args, **how: calls.append(1) or execute(*args, **how))
    return calls


def interrupt(source, monkeypatch, after=5, options=OPTIONS):
    """An OUT for which the disk filled up after some blocks."""
    target, write, written = source.with_name("out.zarr"), zarr.Array.__setitem__, []

    def write_until_full(*arguments):
        if len(written) == after:
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(write(*arguments))

    full = rf"(?s)cannot write {re.escape(str(target))}: the disk is full.*--resume"
    with monkeypatch.context() as patch, pytest.raises(OSError, match=full):
        patch.setattr(zarr.Array, "__setitem__", write_until_full)
        denoise_file(source, target, **options)
    assert not target.exists()
    return target


@pytest.fixture
def interrupted(originals, source):
    shutil.copytree(originals.staged, staging_folder(target := source.with_name("out.zarr")))
    return target


def contents(store):
    return {file.relative_to(store): file.read_bytes() for file in store.rglob("*") if file.is_file()}


def assert_resumes(source, target, solves, missing, reference=None):
    reference = reference or denoise_file(source, source.with_name("reference.zarr"), **OPTIONS)
    solves.clear()
    report = denoise_file(source, target, resume=True, overwrite=True, **OPTIONS)
    assert len(solves) == missing
    assert contents(target) == contents(reference.target)
    assert report.variables == reference.variables
    assert not staging_folder(target).exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_job_spares_the_old_out_and_resumes(originals, source, solves):
    target = source.with_name("out.zarr")
    denoise_file(source, target, r=2, tol=0, max_iter=1)
    old = contents(target)
    command = [sys.executable, "-c", KILLED_AT_THE_SIXTH_BLOCK, source, target, json.dumps(OPTIONS)]
    assert subprocess.run(command, timeout=300).returncode == -signal.SIGKILL
    assert contents(target) == old
    assert_resumes(source, target, solves, missing=11, reference=originals.whole)


def test_a_full_disk_resumes_even_with_its_record_cut_short(originals, source, interrupted, solves):
    record = staging_folder(interrupted) / "resume.jsonl"
    record.write_bytes(record.read_bytes()[:-9])
    assert_resumes(source, interrupted, solves, missing=12, reference=originals.whole)


@pytest.mark.parametrize("lose", [lambda chunk: chunk.unlink(), lambda chunk: chunk.write_bytes(b"")])
def test_a_chunk_that_never_reached_the_disk_is_done_again(originals, source, interrupted, solves, lose):
    lose(next((staging_folder(interrupted) / "out.zarr/phase/c").glob("*/*")))
    assert_resumes(source, interrupted, solves, missing=12, reference=originals.whole)


def test_resume_with_nothing_to_resume_does_it_all(originals, source, solves):
    assert_resumes(source, source.with_name("out.zarr"), solves, missing=16, reference=originals.whole)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"s": 0.5}, "s was 0.3 and is 0.5"),
        ({"s": 0.3}, "s was left open and is given"),
        ({"noise": 0.3}, "noise was None and is 0.3"),
        ({"refine": False}, "refine was True and is False"),
        ({"chunks": 40}, "chunks was 20 and is 40"),
        ({"weights": np.ones((80, 80))}, "weights was None"),
        ({"adapt": False}, "adapt was True and is False"),
        ({"r": "tune"}, "tune was False and is True"),
        ({"zarr_format": 2}, "zarr format was 3"),
    ],
)
def test_other_parameters_are_refused_and_nothing_is_lost(source, interrupted, change, words):
    kept = contents(staging_folder(interrupted))
    with pytest.raises(ValueError, match=words):
        denoise_file(source, interrupted, resume=True, **OPTIONS | change)
    assert contents(staging_folder(interrupted)) == kept


def test_a_changed_input_is_refused(source, interrupted):
    zarr.open_array(source / "phase")[79, 79] = 1
    with pytest.raises(ValueError, match="input has changed"):
        denoise_file(source, interrupted, resume=True, **OPTIONS)


def test_a_record_of_another_format_is_refused(source, interrupted):
    (staging_folder(interrupted) / "resume.jsonl").write_text('{"format": 4}\n')
    with pytest.raises(ValueError, match="format 4"):
        denoise_file(source, interrupted, resume=True, **OPTIONS)


def test_a_changed_folder_behind_a_link_is_refused(source, monkeypatch):
    (source / "phase").rename(elsewhere := source.with_name("phase"))
    (source / "phase").symlink_to(elsewhere)
    target = interrupt(source, monkeypatch)
    zarr.open_array(elsewhere)[79, 79] = 1
    with pytest.raises(ValueError, match="input has changed"):
        denoise_file(source, target, resume=True, **OPTIONS)


def test_an_input_that_changes_during_the_run_is_not_published(source, monkeypatch):
    execute = tile_module.execute

    def meddle(*arguments, **how):
        (source / "phase/c/7/7").unlink(missing_ok=True)
        return execute(*arguments, **how)

    monkeypatch.setattr(tile_module, "execute", meddle)
    with pytest.raises(ValueError, match="input changed while"):
        denoise_file(source, source.with_name("out.zarr"), **OPTIONS)
    assert list(source.parent.iterdir()) == [source]


def test_a_chunk_that_is_lost_during_the_run_is_done_again(originals, source, solves, monkeypatch):
    target, write, count = source.with_name("out.zarr"), zarr.Array.__setitem__, itertools.count(1)

    def write_and_purge(*arguments):
        if next(count) == 9:
            next((staging_folder(target) / "out.zarr/phase/c").glob("*/*")).unlink()
        write(*arguments)

    monkeypatch.setattr(zarr.Array, "__setitem__", write_and_purge)
    denoise_file(source, target, **OPTIONS)
    assert len(solves) == 17
    assert contents(target) == contents(originals.whole.target)


@pytest.mark.parametrize("lose", [lambda chunk: chunk.unlink(), lambda chunk: chunk.write_bytes(b"")])
def test_a_copied_variable_is_copied_again(source, monkeypatch, solves, lose):
    xr.Dataset({"height": (("y", "x"), np.ones((80, 80)))}).to_zarr(source, mode="a", consolidated=False)
    target = interrupt(source, monkeypatch)
    lose(staging_folder(target) / "out.zarr/height/c/0/0")
    assert_resumes(source, target, solves, missing=11)


def test_a_shard_that_is_cut_short_is_done_again(tmp_path, monkeypatch, solves):
    dataset = xr.Dataset({"phase": (("y", "x"), fringes((75, 75)), {"units": "rad"})})
    encoding = {"phase": {"chunks": (10, 10), "shards": (20, 20)}}
    dataset.to_zarr(source := tmp_path / "in.zarr", encoding=encoding, consolidated=False)
    target = interrupt(source, monkeypatch, after=15)
    for shard in (staging_folder(target) / "out.zarr/phase/c").glob("*/*"):
        shard.write_bytes(shard.read_bytes()[:-30])
    assert_resumes(source, target, solves, missing=16)


def choose_otherwise(monkeypatch):
    settle = lazy.settle

    def settle_otherwise(*arguments):
        plan = settle(*arguments)
        options = dataclasses.replace(plan.options, s=0.77, tol=0.1)
        return dataclasses.replace(plan, r=3 * plan.r, roughness=2 * plan.roughness, options=options)

    monkeypatch.setattr(lazy, "settle", settle_otherwise)
    monkeypatch.setattr(resuming, "__version__", "99.0")


@pytest.mark.parametrize("given", [{"adapt": False}, {"r": 0.4}, {"adapt": False, "noise": 0.2}])
def test_a_version_that_chooses_otherwise_finishes_a_plain_job_as_it_began(source, given, monkeypatch):
    target = interrupt(source, monkeypatch, options=OPTIONS | given)
    reference = denoise_file(source, source.with_name("reference.zarr"), **OPTIONS, **given)
    choose_otherwise(monkeypatch)
    report = denoise_file(source, target, resume=True, **OPTIONS, **given)
    assert report.notes == (*reference.notes, "resumed with 5 of 16 blocks already written")
    assert contents(target) == contents(reference.target)


def finish_keeping_blocks(source, target, **options):
    """The report and the result of a resumed job, whose finished blocks must not change."""
    record = (staging_folder(target) / "resume.jsonl").read_text().splitlines()
    begun = zarr.open_array(staging_folder(target) / target.name / "phase")[:]
    report = denoise_file(source, target, resume=True, **options)
    result = xr.open_zarr(target, consolidated=False).phase.load()
    for _, top, bottom, left, right in (json.loads(line)["block"] for line in record[1:] if line):
        np.testing.assert_array_equal(result[top:bottom, left:right], begun[top:bottom, left:right])
    return report, result


def test_a_version_that_chooses_otherwise_says_so_of_an_adaptive_job(
    source, interrupted, monkeypatch, solves
):
    choose_otherwise(monkeypatch)
    report, result = finish_keeping_blocks(source, interrupted, **OPTIONS)
    assert len(solves) == 11
    assert re.search("today's default.*to start afresh", str(report))
    assert ("today's default" in result.mtgv_resumed, result.mtgv_s) == (True, 0.77)


def test_the_record_names_public_choices(interrupted):
    header = json.loads((staging_folder(interrupted) / "resume.jsonl").read_text().splitlines()[0])
    assert (header["format"], header["mtgv version"]) == (3, mtgv.__version__)
    options = "r s p model loss sharpen adapt refine tol max_iter scales noise shares"
    assert list(header["choices"]["phase"]) == options.split()
    assert "plans" not in header


def test_another_map_of_the_noise_is_another_job(source, monkeypatch):
    target = interrupt(source, monkeypatch, options=OPTIONS | {"noise": np.full((80, 80), 0.3)})
    with pytest.raises(ValueError, match="noise was an array"):
        denoise_file(source, target, resume=True, noise=np.full((80, 80), 0.2), **OPTIONS)
    assert "5 of 16" in str(
        denoise_file(source, target, resume=True, noise=np.full((80, 80), 0.3), **OPTIONS)
    )


@pytest.fixture
def of_format_2(tmp_path):
    """Jobs that mtgv 0.2.0 had done 4 of 9 blocks of, and in NAME.npy its results when it was not stopped."""
    with tarfile.open(Path(__file__).with_name("interrupted-format-2.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "in.zarr"


@pytest.mark.parametrize(("name", "given"), [("given", {"r": 0.4}), ("plain", {"adapt": False})])
def test_a_plain_job_of_format_2_is_finished_with_its_own_objective(of_format_2, name, given, monkeypatch):
    choose_otherwise(monkeypatch)
    _, result = finish_keeping_blocks(of_format_2, of_format_2.with_name(f"{name}.zarr"), chunks=12, **given)
    assert "mtgv_resumed" not in result.attrs
    assert angle_between(result, np.load(of_format_2.with_name(f"{name}.npy"))).max() < 1e-3


def test_an_adaptive_job_of_format_2_is_finished_with_the_default_of_today(of_format_2, solves, monkeypatch):
    target = interrupt(
        of_format_2, monkeypatch, after=2, options={"chunks": 12, "workers": 1, "resume": True}
    )
    solves.clear()
    report, result = finish_keeping_blocks(of_format_2, target, chunks=12)
    assert len(solves) == 3
    assert re.search("begun by mtgv 0.2.0.*today's default.*to start afresh", str(report))
    assert "known of 5 of the 9 tiles" in str(report)
    assert ("today's default" in result.mtgv_resumed, result.mtgv_moved_tiles) == (True, 5)


@pytest.mark.parametrize("change", [{"noise": 0.3}, {"refine": True}, {"r": 2}])
def test_a_job_of_format_2_takes_no_other_options(of_format_2, change):
    with pytest.raises(ValueError, match=f"cannot be resumed.*{next(iter(change))} was"):
        denoise_file(of_format_2, of_format_2.with_name("out.zarr"), chunks=12, resume=True, **change)


@pytest.fixture
def of_format_1(tmp_path):
    """A job that mtgv 0.1.0 had done 4 of 9 blocks of, and in whole.npy its result when it was not killed."""
    with tarfile.open(Path(__file__).with_name("interrupted-format-1.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "in.zarr", tmp_path / "out.zarr"


def test_a_job_of_format_1_is_finished_with_its_own_objective(of_format_1, solves, monkeypatch):
    source, target = of_format_1
    record = (staging_folder(target) / "resume.jsonl").read_text().splitlines()
    begun = zarr.open_array(staging_folder(target) / "out.zarr/phase")[:]
    monkeypatch.setattr(resuming, "__version__", "99.0")
    report = denoise_file(source, target, chunks=12, resume=True)
    assert len(solves) == 5
    assert report.variables["phase"]["r"] == json.loads(record[0])["parameters"]["phase"]["r"]
    result = xr.open_zarr(target, consolidated=False).phase.values
    for _, top, bottom, left, right in (json.loads(line)["block"] for line in record[1:]):
        np.testing.assert_array_equal(result[top:bottom, left:right], begun[top:bottom, left:right])
    # The solver's tolerance; with adaptation the distance is several times this.
    assert np.sqrt(np.mean(angle_between(result, np.load(source.with_name("whole.npy"))) ** 2)) < 5e-3


def test_a_job_of_format_1_can_be_interrupted_again(of_format_1, monkeypatch):
    source, target = of_format_1
    interrupt(source, monkeypatch, after=2, options={"chunks": 12, "workers": 1, "resume": True})
    assert (
        "resumed with 6 of 9 blocks already written"
        in denoise_file(source, target, chunks=12, resume=True).notes
    )


@pytest.mark.parametrize("change", [{"adapt": True}, {"r": 2}, {"strength": 2}, {"loss": "robust"}, {"p": 2}])
def test_a_job_of_format_1_takes_no_other_objective(of_format_1, change):
    with pytest.raises(ValueError, match=f"cannot be resumed.*{next(iter(change))} was"):
        denoise_file(*of_format_1, chunks=12, resume=True, **change)


def test_a_job_of_format_1_notices_its_changed_input(of_format_1):
    os.utime(of_format_1[0] / "phase/c/2/2")
    with pytest.raises(ValueError, match="input has changed"):
        denoise_file(*of_format_1, chunks=12, resume=True)


def test_a_product_keeps_the_scales_that_it_began_with(tmp_path, monkeypatch):
    dataset = xr.Dataset({"phase": (("y", "x", "part"), fringes((40, 40, 2)))})
    dataset.chunk({"y": 20, "x": 20}).to_zarr(source := tmp_path / "in.zarr", consolidated=False)
    options = OPTIONS | {"manifold": "circle,euclidean", "r": 1}
    target, settle = interrupt(source, monkeypatch, 2, options), lazy.settle
    reference = denoise_file(source, tmp_path / "reference.zarr", **options)
    monkeypatch.setattr(lazy, "settle", lambda *given: dataclasses.replace(settle(*given), scales=(1.0, 2.0)))
    denoise_file(source, target, resume=True, **options)
    assert contents(target) == contents(reference.target)

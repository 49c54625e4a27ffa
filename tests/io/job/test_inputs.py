"""What a job reads is never replaced, must not change, and is checked before any work."""

import itertools
import os
import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr

from mtgv import _machine
from mtgv._problem.options import OPTION_NAMES
from mtgv._tiles import lazy
from mtgv.io import denoise_file, read
from mtgv.io._job import task
from mtgv.io._job.inputs import Inputs
from mtgv.io._job.record import FORMAT
from tests.io.formats.test_raster import write as write_raster
from tests.io.support import FIXED, SHAPE, command, denoise, phase, refusal

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

CIRCLE = ("--manifold", "circle")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def at_tile(monkeypatch):
    """`at_tile(number, action)` does something just before that tile is solved, counted from 1."""
    solve = lazy.solve_tile

    def arrange(number, action):
        count = itertools.count(1)
        monkeypatch.setattr(
            lazy, "solve_tile", lambda *tile: (next(count) == number and action(), solve(*tile))[1]
        )

    return arrange


def ctrl_c():
    raise KeyboardInterrupt


def write_store(name, shape=SHAPE, **more):
    xr.Dataset({"wind_direction": (("y", "x"), phase(shape), {"units": "rad"}), **more}).chunk(8).to_zarr(
        name
    )


def write_vrt(name, source, shape=SHAPE):
    Path(name).write_text(
        f'<VRTDataset rasterYSize="{shape[0]}" rasterXSize="{shape[1]}">'
        '<VRTRasterBand dataType="Float32" band="1">'
        + (
            source
            and f'<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename></SimpleSource>'
        )
        + "</VRTRasterBand></VRTDataset>"
    )


def write_virtual(name, source):
    layout = h5py.VirtualLayout(SHAPE, "f4")
    layout[:] = h5py.VirtualSource(source, "phase", SHAPE)
    with h5py.File(name, "w") as file:
        file.create_virtual_dataset("phase", layout)


@pytest.fixture
def indirect():
    with h5py.File("part.h5", "w") as file:
        file["phase"] = phase()
    write_virtual("view.h5", "part.h5")
    write_virtual("outer.h5", "view.h5")
    write_virtual("view.nc", "part.h5")
    with h5py.File("link.h5", "w") as file:
        file["phase"], file["other"] = phase(), h5py.ExternalLink("part.h5", "phase")
    with h5py.File("external.h5", "w") as file:
        file.create_dataset("phase", data=phase(), external="samples.npy")
    write_raster(Path("tile.tif"), phase())
    write_vrt("inner.vrt", "tile.tif")
    write_vrt("outer.vrt", "inner.vrt")
    xr.Dataset({"phase": (("y", "x"), phase())}).to_netcdf("grid.nc")
    write_vrt("part.vrt", 'NETCDF:"grid.nc":phase')
    with zipfile.ZipFile("zipped.npy", "w") as archive:
        archive.write("tile.tif")
    write_vrt("zip.vrt", "/vsizip/{zipped.npy}/tile.tif")
    write_store("data.zarr")
    zarr.create_group("view.zarr")
    os.symlink("../data.zarr/wind_direction", "view.zarr/phase")


@pytest.mark.parametrize(
    ("source", "target", "words"),
    [
        ("view.h5", "part.h5", ()),
        ("outer.h5", "part.h5", ()),
        ("view.nc", "part.h5", ()),
        ("link.h5", "part.h5", ()),
        ("external.h5", "samples.npy", ()),
        ("outer.vrt", "tile.tif", ()),
        ("part.vrt", "grid.nc", ()),
        ("zip.vrt", "zipped.npy", ()),
        ("view.zarr", "data.zarr", ()),
        ("grid.nc", "part.h5", ("--start", "view.h5")),
        ("grid.nc", "part.h5", ("--mask", "outer.h5")),
    ],
)
def test_overwriting_never_reaches_an_input(tmp_path, indirect, source, target, words):
    assert "the input" in refusal(tmp_path / source, target, *CIRCLE, *words, "--overwrite")


def test_netcdf_is_not_written_through_to_its_sources(tmp_path, indirect):
    content = Path("part.h5").read_bytes()
    denoise("view.nc", "out.nc", *CIRCLE)
    assert Path("part.h5").read_bytes() == content
    os.remove("part.h5")
    assert (read("out.nc") != phase()).mean() > 0.9
    assert "part.h5" in refusal(tmp_path / "view.nc", "other.nc", *CIRCLE)


@pytest.mark.parametrize(
    ("source", "then", "now", "cause"),
    [
        ("a.int", {"width": 32}, {"width": 48}, "width was 32 and is 48"),
        ("a.int", {"width": 32, "dtype": "i4"}, {"width": 32, "dtype": "u4"}, "dtype was i4 and is u4"),
        ("in.zarr", {"speed": "none"}, {"speed": "wind_speed"}, "speed was none and is wind_speed"),
        ("in.npy", {"components": 0}, {"components": 2}, "dims was"),
        ("in.npy", {"dim": 1}, {"dim": 1, "times": np.arange(40) ** 1.1}, "times was None"),
        ("in.npy", {"dim": 1, "times": range(40)}, {"dim": 1, "times": np.arange(40) ** 1.1}, "times was an"),
    ],
)
def test_a_job_that_reads_its_input_otherwise_is_not_resumed(at_tile, source, then, now, cause):
    np.exp(1j * phase((32, 48))).astype("c8").tofile("a.int")
    write_store("in.zarr", wind_speed=(("y", "x"), np.ones(SHAPE)))
    np.save("in.npy", phase((3, 40, 3)))
    how = {
        "manifold": "sphere" if source == "in.npy" else "euclidean" if "dtype" in now else "circle",
        "chunks": 8,
        "resume": True,
        **FIXED,
    }
    at_tile(3, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        denoise_file(source, "out.zarr", **then, **how)
    with pytest.raises(ValueError, match=f"cannot be resumed.*{cause}"):
        denoise_file(source, "out.zarr", **now, **how)


def test_every_option_of_the_solve_is_part_of_a_jobs_identity():
    others = {"alpha1", "alpha0", "workers", "progress", "times", *task.ARRAYS}  # the first two are `alphas`
    assert set(OPTION_NAMES) - others <= set(task._ASKED)


@pytest.mark.parametrize("target", ["out.zarr", "out.npy", "out.nc"])
@pytest.mark.parametrize("changed", ["in.npy", "weights.npy"])
def test_nothing_is_published_if_an_input_changes_midway(at_tile, target, changed):
    def replace():
        np.save("new.npy", np.ones(SHAPE, "f4"))
        os.replace("new.npy", changed)

    np.save("in.npy", phase())
    np.save("weights.npy", 1 + abs(phase()))
    at_tile(2, replace)
    with pytest.raises(ValueError, match="the input changed"):
        denoise_file("in.npy", target, "circle", weights="weights.npy", chunks=8, **FIXED)
    assert sorted(os.listdir()) == ["in.npy", "weights.npy"]


def test_nor_if_it_changes_during_a_solve_in_memory(indirect, monkeypatch):
    """What is only copied is read afterwards."""
    solve = task.denoise_array
    monkeypatch.setattr(
        task, "denoise_array", lambda *all: (shutil.copy("link.h5", "part.h5"), solve(*all))[1]
    )
    with pytest.raises(ValueError, match="the input changed"):
        denoise_file("part.h5", "out.h5", "circle", **FIXED)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_block_is_saved_as_soon_as_its_tiles_are_solved(at_tile, workers):
    write_store("in.zarr", (40, 40))
    how = {**FIXED, "chunks": 8, "halo": 4, "workers": workers}
    at_tile(23, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        denoise_file("in.zarr", "out.zarr", **how)
    (note,) = denoise_file("in.zarr", "out.zarr", resume=True, **how).notes
    assert int(note.split()[2]) >= 23 - workers, note


@pytest.mark.parametrize(
    ("name", "side", "words"),
    [("a.vrt", 10**6, ()), ("a.zarr", 10**6, ()), ("a.h5", 10**6, ()), ("a.vrt", 10**4, ("--chunks", "8"))],
)
def test_too_many_tiles_are_refused_before_anything_is_read(tmp_path, monkeypatch, name, side, words):
    write_vrt("a.vrt", "", (side, side))
    zarr.create_array("a.zarr", shape=(side, side), chunks=(1024, 1024), dtype="f4")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("phase", (side, side), "f4", chunks=(1024, 1024))
    monkeypatch.setattr(_machine, "usable_memory", lambda: 4 * 10**9)
    monkeypatch.setattr("mtgv._tiles.lazy.survey", lambda *_: pytest.fail("the survey has begun"))
    assert "the list of this array's tiles needs" in refusal(tmp_path / name, "out.zarr", *CIRCLE, *words)


def test_ten_megapixels_are_streamed_unasked_but_read_whole(at_tile):
    zarr.create_array("in.zarr", shape=(3200, 3200), chunks=(800, 800), dtype="f4")
    assert read("in.zarr").chunks is None
    at_tile(1, ctrl_c)
    with pytest.raises(KeyboardInterrupt, match="--resume continues"):
        denoise_file("in.zarr", "out.zarr", "circle", **FIXED)


@pytest.mark.parametrize("suffix", [".zarr", ".npy", ".tif", ".nc"])
def test_a_long_name_of_wide_letters(suffix):
    write_raster(Path("in.tif"), phase())
    for _ in range(2):
        denoise("in.tif", name := "相" * 82 + suffix, *CIRCLE, "--overwrite")
    assert sorted(os.listdir()) == ["in.tif", name]


SECRET = "s3://MADEUPKEY:madeUp/Secret@bucket/in.zarr"


@pytest.mark.parametrize("words", [(SECRET,), ("--var", SECRET), ("--r", SECRET), (f"--manifold={SECRET}",)])
def test_the_command_repeats_no_credentials_from_a_wrong_place(words):
    write_store("in.zarr")
    status, said = command("denoise", "in.zarr", "out.zarr", *words)
    assert status and "error" in said and "madeup" not in said.lower() and "secret" not in said.lower()


@pytest.mark.parametrize("url", [SECRET, "https://example.invalid/in.zarr?signature=madeUpSecret"])
def test_nor_does_python_from_a_url_in_a_path(url):
    """A Path is no URL, so nothing is requested."""
    write_store("in.zarr")
    for call in (
        lambda: read(Path(url)),
        lambda: denoise_file(Path(url), "out.zarr"),
        lambda: denoise_file("in.zarr", Path(url)),
        lambda: denoise_file("in.zarr", "out.zarr", weights=Path(url)),
    ):
        with pytest.raises(OSError) as error:
            call()
        assert "Secret" not in str(error.value)


def test_a_file_that_is_rewritten_at_the_same_size_is_another_input():
    np.save(path := Path("in.npy"), phase())
    begun, written = Inputs([path], is_streamed=True).identities, path.stat().st_mtime_ns
    assert Inputs([path], is_streamed=True).match(begun, FORMAT, None)
    np.save(path, -phase())
    os.utime(path, ns=(written, written + 10**9))  # a coarse clock may not have moved
    assert not Inputs([path], is_streamed=True).match(begun, FORMAT, None)

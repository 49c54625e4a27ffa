"""The disk cache, threads and forks, each in a fresh interpreter."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mtgv

from .helpers import angle_between, fringes

SIGNAL = fringes((60,), dtype=np.float64)
SOLVE = """
import sys, numpy as np, mtgv
assert mtgv.__file__.startswith(sys.path[0])
for manifold in sys.argv[1:]:
    np.save(manifold, mtgv.denoise(np.load("signal.npy"), manifold, r=0.5))
"""


def run(folder, script, *arguments, **environment):
    (folder / "script.py").write_text(script)
    inherited = dict(os.environ)
    if (folder / "mtgv").exists():  # a copy of the package gets a home of its own
        home = str(folder / "home")
        inherited |= {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    done = subprocess.run(
        [sys.executable, folder / "script.py", *arguments],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def installation(tmp_path):
    """A copy of the package that has compiled nothing."""
    shutil.copytree(
        Path(mtgv.__file__).parent, tmp_path / "mtgv", ignore=shutil.ignore_patterns("__pycache__")
    )
    np.save(tmp_path / "signal.npy", SIGNAL)
    return tmp_path


def cached(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.nb*")}


def assert_right(folder, manifold):
    expected = mtgv.denoise(SIGNAL, manifold, r=0.5)
    np.testing.assert_allclose(np.load(folder / f"{manifold}.npy"), expected, atol=1e-12)


def test_the_cache_serves_other_processes_until_a_geometry_is_edited(installation):
    def compiles(*manifolds):
        before = cached(installation / "home")
        run(installation, SOLVE, *manifolds)
        return cached(installation / "home") != before

    assert compiles("circle")
    assert compiles("euclidean")
    assert not compiles("circle", "euclidean")
    assert_right(installation, "circle")
    assert_right(installation, "euclidean")
    assert not cached(installation / "mtgv")

    with (installation / "mtgv/manifolds/_circle.py").open("a") as file:
        file.write("\n_log = CircleGeometry.log\n")  # angles that wrap after half a turn
        file.write("CircleGeometry.log = lambda self, x, y: _log(self, x * 2.0, y * 2.0) * 0.5\n")
    np.save(installation / "signal.npy", np.repeat([0.0, np.pi], 30))
    assert compiles("circle")
    assert angle_between(2 * np.load(installation / "circle.npy"), 0).max() < 1e-3  # that jump is none now


@pytest.mark.sweep
def test_installations_share_the_chosen_folder_and_mend_damaged_files(installation, tmp_path_factory):
    folder, other = tmp_path_factory.mktemp("cache"), tmp_path_factory.mktemp("other")
    shutil.copytree(installation, other, dirs_exist_ok=True, copy_function=shutil.copy)
    run(installation, SOLVE, "circle", NUMBA_CACHE_DIR=str(folder))
    before = cached(folder)
    assert not cached(installation)
    empty, cut, *_ = sorted(before, key=lambda path: path.stat().st_size)
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-100])
    damaged = cached(folder)
    run(other, SOLVE, "circle", NUMBA_CACHE_DIR=str(folder))
    assert_right(other, "circle")
    assert {path for path, time in cached(folder).items() if time != damaged.get(path)} == {empty, cut}


@pytest.mark.sweep
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk(installation):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    run(installation, full + SOLVE, "circle", PYTHONDONTWRITEBYTECODE="1")
    assert_right(installation, "circle")
    assert not [path for path in (installation / "home").rglob("*") if path.is_file()]


def test_with_numba_switched_off_the_import_works_and_a_solve_says_why_not(tmp_path):
    script = """
import mtgv
try:
    mtgv.denoise([0.1, 0.5, 0.2, 0.4], "circle", r=1)
except RuntimeError as error:
    print(error)
"""
    assert "unset NUMBA_DISABLE_JIT" in run(tmp_path, script, NUMBA_DISABLE_JIT="1")


@pytest.mark.sweep
def test_a_read_only_installation_and_home(installation):
    # Permissions do not stop root, but nobody can make a folder where a file stands.
    for module in list(installation.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    home = str(installation / "signal.npy")
    run(installation, SOLVE, "circle", HOME=home, XDG_CACHE_HOME=home)
    assert_right(installation, "circle")
    assert not list(installation.rglob("*.nb[ci]"))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_dask_threads_under_workqueue_and_a_forked_pool(tmp_path):
    script = """
import multiprocessing, dask, dask.array, numpy as np, mtgv

def solve(data):
    return mtgv.denoise(data, "circle", workers=2, tol=0, max_iter=20)

noisy = np.load("image.npy")
first = solve(noisy)
lazy = [solve(dask.array.from_array(noisy, chunks)) for chunks in (100, 200, 300)]
results = list(dask.compute(*lazy, num_workers=4))
with multiprocessing.get_context("fork").Pool(2) as pool:
    results += pool.map_async(solve, [noisy, noisy]).get(200)
print(sum(np.array_equal(result, first) for result in results))
"""
    np.save(tmp_path / "image.npy", fringes((400, 400)))
    assert run(tmp_path, script, NUMBA_THREADING_LAYER="workqueue").strip() == "5"

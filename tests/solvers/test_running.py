"""Threads, stopping, progress, Ctrl-C and memory."""

import re
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest

import mtgv
from tests.support.sweeps import in_sweeps


def noisy_phase(grid, rng):
    return ((0.3 * np.indices(grid).sum(axis=0) + rng.normal(0, 0.3, grid)) % (2 * np.pi)).astype(np.float32)


def assert_same_for_any_workers(data, manifold, **options):
    first, *others = (mtgv.solve(data, manifold, workers=count, **options) for count in (1, 2, 3, 7))
    for other in others:
        np.testing.assert_array_equal([other.u, *other.y], [first.u, *first.y])
        assert (other.energy, other.iterations) == (first.energy, first.iterations)


@pytest.mark.parametrize(
    ("grid", "options"),
    [
        ((300, 310), {}),
        ((70, 2900), {"tol": 0, "max_iter": 35}),
        ((300, 310), {"tol": 0, "max_iter": 35, "model": "tv+tv2"}),
        ((5, 130, 140), {"tol": 0, "max_iter": 35, "axes": (1, 2)}),
        ((40, 45, 50), {"tol": 0, "max_iter": 15}),
        ((100_000,), {"tol": 0, "max_iter": 150}),
        ((40, 3000), {"tol": 0, "max_iter": 150, "axes": 1}),
        ((700, 710), {"max_iter": 3, "solver": "cppa"}),
    ],
    ids=str,
)
def test_the_result_does_not_depend_on_the_workers(grid, options, rng):
    data = noisy_phase(grid, rng)
    data[rng.random(grid) < 0.01] = np.nan
    mask = np.linalg.norm(np.indices(grid).T / grid - 0.4, axis=-1).T > 0.15
    assert_same_for_any_workers(data, "circle", mask=mask, **options)


def test_nor_on_a_curved_manifold(rng):
    normals = mtgv.noise.tangent_gaussian(mtgv.datasets.sphere_image((150, 160)), "sphere", 0.2, seed=rng)
    assert_same_for_any_workers(normals.astype(np.float32), "sphere", tol=0, max_iter=30)


@pytest.mark.parametrize("grid", [(40, 6000), (40_000,), (9, 700, 40)], ids=str)
def test_blocks_leave_no_seam(grid, rng):
    """Long rows are cut even for one worker. Periodic data must stay periodic away from the ends."""
    axis, period = int(np.argmax(grid)), 20
    cell = rng.normal(0, 0.3, [period if k == axis else n for k, n in enumerate(grid)])
    data = np.concatenate([cell] * (grid[axis] // period), axis)
    result = np.moveaxis(mtgv.denoise(data, "euclidean", r=0.3, tol=0, max_iter=40, workers=3), axis, 0)[
        120:-120
    ]
    np.testing.assert_allclose(result[period:], result[:-period], rtol=0, atol=1e-12)


def test_reaching_max_iter_is_not_convergence(rng):
    data = noisy_phase((20, 20), rng)
    with pytest.warns(mtgv.ConvergenceWarning, match="max_iter=13") as caught:
        solution = mtgv.solve(data, "circle", max_iter=13, adapt=False)
    assert [warning.filename for warning in caught] == [__file__]
    assert (solution.iterations, solution.converged) == (13, False)
    np.testing.assert_array_equal(mtgv.denoise(data, "circle", tol=0, max_iter=13), solution.u)


def test_the_stopping_rule_means_the_same_at_every_size(rng):
    small, large = (mtgv.solve(noisy_phase((n, n), rng), "circle", r=0.25).iterations for n in (64, 400))
    assert 0.6 < large / small < 1.6


@pytest.mark.parametrize(
    "options", [{}, {"tol": 0, "max_iter": 77}, {"solver": "cppa", "max_iter": 77}], ids=str
)
def test_the_progress_bar_ends_full(options, rng, capsys):
    data = noisy_phase((20, 20), rng)
    mtgv.solve(data, "circle", **options)
    assert capsys.readouterr() == ("", "")
    done = mtgv.solve(data, "circle", progress=True, **options).iterations
    out, err = capsys.readouterr()
    assert not out
    assert re.search(rf"100%.* {done}/{done} ", err.split("\r")[-1])


INTERRUPTED = """
import sys, threading, numpy as np, mtgv
data = np.random.default_rng(0).normal(0, 0.3, eval(sys.argv[1])).astype("f4")
options = dict(r=0.3, tol=0, workers=2, solver=sys.argv[2])
before = mtgv.denoise(data, "circle", max_iter=2, **options)
try:
    threading.Timer(0.5, lambda: print("solving", flush=True)).start()
    mtgv.denoise(data, "circle", max_iter=10**10, **options)
except KeyboardInterrupt:
    print("interrupted", (mtgv.denoise(data, "circle", max_iter=2, **options) == before).all())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("grid", "solver"),
    [((500, 500), "primal-dual"), *in_sweeps(((50,), "primal-dual"), ((50,), "cppa"))],
    ids=str,
)
def test_ctrl_c_ends_an_endless_solve(grid, solver):
    def default_sigint():  # a shell's background job inherits it ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-c", INTERRUPTED, str(grid), solver]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=default_sigint) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=20)[0] == "interrupted True\n"
        finally:
            child.kill()


def test_no_thread_outlives_a_solve(rng):
    before = set(threading.enumerate())
    mtgv.denoise(noisy_phase((300, 300), rng), "circle", workers=4, tol=0, max_iter=20)
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("function", [mtgv.denoise, mtgv.solve, mtgv.tgv])
@pytest.mark.parametrize(("manifold", "point"), [("circle", 1.0), ("spd", np.eye(3))])
def test_a_solve_that_cannot_fit_is_refused_before_it_allocates(function, manifold, point):
    huge = np.broadcast_to(np.float32(point), (10**6, 10**6, *np.shape(point)))
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match=r"GB.*dask"):
            function(huge, manifold)
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("name", "manifold"),
    [("phase_signal", "circle"), ("wind_series", "circle:degrees"), ("sphere_signal", "sphere")],
)
def test_noise_free_signals_converge_and_are_kept(name, manifold, dtype):
    clean = getattr(mtgv.datasets, name)().astype(dtype)
    solution = mtgv.solve(clean, manifold)
    assert solution.converged
    assert mtgv.distance(solution.u, clean, manifold).max() < 1e-3


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("sigma", [0.03, 0.1])
def test_nearly_opposite_neighbours_do_not_prevent_convergence(sigma, sign, rng):
    clean = np.where(np.tri(20, dtype=bool)[..., None], sign, 1) * mtgv.datasets.sphere_image((20, 20))
    noisy = mtgv.noise.tangent_gaussian(clean, "sphere", sigma, seed=rng)
    assert mtgv.solve(noisy, "sphere", tol=1e-2).converged  # the default tol, without its cap on rounds


@pytest.mark.parametrize("side", [24, 32, 48])
def test_a_clean_image_with_opposite_neighbours_converges(side):
    assert mtgv.solve(mtgv.datasets.sphere_image((side, side)), "sphere", r=0.1).converged

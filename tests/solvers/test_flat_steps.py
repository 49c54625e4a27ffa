"""Flat steps must serve where they can, give way where they cannot, and leave the minimiser where it is."""

import os
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mtgv
from mtgv import datasets, simd
from mtgv._solvers import Run, primal_dual
from mtgv._solvers.engine import flat_steps
from mtgv.noise import tangent_gaussian
from mtgv.simd import Vector

from .test_convex import ramps
from .test_passes import assert_minimal, posed, solved, with_factors
from .test_running import assert_same_for_any_workers
from .test_wild_tensors import wild


@pytest.fixture
def cycled(monkeypatch):
    """Per stage that ran in cycles, its iterations and its share of mixed cells."""
    stages, cycles = [], flat_steps.cycles
    monkeypatch.setattr(flat_steps, "cycles", lambda *args: stages.append(args[1:]) or cycles(*args))
    return stages


@dataclass(frozen=True)
class TwistedPlane(mtgv.Geometry):
    """The Euclidean plane, with tangent coordinates that turn from place to place and flip at x = `seam`."""

    seam: float
    size = tangent_size = dim = 2
    sectional_curvature = 0.0

    def _turned(self, x, v, way):
        cos, sin = simd.cos(x[1] * 0.2), simd.sin(x[1] * 0.2) * way
        return Vector([cos * v[0] - sin * v[1], sin * v[0] + cos * v[1]]) * simd.sign(x[0] - self.seam)

    def exp(self, x, v):
        return x + self._turned(x, v, 1)

    def log(self, x, y):
        return self._turned(x, y - x, -1)

    def transport(self, x, y, v):
        return self._turned(y, self._turned(x, v, 1), -1)

    def curvature_bound(self):
        return 1e-6


@pytest.mark.parametrize(
    ("grid", "model", "p"), [((70,), "tgv", 1), ((9, 21), "tgv", 2), ((4, 4, 5), "tv+tv2", 1)], ids=str
)
def test_cycles_alone_reach_the_minimiser_of_cvxpy(grid, model, p, cycled, monkeypatch, rng):
    monkeypatch.setattr(primal_dual, "allowed_mismatch", lambda *_: 0.3)
    monkeypatch.setattr(flat_steps, "cycles_pay", lambda *_: True)
    data, inside = ramps(grid, 2, rng), rng.random((1, *grid)) > 0.05
    data[grid[0] // 2 :, ..., 0] += 20  # across the seam
    weights = inside * rng.uniform(0.5, 2, inside.shape)
    problem = posed(data, model, p, geometry=TwistedPlane(10.0), inside=inside, weights=weights)
    problem = with_factors(problem, rng, least=0.3, most=3)
    outcome = solved(problem, Run(1e-9, 100_000, 1))
    assert_minimal(outcome, problem)
    assert sum(count for count, _ in cycled) == outcome.iterations
    assert all(0 < share < 1 for _, share in cycled)


def noisy(clean, manifold, level=0.15):
    return tangent_gaussian(clean, manifold, level, seed=0).astype(np.float32)


def either_sign(vectors):
    return vectors * np.random.default_rng(0).choice(np.float32([-1, 1]), (*vectors.shape[:-1], 1))


def quaternions(shape=(100, 140)):
    matrices = datasets.rotation_image(shape).reshape(-1, 3, 3)
    return noisy(Rotation.from_matrix(matrices).as_quat().reshape(*shape, 4), "rotation:xyzw")


def tensors_beside_wild_ones():
    tensors = noisy(datasets.tensor_image((48, 48)), "spd")
    tensors[:6] = wild((6, 48), 3, np.random.default_rng(0))
    return tensors


@pytest.mark.parametrize(
    ("make", "manifold", "is_flat"),
    [
        (lambda: noisy(datasets.tensor_image((48, 48)), "spd"), "spd", True),
        (tensors_beside_wild_ones, "spd", True),
        (lambda: either_sign(quaternions()), "rotation:xyzw", True),
        (lambda: noisy(datasets.sphere_signal(12_000), "sphere"), "sphere", True),
        (lambda: wild((24, 24), 3, np.random.default_rng(0)).astype(np.float32), "spd", False),
        (lambda: either_sign(noisy(datasets.axis_image((48, 48)), "axis")), "axis", False),
        (lambda: noisy(datasets.interferogram((48, 48)), "circle"), "circle", False),
    ],
    ids=["tensors", "partly wild", "quaternions", "signal", "wild", "axes", "circle"],
)
def test_a_run_ends_as_one_of_exact_steps_does(make, manifold, is_flat, cycled, monkeypatch):
    found = mtgv.solve(make(), manifold, r=0.15)
    flat_share = sum(count for count, _ in cycled) / found.iterations
    assert flat_share > 0.8 if is_flat else flat_share == 0
    monkeypatch.setattr(primal_dual, "allowed_mismatch", lambda *_: 0.0)
    exact = mtgv.solve(make(), manifold, r=0.15)
    assert found.energy == pytest.approx(exact.energy, rel=1e-3)
    assert found.iterations <= 2 * exact.iterations
    assert np.sqrt(np.mean(mtgv.distance(found.u, exact.u, manifold) ** 2)) < 0.015


def test_the_default_call_takes_flat_steps_in_every_pass(cycled, monkeypatch):
    stages, allowed = [], primal_dual.allowed_mismatch
    monkeypatch.setattr(primal_dual, "allowed_mismatch", lambda *args: stages.append(1) or allowed(*args))
    mtgv.denoise(noisy(datasets.tensor_image((48, 48)), "spd"), "spd")
    assert len(cycled) == len(stages) > 4


def test_no_flat_steps_with_tol_0(cycled):
    mtgv.denoise(quaternions((20, 20)), "rotation:xyzw", r=0.15, tol=0, max_iter=20)
    assert not cycled


@pytest.mark.parametrize("shape", [(120, 140), (40, 1400)], ids=["bands", "strips"])
def test_flat_steps_do_not_depend_on_the_workers(shape, cycled, rng):
    data, mask = quaternions(shape), rng.random(shape) > 0.02
    data[20:30, 50:80] = data[20:30, 50:80, ::-1] * np.float32([1, -1, 1, -1])  # half a turn away
    assert_same_for_any_workers(data, "rotation:xyzw", r=0.15, mask=mask, tol=0.01)
    assert any(share > 0 for _, share in cycled)


SIGNALS = """
import numpy as np, mtgv
walk = np.random.default_rng(0).normal(0, 0.3, 200)
for length in 20, 60, 200:
    print(mtgv.solve(walk[:length], "euclidean", r=0.3, tol=0, max_iter=50).energy)
"""


def test_the_width_of_the_registers_does_not_change_a_result():
    own, narrow = (
        np.loadtxt(subprocess.check_output([sys.executable, "-c", SIGNALS], env=os.environ | more).split())
        for more in ({}, {"NUMBA_CPU_NAME": "generic"})
    )
    np.testing.assert_allclose(own, narrow, rtol=1e-10)

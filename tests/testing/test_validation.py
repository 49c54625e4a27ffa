"""The shipped checks pass on every manifold, and fail where they should."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mtgv
from mtgv import testing
from mtgv._cli import main
from mtgv._models import MODELS
from mtgv._solvers import SOLVERS
from tests.support.reference import Objective
from tests.support.spaces import SPACES, Flat
from tests.support.sweeps import in_sweeps

pytestmark = pytest.mark.usefixtures("own_registry")

PAGE = Path(__file__).parents[2] / "docs/adding-a-manifold.md"
BLOCKS = re.findall(
    r"```python\n(.*?)```", PAGE.read_text("utf-8").partition("## A new geometry")[2], re.DOTALL
)
BASIC = ["circle", "sphere", "spd2", "rotation"]  # a space of each kind of geometry
SOLVING = ["energy", "descent", "stationarity", "weights", "unchanged", "isometry"]


@pytest.mark.parametrize("name", [*BASIC, *in_sweeps(*(name for name in SPACES if name not in BASIC))])
def test_geometries_axioms_and_gradients(name):
    space = SPACES[name]
    report = testing.validate(space.name, point_shape=space.shape, solver_ndims=(), depth=3)
    assert report.passed, report
    passed = {(v.check, v.model, v.ndim) for v in report.verdicts if v.status == "passed"}
    axioms = ["M-P1", "M-P2", "M-P3", "M-P4", "converse", "gradients"]
    assert {(axiom, model, n) for axiom in axioms for model in ("tgv", "tgv-pt") for n in (1, 2, 3)} <= passed


@pytest.mark.parametrize("name", ["circle", "sphere", "euclidean", *in_sweeps("axis", "rotation", "spd")])
def test_the_solver(name):
    report = testing.validate(name, models="tgv", checks=SOLVING, solver_ndims=(1, 2, 3), depth=2)
    assert [verdict.status for verdict in report.verdicts] == ["passed"] * 18, report


@pytest.mark.parametrize(
    "name",
    ["circle:degrees,sphere@2.0,0.5", *in_sweeps("pose", "pose:xyz-xyzw", "rotation:intrinsic-zyx-degrees")],
)
def test_products_poses_and_euler_angles(name):
    report = testing.validate(name, models="tgv", solver_ndims=1, depth=2)
    assert {(verdict.manifold, verdict.status) for verdict in report.verdicts} == {(name, "passed")}, report
    assert {verdict.check for verdict in report.verdicts} == set(testing.CHECKS)


@pytest.mark.sweep
def test_the_solver_on_the_other_models():
    report = testing.validate(["circle", "sphere"], checks=SOLVING, depth=2)
    assert report.passed, report


@pytest.mark.parametrize("model", ["tgv", "tgv-pt"])
def test_tensors_that_vary_over_a_flat_of_two_dimensions_cost_nothing(model, rng):
    exponents = np.tensordot(np.indices((4, 5)), rng.normal(0, 0.2, (2, 2)), (0, 0))
    tensors = SPACES["spd2"].isometry(rng)(np.exp(exponents)[..., None] * np.eye(2))
    solution = mtgv.solve(tensors, "spd", r=0.1, model=model)
    assert solution.energy < 1e-9
    np.testing.assert_allclose(solution.u, tensors, atol=1e-9)


@pytest.mark.parametrize("manifold", ["circle:degrees", "spd:fsl", "rotation:xyzw", "axis"])
@given(data=st.data())
def test_the_strategies_draw_what_they_promise(manifold, data):
    cluster = data.draw(testing.points(manifold, (2, 3), spread=0.2))
    assert cluster.shape[:2] == (2, 3)
    assert mtgv.distance(cluster, cluster[0, 0], manifold).max() <= 0.4 + 1e-9
    path = data.draw(testing.geodesics(manifold, st.integers(2, 6), step=0.1))
    covered = mtgv.distance(path, path[0], manifold)
    np.testing.assert_allclose(covered, covered[1] * np.arange(len(path)), atol=1e-9)
    assert covered[1] <= 0.1 + 1e-9


@pytest.fixture
def plane(own_registry):
    """The class of the manual's worked example, which is also registered."""
    namespace = {}
    exec(BLOCKS[0], namespace)
    return namespace["HyperbolicPlane"]


class Hyperboloid(Flat):
    """The same plane in another model, for the reference. Only TGV by Schild's ladder is needed."""

    @staticmethod
    def lift(x):
        return np.append(2 * x, 1 + x @ x) / (1 - x @ x)

    def frame(self, x):
        return np.array([self.lift(x + 1e-20j * axis).imag * 1e20 for axis in np.eye(2)]) * (1 - x @ x) / 2

    def exp(self, x, v):
        length = np.linalg.norm(v) + 1e-300
        end = np.cosh(length) * self.lift(x) + np.sinh(length) / length * v @ self.frame(x)
        return end[:2] / (1 + end[2])

    def log(self, x, y):
        across = self.frame(x) @ (self.lift(y) * [1, 1, -1])
        sinh = np.linalg.norm(across) + 1e-300
        return across * np.arcsinh(sinh) / sinh


def test_the_manuals_hyperbolic_plane_runs(capsys):
    namespace = {}
    exec("\n".join(BLOCKS), namespace)
    assert float(capsys.readouterr().out.split()[0]) > 6


@pytest.mark.sweep
@pytest.mark.usefixtures("plane")
def test_the_manuals_hyperbolic_plane_is_valid():
    assert testing.validate("hyperbolic", solver_ndims=(), depth=3).passed


@pytest.mark.usefixtures("plane")
def test_the_solver_minimises_on_the_hyperbolic_plane(rng):
    space = Hyperboloid("hyperbolic", (2,))
    data = space.noisy((6,), rng, slope=0.4, sigma=0.3)
    solution = mtgv.solve(data, "hyperbolic", r=0.1, tol=0, max_iter=20_000)
    objective = Objective(space, data, solution.alpha1, solution.alpha0)
    assert solution.energy == pytest.approx(objective.energy(solution.u, solution.y), rel=1e-9)
    assert objective.possible_descent(solution.u, solution.y) < 1e-5 * solution.energy
    by_cppa = mtgv.solve(data, "hyperbolic", r=0.1, solver="cppa", max_iter=100_000)
    assert by_cppa.energy == pytest.approx(solution.energy, rel=1e-2)


@pytest.mark.usefixtures("plane")
def test_points_off_a_registered_manifold_are_inpainted():
    with pytest.warns(mtgv.BadMeasurementWarning):
        result = mtgv.denoise([[0.1, 0.2], [3, 4], [0.1, 0.2], [np.nan, 0]], "hyperbolic")
    np.testing.assert_allclose(result, [[0.1, 0.2]] * 3 + [[np.nan, 0]], atol=1e-6)


def scaled(results, index):
    return tuple(result * 1.001 if k == index else result for k, result in enumerate(results))


@pytest.mark.parametrize(
    ("method", "spoil", "caught_by"),
    [
        ("log", lambda right, x, y: right * 1.0001, "exp-log"),
        ("log", lambda right, x, y: right * (right.norm() / right.norm()), "exp-log"),
        ("exp", lambda right, x, v: x + v / 2, "exp-log"),
        ("distance", lambda right, x, y: (y - x).norm(), "distance"),
        ("transport", lambda right, x, y, v: v, "transport"),
        ("reflect", lambda right, u, a, b: a + b - u, "shortcuts"),
        ("log_adjoint", lambda right, *_: scaled(right, 0), "log-adjoint"),
        ("exp_adjoint", lambda right, *_: scaled(right, 1), "exp-adjoint"),
        ("curvature", lambda right, *_: -right, "transport-adjoint"),
        ("midpoint_adjoint", lambda right, *_: scaled(right, 1), "midpoint-adjoint"),
        ("reflect_adjoint", lambda right, *_: scaled(right, 2), "reflect-adjoint"),
    ],
)
def test_a_wrong_geometry_fails(method, spoil, caught_by, plane, monkeypatch):
    monkeypatch.setitem(testing._runner._SHRINKS, False, 30)

    def wrong(self, *arguments):
        return spoil(getattr(plane, method)(self, *arguments), *arguments)

    mtgv.register("wrong", type("Wrong", (plane,), {method: wrong})())
    with pytest.raises(AssertionError, match=rf"(?s){caught_by} failed on wrong.*counterexample"):
        testing.check(caught_by, "wrong")


def test_a_geometry_that_cannot_be_compiled_fails(plane):
    class Branching(plane):
        def transport(self, x, y, v):
            return super().transport(x, y, v) if np.asarray(x[0] < 2).all() else v

    mtgv.register("branching", Branching())
    testing.check("transport", "branching")
    with pytest.raises(AssertionError, match="where"):
        testing.check("energy", "branching", ndim=1)


def bent(term):
    """The term with its first two points swapped, and its gradients left in place."""
    return replace(term, evaluate=lambda geometry, a, b, *rest: term.evaluate(geometry, b, a, *rest))


@pytest.mark.parametrize(
    ("spoil", "caught_by"),
    [
        (lambda terms: [*terms[:-1], replace(terms[-1], isotropic_factor=1)], "M-P1"),
        (lambda terms: [replace(terms[0], factor=2), *terms[1:]], "M-P2"),
        (lambda terms: [*terms[:-1], replace(terms[-1], factor=0.5)], "M-P3"),
        (lambda terms: [*terms[:-1], bent(terms[-1])], "M-P4"),
        (lambda terms: terms[:-1], "converse"),
        (lambda terms: [*terms[:-1], bent(terms[-1])], "gradients"),
    ],
)
def test_a_wrong_model_fails(spoil, caught_by, monkeypatch):
    right = MODELS["tgv"]
    monkeypatch.setitem(testing._runner._SHRINKS, False, 30)
    monkeypatch.setitem(MODELS, "tgv", lambda ndim: spoil(right(ndim)))
    with pytest.raises(AssertionError, match=f"{caught_by} failed on sphere, model tgv, images: expected"):
        testing.check(caught_by, "sphere")


@pytest.mark.parametrize("name", [*mtgv.manifolds.names(), "circle,sphere"])
@pytest.mark.parametrize("alpha", ["alpha1", "alpha0"])
@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_solver_with_an_alpha_that_is_a_tenth_off_fails(name, alpha, factor, monkeypatch):
    right = SOLVERS["primal-dual"]

    def wrong(problem, *arguments):
        return right(replace(problem, **{alpha: getattr(problem, alpha) * factor}), *arguments)

    monkeypatch.setitem(testing._runner._SHRINKS, True, -1)
    monkeypatch.setitem(SOLVERS, "primal-dual", wrong)
    with pytest.raises(AssertionError, match="expected a stationary point"):
        testing.check("weights", name, ndim=2 if name in ("circle", "sphere") else 1, depth=1)


@pytest.mark.parametrize(("name", "ndim"), [("axis", 2), *in_sweeps(("spd", 1), ("euclidean", 3))])
def test_the_default(name, ndim):
    checks = [check for check in testing.CHECKS if check.startswith("default")]
    report = testing.validate(name, models="tgv", checks=checks, solver_ndims=ndim, depth=1)
    assert [verdict.status for verdict in report.verdicts] == ["passed"] * 4, report


def a_quarter_denoised(angles):
    return np.angle(3 * np.exp(1j * angles) + np.exp(1j * mtgv.denoise(angles, "circle")))


@pytest.mark.parametrize(
    ("spoil", "caught_by"),
    [
        (lambda data, workers: mtgv.denoise(data, "circle", model="tv", r=0.01), "default-unchanged"),
        (lambda data, workers: mtgv.denoise(data, "circle", strength=0.01), "default-gain"),
        (lambda data, workers: a_quarter_denoised(data), "default-gain"),
        (lambda data, workers: mtgv.denoise(data, "circle") + 0.002, "default-isometry"),
        (lambda data, workers: data + 1e-14 * workers, "default-workers"),
    ],
)
def test_a_wrong_default_fails(spoil, caught_by, monkeypatch):
    monkeypatch.setitem(testing._runner._SHRINKS, True, -1)
    monkeypatch.setattr(testing._default_checks, "denoise", lambda data, _, workers: spoil(data, workers))
    with pytest.raises(AssertionError, match=f"{caught_by} failed on circle, model tgv, images: expected"):
        testing.check(caught_by, "circle", depth=1)


def test_the_command_prints_a_table(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["validate", "circle", "S2", "--depth", "1", "--seed", "4", "--model", "tgv"]) == 0
    table = capsys.readouterr().out
    assert re.search(r"model tgv +axes +circle +sphere\n +M-P1 +1,2,3 +ok +ok\n", table)
    assert table.endswith("74 passed (depth 1, seed 4)\n")
    assert not list(tmp_path.iterdir())


def test_the_command_fails_with_a_small_counterexample(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    module = tmp_path / "wrong.py"
    module.write_text(BLOCKS[0].replace("sectional_curvature = -1.0", "sectional_curvature = 1.0"))
    command = ["validate", "--import", str(module), "--check", "exp-log,log-adjoint,M-P4", "--model", "tgv"]
    assert main(command) == 1
    output = capsys.readouterr().out
    assert re.search(r"exp-log +ok\n +log-adjoint +FAIL\n(.*\n)+ +M-P4 +1,2,3 +skipped", output)
    assert "  x = [0., 0.]\n" in output
    assert main(["validate", "hyperbolic", *command[3:]]) == 1
    assert capsys.readouterr().out == output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["torus"], "unknown manifold"),
        (["--depth", "0"], "depth"),
        (["--check", "M-P5"], "'M-P4'"),
        (["--check", "M-P2", "--model", "tv"], "no check applies"),
        (["--solver-ndims", "4"], "1,2,3"),
        (["--import", "absent.py"], "absent.py"),
        (["--import", "math"], "registers no"),
    ],
)
def test_mistakes_get_one_line(arguments, message, capsys):
    assert main(["validate", *arguments]) != 0
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err

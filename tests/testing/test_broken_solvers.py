"""The validator fails a solver that is wrong, even if it reports its energy truly."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mtgv import testing
from mtgv._cli import main
from mtgv._solvers import SOLVERS, Stop
from mtgv.simd import Vector
from mtgv.testing._functional import regulariser

RIGHT = SOLVERS["primal-dual"]


def copies(points):
    return [field.copy() for field in points]


def returns_its_input(problem, start, run):
    return [problem.data.copy() for _ in start]


def returns_its_start(problem, start, run):
    return start


def moves_only_the_end_points(problem, start, run):
    return RIGHT(replace(problem, fixed=True), returns_its_input(problem, start, run), run).points


def stops_early(problem, start, run):
    return RIGHT(problem, start, replace(run, max_iter=10, tol=0)).points


def weighs_the_first_order_wrongly(problem, start, run):
    return RIGHT(replace(problem, alpha1=1.05 * problem.alpha1), start, run).points


def weighs_the_data_wrongly(problem, start, run):
    return RIGHT(replace(problem, weights=1.05 * problem.weights), start, run).points


def solves_tv_instead(problem, start, run):
    u = RIGHT(replace(problem, alpha0=20 * problem.alpha0), start, run).points[0]
    return [u.copy() for _ in start]


@pytest.fixture
def install(monkeypatch):
    """Puts a function in the solver's place. The energy that it reports is that of its result."""
    monkeypatch.setitem(testing._runner._SHRINKS, True, 0)

    def install(broken):
        def solve(problem, start, run):
            points = broken(problem, copies(start), run)
            fields = [Vector(field[:, 0]) for field in points]
            misfit = problem.geometry.distance(fields[0], Vector(problem.data[:, 0])) ** 2
            energy = np.sum(problem.weights[0] * misfit) / 2
            energy += regulariser(problem.geometry, problem.model, fields, problem.alpha1, problem.alpha0)
            outcome = RIGHT(problem, start, replace(run, max_iter=1, tol=0))
            return replace(outcome, points=points, energy=energy, converged=True, reason=Stop.NEAR_LIMIT)

        monkeypatch.setitem(SOLVERS, "primal-dual", solve)

    return install


def failures(manifold):
    report = testing.validate(manifold, models="tgv", checks=["energy", "descent", "stationarity"], depth=4)
    assert all(verdict.message.startswith("expected") for verdict in report.failures), report
    return {verdict.check for verdict in report.failures}


@pytest.mark.parametrize("manifold", ["circle", "sphere"])
@pytest.mark.parametrize(
    "broken",
    [
        returns_its_start,
        moves_only_the_end_points,
        stops_early,
        weighs_the_first_order_wrongly,
        weighs_the_data_wrongly,
        solves_tv_instead,
    ],
)
def test_a_broken_solver_is_not_stationary(broken, manifold, install):
    install(broken)
    assert failures(manifold) - {"descent"} == {"stationarity"}


def test_the_right_solver_passes_in_the_same_disguise(install):
    install(lambda *arguments: RIGHT(*arguments).points)
    assert failures("sphere") == set()


def test_a_wrong_report_of_the_energy_fails(monkeypatch):
    def boasts(*arguments):
        outcome = RIGHT(*arguments)
        return replace(outcome, energy=0.999 * outcome.energy)

    monkeypatch.setitem(testing._runner._SHRINKS, True, 0)
    monkeypatch.setitem(SOLVERS, "primal-dual", boasts)
    assert failures("circle") == {"energy"}


def test_the_command_fails_a_solver_that_returns_its_input(install, capsys):
    install(returns_its_input)
    assert main(["validate", "sphere", "--model", "tgv", "--depth", "2"]) == 1
    failed = re.findall(r"^  (\S+) .*FAIL", capsys.readouterr().out, re.MULTILINE)
    assert {"descent", "stationarity"} <= set(failed)

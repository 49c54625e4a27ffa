"""The default solver: a relaxed primal-dual iteration on the paper's objective.

It is the method of Chambolle and Pock (J. Math. Imaging Vis. 40, 2011), with the relaxation of Condat
(J. Optim. Theory Appl. 158, 2013). Residuals on a manifold are not linear in the points, so they are
linearised again and again, as in Valkonen (Inverse Problems 30, 2014).

`engine.kernels` holds one iteration, `engine.flat_steps` a cheaper one, `steps` and `rounds` the step sizes,
`schedule` the stages of a run, and `stopping` its end.
"""

from dataclasses import replace

import numpy as np

from .engine import flat_steps
from .engine.block import Contents
from .engine.grid import Grid
from .engine.kernels import GAIN, SIGMA, Planes, fit_duals, kernels, store_lengths, term_parameter
from .engine.threads import Map, thread_map
from .problem import Outcome, Problem, Run
from .rounds import low_lightness, plan_rounds
from .schedule import Schedule
from .steps import Stage, allowed_mismatch, step_scales, step_table
from .stopping import LightSamples, Stopping


def loaded_grid(
    problem: Problem,
    points: list[np.ndarray],
    workers: int,
    mapper: Map,
    duals: np.ndarray | None = None,
    in_rounds: bool = False,
    exact_only: bool = True,
) -> Grid:
    """The state at `points`, with these duals or all 0."""
    metric, factors = (0 if own is None else len(own) for own in (problem.metric, problem.term_factors))
    planes = Planes(problem.geometry, problem.model, metric, factors, exact_only)
    if planes.flat_steps and not flat_steps.cycles_pay(kernels(planes, problem.data.dtype)):
        planes = replace(planes, exact_only=True)  # a cheap geometry is quicker without the extra planes
    optional = (planes.duals, duals), (planes.metric, problem.metric), (planes.factors, problem.term_factors)
    extras = [(where, values) for where, values in optional if values is not None]
    extras += [] if problem.intervals is None else [(planes.intervals, problem.intervals[None])]
    contents = Contents(points, problem.data, problem.weights, step_scales(problem, in_rounds), extras)
    return Grid(kernels(planes, problem.data.dtype), contents, workers, mapper)


def residual_lengths(problem: Problem, points: list[np.ndarray], workers: int) -> np.ndarray:
    """Each norm group's share of the regulariser at each sample, without its alpha and its term factor.

    The shape is (groups, *grid), and a term that does not exist has the length 0.
    """
    model, dtype = problem.model, problem.data.dtype
    parameters = np.zeros(term_parameter(len(model.terms), 0), dtype)
    parameters[term_parameter(0, GAIN) :: 3] = model.term_weights(1.0, 1.0, problem.spacing)
    planes = Planes(problem.geometry, model, exact_only=True)
    extras = [] if problem.intervals is None else [(planes.intervals, problem.intervals[None])]
    contents = Contents(points, problem.data, problem.weights, np.array([problem.inside] * 2, dtype), extras)
    lengths = np.zeros((len(model.groups), *problem.inside.shape), dtype)
    with thread_map(workers) as mapper:
        grid = Grid(kernels(planes, dtype), contents, workers, mapper)
        grid.apply(store_lengths, parameters)
        return grid.read(slice(planes.duals.start, planes.duals.start + len(lengths)), lengths)


def _carry_over_duals(grid: Grid, earlier: Problem, problem: Problem) -> None:
    """Duals are forces that balance the data term, so they scale with its weight."""
    parameters, before = step_table(problem, Stage())[0], step_table(earlier, Stage())[0]
    gains = slice(term_parameter(0, GAIN), None, 3)
    scale = problem.typical_weight / earlier.typical_weight
    parameters[term_parameter(0, SIGMA) :: 3] = scale * before[gains] / parameters[gains]
    grid.apply(fit_duals, parameters)


def solve(problem: Problem, points: list[np.ndarray], run: Run, after: Outcome | None = None) -> Outcome:
    """Minimise from `points`, which are overwritten unless `after` is given.

    `after` is the outcome of a similar problem with the same grid and terms. Its duals are the start of
    ours, and the steps begin shorter.
    """
    duals = after.duals if after else None
    rounds = plan_rounds(problem, run, warm=duals is not None)
    with thread_map(run.workers) as mapper:
        # Flat steps are chosen by the iterates, and with tol=0 tiles must step as the whole array does.
        exact_only = not (run.tol or run.rough)
        grid = loaded_grid(problem, points, run.workers, mapper, duals, bool(rounds), exact_only)
        if after and after.problem:
            _carry_over_duals(grid, after.problem, problem)
        stopping, weights = Stopping(problem, run, warm=duals is not None), step_table(problem, Stage())
        if problem.fixed and problem.model.fields == 1:  # nothing can move
            return Outcome(points, float(grid.measure(weights)[0]), 0, True)
        schedule, done, reason = Schedule(problem, run, stopping.checks, rounds), 0, None
        planes, dtype = grid.kernels.planes, problem.data.dtype
        light = LightSamples(problem, run.tol) if rounds and run.tol and low_lightness(problem) else None
        while reason is None:
            stage = schedule.next_stage(done)
            # A deep annealing leaves the duals in disorder, which the long steps of a sequel would magnify.
            is_later_round = stage.round and stage.round.begin > 0
            has_sequel = stage.round and (run.keep_duals or light or after or is_later_round)
            put_back = has_sequel and stage.anneal and grid.remember(planes.duals)
            expected = max(schedule.expected(done), stage.end)
            for count in grid.iterate(step_table(problem, stage), allowed_mismatch(problem, stage)):
                done += count
                run.report(done, expected)
            if run.tol or done == run.max_iter:
                energy, slack = grid.measure(weights).tolist()
                moving = stage.round and light and light.move(grid.read(planes.point(0), problem.data.copy()))
                reason = stopping.reason(done, energy, slack, stage.anneal, bool(stage.round), bool(moving))
            if put_back and (run.keep_duals or not reason):
                put_back()
        run.report(done, done)
        points = [grid.read(planes.point(k), p.astype(dtype, copy=bool(after))) for k, p in enumerate(points)]
        outcome = Outcome(points, energy, done, reason.converged, reason)
        if not run.keep_duals:
            return outcome
        duals = np.zeros((planes.duals.stop - planes.duals.start, *problem.inside.shape), dtype)
        return replace(outcome, duals=grid.read(planes.duals, duals), problem=problem)

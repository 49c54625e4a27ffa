"""The paper's solver: an inexact cyclic proximal point algorithm, one cycle (26) per iteration.

Numbers in parentheses are those of the paper's equations.
"""

import math

import numpy as np

from .._grids.boxes import cuts
from .cppa_atoms import BEGIN, END, Cycle, apply_jobs, plan_cycle
from .engine.threads import Map, thread_map
from .primal_dual import loaded_grid
from .problem import Outcome, Problem, Run
from .schedule import Schedule
from .steps import Stage, step_table
from .stopping import Stopping

_LONGEST_CALL = 2e9  # operations, a fraction of a second: Ctrl-C cannot interrupt compiled code
_SHORTEST_SHARE = 4e6  # operations; handing less to a thread costs more than it saves


def first_step(problem: Problem) -> float:
    """lambda0, near the value that gives the least energy after the paper's numbers of cycles.

    Too small, and the end points never arrive; too large, and the last cycles still shake the points by
    lambda times the largest weight. The rule was fitted to generated data, over r from a fifth of the noise
    to five times it and s from 0.05 to 0.95. It is free of units, as lambda is.
    """
    step = 0.11 * max(problem.roughness / max(problem.alpha1, problem.alpha0), 0.03) ** 0.7
    if problem.model.fields == 1:  # no end points: the data atoms alone set the pace
        step = min(step, 0.1)
    return step / 4 if problem.model.ndim == 1 else step


def cooling(cycles: np.ndarray, ndim: int) -> np.ndarray:
    """lambda / lambda0 in these cycles, counted from 1. All signals cool as the paper's spherical ones do."""
    exponent = np.select([cycles <= 500, cycles <= 1000], [0.0, 0.35], 0.55) if ndim == 1 else 0.55
    return cycles.astype(np.float64) ** -exponent


def _run_cycles(state: np.ndarray, cycle: Cycle, lambdas: np.ndarray, workers: int, mapper: Map) -> None:
    """Atoms of one colour share no point, so no way of dividing them among threads changes a bit."""
    costs = cycle.operations * (cycle.jobs[:, END] - cycle.jobs[:, BEGIN])
    if costs.sum() < _LONGEST_CALL and (workers == 1 or costs.max() < 2 * _SHORTEST_SHARE):
        apply_jobs(state, cycle.anchors, cycle.jobs, cycle.weights, lambdas)
        return
    colours = []
    for job, weight, cost in zip(cycle.jobs, cycle.weights, costs):
        threads = max(1, min(workers, int(cost / _SHORTEST_SHARE)))
        parts = cuts(job[END] - job[BEGIN], threads * math.ceil(cost / threads / _LONGEST_CALL))
        shares = np.tile(job, (len(parts), 1, 1))
        shares[:, 0, [BEGIN, END]] = job[BEGIN] + np.array([(part.start, part.stop) for part in parts])
        colours.append([(share, np.array([weight])) for share in shares])
    for step in lambdas[:, None]:
        for colour in colours:
            mapper(lambda share, step=step: apply_jobs(state, cycle.anchors, *share, step), colour)  # type: ignore[misc]


def _remaining_loss(history: list[tuple[float, float]]) -> float:
    """The energy exceeds its limit in proportion to lambda, so extrapolate (lambda, energy) to lambda = 0."""
    step, energy = history[-1]
    for earlier_step, earlier_energy in reversed(history):
        if earlier_step >= 1.3 * step:
            return (earlier_energy - energy) * step / (earlier_step - step)
    return energy


def solve(problem: Problem, start: list[np.ndarray], run: Run, after: Outcome | None = None) -> Outcome:
    """Minimise from `start`. The CPPA has no duals, so `after` adds nothing."""
    if problem.metric is not None:
        raise ValueError("solver='cppa' has no data term with a metric; use the default solver")
    ndim, lambda0, stopping = problem.model.ndim, first_step(problem), Stopping(problem, run)
    with thread_map(run.workers) as mapper:
        factors = [] if problem.term_factors is None else [problem.term_factors]
        state = np.concatenate([*start, problem.data, problem.weights[None], *factors])
        state = np.ascontiguousarray(state, problem.data.dtype)
        points = np.split(state[: len(start) * len(problem.data)], len(start))
        cycle = plan_cycle(problem)
        cost = cycle.operations @ (cycle.jobs[:, END] - cycle.jobs[:, BEGIN])
        history: list[tuple[float, float]] = []
        schedule, done, reason = Schedule(problem, run, stopping.checks), 0, None
        while reason is None:
            check = schedule.next_check(done) if run.tol else run.max_iter
            while done < check:
                count = min(check - done, max(1, int(_LONGEST_CALL / cost)))
                lambdas = lambda0 * cooling(np.arange(done, done + count) + 1, ndim)
                _run_cycles(state.reshape(-1), cycle, lambdas, run.workers, mapper)
                done += count
                run.report(done, max(check, schedule.expected(done)))
            energy, _ = loaded_grid(problem, points, run.workers, mapper).measure(
                step_table(problem, Stage())
            )
            history.append((lambdas[-1], energy))
            reason = stopping.reason(done, energy, _remaining_loss(history))
        run.report(done, done)
    return Outcome(points, float(energy), done, reason.converged, reason)

"""The point from which the solvers set out.

The objective is not convex, so the start matters. Geodesic data start at their minimiser.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._grids.boxes import bounding_box, pieces
from .._grids.neighbours import after
from .._solvers import Problem, thread_map
from ..manifolds import smooth_start, start_at, start_reach
from ..simd import Scalar, Vector

# By the number of coupled axes: a sample's start depends on no data more samples away, holes aside.
REACH = {ndim: start_reach(ndim) for ndim in (1, 2, 3)}


def starting_points(problem: Problem, workers: int, given: np.ndarray | None = None) -> list[np.ndarray]:
    """u and each field of end points. u is `given` where that is not NaN, and the data elsewhere."""
    geometry, fields = problem.geometry, problem.model.fields
    is_short = max(problem.inside.shape[1:]) < 3  # too short for any second-order term
    keeps_u = problem.fixed or given is not None or is_short
    if given is not None:
        problem = replace(
            problem, data=np.where(np.isnan(given), problem.data, given.astype(problem.data.dtype))
        )
    if fields == 1:
        return [problem.data.copy()]
    points = [np.empty_like(problem.data) for _ in range(fields)]

    def start_piece(piece: tuple[tuple[slice, ...], ...]) -> None:
        part, surroundings, centre = piece
        if not problem.inside[part].all():  # spend no time on what lies outside
            for field in points:
                field[(slice(None), *part)] = problem.data[(slice(None), *part)]
            if not problem.inside[part].any():
                return
            columns = bounding_box(problem.inside[surroundings])[2:]
            part, surroundings = part + columns, surroundings + columns
        data, inside = problem.data[(slice(None), *surroundings)], problem.inside[surroundings]
        if keeps_u:
            start = start_at(geometry, data, inside)
        else:
            weights = problem.weights[surroundings] * (1 / problem.typical_weight)
            start = smooth_start(geometry, data, weights, inside, problem.roughness)
        for field, values in zip(points, start):
            field[(slice(None), *part)] = values[(slice(None), *centre)]

    least_weight = problem.weights.min(initial=np.inf, where=problem.inside) * (1 / problem.typical_weight)
    reach = start_reach(problem.model.ndim, least_weight)
    with thread_map(workers) as run:
        run(start_piece, pieces(problem.inside.shape, reach))
    if problem.times is not None:
        has_next, places = problem.inside & after(problem.inside, -1, False), np.arange(problem.inside.size)
        points[1].flat = _end_of_middle_step(problem, points[0], has_next, places, 1)
    return points


def keep_near_data(
    problem: Problem, points: list[np.ndarray], noise: np.ndarray | float, *, tolerance: float = 5.0
) -> None:
    """Undo, in place, the smoothing of a start where it has blurred a jump.

    That is where it lies farther from the data than `tolerance` times the noise's root mean square length.
    The solver's steps shrink with the noise, so a short solve could not get back. There, u returns to the
    data, and its slope becomes the medoid of the steps around, which no single jump or spike moves.
    """
    geometry, inside, (u, *ends) = problem.geometry, problem.inside, points
    limit = noise * (tolerance * geometry.dim**0.5)
    strayed = (geometry.distance(Vector(u), Vector(problem.data)) > limit) & (problem.weights > 0)
    np.copyto(u, problem.data, where=strayed)
    for axis, y in zip(range(1, inside.ndim), ends):
        has_next = inside & after(inside, axis - inside.ndim, False)
        misses = geometry.distance(Vector(y), Vector(after(u, axis - inside.ndim))) > limit
        places = np.flatnonzero(misses & has_next | strayed)
        index: Any = slice(None), *np.unravel_index(places, inside.shape)
        y[index] = _end_of_middle_step(problem, u, has_next, places, axis)


def _end_of_middle_step(
    problem: Problem, u: np.ndarray, has_next: np.ndarray, places: np.ndarray, axis: int
) -> Vector:
    """End points for the samples at these flat indices: each takes the medoid of the five nearest steps."""
    geometry, intervals = problem.geometry, problem.intervals
    flat, stride = u.reshape(len(u), -1), math.prod(has_next.shape[axis + 1 :])
    here, steps, counted = Vector(flat[:, places]), [], []
    for shift in (0, -1, 1, -2, 2):
        between = places[:, None] + stride * np.arange(min(shift, 0), max(shift, 0) + 1)
        exists = has_next.take(between if shift > 0 else between[:, : -shift or 1], mode="wrap").all(axis=1)
        tail, head = (Vector(flat[:, places + (shift + k) * stride * exists]) for k in (0, 1))
        steps.append(geometry.transport(tail, here, geometry.log(tail, head)))
        if intervals is not None:  # over a very short time, noise would pass for a huge speed
            steps[-1] = steps[-1] / np.maximum(intervals.take(places + shift * exists), 0.1)
        counted.append(exists)
    middle = medoid(steps, counted, lambda a, b: (a - b).norm())
    return geometry.exp(here, Vector(middle))


def medoid(
    values: Sequence[Vector], counted: Sequence[np.ndarray], distance: Callable[[Vector, Vector], Scalar]
) -> np.ndarray:
    """Per sample, the one of the `counted` values that is nearest to the others; of equals, the first."""
    costs = np.where(counted, 0.0, np.inf)
    for i, j in itertools.combinations(range(len(values)), 2):
        costs[[i, j]] += distance(values[i], values[j]) * (counted[i] & counted[j])
    costs *= 1 + 1e-3 * np.arange(len(costs))[:, None]  # rounding must not decide between two that tie
    return np.array(values)[costs.argmin(axis=0), :, np.arange(costs.shape[1])].T

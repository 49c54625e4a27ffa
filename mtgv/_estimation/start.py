"""The point from which the solvers set out.

The objective is not convex, so the start matters. Geodesic data start at their minimiser.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._grids.boxes import Box, bounding_box, pieces
from .._grids.neighbours import after
from .._solvers import Problem, thread_map
from ..manifolds import Geometry, smooth_start, start_at, start_reach
from ..simd import Scalar, Vector
from .fill import between

# The radius, in samples, of the data that a start depends on (except in holes), by the number of axes.
REACH = {ndim: start_reach(ndim) for ndim in (1, 2, 3)}


def starting_points(problem: Problem, workers: int, given: np.ndarray | None = None) -> list[np.ndarray]:
    """u and each field of end points. u is `given` where that is not NaN, and the data elsewhere."""
    geometry, fields = problem.geometry, problem.model.fields
    is_short = max(problem.inside.shape[1:]) < 3  # too short for any second-order term
    keeps_u = problem.fixed or given is not None or is_short
    if given is not None:
        data = np.where(np.isnan(given), problem.data, given.astype(problem.data.dtype))
        problem = replace(problem, data=data)
    if fields == 1:
        return [problem.data.copy()]
    points = [np.empty_like(problem.data) for _ in range(fields)]

    def start_piece(piece: tuple[Box, ...]) -> None:
        part, surroundings, centre = piece
        if not problem.inside[part].all():  # spend no time on what lies outside
            for field in points:
                field[:, *part] = problem.data[:, *part]
            if not problem.inside[part].any():
                return
            columns = bounding_box(problem.inside[surroundings])[2:]
            part, surroundings = part + columns, surroundings + columns
        data, inside = problem.data[:, *surroundings], problem.inside[surroundings]
        if keeps_u:
            start = start_at(geometry, data, inside)
        else:
            weights = problem.weights[surroundings] * (1 / problem.typical_weight)
            start = smooth_start(geometry, data, weights, inside, problem.roughness)
        if problem.intervals is not None:
            has_next, places = inside & after(inside, -1, False), np.arange(inside.size)
            u, intervals = start[0], problem.intervals[surroundings]
            ends = _end_of_middle_step(geometry, u, has_next, places, 1, intervals)
            start[1] = np.reshape(ends, data.shape)
        for field, values in zip(points, start):
            field[:, *part] = values[:, *centre]

    least_weight = problem.weights.min(initial=np.inf, where=problem.inside) * (1 / problem.typical_weight)
    reach = start_reach(problem.model.ndim, least_weight)
    with thread_map(workers) as run:
        run(start_piece, pieces(problem.inside.shape, reach))
    return points


def keep_near_data(problem: Problem, points: list[np.ndarray], noise: np.ndarray | float) -> None:
    """Undo, in place, the smoothing of a start where it has blurred a jump.

    That is where it lies farther from the data than five times the noise's root mean square length.
    The solver's steps shrink with the noise, so a short solve could not get back. There, u returns to the
    data, and its slope becomes the medoid of the steps around, which no single jump or spike moves.
    """
    geometry, inside, (u, *ends) = problem.geometry, problem.inside, points
    limit = noise * (5 * geometry.dim**0.5)
    strayed = (geometry.distance(Vector(u), Vector(problem.data)) > limit) & (problem.weights > 0)
    np.copyto(u, problem.data, where=strayed)
    for axis, y in zip(range(1, inside.ndim), ends):
        has_next = inside & after(inside, axis - inside.ndim, False)
        misses = geometry.distance(Vector(extrapolated(problem, u, y)), Vector(after(u, axis - inside.ndim)))
        places = np.flatnonzero((misses > limit) & has_next | strayed)
        index: Any = slice(None), *np.unravel_index(places, inside.shape)
        y[index] = _end_of_middle_step(geometry, u, has_next, places, axis, problem.intervals)


def extrapolated(problem: Problem, u: np.ndarray, y: np.ndarray, box: Box = ()) -> np.ndarray:
    """Where the slopes [u, y] in this box lead by the time of the next sample."""
    if problem.intervals is None:
        return y
    return np.array(between(problem.geometry, Vector(u), Vector(y), problem.intervals[box]))


def _end_of_middle_step(
    geometry: Geometry,
    u: np.ndarray,
    has_next: np.ndarray,
    places: np.ndarray,
    axis: int,
    intervals: np.ndarray | None,
) -> Vector:
    """End points for the samples at these flat indices: each takes the medoid of the five nearest steps."""
    flat, stride = u.reshape(len(u), -1), math.prod(has_next.shape[axis + 1 :])
    shifts = np.array([0, -1, 1, -2, 2])[:, None]
    own, back, on, far_back, far_on = has_next.take(places + stride * shifts, mode="wrap")
    exists = np.array([own, back, own & on, back & far_back, own & on & far_on])
    here, tail, head = (Vector(flat[:, places + k * stride * exists]) for k in (0, shifts, shifts + 1))
    steps = np.array(geometry.transport(tail, here, geometry.log(tail, head)))
    if intervals is not None:  # over a very short time, noise would pass for a huge speed
        steps /= np.maximum(intervals.take(places + shifts * exists), 0.1)
    return geometry.exp(Vector(flat[:, places]), Vector(medoid(steps, exists, lambda a, b: (a - b).norm())))


def medoid(
    values: np.ndarray, counted: np.ndarray, distance: Callable[[Vector, Vector], Scalar]
) -> np.ndarray:
    """From `values` (coordinate, choice, sample), the `counted` choice that is nearest to the others."""
    first, second = np.triu_indices(len(counted), 1)
    apart = np.zeros((len(counted), *counted.shape))
    lengths = distance(Vector(values[:, first]), Vector(values[:, second]))
    apart[first, second] = apart[second, first] = lengths
    costs = np.where(counted, (apart * counted).sum(axis=1), np.inf)
    costs *= 1 + 1e-3 * np.arange(len(costs))[:, None]  # rounding must not decide between two that tie
    return values[:, costs.argmin(axis=0), np.arange(costs.shape[1])]

"""The graph of a denoised array: one plan, then a task per tile."""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from dask.array.utils import meta_from_array
from dask.base import tokenize
from dask.delayed import Delayed
from dask.task_spec import DataNode, Task, TaskRef

from .._grids.boxes import chunk_boxes, with_halo
from .._problem import solution
from .._problem.front import layout_warning
from .._problem.plan import Plan
from .._problem.settling import settle
from .cluster import compute_in_task, warn_from_task
from .graphs import Tasks, after, as_array, regroup
from .halo import widest_halo
from .layout import count_tiles, require_graph, tile_shape, tile_sizes
from .source import Source
from .survey import survey
from .tally import Tally
from .tile import Shared, solve_tile


@dataclass(frozen=True)
class Tallies:
    """The tallies of an array's tiles, by index.

    It travels in the array's graph, where no task needs it, so that `streaming` finds and fills it whatever
    was done to the array in between.
    """

    tiles: str  # the name in the keys of the tiles
    shared: Shared
    by_tile: dict[tuple[int, ...], Tally] = field(default_factory=dict)

    def total(self) -> Tally:
        return Tally.total(self.by_tile.values())


def tallies_in(tasks: Tasks) -> dict[str, Tallies]:
    """Those in a graph, by the name of their tiles."""
    values = (task.value for task in tasks.values() if isinstance(task, DataNode))
    return {value.tiles: value for value in values if isinstance(value, Tallies)}


def denoise_lazily(source: Source, tile: Sequence[int] | None = None) -> Any:
    """The result in the input's chunks. Nothing is read until it is computed."""
    if not source.data.size:
        return source.data.astype(source.manifold.result_dtype(source.data.dtype))
    key = f"mtgv-plan-{_token(source)}"
    # To dask, the source inside the partial is no dependency: the survey picks what it reads as it goes.
    shared = Delayed(key, {key: Task(key, functools.partial(_share, source))})
    gated = replace(source, **{role: after(array, shared) for role, array in source.arrays.items()})
    return regroup(_tiles(gated, shared, tile or tile_shape(source)), source.data.chunks)


def plan_for(source: Source, compute: Callable = Delayed.compute, warn: Callable = solution.warn) -> Plan:
    """Survey the array, here and now, and settle what all its tiles do."""
    windows = survey(source, compute)
    if doubt := layout_warning(source.data, source.manifold, windows, source.options, source.has_axes):
        warn(doubt, UserWarning)
    return settle(windows, source.options)


def denoise_by_plan(source: Source, plan: Plan, tile: Sequence[int]) -> tuple[Any, Tallies]:
    """The result with a chunk per tile, and the tallies that streaming it collects. The tiles do not warn."""
    key = f"mtgv-plan-{tokenize(_token(source), plan)}"
    tallies = Tallies(_name("tile", key, tile), Shared(source.manifold, plan, warns=False))
    nodes = {
        name: DataNode(name, x) for name, x in ((key, tallies.shared), (f"{tallies.tiles}-tallies", tallies))
    }
    return _tiles(source, Delayed(key, nodes), tile), tallies


def _name(kind: str, plan: Any, tile: Sequence[int]) -> str:
    return f"mtgv-{kind}-{tokenize(plan, tuple(tile))}"


def _token(source: Source) -> str:
    return tokenize(source.names, source.manifold, source.options)


def _share(source: Source) -> Shared:
    compute = functools.partial(compute_in_task, threads=source.options.workers)
    return Shared(source.manifold, plan_for(source, compute, warn_from_task), warns=True)


def _tiles(source: Source, shared: Delayed, tile: Sequence[int]) -> Any:
    grid, options = source.grid, source.options
    sizes = tile_sizes(grid, tile)
    tiles, name = (_name(kind, shared.key, tile) for kind in ("tile", "denoise"))
    require_graph(count_tiles(grid, tile))
    graph: Tasks = {}
    for index, core in chunk_boxes(sizes):
        given = with_halo(core, widest_halo(options), options.coupled, grid)
        solved: Any = (tiles, *index)
        block: Any = (name, *index, *(0 for _ in source.point_shape))
        solve = functools.partial(solve_tile, core, given)
        graph[solved] = Task(solved, solve, TaskRef(shared.key), *source.read(given, graph))
        graph[block] = Task(block, operator.attrgetter("values"), TaskRef(solved))
    meta = np.empty((0,) * source.data.ndim, source.manifold.result_dtype(source.data.dtype))
    if np.ma.isMaskedArray(meta_from_array(source.data)):
        meta = np.ma.masked_array(meta)
    chunks = (*sizes, *((size,) for size in source.point_shape))
    return as_array(name, graph, [shared, *source.arrays.values()], chunks, meta)

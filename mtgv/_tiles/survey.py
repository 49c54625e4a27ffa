"""The windows of a lazy array: the very ones that it would have in memory, found by reading little of it.

Windows are the full cells that come first in a fixed order. So the first few cells in that order are read,
and only an array that is mostly empty has to be searched from end to end.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.task_spec import Task, TaskRef

from .._estimation.samples import Samples
from .._estimation.windows import WINDOWS, Window, cell_shape, merge_windows, pick_windows, scramble
from .._grids.boxes import Box, chunk_boxes
from .._problem.front import with_noise_checked
from .._problem.options import Options
from ..manifolds import Manifold
from .graphs import Tasks, as_delayed
from .layout import tile_shape, tile_sizes
from .source import Source

_ROUNDS = (WINDOWS * 4 // 3, WINDOWS * 16)  # how many cells have been read after each
_MERGED_AT_ONCE = 8


def survey(source: Source, compute: Callable[[Delayed], Any] = Delayed.compute) -> list[Window]:
    """The array's windows. It is computed here and now, by `compute`."""
    return with_noise_checked(_search(source, compute), source.manifold, source.options)


def _search(source: Source, compute: Callable[[Delayed], Any]) -> list[Window]:
    if not source.data.size:
        return []
    grid = source.grid
    cell = cell_shape(grid, source.options.coupled)
    windows: list[Window] = []
    for cells in _first_cells(grid, cell):
        windows = merge_windows([windows, compute(_best_of(source, cells))])
        if len(windows) == WINDOWS and not any(window.rank[0] for window in windows):
            return windows
    region = [-(-side // size) * size for side, size in zip(tile_shape(source), cell)]
    return compute(_best_of(source, [box for _, box in chunk_boxes(tile_sizes(grid, region))]))


def _first_cells(grid: Sequence[int], cell: Sequence[int]) -> Iterator[list[Box]]:
    counts = [-(-length // size) for length, size in zip(grid, cell)]
    total, best = math.prod(counts), np.empty(0, np.int64)
    for begin in range(0, total, 1 << 20):
        best = np.concatenate([best, np.arange(begin, min(begin + (1 << 20), total))])
        best = best[np.argsort(scramble(best))[: _ROUNDS[-1]]]
    for begin, end in zip((0, *_ROUNDS), _ROUNDS):
        if 4 * end <= total:
            places = np.transpose(np.unravel_index(best[begin:end], counts)).tolist()
            yield [
                tuple(slice(k * size, min((k + 1) * size, n)) for k, size, n in zip(place, cell, grid))
                for place in places
            ]


def _best_of(source: Source, regions: Sequence[Box]) -> Delayed:
    token = tokenize(source.names, source.manifold, source.options, regions)
    graph: Tasks = {}
    keys: list[Any] = [(f"mtgv-survey-{token}", number) for number in range(len(regions))]
    for key, box in zip(keys, regions):
        pick = functools.partial(
            _pick, source.manifold, source.options, source.grid, tuple(part.start for part in box)
        )
        graph[key] = Task(key, pick, *source.read(box, graph, ("data", "weights", "mask", "noise", "times")))
    while len(keys) > _MERGED_AT_ONCE:
        groups = [keys[k : k + _MERGED_AT_ONCE] for k in range(0, len(keys), _MERGED_AT_ONCE)]
        keys = [(f"mtgv-merge-{token}", len(groups), number) for number in range(len(groups))]
        graph.update((key, Task(key, _merge, *map(TaskRef, group))) for key, group in zip(keys, groups))
    name = f"mtgv-windows-{token}"
    graph[name] = Task(name, _merge, *map(TaskRef, keys))
    return as_delayed(name, graph, list(source.arrays.values()))


def _pick(
    manifold: Manifold,
    options: Options,
    grid: tuple[int, ...],
    origin: tuple[int, ...],
    data: np.ndarray,
    weights: Any,
    mask: Any,
    noise: Any,
    times: Any,
) -> list[Window]:
    samples = Samples.read(data, manifold, weights, mask, None, options.nodata, noise, times)
    return pick_windows(samples, options.coupled, grid, origin)


def _merge(*parts: list[Window]) -> list[Window]:
    return merge_windows(parts)

"""A few windows that represent an array of any size, so that estimates have a bounded cost.

The grid is cut into cells by its shape alone, and the cells are ranked by how full they are and then by a
hash of their position. The best cells of the tiles' best cells are therefore the best of the whole array,
however it is chunked.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._grids.boxes import doubled
from .samples import Samples

WINDOWS = 48  # the most that are kept of one array


class Window(NamedTuple):
    """A cell's stacked samples. `rank` is its sparseness, from 0 to 2, and its hash; lower is better."""

    rank: tuple[int, int]
    samples: Samples


def cell_shape(grid: tuple[int, ...], coupled: tuple[int, ...]) -> tuple[int, ...]:
    """About 4096 samples, with powers of two along the coupled axes. Tiles begin at multiples of it."""
    batch = [axis for axis in reversed(range(len(grid))) if axis not in coupled]
    return doubled([1] * len(grid), grid, (coupled, batch), 4096 * 3 // 4)


def scramble(numbers: np.ndarray) -> np.ndarray:
    """Fibonacci hashing, which spreads the best-ranked cells evenly."""
    return numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def pick_windows(
    samples: Samples,
    coupled: tuple[int, ...],
    grid: tuple[int, ...] | None = None,
    origin: tuple[int, ...] | None = None,
) -> list[Window]:
    """The best windows of `samples`, which are all of the array or its tile at `origin` in `grid`."""
    shape = samples.status.shape
    grid, origin = grid or shape, origin or (0,) * len(shape)
    cell = cell_shape(grid, coupled)
    counts = samples.known
    if not counts.any():
        return []
    for axis, size in reversed(list(enumerate(cell))):
        counts = np.add.reduceat(counts, np.arange(0, shape[axis], size), axis, dtype=np.int32)
    places = np.nonzero(counts)
    sparseness = np.digitize(counts[places] / math.prod(map(min, cell, grid)), [1 / 2, 1 / 16])
    overall = [place + start // size for place, start, size in zip(places, origin, cell)]
    order = scramble(np.ravel_multi_index(overall, [-(-n // size) for n, size in zip(grid, cell)]))
    windows = []
    for best in np.lexsort((order, sparseness))[:WINDOWS]:
        box = tuple(slice(place[best] * size, (place[best] + 1) * size) for place, size in zip(places, cell))
        window = samples.crop(box).stacked(coupled).map(np.copy)  # a view would keep a whole tile alive
        windows.append(Window((int(sparseness[best]), int(order[best])), window))
    return windows


def merge_windows(parts: Iterable[list[Window]]) -> list[Window]:
    return sorted((window for part in parts for window in part), key=lambda window: window.rank)[:WINDOWS]

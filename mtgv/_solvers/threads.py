"""Plain threads, made for each solve, which are safe under dask and after a fork."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

Map = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]

_PIECE = 1 << 16  # samples whose NumPy temporaries stay in the cache


def serial_map(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return [function(item) for item in items]


@contextmanager
def thread_map(workers: int) -> Iterator[Map]:
    """A `map` that returns a list. On Ctrl-C it drops the items that have not begun."""
    pool = ThreadPoolExecutor(workers, thread_name_prefix="mtgv")

    def run(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        items = list(items)
        return (
            serial_map(function, items) if min(workers, len(items)) < 2 else list(pool.map(function, items))
        )

    try:
        yield run
    finally:
        pool.shutdown(cancel_futures=True)


def cuts(length: int, parts: int) -> list[slice]:
    """Split a range into nearly equal, non-empty parts."""
    parts = max(1, min(parts, length))
    return [slice(a, b) for a, b in itertools.pairwise(length * k // parts for k in range(parts + 1))]


def widened(part: slice, margin: int, length: int) -> slice:
    return slice(max(part.start - margin, 0), min(part.stop + margin, length))


def within(part: slice, whole: slice) -> slice:
    """`part`, counted from the start of `whole`."""
    return slice(part.start - whole.start, part.stop - whole.start)


def bounding_box(inside: np.ndarray) -> tuple[slice, ...]:
    """The smallest box around the True entries, of which there must be one."""
    others = (tuple(set(range(inside.ndim)) - {axis}) for axis in range(inside.ndim))
    return tuple(
        slice(span[0], span[-1] + 1) for span in (np.flatnonzero(inside.any(axes)) for axes in others)
    )


def pieces(grid: tuple[int, ...], reach: int) -> list[tuple[tuple[slice, ...], ...]]:
    """Cover a (batch, rows, ...) grid for a filter of this reach: (part, part with margin, part in that)."""
    batch, rows = grid[:2]
    member = int(np.prod(grid[1:]))
    members = cuts(batch, batch * member // _PIECE)
    bands = cuts(rows, min(member // _PIECE, rows // max(12 * reach, 1)))
    return [
        ((b, band), (b, widened(band, reach, rows)), (slice(None), within(band, widened(band, reach, rows))))
        for b in members
        for band in bands
    ]

"""Which compiled loop visits which samples of a block's rows.

A row is a sequence of cells, each one SIMD vector wide, and a span is a stretch of cells that share a loop.
"""

from typing import NamedTuple

import numpy as np

FIRST, END, LOOP = range(3)


class Spans(NamedTuple):
    """Row i has the spans `table[of_row[i]:of_row[i + 1]]`, with the columns FIRST, END and LOOP."""

    of_row: np.ndarray
    table: np.ndarray


def cells(flags: np.ndarray, lanes: int) -> np.ndarray:
    """Whether any sample of a cell is flagged."""
    words = flags.view(f"u{min(lanes, 8)}")
    return (words if lanes <= 8 else words[:, ::2] | words[:, 1::2]) != 0


def grown(flags: np.ndarray, columns: list[int], rows: bool = False) -> np.ndarray:
    """Spread the flags by each of the distances `columns` in turn, both ways, and to the adjacent rows."""
    for view, distance in [(np.asarray, distance) for distance in columns] + [(np.transpose, 1)] * rows:
        source, flags = view(flags), flags.copy()
        view(flags)[:, distance:] |= source[:, :-distance]
        view(flags)[:, :-distance] |= source[:, distance:]
    return flags


def long_stretches(flags: np.ndarray) -> np.ndarray:
    """Drop the stretches of cells that are too short to repay a call of their own."""
    return grown(~grown(~flags, [1, 1, 2]), [1, 1, 2])


def spans_of(loops: np.ndarray, lanes: int) -> Spans:
    """From the number of each cell's loop, which is 0 where there is none and at both ends of a row."""
    flat = loops.ravel()
    edges = np.flatnonzero(flat[1:] != flat[:-1]) + 1
    busy = flat[edges[:-1]] != 0
    starts, stops = edges[:-1][busy], edges[1:][busy]
    rows, first = np.divmod(starts, loops.shape[1])
    table = np.column_stack([first * lanes, (first + stops - starts) * lanes, flat[starts]])
    return Spans(np.searchsorted(rows, np.arange(len(loops) + 1)), table)

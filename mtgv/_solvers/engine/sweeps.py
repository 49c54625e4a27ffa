"""The order in which the compiled loops visit the rows of a block.

These drivers see addresses only, so one compilation serves every precision.
"""

from typing import NamedTuple

import numpy as np

from ...simd import ROWS, START, STOP, bare_driver, call_loop, inner_driver
from .kernels import RING, STATE
from .spans import END, FIRST, LOOP, Spans


class Rows(NamedTuple):
    """The first axis of an array."""

    address: int
    stride: int
    length: int

    @classmethod
    def of(cls, array: np.ndarray) -> "Rows":
        return cls(array.ctypes.data, array.strides[0], len(array))


@inner_driver
def _run_row(
    state: Rows, row: int, spans: Spans, loops: np.ndarray, integers: np.ndarray, parameters: int, totals: int
) -> None:
    for step in range(-1, 2):
        integers[ROWS + STATE + step] = state.address + (row + step) * state.stride
    for span in range(spans.of_row[row], spans.of_row[row + 1]):
        integers[START], integers[STOP] = spans.table[span, FIRST], spans.table[span, END]
        call_loop(loops[spans.table[span, LOOP]], np.int64(integers.ctypes.data), parameters, totals)  # type: ignore[call-arg]


@bare_driver
def iterate(
    state: Rows,
    ring: Rows,
    terms: Spans,
    update: Spans,
    everywhere: Spans,
    low: int,
    high: int,
    reach: int,
    height: int,
    steps: Rows,
    table: np.ndarray,
    integers: np.ndarray,
) -> None:
    """Take the rows `low` to `high` through one iteration per row of `steps` and of the `table` of loops.

    As many iterations as the ring has triples of rows share one pass. Each stays two rows behind the one
    before, and they take turns at `height` rows, so a row is fetched from memory once for all of them.
    Earlier iterations cover the ghost rows that later ones read. `reach` is 0 where rows are independent
    signals, and then a row spans to the end before the next begins.
    """
    trail, no_totals = min(reach, 1), np.int64(0)  # a literal 0 would compile `_run_row` a second time
    depth = ring.length // 3 if reach else steps.length
    for begin in range(0, steps.length, depth):
        levels = min(depth, steps.length - begin)
        for front in range(0, state.length + 2 * trail * levels, height):
            for level in range(levels):
                margin = (steps.length - 1 - begin - level) * reach
                first, last = max(low - margin, trail), min(high + margin, state.length - trail)
                parameters = steps.address + (begin + level) * steps.stride
                loops = table[begin + level]
                top = front - 2 * trail * level
                for row in range(max(top, first - trail), min(top + height, last + trail)):
                    integers[ROWS + RING] = ring.address + (3 * level + row % 3) * trail * ring.stride
                    _run_row(state, row, terms, loops, integers, parameters, no_totals)
                    if row - trail >= first:
                        for step in range(-1, 2):
                            slot = (3 * level + (row - 1 + step) % 3) * trail
                            integers[ROWS + RING + step] = ring.address + slot * ring.stride
                        _run_row(state, row - trail, update, loops, integers, parameters, no_totals)
                        if loops[-1]:  # the end of a cycle of flat steps
                            _run_row(state, row - trail, everywhere, loops, integers, parameters, no_totals)


@bare_driver
def total(
    state: Rows,
    spans: Spans,
    loops: np.ndarray,
    low: int,
    parameters: int,
    totals: Rows,
    integers: np.ndarray,
) -> None:
    """Add the sums of the rows from `low` on to the rows of `totals`."""
    for index in range(totals.length):
        _run_row(
            state, low + index, spans, loops, integers, parameters, totals.address + index * totals.stride
        )

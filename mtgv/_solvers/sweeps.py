"""The order in which the compiled loops visit the rows of a block.

A row's samples are covered by runs, which skip what lies outside: row i owns `runs[first_run[i]:first_run[i + 1]]`.
"""

import numpy as np

from ..simd._compile import call_loop, driver
from ..simd._llvm import LINE, PITCH, ROWS, START, STOP
from .kernels import RING, STATE


@driver
def _run_row(
    loop: int,
    state: np.ndarray,
    row: int,
    first_run: np.ndarray,
    runs: np.ndarray,
    integers: np.ndarray,
    parameters: int,
    totals: int,
) -> None:
    for step in (-1, 0, 1):
        integers[ROWS + STATE + step] = np.int64(state.ctypes.data) + (row + step) * state.strides[0]
    for run in range(first_run[row], first_run[row + 1]):
        integers[START], integers[STOP] = runs[run, 0], runs[run, 1]
        call_loop(loop, np.int64(integers.ctypes.data), parameters, totals)  # type: ignore[call-arg]


@driver
def _clear_gaps(
    pulls: np.ndarray, row: int, first_run: np.ndarray, runs: np.ndarray, hulls: np.ndarray
) -> None:
    """Erase what an earlier row left where this one has no run but its neighbours will gather."""
    start = hulls[row, 0]
    for run in range(first_run[row], first_run[row + 1] + 1):
        last = run == first_run[row + 1]
        stop = hulls[row, 1] if last else runs[run, 0]
        for plane in range(len(pulls)):
            for sample in range(start, stop):
                pulls[plane, np.uint64(sample)] = 0
        if not last:
            start = runs[run, 1]


@driver
def iterate(
    terms: int,
    update: int,
    state: np.ndarray,
    ring: np.ndarray,
    first_run: np.ndarray,
    runs: np.ndarray,
    hulls: np.ndarray,
    line: int,
    low: int,
    high: int,
    reach: int,
    steps: np.ndarray,
) -> None:
    """Take the rows `low` to `high` through one iteration per row of `steps`.

    As many iterations as the ring has levels share one pass, each two rows behind the one before, so a row
    is fetched from memory once for all of them. Earlier iterations cover the ghost rows that later ones read.
    `reach` is 0 where rows are independent signals, and then a row runs to the end before the next begins.
    """
    integers = np.zeros(ROWS + RING + 2, np.int64)
    integers[PITCH], integers[LINE] = state.shape[2], line
    trail = min(reach, 1)
    depth = len(ring) if reach else len(steps)
    for begin in range(0, len(steps), depth):
        levels = min(depth, len(steps) - begin)
        for front in range(len(state) + 2 * trail * levels):
            for level in range(levels):
                margin = (len(steps) - 1 - begin - level) * reach
                first, last = max(low - margin, 1), min(high + margin, len(state) - 1)
                parameters = np.int64(steps.ctypes.data) + (begin + level) * steps.strides[0]
                pulls = ring[level * trail]
                row = front - 2 * trail * level
                if first - trail <= row < last + trail:
                    slot = row % 3 * trail
                    integers[ROWS + RING] = np.int64(pulls.ctypes.data) + slot * pulls.strides[0]
                    _clear_gaps(pulls[slot], row, first_run, runs, hulls)
                    _run_row(terms, state, row, first_run, runs, integers, parameters, 0)
                row -= trail
                if first <= row < last:
                    for step in (-1, 0, 1):
                        slot = (row + step) % 3 * trail
                        integers[ROWS + RING + step] = np.int64(pulls.ctypes.data) + slot * pulls.strides[0]
                    _run_row(update, state, row, first_run, runs, integers, parameters, 0)


@driver
def total(
    measure: int,
    state: np.ndarray,
    owned: np.ndarray,
    first_run: np.ndarray,
    runs: np.ndarray,
    line: int,
    steps: np.ndarray,
    low: int,
    totals: np.ndarray,
) -> None:
    """Add the measuring loop's sums over the `owned` columns to `totals`, one entry per row from `low` on."""
    integers = np.zeros(ROWS + RING + 1, np.int64)
    integers[PITCH], integers[LINE], integers[ROWS + RING] = state.shape[2], line, owned.ctypes.data
    for index in range(len(totals)):
        sums = np.int64(totals.ctypes.data) + index * totals.strides[0]
        _run_row(measure, state, low + index, first_run, runs, integers, np.int64(steps.ctypes.data), sums)

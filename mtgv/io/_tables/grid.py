"""Putting rows on the even grid that the solver needs."""

from __future__ import annotations

import dataclasses

import numpy as np

from mtgv._arrays.samples import BRIDGED_GAP
from mtgv.io._tables.cells import Kind
from mtgv.io._tables.table import Table, counted
from mtgv.io._tables.times import Timeline

_LONGEST_GAP = BRIDGED_GAP[1]  # absent rows are bridged as far as empty samples are
_SPANS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3))


@dataclasses.dataclass(frozen=True)
class Grid:
    """Where rows lie in a series. A short gap is as many empty slots, and a long one a single cut."""

    rows: np.ndarray  # those that take part, in the order of solving
    slots: np.ndarray  # one per row; a row that repeats another shares its slot
    cuts: np.ndarray  # slots that part the series
    times: np.ndarray  # one per row

    @property
    def size(self) -> int:
        return int(self.slots[-1]) + 1

    def spread(self, values: np.ndarray, filler: float = np.nan) -> np.ndarray:
        """One value per slot, from one per row of the table."""
        series = np.full((self.size, *values.shape[1:]), filler)
        series[self.slots] = values[self.rows]
        return series

    def mask(self) -> np.ndarray | None:
        return ~np.isin(np.arange(self.size), self.cuts) if self.cuts.size else None

    def abscissa(self) -> np.ndarray:
        return np.interp(np.arange(self.size), self.slots, self.times)


def arrange(
    table: Table, timeline: Timeline, values: np.ndarray, inpaint: bool, name: str
) -> tuple[Grid, str]:
    """The grid for `values`, of shape (rows, components), and a description of it for the summary.

    Each series gets a grid of its own, since a column may be filled in only every few rows.
    """
    has_data = np.isfinite(values).all(axis=1)
    rows = _timed_rows(table, timeline, has_data, name)
    rows = rows if inpaint else rows[has_data[rows]]
    times, groups = timeline.values, _groups(table, table.require(table.settings.group_by))
    same_group = np.diff(groups[rows]) == 0
    is_backwards = np.sign(np.diff(times[rows]))[same_group].sum() < 0
    rows = rows[::-1] if is_backwards else rows
    is_sorted = not (np.diff(times[rows])[np.diff(groups[rows]) == 0] < 0).any()
    rows = rows[np.lexsort((times[rows], groups[rows]))]
    intervals, is_parted = np.diff(times[rows]), np.diff(groups[rows]) != 0
    is_tied = (intervals == 0) & ~is_parted
    is_coarse = is_sorted and 3 * is_tied.sum() > len(rows)  # a clock that ticks slower than rows come
    is_copy = is_tied & (not is_coarse) & (values[rows][1:] == values[rows][:-1]).all(axis=1)
    if is_tied.any():
        _refuse_mixed_series(table, timeline, rows, is_tied & ~is_copy, is_sorted)
    is_step = ~is_tied & ~is_parted
    step = _usual_step(intervals[is_step])
    advances = np.where(is_copy, 0, 1)
    per_tick = round(len(rows) / (len(rows) - is_tied.sum())) if is_coarse else 1
    advances[is_step] += _absent(intervals[is_step] / step) * per_tick
    gaps = np.count_nonzero(advances > 1)
    is_cut = is_parted | (advances > _LONGEST_GAP + 1)
    advances[is_cut] = 2
    slots = np.concatenate([[0], np.cumsum(advances)])
    grid = Grid(rows, slots, slots[1:][is_cut] - 1, times[rows])
    if not timeline.columns:
        reason = (
            ""
            if table.settings.time_column == ()
            else ", as no time column is clear (--time-column names one)"
        )
        return grid, f"rows solved in file order{reason}"
    facts = [f"rows solved in time order by {table.listing(timeline.columns, ' ')}"]
    facts += [f"every {_span(step) if timeline.in_seconds else f'{step:.3g}'}"] * bool(is_step.any())
    cuts = np.count_nonzero(is_cut & ~is_parted)
    facts.append(counted(gaps, "gap") + f" ({cuts} too long to bridge)" * bool(cuts))
    if is_tied.any():
        facts.append(f"{counted(is_tied.sum(), 'row')} with the time of another")
    if np.count_nonzero(intervals[is_step] < step / 2) > 0.05 * len(rows):
        facts.append("rows that are closer taken as one step apart")
    return grid, ", ".join(facts)


def _timed_rows(table: Table, timeline: Timeline, has_data: np.ndarray, name: str) -> np.ndarray:
    is_timed = np.isfinite(timeline.values)
    untimed = np.flatnonzero(has_data & ~is_timed)
    if len(untimed) > 0.1 * has_data.sum() + (has_data.sum() > 1):
        problem = f"is the first of {len(untimed)} missing times: fill them in, or add --time-column none"
        empty = [column for column in timeline.columns if not table.cells(column)[untimed[0]][:1].isdigit()]
        raise table.error(untimed[0], [*empty, *timeline.columns][0], problem)
    if len(untimed):
        line = table.body.lines[untimed[0]] + 1
        table.note(
            f"{name}: {counted(len(untimed), 'row')} without a time left unchanged, first on line {line}"
        )
    return np.flatnonzero(is_timed)


def _groups(table: Table, columns: list[int]) -> np.ndarray:
    """For each row, the number of its combination of cells in `columns`."""
    if not columns:
        return np.zeros(len(table), int)
    numbers: dict[tuple[str, ...], int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in zip(*map(table.cells, columns))])


def _refuse_mixed_series(
    table: Table, timeline: Timeline, rows: np.ndarray, is_tied: np.ndarray, is_sorted: bool
) -> None:
    """Many rows with equal times and other values may be several stations, which must not be mixed."""
    if is_tied.sum() < max(3, 0.05 * len(rows)):
        return
    row, column = rows[1:][is_tied][0], timeline.columns[-1]
    labels = [
        n for n, kind in enumerate(table.kinds) if kind is not Kind.MISSING and n not in timeline.columns
    ]
    labels = [n for n in labels if 2 * len(set(table.sample(n))) <= len(table.sample(n)) + 1]
    table.load(labels)
    for label in labels:
        groups = _groups(table, [label])[rows]
        if (np.diff(groups) != 0)[is_tied].all():
            raise table.error(
                row,
                column,
                f"is the time of several rows, which differ in {table.label(label)}. If these are separate "
                f"series add --group-by {table.label(label)!r}, and otherwise --time-column none",
            )
    if not is_sorted and is_tied.sum() > 0.25 * len(rows):
        problem = (
            "is the time of several rows, like many others: add --group-by COLUMN if the table holds several "
            "series, name the whole time with --time-column, or add --time-column none for file order"
        )
        raise table.error(row, column, problem)


def _usual_step(intervals: np.ndarray) -> float:
    """The shortest interval at which rows commonly follow each other, unless they only come in bursts."""
    if not intervals.size:
        return 1.0
    for step in np.quantile(intervals, [0.1, 0.25, 0.5, 0.75, 0.9], method="lower"):
        for _ in range(6):  # climb to the middle of a jittered cluster
            step = intervals[abs(intervals / step - 1) < 0.49].mean()
        is_close = intervals < 1.5 * step
        has_runs = np.count_nonzero(is_close[1:] & is_close[:-1]) >= 0.1 * (len(intervals) - 1)
        if has_runs and np.count_nonzero(intervals > (_LONGEST_GAP + 1.5) * step) <= max(
            2, 0.1 * len(intervals)
        ):
            break
    return float(step)


def _absent(intervals: np.ndarray) -> np.ndarray:
    """How many samples are missing in each interval, which is given in steps."""
    counts = np.clip(np.rint(intervals) - 1, 0, _LONGEST_GAP + 1).astype(int)
    # After a sample that is merely late the next ones are on time again; after a gap all are late.
    delays = np.concatenate([[0], np.cumsum(np.minimum(intervals, _LONGEST_GAP) - 1)])
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(delays, 2, mode="edge"), 5)
    counts[(intervals < 1.9) & (np.diff(np.median(windows, axis=1)) < 0.5)] = 0
    return counts


def _span(seconds: float) -> str:
    unit, size = next((span for span in _SPANS if seconds >= 0.999 * span[1]), _SPANS[-1])
    return f"{seconds / size:.3g} {unit}"

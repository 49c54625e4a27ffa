"""Rows with times, placed in slots that are about a step apart, and taken from them again.

Tables, pandas objects and DataArrays share this. Times may come in any order, with gaps, repeats and
uneven steps. Every row gets the next slot, and a gap as many empty slots as steps are missing in it.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from .._estimation.samples import BRIDGED_GAP
from .time_order import Order, order_rows

_LONGEST_GAP = BRIDGED_GAP[1]  # absent rows are bridged as far as empty samples are
_SPANS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3))
# Shares of the rows, as round numbers: what is rarer than these is an exception, and no pattern.
_COMMON, _NOTABLE = 0.1, 0.05
_LATE = 1.9  # in steps: a longer interval is a gap, whatever follows it
_ROUNDING = 1e-4  # in steps: about the error of even times that are written to the microsecond


@dataclasses.dataclass(frozen=True)
class TimeGrid:
    """Where rows lie in a series. A short gap is as many empty slots, and a long one a single cut."""

    order: Order
    slots: np.ndarray  # one for each of `rows`; a row that repeats another shares its slot
    cuts: np.ndarray  # slots that part the series
    step: float  # the time from one slot to the next
    gaps: int
    long_gaps: int  # those of the gaps that became cuts
    is_thinned: bool  # rows are commonly absent, and not just empty

    @property
    def rows(self) -> np.ndarray:
        """The rows that take part, in the order of solving."""
        return self.order.rows

    @property
    def times(self) -> np.ndarray:
        """One for each of `rows`."""
        return self.order.times

    @property
    def size(self) -> int:
        return int(self.slots[-1]) + 1

    def spread(self, values: np.ndarray, filler: float = np.nan) -> np.ndarray:
        """One value per slot, from one per row."""
        series = np.full((self.size, *values.shape[1:]), filler, np.result_type(values.dtype, filler))
        series[self.slots] = values[self.rows]
        return series

    def gather(self, series: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Undo `spread`. Rows that take no part keep their `values`."""
        result = values.astype(series.dtype)
        result[self.rows] = series[self.slots]
        return result

    def mask(self) -> np.ndarray | None:
        """False at the cuts, if there are any."""
        if not self.cuts.size:
            return None
        mask = np.ones(self.size, bool)
        mask[self.cuts] = False
        return mask

    def abscissa(self) -> np.ndarray:
        """The time of each slot."""
        return np.interp(np.arange(self.size), self.slots, self.times)

    def slot_times(self) -> np.ndarray | None:
        """Each slot's time in steps, or None if the rows are evenly timed but for a few gaps.

        Rows with one time, and those across a cut, count as a step apart.
        """
        order, advances = self.order, np.diff(self.slots)
        if order.is_coarse:
            return None
        is_true = ~order.is_tied & ~np.isin(self.slots[1:] - 1, self.cuts)
        intervals = np.where(is_true, order.intervals / (self.step * np.maximum(advances, 1)), 1)
        times = times_in_steps(np.repeat(intervals, advances))
        return np.arange(float(self.size)) if times is None and self.is_thinned else times

    def describe(self, in_seconds: bool) -> list[str]:
        """Phrases for a summary, such as "every 10 min" and "3 gaps"."""
        order = self.order
        intervals, ties = order.intervals[~order.is_tied & ~order.is_parted], int(order.is_tied.sum())
        facts = [f"every {_span(self.step) if in_seconds else f'{self.step:.3g}'}"] * bool(intervals.size)
        if self.gaps:
            cut = f" ({self.long_gaps} too long to bridge)" * bool(self.long_gaps)
            facts.append(f"{self.gaps} gap{'s' * (self.gaps > 1)}{cut}")
        if ties:
            facts.append(f"{ties} row{'s' * (ties > 1)} with the time of another")
        return facts


def times_in_steps(intervals: np.ndarray) -> np.ndarray | None:
    """The times that the solver takes, from the intervals between slots. None if those are all one step."""
    return np.r_[0, np.cumsum(intervals)] if (abs(intervals - 1) > _ROUNDING).any() else None


def place(
    times: np.ndarray,
    values: np.ndarray | None = None,
    *,
    wanted: np.ndarray | None = None,
    groups: np.ndarray | None = None,
) -> TimeGrid:
    """The grid for rows with these times. Each array has an entry per row, and some row must take part.

    Parameters
    ----------
    times : floats, NaN for a row without a time, which takes no part
    values : what the rows hold; rows that are equal in time and values share a slot
    wanted : False for a row that takes no part. A column that is filled in only every few rows gets a step
        of its own if its empty rows are left out.
    groups : integers that tell series apart; a cut parts them
    """
    is_timed = np.isfinite(times)
    order = order_rows(
        np.flatnonzero(is_timed if wanted is None else is_timed & wanted), times, values, groups
    )
    is_step = ~order.is_tied & ~order.is_parted
    intervals, count = order.intervals[is_step], len(order.rows)
    step = _step_with_holes(intervals, times[is_timed]) if count < np.count_nonzero(is_timed) else None
    step = step or _usual_step(intervals)
    rows_per_tick = round(count / (count - order.is_tied.sum())) if order.is_coarse else 1
    advances = np.where(order.is_copy, 0, 1)
    advances[is_step] += _absent(intervals / step) * rows_per_tick
    gaps, is_long = np.count_nonzero(advances > 1), advances > _LONGEST_GAP + 1
    is_cut = order.is_parted | is_long
    advances[is_cut] = 2
    slots = np.zeros(count, int)
    np.cumsum(advances, out=slots[1:])
    is_thinned = np.count_nonzero(np.diff(np.sort(times[is_timed])) > _LATE * step) > _COMMON * len(times)
    counts = int(gaps), int(np.count_nonzero(is_long))
    return TimeGrid(order, slots, slots[1:][is_cut] - 1, step, *counts, bool(is_thinned))


def _usual_step(intervals: np.ndarray) -> float:
    """The shortest interval at which rows commonly follow each other, unless they only come in bursts."""
    if not intervals.size:
        return 1.0
    for share in (0.1, 0.25, 0.5, 0.75, 0.9):
        step = np.quantile(intervals, share, method="lower")
        for _ in range(6):  # climb to the middle of a jittered cluster
            step, before = intervals[abs(intervals / step - 1) < 0.49].mean(), step
            if step == before:
                break
        is_close = intervals < 1.5 * step
        has_runs = np.count_nonzero(is_close[1:] & is_close[:-1]) >= _COMMON * (len(intervals) - 1)
        cuts = np.count_nonzero(intervals > (_LONGEST_GAP + 1.5) * step)
        if has_runs and cuts <= max(2, _COMMON * len(intervals)):
            break
    return float(step)


def _step_with_holes(intervals: np.ndarray, times: np.ndarray) -> float | None:
    """The step of all rows, if the wanted ones follow it but for holes.

    Noise is estimated from three samples in a row, so a column that comes in pairs needs a step of its own.
    """
    between = np.diff(np.sort(times))
    step = _usual_step(between[between > 0])
    follows = abs(intervals / step - 1) < 0.25
    triples = np.count_nonzero(follows[1:] & follows[:-1])
    return step if follows.any() and triples + 1 > _NOTABLE * len(intervals) else None


def _absent(intervals: np.ndarray) -> np.ndarray:
    """How many samples are missing in each interval, which is given in steps."""
    counts = np.clip(np.rint(intervals) - 1, 0, _LONGEST_GAP + 1).astype(int)
    doubtful = np.flatnonzero((counts > 0) & (intervals < _LATE))
    if doubtful.size:
        # After a sample that is merely late the next ones are on time again; after a gap all are late.
        delays = np.concatenate([[0], np.cumsum(np.minimum(intervals, _LONGEST_GAP) - 1)])
        around = np.lib.stride_tricks.sliding_window_view(np.pad(delays, 2, mode="edge"), 5)
        lasting = np.median(around[doubtful + 1], axis=1) - np.median(around[doubtful], axis=1)
        counts[doubtful[lasting < 0.5]] = 0
    return counts


def _span(seconds: float) -> str:
    unit, size = next((span for span in _SPANS if seconds >= 0.999 * span[1]), _SPANS[-1])
    return f"{seconds / size:.3g} {unit}"

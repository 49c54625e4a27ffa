"""The times of a labelled signal, and its way into slots and back."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import pandas as pd
import xarray as xr

from .._problem.solution import warn
from .._tiles.dispatch import is_lazy
from .time_grid import TimeGrid, place, times_in_steps

_TIME_NAME = re.compile(r"(time(_?stamp)?s?|seconds)([ _]*[(\[]?(s|sec|[mun]s)[)\]]?)?", re.IGNORECASE)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_EVEN = 1.25  # the ratio of the longest to the shortest interval up to which rows are taken as they stand
_SHARED_TIMES = 0.05  # the share of rows with the time of another from which several series may be mixed


@dataclass(frozen=True)
class Timeline:
    """A time for each row, NaN if it has none, and integers that tell series apart."""

    name: str
    times: np.ndarray
    in_seconds: bool
    groups: np.ndarray | None = None

    def row_times(self) -> np.ndarray | None:
        """As `times_in_steps`, for rows that need no `Placement`."""
        intervals = np.diff(self.times)
        return times_in_steps(intervals / intervals.mean()) if _is_nearly_even(self) else None


def _is_nearly_even(timeline: Timeline) -> bool:
    intervals = np.diff(timeline.times)
    is_one_series = timeline.groups is None and len(intervals) > 0
    return is_one_series and bool(0 < intervals.max() <= _EVEN * intervals.min())


def is_time_name(name: Hashable) -> bool:
    return bool(_TIME_NAME.fullmatch(str(name).strip()))


def timeline_of(labels: pd.Index, numbers_are_times: bool = False) -> Timeline | None:
    """From dates, durations or ISO 8601 text; from numbers if their name or the caller says so.

    Of several levels one must be the time, and the others then tell series apart.
    """
    if isinstance(labels, pd.MultiIndex):
        found = [timeline_of(labels.get_level_values(level)) for level in range(labels.nlevels)]
        timed = [timeline for timeline in found if timeline]
        if len(timed) != 1:
            return None
        others = [codes for codes, timeline in zip(labels.codes, found) if not timeline]
        groups = np.unique(others, axis=1, return_inverse=True)[1].ravel() if others else None
        return Timeline(timed[0].name, timed[0].times, timed[0].in_seconds, groups)
    name = "the index" if labels.name is None else str(labels.name)
    if not len(labels):
        return None
    if labels.dtype.kind in "iuf":
        if not (numbers_are_times or is_time_name(name) or name == "t"):
            return None
        whole = labels - labels.min() if labels.dtype.kind in "iu" else labels  # nanoseconds need 19 digits
        return Timeline(name, whole.to_numpy(float, na_value=np.nan), False)
    if isinstance(labels, pd.PeriodIndex):
        return Timeline(name, np.where(labels.isna(), np.nan, labels.asi8), False)
    if isinstance(labels[0], str) and _ISO_DATE.match(labels[0]):
        labels = pd.to_datetime(labels, format="ISO8601", utc=True, errors="coerce")
    elif labels.inferred_type in ("date", "datetime"):
        labels = pd.to_datetime(labels, utc=True, errors="coerce")
    elif labels.dtype.kind not in "mM" and not isinstance(labels, xr.CFTimeIndex):
        return None
    seconds = (labels - labels.min()) / pd.Timedelta(seconds=1)
    return Timeline(name, seconds.to_numpy(float, na_value=np.nan), True)


def given_timeline(times: Any, sizes: Sequence[int]) -> Timeline:
    """From the option `times`, for data with coupled axes of these sizes."""
    if len(sizes) > 1:
        raise ValueError(
            f"times needs one coupled axis, and the data have {len(sizes)}; name that of time with axes or "
            "dim, and the others are a batch"
        )
    if np.shape(times) != tuple(sizes):
        raise ValueError(f"times has the shape {np.shape(times)}; give one for each of {sizes[0]} samples")
    labels = pd.Index(times if isinstance(times, pd.Series | pd.Index) else np.asarray(times), name="times")
    timeline = timeline_of(labels, True) if len(labels) else Timeline("times", np.zeros(0), False)
    if timeline is None:
        raise TypeError(f"times must be numbers, dates or durations, not values of type {labels.dtype}")
    if len(labels) > 1 and not np.fmax.reduce(timeline.times) > np.fmin.reduce(timeline.times):
        raise ValueError("times are all equal or missing; give each sample's time, or leave out times")
    return timeline


def timeline_along(array: xr.DataArray, dim: Hashable) -> Timeline | None:
    """From the dimension's own coordinate, or else from the only one along it that holds times."""
    found = {}
    for name, own in array.coords.items():
        if own.dims == (dim,) and own.chunks is None:
            says = own.attrs.get("standard_name") == "time" or own.attrs.get("axis") == "T"
            labels = own.to_index()
            labels = labels if isinstance(labels, pd.MultiIndex) else labels.rename(name)
            found[name] = timeline_of(labels, says or " since " in str(own.attrs.get("units")))
    timelines = [timeline for timeline in found.values() if timeline]
    return found.get(dim) or (timelines[0] if len(timelines) == 1 else None)


@dataclass(frozen=True)
class Placement:
    """A time grid along one axis of arrays, which may be lazy."""

    grid: TimeGrid
    axis: int
    description: str

    @classmethod
    def of(cls, timeline: Timeline, values: Any, axis: int, inpaint: bool) -> Placement | None:
        """None if the rows are the slots as they stand. Lazy values are not looked at."""
        times, rows, has_data = timeline.times, None, None
        if not values.size or np.count_nonzero(np.isfinite(times)) < 2:
            return None
        if not is_lazy(values):
            rows = np.moveaxis(values, axis, 0)
            has_data = np.isfinite(rows).any(axis=tuple(range(1, rows.ndim)))
        wanted = None if inpaint or has_data is None or has_data.all() else has_data
        is_even = _is_nearly_even(timeline)
        if (is_even and wanted is None) or (wanted is not None and not np.isfinite(times[wanted]).any()):
            return None
        grid = place(times, rows, wanted=wanted, groups=timeline.groups)
        if is_even and grid.step <= np.diff(times).max():
            return None
        _warn_of_doubts(timeline, grid, has_data)
        facts = [f"solved in time order by {timeline.name}", *grid.describe(timeline.in_seconds)]
        return cls(grid, axis, ", ".join(facts))

    def spread(self, values: Any, filler: float) -> Any:
        """One entry per slot along the axis, with `filler` in the gaps."""
        sources = np.full(self.grid.size, -1)
        sources[self.grid.slots] = self.grid.rows
        return self._take(values, sources, np.result_type(values.dtype, filler).type(filler))

    def gather(self, series: Any, values: Any) -> Any:
        """Undo `spread`. Rows that take no part keep their `values`."""
        sources = np.full(values.shape[self.axis], -1)
        sources[self.grid.rows] = self.grid.slots
        result = self._take(series, sources, values.astype(series.dtype))
        return result.rechunk(values.chunks) if is_lazy(result) and is_lazy(values) else result

    def along(self, flags: np.ndarray, ndim: int) -> np.ndarray:
        """A list of flags, shaped to broadcast along the axis."""
        return flags.reshape([-1 if axis == self.axis else 1 for axis in range(ndim)])

    def _take(self, values: Any, sources: np.ndarray, otherwise: Any) -> Any:
        if is_lazy(values) and dask.config.get("array.query-planning", None):
            raise ValueError(
                "dask's array.query-planning cannot reorder an array, as a lazy signal with uneven times "
                "needs: switch it off, or load the signal into memory"
            )
        is_taken = sources >= 0
        # An entry without a source repeats the last that has one, so dask reads no distant chunk for it.
        latest = np.maximum.accumulate(np.where(is_taken, np.arange(len(sources)), is_taken.argmax()))
        taken = values[(slice(None),) * self.axis + (sources[latest],)]
        return np.where(self.along(is_taken, values.ndim), taken, otherwise)


def _warn_of_doubts(timeline: Timeline, grid: TimeGrid, has_data: np.ndarray | None) -> None:
    order, name = grid.order, timeline.name
    if untimed := np.count_nonzero(~np.isfinite(timeline.times) & (True if has_data is None else has_data)):
        warn(f"{untimed} rows have no time in {name}, and are left as they were", UserWarning)
    if order.restarts:
        warn(
            f"{name} is set back to times that have their rows, first at row {order.restarts[0]}, and the "
            "parts are solved separately; if daylight saving is the cause, give the times a zone",
            UserWarning,
        )
    if (shared := np.count_nonzero(order.is_tied & ~order.is_copy)) > max(2, _SHARED_TIMES * len(grid.rows)):
        warn(
            f"{shared} rows have the time of another in {name}, and are taken as one series in their order; "
            "if they are several, give each a column, or its name in a level of the index",
            UserWarning,
        )

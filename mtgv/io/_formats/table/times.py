"""Finding the time of each row."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import re

import numpy as np
import pandas as pd

from . import dates, names
from .cells import Kind
from .dates import DAY, ORDERS
from .numbers import is_missing, unit_of
from .table import Column, Table, listing

_PARTS = {  # "mm" is the month the first time, and then the minute
    "year": "y|yy|yyyy|yr|year|jahr|année|annee|año|anno",
    "month": "m|mm|mo|mon|month|monat|mois|mes",
    "day": "d|dd|dy|day|tag|jour|día|dia",
    "day of year": "doy|jday|yday|dayofyear|julianday",
    "hour": "h|hh|hh24|hr|hour|stunde|heure|hora",
    "minute": "mm|mi|mn|min|minute",
    "second": "ss|sec|second|sekunde",
}
_SECONDS_IN = {"hour": 3600.0, "minute": 60.0, "second": 1.0}
_UNITS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis(econds?)?": 1e-3,
    "[uμ]s|usecs?|micros(econds?)?": 1e-6,
    "ns|nsecs?|nanos(econds?)?": 1e-9,
    "min|minutes?": 60.0,
    "h|hours?": 3600.0,
    "d|days?": DAY,
}
_TIME_NAME = re.compile(
    r"(unix|posix|epoch|gps|utc|local|sample|system|log|elapsed|rel|relative|obs|mess|header|fieldheader)?"
    r"(?P<stem>t|ts|time|timestamp|stamp|datetime|date|epoch|elapsed|secs?|seconds(elapsed)?|millis|micros"
    r"|utc|m?jd|zeit|zeitstempel|datum|temps|tiempo|fecha|ymd|(yyyy|aaaa|jjjj)mm\w*)"
    rf"(utc|local|gmt|unix|epoch|start|end|{'|'.join(_UNITS)})?"
)
_CLOCK_NAME = re.compile(r"(hhmm|hrmn|hhmmss|time|zeit|uhrzeit)(utc|lst|gmt|local)?|utc|gmt|([aecmphl]|ak)st")
_OTHER_EVENT = re.compile(
    r"updat|modif|creat|export|load|receiv|ingest|max|minim|(^|of |_)min\b|gust|peak|sun[rs]"
)
_ISO = re.compile(r"0000-00-00[T ]00:00(?::00(?:\.0+)?)?(Z|[-+]00:?00)?")  # with all digits made 0
_NANOSECONDS = ("nanosec", "nanosecs", "nsec", "nsecs")  # how ROS ends the second column of a time
_SPREADSHEET_EPOCH = 25569  # 1970 in days since the end of 1899


@dataclasses.dataclass(frozen=True)
class Timeline:
    """The time of each row, NaN where it has none. Without `columns` it is the row's number."""

    values: np.ndarray
    columns: tuple[Column, ...] = ()
    in_seconds: bool = False
    is_calendar: bool = False  # the seconds count from 1970


def find_timeline(table: Table, wanted: list[Column]) -> Timeline:
    """The times that the user named or that are clear. The columns `wanted` are always data."""
    given = table.settings.time_column
    columns = _time_columns(table, wanted) if given is None and not table.is_in_order else []
    columns = columns or table.require(given or ())
    if given or any(column.varies for column in columns):
        return _read(*columns)
    return Timeline(np.arange(len(table), dtype=float))


def _time_columns(table: Table, wanted: list[Column]) -> list[Column]:
    numeric = [column for column in table.columns if column.kind is Kind.NUMBER and column not in wanted]
    spelled = [column for column in table.columns if column.kind is Kind.TIME and column not in wanted]
    named, parts = list(filter(_has_time_name, numeric)), _calendar_parts(numeric)
    has_parts = "year" in parts and ("month" in parts or "day of year" in parts)
    # The time of an update or of the strongest gust is not that of the row, unless there is no other.
    own = [column for column in spelled if not _OTHER_EVENT.search(column.name.lower())]
    spelled = own if own or named or has_parts else spelled
    days = [column for column in spelled if _has_dates(column) and not _has_clock(column)]
    # The time of the export or the start of a run is the same in every row.
    spelled = [column for column in spelled if column not in days and column.varies]
    if whole := list(filter(_has_dates, spelled)):
        return [max(whole, key=lambda column: (len(set(column.sample)), "utc" in column.name.lower()))]
    clocks = spelled or [
        column
        for column in numeric
        if _CLOCK_NAME.fullmatch(column.key) and all(re.fullmatch(r"\d{1,6}", cell) for cell in column.sample)
    ]
    if has_parts and ("hour" in parts or not days):
        return [*parts.values(), *clocks[: "hour" not in parts]]
    if days := days or [column for column in named if _compact_digits(column) == 8]:
        day = max(days, key=lambda column: column.varies)
        clock = spelled[:1] or [parts[part] for part in _SECONDS_IN if part in parts] or clocks[:1]
        if clock or (day.varies and not any(column.varies for column in named if column is not day)):
            return [day, *clock]
    if named := [column for column in named if column.varies and column not in days]:
        following = table.columns[named[0].index + 1 :][:1]
        return [named[0], *(column for column in following if column.key.endswith(_NANOSECONDS))]
    first = table.columns[0]
    if spelled or first not in numeric or len(table.columns) < 2 or any(each.name for each in table.columns):
        return spelled[:1]
    return [first] if _epoch_unit(first.values) and _runs_one_way(first) else []  # Unix time needs no name


def _has_time_name(column: Column) -> bool:
    match = _TIME_NAME.fullmatch(column.key)
    if not match or match["stem"] not in ("t", "ts"):
        return bool(match)
    # T and Ts are temperatures as often as times, and those go up and down.
    return not re.search(r"°|deg|\b[CKF]\b", f"{column.name} {column.unit}") and _runs_one_way(column)


def _runs_one_way(column: Column) -> bool:
    return abs(np.nansum(np.sign(np.diff(column.values)))) > 0.8 * (len(column.values) - 1)


def _has_dates(column: Column) -> bool:
    return any(found and found.has_date for found in map(dates.stamp, column.sample))


def _has_clock(column: Column) -> bool:
    return any(found and found.seconds > 0 for found in map(dates.stamp, column.sample))


def _calendar_parts(columns: list[Column]) -> dict[str, Column]:
    parts: dict[str, Column] = {}
    for column in columns:
        matching = [part for part in _PARTS if re.fullmatch(_PARTS[part], column.key) and part not in parts]
        if matching and (len(column.key) > 1 or all(map(str.isdigit, column.sample))):
            parts[matching[-1] if column.name == "mm" and "hour" in parts else matching[0]] = column
    if "hour" not in parts:  # "min" beside a day is a minimum
        parts.pop("minute", None)
    if "minute" not in parts:
        parts.pop("second", None)
    return {part: parts[part] for part in _PARTS if part in parts}


def _epoch_unit(values: np.ndarray) -> float | None:
    """The unit in which `values` are Unix times between 1985 and 2100."""
    middle = np.nanmedian(values) if np.isfinite(values).any() else 0.0
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 4.7e8 < middle * unit < 4.1e9), None)


def _compact_digits(column: Column) -> int:
    """The length of the cells, if they are dates such as 20240131 or 202401310630."""
    pattern = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
    filled = [cell for cell in column.sample if cell[:1].isdigit()]
    is_compact = len(set(map(len, filled))) == 1 and all(re.fullmatch(pattern, cell) for cell in filled)
    return len(filled[0]) if is_compact else 0


def _read(*columns: Column) -> Timeline:
    first, *rest = columns
    is_calendar, is_zoned = True, False
    if first.kind is not Kind.NUMBER or _compact_digits(first):
        values, is_zoned = _spelled(first)
        is_calendar = first.kind is Kind.NUMBER or _has_dates(first)
    elif rest and np.nanmax(first.values, initial=0) <= 9999 and "sec" not in first.name.lower():
        values, rest = _split_date(list(columns))
    elif not rest and _is_compact_clock(first):
        values, is_calendar = _numeric_clock(first, "hour", is_alone=True), False
    else:
        return _counted(first, rest)
    if not is_calendar:
        values = _across_midnight(values)
    if rest and np.isnan(values).any():  # a date may stand only in the first row of its day
        values = np.where(list(map(bool, first.cells())), values, pd.Series(values).ffill())
    for column, part in zip(rest, _SECONDS_IN):
        if column.kind is Kind.NUMBER:
            values = values + _numeric_clock(column, part, is_alone=len(rest) == 1)
        else:
            clock, is_zoned = _spelled(column)
            values = values + clock
    if is_calendar and not is_zoned and (zone := first.table.settings.time_zone):
        values = _in_utc(values, zone, columns[-1])
    return Timeline(values, columns, True, is_calendar)


def _spelled(column: Column) -> tuple[np.ndarray, bool]:
    """Seconds since 1970 or, without dates, since midnight; and whether they are in UTC. No data is NaN."""
    cells = column.cells()
    if column.kind is Kind.NUMBER:
        cells = [f"{cell[:8]}T{cell[8:]:0<6}" if cell.isdigit() else cell for cell in cells]
    shapes = set("\n".join(cells).translate(str.maketrans("123456789", "0" * 9)).split("\n")) - {""}
    is_zoned = {match and bool(match[1]) for match in map(_ISO.fullmatch, shapes)}
    if is_zoned in ({True}, {False}):  # pandas reads the commonest spelling in a fraction of the time
        with contextlib.suppress(ValueError):  # 24:00, a leap second, or a fault to be named below
            times = pd.to_datetime(np.array(cells, object), format="ISO8601", utc=True).tz_convert(None)
            return (times.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s"), True in is_zoned
    stamps = np.fromiter((dates.stamp(cell) or dates.Stamp() for cell in cells), (float, 5), len(cells))
    days, seconds, zones = stamps[:, :3], stamps[:, 3], stamps[:, 4]
    is_dated = np.isfinite(days).any(axis=1)
    is_known = is_dated if is_dated.any() else np.isfinite(seconds)
    for row in np.flatnonzero(~is_known).tolist():
        if not is_missing(cells[row]):
            raise column.error(row, "is not a date or time: correct it, or add --time-column none")
    if is_dated.any():
        order = _settle_order(column, days, np.flatnonzero(is_dated))
        seconds = np.nan_to_num(seconds) + DAY * days[:, list(ORDERS).index(order)]
    is_local = is_known & np.isnan(zones)
    if is_local.any() and np.nan_to_num(zones).any():
        problem = "has no known time zone, and the column mixes zones: write offsets such as +01:00"
        raise column.error(int(is_local.argmax()), problem)
    return seconds - 3600 * np.nan_to_num(zones), not is_local.any()


def _settle_order(column: Column, days: np.ndarray, rows: np.ndarray) -> str:
    """The order of day, month and year, from the `days` that the dated `rows` mean in each order."""
    given = column.table.settings.date_order
    readings = {order: days[rows, n] for n, order in enumerate(ORDERS) if given in (None, order)}
    orders = [order for order in readings if np.isfinite(readings[order]).all()]
    if not orders:
        fails_at = {order: np.isnan(reading).argmax() for order, reading in readings.items()}
        order, source = max(fails_at, key=fails_at.__getitem__), "--date-order" if given else "the rows above"
        problem = f"is not a date with the {ORDERS[order]}, as by {source}: correct it"
        raise column.error(rows[fails_at[order]], problem)
    steps = np.diff([readings[order] for order in orders])
    if (steps == steps[0]).all():
        return orders[0]
    # Read in the wrong order, successive days lie a month or a year apart.
    likely = [order for order, own in zip(orders, steps) if 2 * np.sum(abs(own) == 1) > np.count_nonzero(own)]
    row = rows[np.ptp([readings[order] for order in orders], axis=0).nonzero()[0][0]]
    if not likely and re.match(r"\d+\.\d+\.\d{4}", column.cells([row])[0]):  # dots put the day first
        likely = ["dmy"]
    if len(likely) != 1:
        choices = " or ".join(f"--date-order {order} ({ORDERS[order]})" for order in orders)
        raise column.error(row, f"can be read in several ways, and no other row settles it: add {choices}")
    column.table.notes.append(f"dates read with the {ORDERS[likely[0]]} (--date-order changes that)")
    return likely[0]


def _across_midnight(seconds: np.ndarray) -> np.ndarray:
    """Times of day without a date run on past midnight, in whichever direction the file runs."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps = np.diff(seconds[known])
    direction = -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1
    seconds[known[1:]] += DAY * direction * np.cumsum(direction * steps < -DAY / 4)
    return seconds


def _split_date(columns: list[Column]) -> tuple[np.ndarray, list[Column]]:
    """Seconds from the columns of year, month and day, and the columns that are left for the time of day."""
    parts = _calendar_parts(columns)
    is_ordinal = "day of year" in parts and "day" not in parts
    count = 2 if is_ordinal or len(columns) == 2 else 3
    year, second, *third = (column.values for column in columns[:count])
    fields = np.column_stack(np.broadcast_arrays(year, 1 if is_ordinal else second, third[0] if third else 1))
    is_filled = np.isfinite(fields).all(axis=1)
    days, day_number = np.full(len(year), np.nan), functools.cache(dates.day_number)
    days[is_filled] = list(map(day_number, *fields[is_filled].clip(-1, 1e4).astype(int).T.tolist()))
    for row in np.flatnonzero(is_filled & np.isnan(days))[:1]:
        spelled = " ".join(column.cells([row])[0] for column in columns[:count])
        raise columns[0].error(row, f"begins {spelled}, which is no date: correct it")
    rest = [column for column in columns[count:] if column is not parts.get("day of year")]
    return DAY * (days + (second - 1 if is_ordinal else 0)), rest


def _is_compact_clock(column: Column) -> bool:
    """Whether a column holds times such as 235959.50, as satellite receivers write them."""
    pattern, cells = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d(\.\d+)?"), column.sample
    is_named = _CLOCK_NAME.fullmatch(names.key(column.name))
    return bool(is_named) and all(map(pattern.fullmatch, cells)) and cells[0][:4] != cells[-1][:4]


def _numeric_clock(column: Column, part: str, is_alone: bool) -> np.ndarray:
    values, largest = column.values, np.nanmax(column.values, initial=0)
    digits = max(len(re.split("[.,]", cell)[0]) for cell in column.sample)
    if is_alone and (largest > 24 or digits > 3):  # 630, 0015 or 063000
        values = values * (100 if largest <= 2400 and digits < 5 else 1)
        hours, minutes, seconds = values // 10000, values // 100 % 100, values % 100
        is_wrong = (hours > 24) | (minutes > 59) | (seconds > 60)
        values = 3600 * hours + 60 * minutes + seconds
    else:
        is_wrong = (values < 0) | (values > (24 if part == "hour" else 60))
        values = values * _SECONDS_IN[part]
    if is_wrong.any():
        problem = "is no time of day: correct it, or name the right columns with --time-column"
        raise column.error(int(is_wrong.argmax()), problem)
    return values


def _counted(column: Column, rest: list[Column]) -> Timeline:
    """Times that are plain numbers. Their unit serves only the summary and the plot."""
    columns, name = (column, *rest), column.name.lower()
    if len(rest) > 1 or (rest and not rest[0].key.endswith(_NANOSECONDS)):
        raise ValueError(
            f"{listing(columns, ', ')} do not make a time: give --time-column one column, a date "
            "and a time of day, or year, month, day and so on in that order"
        )
    values = column.measurements(lambda value: value > -99) + sum(1e-9 * each.values for each in rest)
    words = [unit_of(column.sample), column.unit.strip("()[] ").lower(), *re.findall(r"[^\W_]+", name)[::-1]]
    unit = next((size for word in words for form, size in _UNITS.items() if re.fullmatch(form, word)), None)
    if (epoch := _epoch_unit(values)) and unit in (None, epoch):
        return Timeline(values * epoch, columns, True, True)
    if not unit and "dat" in name and not ((values <= _SPREADSHEET_EPOCH) | (values >= 8e4)).any():
        return Timeline(np.round((values - _SPREADSHEET_EPOCH) * DAY, 3), columns, True, True)
    return Timeline(values * (unit or 1.0), columns, bool(unit))


def _in_utc(seconds: np.ndarray, zone: str, column: Column) -> np.ndarray:
    local = pd.DatetimeIndex(pd.to_datetime(seconds, unit="s"))
    is_backwards = np.nansum(np.sign(np.diff(seconds))) < 0
    # Of an hour that comes twice, the first is summer time.
    is_summer = ~local.duplicated(keep="last" if is_backwards else "first")
    zoned = local.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
    if (skipped := zoned.isna() & ~local.isna()).any():
        raise column.error(int(skipped.argmax()), f"is a time that clocks in {zone} skip: check --time-zone")
    return seconds - (local - zoned.tz_convert(None)).total_seconds().to_numpy()

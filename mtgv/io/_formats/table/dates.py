"""Dates and times of day as people spell them."""

import datetime
import functools
import re
from math import isnan, nan
from typing import NamedTuple

DAY = 86400.0
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_CLOCK = re.compile(
    r"(?:(?<![\d:])|(?<=\d{4}:))(\d{1,3}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?(?!\d)"
    r"(?: ?([ap])(?:\.? ?m)?\b\.?)?"
    r"(?: ?(?!(?:utc|gmt)[-+])(z|utc|gmt|[a-z]{1,3}t)\b)?(?: ?(?:utc|gmt)?([-+]\d\d?)(?::?(\d\d))?\b)?"
)
_BASIC_ISO = re.compile(r"(\d{4}-?\d\d-?\d\d)[t_ ](\d\d)[-.]?(\d\d)(?:[-.]?(\d\d))?(?![\d:])")
_HOUR_ONLY = re.compile(r"(\d{4}-\d\d-\d\d[t ]\d\d)(z?)$")
_NUMERIC_DATE = re.compile(r"(\d{1,4}) ?([-/.年년]) ?(\d{1,2})(?: ?(?:\2|[月월]) ?(\d{1,4}))?[.日일]?")
# How months begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9,
    "akdt": -8, "ast": -4, "adt": -3, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_EPOCH = datetime.date(1970, 1, 1).toordinal()


class Stamp(NamedTuple):
    """What a cell tells of the time, with NaN for the rest."""

    dmy: float = nan  # days since 1970, for each of the `ORDERS` that gives a date
    mdy: float = nan
    ymd: float = nan
    seconds: float = nan  # since midnight
    zone: float = nan  # hours ahead of UTC

    @property
    def has_date(self) -> bool:
        return not all(map(isnan, self[:3]))


@functools.lru_cache(maxsize=4096)
def stamp(cell: str) -> Stamp | None:
    """The date, the time of day or both that `cell` holds."""
    if len(cell) > 60:
        return None
    text = cell.lower().strip("[]")
    if ":" not in text[:16]:
        text = _BASIC_ISO.sub(lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text)
        text = _HOUR_ONLY.sub(r"\1:00\2", text)
    clock = _CLOCK.search(text)
    if not clock:
        return _date(text) if not text.isdigit() else None
    hour, minute, second, fraction, half, name, ahead, minutes_ahead = clock.groups()
    if int(minute) > 59 or int(second or 0) > 60:
        return None
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float(f"{second or 0}.{fraction or 0}")
    if fraction and not second:  # a stopwatch: minutes, seconds and their fraction
        seconds = 60 * int(hour) + float(f"{minute}.{fraction}")
    zone = int(ahead) + int(ahead[0] + (minutes_ahead or "0")) / 60 if ahead else _ZONES.get(name, nan)
    rest = f"{text[: clock.start()].rstrip('t_,:- ')} {text[clock.end() :].strip()}".strip()
    if not rest:
        return Stamp(seconds=seconds, zone=zone)
    date = _date(rest)
    return Stamp(*date[:3], seconds, zone) if date and hours <= 24 else None


def day_number(year: int, month: int, day: int) -> float:
    """Days since 1970, or NaN if there is no such date. Two-digit years run from 1969 to 2068."""
    if year < 100:
        year += 1900 if year >= 69 else 2000
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return nan


@functools.lru_cache(maxsize=4096)
def _date(text: str) -> Stamp | None:
    readings = {}
    if re.fullmatch(r"\d{8}", text):
        readings["ymd"] = (text[:4], text[4:6], text[6:])
    elif match := _NUMERIC_DATE.fullmatch(text):
        first, mark, second, third = match.groups()
        if len(first) == 4 and (third or mark != "."):
            readings["ymd"] = (first, second, third or "1")
        elif third and len(first) <= 2 and len(third) in (2, 4):
            readings = {"dmy": (third, second, first), "mdy": (third, first, second)}
            if len(third) == len(first) == 2:
                readings["ymd"] = (first, second, third)
    elif re.fullmatch(r"[\w ,./-]+", text):
        fields, words = re.findall(r"\d+", text), re.findall(r"[^\W\d]{3,}", text)
        months = [str(n) for word in words for n, start in enumerate(_MONTHS, 1) if re.match(start, word)]
        if months and len(fields) == 2 and len(words) <= 2:  # a weekday comes before the month
            day, year = fields[::-1] if len(fields[0]) == 4 else fields
            readings = dict.fromkeys(ORDERS, (year, months[-1], day))
    if list(readings) == ["ymd"]:
        readings = dict.fromkeys(ORDERS, readings["ymd"])  # beyond doubt, so it suits any column
    date = Stamp(**{order: day_number(*map(int, fields)) for order, fields in readings.items()})
    return date if date.has_date else None

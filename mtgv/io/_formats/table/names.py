"""What the names and units in a header say."""

import collections
import functools
import itertools
import re
from collections.abc import Iterable, Sequence

from .text import plain

_BRACKETED = re.compile(r"\s*[(\[{]([^()\[\]{}]*)[)\]}]\s*$")
_FROM_NORTH = "t|n|m|true|north|mag|magnetic|(?:cw )?from (?:true )?n(?:orth)?"
_DEGREES = rf"°|(?:deg|degs|degrees?|grad|degrés?|grados|gradi|°)[ _.]?(?:{_FROM_NORTH})?"
_RADIANS = r"rad|rads|radians?"
_UNIT = re.compile(
    rf"{_DEGREES}|{_RADIANS}|[(\[].*[)\]]|.{{0,6}}[/%°^].{{0,6}}|-+|units?|[mµμnck]?[ms]|ft|n?mi|sec|seconds?"
    r"|min|h|hr|yr|mo|dy|mn|utc|[hk]?pa|mbar|mb|deg ?[cfk]|[ckgv]|volts|kn|kts?|knots|mph|m s-1|meters"
    r"|[ymdh:/. s-]{6,}"
    r"|ts|rn|avg|smp|max|tot|std|wvc"  # the third and fourth line of a Campbell logger's file
)
_DIRECTION = re.compile(
    r"dir(?!e[ck]t(?!ion))|drct|richtung|riktning|heading|bearing|azimuth|course|angle|phase|yaw"
    r"|^m?wd(?![a-z])"
)
_OTHER_DEGREES = re.compile(r"(?<![a-z])(lat|lon|lng|latitude|longitude|temp|temperature?)(?![a-z])")
_SOURCE = re.compile(
    r"(stations?|stn|site|buoy|sensor|device|logger|track|trajectory|parameter|variable"
    r"|(rigid)?body|bone|joint|marker|childframe)(id|name|no|code)?"
)


@functools.lru_cache(maxsize=4096)
def key(name: str) -> str:
    """`name` without what people vary: letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", plain(name).casefold())


def without_unit(name: str) -> str:
    """`name` without a unit in brackets. An index, as in q[0], stays."""
    unit = _BRACKETED.search(name)
    return name[: unit.start()] if unit and unit.start() and not unit[1].isdigit() else name


def is_units_row(cells: Sequence[str]) -> bool:
    filled = [cell.lower() for cell in cells if cell]
    units = [cell for cell in filled if _UNIT.fullmatch(cell) and _UNIT.fullmatch(without_unit(cell))]
    return 2 * len(units) >= len(filled)  # "Dir (°)" is a name


def of_two_rows(upper: Sequence[str], lower: Sequence[str], header: Sequence[str]) -> list[list[str]]:
    """Each column's name and aliases. An `upper` cell, if merged, also spans the empty ones to its right.

    `header` is one of the two rows. Its own names serve in each group of columns that they tell apart.
    """
    spans: Iterable[str] = itertools.accumulate(upper, lambda left, cell: cell or left)
    groups = [cell or span * bool(own) for cell, span, own in zip(upper, spans, lower)]
    counts = collections.Counter(header)
    unclear = {group for group, name in zip(groups, header) if not name or counts[name] > 1}
    both = [f"{group} {own}".strip() for group, own in zip(groups, lower)]
    return [
        [full if group in unclear else name, full, above, own]
        for group, name, full, above, own in zip(groups, header, both, upper, lower)
    ]


def angle_unit(name: str, unit: str) -> str | None:
    """Degrees or radians, if the units row or the end of the name says so."""
    bracketed = _BRACKETED.search(name)
    last_word = re.split(r"[\s_.,-]+|(?<=[a-z])(?=[A-Z°])", name)[1:][-1:]
    for text in [unit.strip("()[] "), *([bracketed[1].strip()] if bracketed else last_word)]:
        if re.fullmatch(_DEGREES, text.lower()):
            return "degrees"
        # At the end of a name, "rad" is as often radiation.
        if re.fullmatch(_RADIANS, text.lower()) and (text not in last_word or is_direction(name)):
            return "radians"
    return None


def is_direction(name: str) -> bool:
    return bool(_DIRECTION.search(name.lower()))


def is_position_or_temperature(name: str) -> bool:
    return bool(_OTHER_DEGREES.search(name.lower()))


def is_ndbc(header: Sequence[str]) -> bool:
    """Whether this is a header of NOAA's National Data Buoy Center."""
    start = " ".join(name.lower().lstrip("#") for name in header[:4])
    return bool(re.fullmatch("(yy|yyyy) mm dd hh(mm)?", start))


def is_source(name: str) -> bool:
    """Whether a column of this name tells where a row comes from."""
    return bool(_SOURCE.fullmatch(key(name)))

"""What the files of known formats leave unsaid."""

import re
from collections.abc import Sequence

from . import names
from .cells import Kind, contents
from .layout import Layout
from .table import LENGTH_TOLERANCE, Column, Table, component_groups, length_error

_NDBC_WIND = ("wdir", "wd", "dir")
_NDBC_DIRECTIONS = (*_NDBC_WIND, "mwd", "gdr")
# Archived files fill a field with nines, so 99 is no data as a speed and a valid direction.
_NDBC_CODES = {
    **dict.fromkeys(("wspd", "spd", "gst", "gsp", "gmn", "wvht", "dpd", "apd", "vis", "ptdy", "tide"), 99),
    **dict.fromkeys((*_NDBC_DIRECTIONS, "atmp", "wtmp", "dewp"), 999),
    **dict.fromkeys(("pres", "bar", "baro", "gtime"), 9999),
}
# The fields of an EnergyPlus weather file as far as the wind, after its data dictionary.
_EPW_NAMES = (
    "year month day hour minute source dry_bulb_temperature dew_point_temperature relative_humidity pressure "
    "extraterrestrial_horizontal_radiation extraterrestrial_normal_radiation infrared_radiation "
    "global_horizontal_radiation direct_normal_radiation diffuse_horizontal_radiation global_illuminance "
    "direct_illuminance diffuse_illuminance zenith_luminance wind_direction wind_speed"
)
_EPW, _MOTIVE = re.compile(r"\W*DATA PERIODS\W"), re.compile(r"\W*Format Version\W", re.IGNORECASE)
_TOP_LINES = 30  # the marks of a format are among them


def header_line(lines: Sequence[str]) -> int | None:
    """As --header-line, for formats whose preamble looks like rows or like a header."""
    top = lines[:_TOP_LINES]
    if any(map(_MOTIVE.match, top)):
        return next((n for n, line in enumerate(top, 1) if re.match(r"(?i)\W*frame\W+time", line)), None)
    return 0 if any(map(_EPW.match, top)) else None


def describe(table: Table, layout: Layout, lines: Sequence[str]) -> None:
    """Give the columns of `table` the names, units and codes of its format, if that is a known one."""
    columns, top = table.columns, lines[:_TOP_LINES]
    # A comment above the rows may be any remark, and by chance have as many words as there are columns.
    is_named = layout.header and (not layout.header.is_comment or component_groups(columns, "xyz"))
    count = 0 if is_named or set(layout.kinds) != {Kind.NUMBER} else len(columns)
    if names.is_ndbc(layout.names):
        _ndbc(table)
    elif layout.header and columns[0].key == "frame" and any(map(_MOTIVE.match, top)):
        _motive(table, [contents(layout.splitter.split(line)) for line in lines[: layout.header.line]])
    elif len(columns) > 21 and any(map(_EPW.match, top)):
        _name(table, "an EnergyPlus weather file", _EPW_NAMES)
        table.wind, columns[20].unit, columns[20].code, columns[21].code = columns[20], "degrees", 999, 999
        table.has_fixed_digits = table.is_in_order = True  # a typical year takes its months from many years
    elif count == 8 and layout.splitter.separator.isspace() and _are_units(columns[4:]):
        header = "timestamp tx ty tz qx qy qz qw"
        _name(table, f"a TUM trajectory: {header} (the position counts only with --manifold pose)", header)
    elif count == 12 and _are_units(columns[0:3], columns[4:7], columns[8:11], columns[0::4], columns[1::4]):
        _name(table, "KITTI poses, 3 x 4 matrices", "r11 r12 r13 tx r21 r22 r23 ty r31 r32 r33 tz")
        table.manifold, table.is_in_order = "pose", True


def _are_units(*vectors: Sequence[Column]) -> bool:
    return all(length_error(vector) < LENGTH_TOLERANCE for vector in vectors)


def _name(table: Table, title: str, header: str) -> None:
    table.notes.append(f"read as {title}")
    for column, name in zip(table.columns, header.split()):
        column.name, column.unit = name, ""


def _motive(table: Table, above: list[list[str]]) -> None:
    """OptiTrack's Motive names a column in several rows: by type, body, ID, quantity and axis."""
    rows = [
        row + [""] * len(table.columns) for row in above if any(row[2:]) and not _MOTIVE.match(f"{row[0]},")
    ]
    if len(rows) < 3:
        return
    table.notes.append("read as a Motive export (--manifold pose takes positions too; --var picks a body)")
    bodies = next((row for row in rows if "Name" in row[:2]), rows[1])
    has_quaternions, body = any(column.key == "w" for column in table.columns), ""
    for column in table.columns[2:]:
        if quantity := rows[-1][column.index]:
            body = bodies[column.index] or body
            column.name, column.aliases = f"{body} {quantity} {column.name}".strip(), [column.name]
            column.unit = "degrees" * (quantity == "Rotation" and not has_quaternions)
            table.bodies.setdefault(names.key(body), []).append(column)


def _ndbc(table: Table) -> None:
    """NOAA's National Data Buoy Center, whose readers count on the widths of its fields."""
    table.has_fixed_digits = True
    for column in table.columns:
        name = column.name.lower()
        column.code = _NDBC_CODES.get(name, column.code)
        if name in _NDBC_DIRECTIONS:
            column.unit = "degrees"
        if name in _NDBC_WIND and not table.wind:
            table.wind, column.aliases = column, _NDBC_WIND

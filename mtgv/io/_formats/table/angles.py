"""Columns of angles: their unit and range, the cells that only look like angles, and Euler angles."""

from __future__ import annotations

import math

import numpy as np

from ....manifolds import Manifold
from ....manifolds import manifold as look_up
from .. import calms
from . import names, numbers
from .cells import Kind
from .table import Column, component_groups, listing

EULER_ADVICE = (
    "Euler angles take --manifold rotation:intrinsic-zyx-degrees (yaw, pitch, roll), "
    "rotation:extrinsic-xyz-degrees (roll, pitch, yaw) or another sequence, without -degrees for radians"
)
_TURNS = {"xyz": ("roll", "pitch", "yaw"), "zyx": ("yaw", "pitch", "roll")}
_NEGATIVE_CODES = {-1, -9, -9.9, -9.99, -99, -99.9, -99.99}


def unit_of(column: Column) -> str | None:
    """Degrees or radians, if the cells, the header or the kind of file say so."""
    if column.has_compass_points:
        return "degrees"
    return names.angle_unit(column.name, numbers.unit_of(column.sample) or column.unit)


def read(column: Column, given: Manifold | None) -> tuple[np.ndarray, Manifold]:
    """The angles with NaN for no data, and the circle: the one `given`, or else the one the table tells."""
    unit, settings = unit_of(column), column.table.settings
    circle = given or look_up(f"circle:{unit}")
    is_degrees = circle.layout in ("degrees", "0..360", "-180..180")
    if unit == "degrees" and circle.layout in ("", "radians"):
        raise ValueError(f"column {column} is in degrees: use --manifold circle:degrees")
    if unit == "radians" and is_degrees:
        raise ValueError(f"column {column} is in radians: use --manifold circle")
    angles = column.measurements(lambda value: _is_angle(circle, value))
    if settings.missing != () and is_degrees:
        column.discard(angles, _codes_among_degrees(angles))
    if settings.speed or (settings.missing != () and settings.speed is None):
        _discard_calms(column, angles, is_degrees)
    for row in (np.nanargmax(angles), np.nanargmin(angles)) if np.isfinite(angles).any() else ():
        if not _is_angle(circle, angles[row]):
            others = "circle:degrees for degrees or " * (not is_degrees) + "euclidean for unwrapped angles"
            code = f"add --missing={angles[row]:g} if it means no data"
            raise column.error(int(row), f"is far outside {circle}: use --manifold {others}, or {code}")
    return angles, given or _own_range(angles, unit)


def _codes_among_degrees(angles: np.ndarray) -> list[float]:
    """Lone values outside the range that all others keep to, such as 990 for variable wind or -1."""
    distinct = np.unique(angles[np.isfinite(angles)])
    outside = distinct[abs(distinct) > 360]
    is_unwrapped = len(outside) > min(3, len(distinct) / 2) or (abs(outside) < 450).any()
    codes = [] if is_unwrapped else outside.tolist()
    inside = angles[abs(angles) <= 360]
    negative = set(inside[inside < 0].tolist())
    if not negative or not negative <= _NEGATIVE_CODES:
        return codes
    # Signed angles get to -1 by small steps. A code is reached by a leap, or stands among angles of 0..360.
    steps, is_edge = abs(np.diff(inside)), np.diff(inside < 0)
    usual = np.median(steps[~is_edge & (inside[1:] >= 0)].tolist() or [0])
    is_leap = is_edge.any() and np.median(steps[is_edge]) > max(5 * usual, 10)
    return codes + sorted(negative) if is_leap or inside.max() > 180 else codes


def _discard_calms(column: Column, angles: np.ndarray, is_degrees: bool) -> None:
    table, name = column.table, "wind " * (column is column.table.wind) + column.name
    others = [other for other in table.columns if other.kind is Kind.NUMBER and other is not column]
    others.sort(key=lambda other: (abs(other.index - column.index), other.index < column.index))
    named = table.require(table.settings.speed or ())
    found = calms.mean_speed(name, [other.name for other in named or others])
    if named or found is not None:
        speed = (named or others)[found or 0]
        is_calm = calms.find_calms(name, angles, numbers.parse(speed.cells()), bool(named))
        angles[is_calm] = np.nan
        table.notes += calms.calm_notes(str(column), str(speed), int(is_calm.sum()))
    elif is_degrees and others and not (angles < 0).any():
        table.notes += calms.calm_notes(str(column), None, int(np.sum(angles == 0)))


def _own_range(angles: np.ndarray, unit: str | None) -> Manifold:
    """Angles come back signed if they came so."""
    is_signed = (angles < 0).any()
    if unit == "degrees":
        return look_up("circle:-180..180" if is_signed and not (angles > 180).any() else "circle:degrees")
    return look_up(f"circle:0..{math.tau}" if not is_signed and (angles > 3.15).any() else "circle")


def _is_angle(circle: Manifold, value: float) -> bool:
    try:
        circle.decode(np.array([value]))
    except ValueError:
        return False
    return True


def named_turns(columns: list[Column], sequence: str = "xyz") -> list[list[Column]]:
    """The sets of roll, pitch and yaw in the order of `sequence`, if it is one that they commonly mean."""
    return component_groups(columns, _TURNS[sequence]) if sequence in _TURNS else []


def euler_columns(columns: list[Column], manifold: Manifold) -> list[list[Column]]:
    """The sets of columns that are named after the turns or the axes of `manifold`, in its order."""
    sequence = manifold.layout.split("-")[1]
    if sequence not in _TURNS and (turns := named_turns(columns)):
        raise ValueError(f"name {listing(turns[0])} with --var in the order of the turns of {manifold}")
    by_axis = component_groups(columns, sequence)
    return named_turns(columns, sequence) or [each for each in by_axis if unit_of(each[0])] or by_axis


def check_triple(columns: list[Column], manifold: Manifold) -> None:
    """Three numbers are a rotation in many ways, so hold `manifold` against the header."""
    listed, units, layout = listing(columns), set(map(unit_of, columns)), manifold.layout
    if layout == "rotvec" and ("degrees" in units or named_turns(columns)):
        raise ValueError(f"{listed} are no rotation vector in radians. {EULER_ADVICE}")
    if (unit := "radians" if layout.endswith("degrees") else "degrees") in units:
        remedy = layout.removesuffix("-degrees") + "-degrees" * (unit == "degrees")
        raise ValueError(f"{listed} are in {unit}: use --manifold rotation:{remedy}")
    if (turns := named_turns(columns, layout.removesuffix("-degrees")[-3:])) not in ([], [columns]):
        columns[0].table.notes.append(f"{listed} are taken in this order; {layout} suits {listing(turns[0])}")

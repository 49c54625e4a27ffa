"""Columns of angles: their unit and range, the cells that only look like angles, and Euler angles."""

import math

import numpy as np

from ...._labelled.codes import DEGREES, codes_among_degrees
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


def unit_of(column: Column) -> str | None:
    """Degrees or radians, if the cells, the header or the kind of file say so."""
    if column.has_compass_points:
        return "degrees"
    return names.angle_unit(column.name, numbers.unit_of(column.sample) or column.unit)


def read(column: Column, given: Manifold | None) -> tuple[np.ndarray, Manifold]:
    """The angles with NaN for no data, and the circle: the one `given`, or else the one the table tells."""
    unit, settings = unit_of(column), column.table.settings
    circle = given or look_up(f"circle:{unit}")
    is_degrees = circle.layout in DEGREES
    if unit == ("radians" if is_degrees else "degrees") and circle.layout in ("", "radians", *DEGREES):
        raise ValueError(f"column {column} is in {unit}: use --manifold {advised(column, unit)}")
    angles = column.measurements(lambda value: _is_angle(circle, value))
    if settings.missing != () and is_degrees:
        column.discard(angles, codes_among_degrees(angles))
    if settings.speed or (settings.missing != () and settings.speed is None):
        _discard_calms(column, angles, is_degrees)
    for row in (np.nanargmax(angles), np.nanargmin(angles)) if np.isfinite(angles).any() else ():
        if not _is_angle(circle, angles[row]):
            other = f"{advised(column)} for degrees or " * (not is_degrees) + "euclidean for unwrapped angles"
            code = f"add --missing={angles[row]:g} if it means no data"
            raise column.error(int(row), f"is far outside {circle}: use --manifold {other}, or {code}")
    own = _own_range(angles, "degrees" if is_degrees else unit)
    if given and given.layout in DEGREES[:2] and own.layout == "-180..180":
        column.table.notes.append(f"{column}: written in 0..360; --manifold {own} keeps the signs")
    return angles, given or own


def advised(column: Column, unit: str | None = "degrees") -> Manifold:
    """The circle in this `unit` on which the column's angles would keep their range."""
    angles = np.where(abs(column.values) <= 360, column.values, np.nan)
    return _own_range(np.where(np.isin(angles, codes_among_degrees(angles)), np.nan, angles), unit)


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

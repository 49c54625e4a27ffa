"""Which columns to denoise, together or one by one, and on which manifold."""

import dataclasses
import math

import numpy as np

from ....manifolds import Manifold, Product
from ....manifolds import manifold as look_up
from . import angles, names
from .cells import Kind
from .table import LENGTH_TOLERANCE, Column, Table, component_groups, length_error, listing

_COMPONENTS = {
    "rotation:wxyz": "wxyz",
    "rotation:xyzw": "xyzw",
    "spd:fsl": ("xx", "xy", "xz", "yy", "yz", "zz"),
    "spd:mrtrix": ("xx", "yy", "zz", "xy", "xz", "yz"),
    "spd:nifti": ("xx", "xy", "yy", "xz", "yz", "zz"),
}
_MATRIX = ("11", "12", "13", "21", "22", "23", "31", "32", "33")
_MOST_SEARCHED = 100
_ORDER_ADVICE = "add --manifold {0}wxyz if the scalar part comes first, or {0}xyzw if it comes last"
_COUNT_ADVICE = {
    "rotation": f". A quaternion takes 4, and rotation:rotvec takes 3. {angles.EULER_ADVICE}",
    "spd": ". spd:fsl, spd:mrtrix and spd:nifti take 6",
    "pose": ". A position and a quaternion take 7",
}


@dataclasses.dataclass(frozen=True)
class Series:
    """Columns that hold one point per row."""

    columns: list[Column]
    values: np.ndarray  # (rows, columns); NaN where there is no data
    manifold: Manifold
    parts: list[Manifold]  # for each column, the manifold or the part of a product to which it belongs


def select(table: Table, wanted: list[Column], manifold: str | None, free: list[Column]) -> list[Series]:
    """The series in the columns `wanted`, or else the only candidate among the `free` columns."""
    manifold = manifold or (None if wanted else table.manifold)
    given = look_up(manifold) if manifold else None
    groups = [wanted] if wanted else _candidates(table, given, free)
    if given.point_ndim if given else _named_order(groups[0], "rotation"):
        return [_points(columns, given) for columns in groups]
    return [_scalars(column, given, groups[0]) for column in groups[0]]


def point_shapes(manifold: Manifold) -> dict[int, tuple[int, ...]]:
    """The shapes of a point by the number of its columns."""
    return {math.prod(shape): shape for shape in manifold.point_shapes()}


def _candidates(table: Table, given: Manifold | None, free: list[Column]) -> list[list[Column]]:
    """The only candidate, or one for each body of a motion capture."""
    numeric = [column for column in free if column.kind is Kind.NUMBER]
    if len(numeric) > 1 and not (numeric[0].index or numeric[0].name) and any(c.name for c in table.columns):
        del numeric[0]  # row numbers
    filled = [column for column in free if column.kind is not Kind.MISSING]  # text is blamed later
    bodies = [[column for column in body if column in filled] for body in table.bodies.values()]
    if found := [point for body in bodies for point in _named_points(given, body)]:
        return found
    found = _named_points(given, filled)
    if not found and (not given or given.name == "circle"):
        found = [[column] for column in _angle_columns(table, numeric)]
    is_quaternion = str(given) in ("rotation", "rotation:wxyz", "rotation:xyzw")
    if not found and (is_quaternion or not given) and (str(given), len(numeric)) != ("rotation", 9):
        fours = [numeric[start : start + 4] for start in range(min(len(numeric) - 3, _MOST_SEARCHED))]
        found = fours if given and len(numeric) == 4 else _of_unit_length(fours)
    if not found and not numeric:
        raise ValueError(f"{table.path} has no column of numbers to denoise: name one with --var to see why")
    if given and given.point_ndim:
        if is_quaternion:  # raw counts have another length than 1, but always the same
            found = [each for each in found if len(each) != 4 or length_error(each, None) < LENGTH_TOLERANCE]
        counts = [count for count in point_shapes(given) if count > 1 and not (is_quaternion and count == 4)]
        usual = {"product": [], "pose": [7, *counts]}.get(given.name, counts[:2])
        if not found and len(numeric) not in usual:
            listed = listing(numeric, ", ")
            raise ValueError(f"name the columns of a point with --var, in order; {table.path} has {listed}")
        found = found or [numeric]
    if len(found := found or [[column] for column in numeric]) > 1:
        choices = "; ".join(map(listing, found[:_MOST_SEARCHED]))
        advice = f". {angles.EULER_ADVICE}" * bool(not given and (bodies or angles.named_turns(numeric)))
        raise ValueError(f"{table.path} has several candidates: choose with --var from {choices}{advice}")
    return found


def _named_points(given: Manifold | None, columns: list[Column]) -> list[list[Column]]:
    """The sets of columns whose names are those of the components of a point."""
    name, layout = (given.name, given.layout) if given else ("rotation", "")
    found = quaternions = component_groups(columns, "xyzw" if layout.endswith("xyzw") else "wxyz")
    if any(str(column).isdecimal() for each in quaternions for column in each):  # as in X Y Z W X Y Z
        worded = [each for each in quaternions if any(column.kind is Kind.TEXT for column in each)]
        found = quaternions = worded[:1] or _of_unit_length(quaternions)
    others = [column for column in columns if not any(column in each for each in quaternions)]
    if name == "spd":
        found = component_groups(columns, _COMPONENTS[f"spd:{layout or 'fsl'}"])
    if name in ("rotation", "spd", "pose") and not layout:  # the file's order then tells the layout
        found = [sorted(each, key=lambda column: column.index) for each in found]
    if given and str(given) == "rotation":
        return found or component_groups(columns, _MATRIX)
    if not given or name == "spd" or str(given) in _COMPONENTS:
        return found
    if "trinsic" in layout:
        return angles.euler_columns(others, given)
    vectors = component_groups(others, "xyz")
    vectors = [each for each in vectors if not angles.unit_of(each[0])] or vectors
    if name == "pose":  # the position is the vector that stands nearest
        return [min(vectors, key=lambda v: _distance(v, each)) + each for each in found if vectors]
    return vectors or component_groups(others, "xy") if given.point_ndim and name != "product" else []


def _distance(some: list[Column], others: list[Column]) -> int:
    return min(abs(one.index - other.index) for one in some for other in others)


def _of_unit_length(groups: list[list[Column]]) -> list[list[Column]]:
    """Those of length 1. A scalar part near 1 lends it to any small neighbours, but much less exactly."""
    near = [(error, group) for group in groups if (error := length_error(group)) < LENGTH_TOLERANCE]
    return [own for error, own in near if all(error <= 10 * e or _distance(own, rival) for e, rival in near)]


def _angle_columns(table: Table, numeric: list[Column]) -> list[Column]:
    found = [column for column in numeric if angles.unit_of(column) or names.is_direction(column.name)]
    found = [column for column in found if not names.is_position_or_temperature(column.name)]
    compasses = [column for column in table.columns if column.has_compass_points]
    # N or S all along is a hemisphere.
    compasses = [each for each in compasses if names.is_direction(each.name) or len(set(each.sample)) > 2]
    return [table.wind] if table.wind else found or compasses


def _named_order(columns: list[Column], name: str) -> tuple[str, list[Column]] | None:
    """The layout that the names of `columns` spell, or else any layout and the columns in its order."""
    orders = [
        (layout, group)
        for layout, parts in _COMPONENTS.items()
        if layout.startswith(f"{name}:") and len(parts) == len(columns)
        for group in component_groups(columns, parts)
    ]
    return max(orders, key=lambda order: order[1] == columns, default=None)


def _points(columns: list[Column], given: Manifold | None) -> Series:
    manifold, listed = given or look_up("rotation"), listing(columns)
    if isinstance(manifold, Product) and manifold.name == "pose" and len(columns) == 7:
        named = next(iter(_named_points(None, columns)), columns[3:])
        rotation, quaternion = _laid_out([c for c in columns if c in named], manifold.parts[1], "pose:xyz-")
        if length_error(quaternion, None) >= LENGTH_TOLERANCE:
            raise ValueError(f"{listing(quaternion)} are no quaternion: name the position first with --var")
        columns = [column for column in columns if column not in named] + quaternion
        manifold = look_up(f"pose:xyz-{rotation.layout}" + "".join(str(manifold).partition("@")[1:]))
    else:
        manifold, columns = _laid_out(columns, manifold, "rotation:")
    if len(columns) not in (shapes := point_shapes(manifold)):
        counts = " or ".join(map(str, list(shapes)[:2])) + " columns" + _COUNT_ADVICE.get(manifold.name, "")
        raise ValueError(f"{listed} cannot be a point of {manifold}, which takes {counts}")
    if manifold.name == "rotation" and len(columns) == 3:
        angles.check_triple(columns, manifold)
    parts = manifold.columns(len(columns)) if type(manifold) is Product else [manifold] * len(columns)
    values = [
        angles.read(c, p)[0] if p.name == "circle" else c.measurements() for c, p in zip(columns, parts)
    ]
    if not given and length_error(columns) >= LENGTH_TOLERANCE:
        raise ValueError(f"{listed} are not of length 1: if they are quaternions, add --manifold rotation")
    return Series(columns, np.column_stack(values), manifold, parts)


def _laid_out(columns: list[Column], manifold: Manifold, prefix: str) -> tuple[Manifold, list[Column]]:
    """The layout and the order of columns on which their names and `manifold` agree."""
    named, start = _named_order(columns, manifold.name), f"the names {listing(columns)}"
    if named and not manifold.layout:
        return look_up(named[0]), named[1]
    if named and named != (str(manifold), columns):
        raise ValueError(f"{start} contradict {manifold.layout}: give --manifold without a layout")
    if str(manifold) == "rotation" and len(columns) == 4:
        raise ValueError(f"{start} do not tell the order of the quaternion: {_ORDER_ADVICE.format(prefix)}")
    return manifold, columns


def _scalars(column: Column, given: Manifold | None, columns: list[Column]) -> Series:
    if not given and not angles.unit_of(column):
        if len(columns) == 4 and length_error(columns) < LENGTH_TOLERANCE:
            raise ValueError(f"if {listing(columns)} are a quaternion, {_ORDER_ADVICE.format('rotation:')}")
        degrees = angles.advised(column)
        raise ValueError(
            f"{column.table.path} does not say what column {column} holds: add --manifold {degrees}, "
            "circle (radians) or euclidean (plain numbers); for vectors, sphere or euclidean:vectors"
        )
    if given and given.name != "circle":
        return Series([column], column.measurements()[:, None], given, [given])
    values, manifold = angles.read(column, given)
    return Series([column], values[:, None], manifold, [manifold])

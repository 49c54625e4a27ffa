"""Parquet columns that hold a whole point in each row, as a list or a struct, taken apart and rejoined."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._extras import require


def components(name: str, array: Any) -> list[tuple[str, Any]]:
    """The plain arrays within `array`, with names such as quat[0] or pose.x."""
    return [found for part in _parts(name, array) for found in components(*part)] or [(name, array)]


def joined(name: str, old: Any, plain: Iterator[Any]) -> Any:
    """`old` with the next arrays of `plain` for its `components`. An empty row stays so, unless filled in."""
    arrow, parts = require("pyarrow", "parquet"), [joined(*part, plain) for part in _parts(name, old)]
    if not parts:
        return next(plain)
    is_filled = np.any([part.is_valid() for part in parts], axis=0)
    is_null = arrow.array(np.array(old.is_null()) & ~is_filled)
    if arrow.types.is_struct(old.type):
        fields = [field.with_type(part.type) for field, part in zip(old.type, parts)]
        return arrow.StructArray.from_arrays(parts, fields=fields, mask=is_null)
    is_filled |= _lengths(old) > 0
    by_row = np.flatnonzero(is_filled)[:, None] + len(old) * np.arange(len(parts))
    values = arrow.concat_arrays(parts).take(by_row.ravel())
    new = arrow.ListArray.from_arrays(np.r_[0, np.cumsum(is_filled) * len(parts)], values, mask=is_null)
    return new.cast(old.type) if values.type == old.type.value_type else new


def _parts(name: str, array: Any) -> list[tuple[str, Any]]:
    """A struct's fields, or a list's elements. An empty list is no data."""
    arrow, compute = require("pyarrow", "parquet"), require("pyarrow.compute", "parquet")
    if arrow.types.is_struct(array.type):
        return [(f"{name}.{field.name}", part) for field, part in zip(array.type, array.flatten())]
    if not isinstance(array.type, arrow.ListType | arrow.LargeListType | arrow.FixedSizeListType):
        return []
    if len(widths := sorted(set((lengths := _lengths(array)).tolist()) - {0})) > 1:
        raise ValueError(f"column {name} has lists of {widths[0]} to {widths[-1]} values: make them equal")
    array = compute.if_else(lengths > 0, array, None)
    return [(f"{name}[{index}]", compute.list_element(array, index)) for index in range(lengths.max())]


def _lengths(array: Any) -> np.ndarray:
    return np.array(require("pyarrow.compute", "parquet").list_value_length(array).fill_null(0))

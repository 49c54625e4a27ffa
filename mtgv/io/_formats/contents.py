"""Comparing what was only copied: the contents of IN and OUT, as their formats' libraries read them.

Contents are a dict from what a user would call a thing, such as "the attribute units of time", to its value.
"""

import json
import posixpath
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..._labelled.storage import FILLS, PACKING, RANGES
from .blocks import storage_chunks
from .statistics import STATISTICS

_OF_VALUES = (*PACKING, *FILLS, *RANGES, *STATISTICS, "mtgv_")  # attributes that may change with them


def is_result(variable: xr.Variable) -> bool:
    return bool(variable.encoding.get("mtgv_denoised")) and "mtgv_version" in variable.attrs


def contents_of(groups: Mapping[str, xr.Dataset], changed: Container[str] = ()) -> dict[str, Any]:
    """Those of undecoded datasets, without the values of results and of the variables `changed`."""
    found: dict[str, Any] = {}
    for path, group in groups.items():
        found |= {f"the attribute {key} of {path}": value for key, value in group.attrs.items()}
        for key, variable in group.variables.items():
            name = posixpath.join(path, str(key)).lstrip("/")
            is_copied = name not in changed and not is_result(variable)
            found[f"the shape of {name}"] = variable.shape
            found |= {f"the values of {name}": variable} if is_copied else {}
            for word, value in variable.attrs.items():
                is_idle = word == "_FillValue" and np.all(value != value)  # NaN needs no declaring
                if not is_idle and (is_copied or not str(word).startswith(_OF_VALUES)):
                    found[f"the attribute {word} of {name}"] = value
    return found


def loss_notes(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """A note on all of `before` that `after` lacks or has otherwise."""
    lost = [name for name in before if name not in after or not _is_kept(before[name], after[name])]
    return [f"OUT could not keep {listed(lost, 12)}"] if lost else []


def listed(names: list[str], most: int = 60) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _is_kept(old: Any, new: Any) -> bool:
    if not isinstance(old, xr.Variable):
        # netCDF holds a nested attribute as JSON.
        return _are_equal(old, new) or (isinstance(new, str) and json.dumps(old, default=str) == new)
    if old.shape != new.shape or (old.dtype.kind in "Mm" and "units" in new.attrs):  # times as CF's numbers
        return old.shape == new.shape
    # A wrong type or a lost link shows in any block, so three stand for a large array.
    sides = storage_chunks(old.shape, None)
    for corner in {tuple((size - side) * k // 2 for size, side in zip(old.shape, sides)) for k in range(3)}:
        window = tuple(slice(max(start, 0), start + side) for start, side in zip(corner, sides))
        if not _are_equal(_read(old, window), _read(new, window)):
            return False
    return True


def _read(variable: xr.Variable, window: tuple[slice, ...]) -> Any:
    try:
        return variable.to_base_variable()[window].compute(scheduler="synchronous").values
    except (ValueError, RuntimeError):  # such as a missing filter; the bytes are copied all the same
        return None


def _are_equal(old: Any, new: Any) -> bool:
    """Numbers may change their type, and text its encoding."""
    a, b = (x if isinstance(x, np.ndarray) else np.array(x, object) for x in (old, new))
    if a.dtype.kind in "biufc" and b.dtype.kind in "biufc" and a.size == b.size:
        a, b = a.ravel(), b.ravel()
        is_same = (a == b) | ((a != a) & (b != b))  # in floating point, which rounds large integers
        return bool(is_same.all() and (a.dtype.kind not in "iu" or (b.real.astype(a.dtype) == a).all()))
    return list(map(_plain, a.ravel().tolist())) == list(map(_plain, b.ravel().tolist()))


def _plain(item: Any) -> Any:
    item = item.tolist() if isinstance(item, np.generic) else item
    if isinstance(item, bytes):
        return item.decode(errors="surrogateescape")
    return item if isinstance(item, str | int | float | complex) and item == item else repr(item)

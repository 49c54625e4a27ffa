"""Bringing labelled arrays into one order, so that they can be compared sample by sample."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._problem.solution import warn
from .metadata import decoded


def aligned(arrays: Sequence[Any]) -> list[Any]:
    """DataArrays unpacked and with the dimensions of the widest, and all labels in the order of the first."""
    dims = max((array.dims for array in arrays if isinstance(array, xr.DataArray)), key=len, default=())
    wanted: dict[Hashable, pd.Index] = {}
    result = []
    for array in arrays:
        if isinstance(array, xr.DataArray):
            array = decoded(array)
            labels = {dim: array.indexes[dim] for dim in array.dims if dim in array.indexes}
            array = array.isel({dim: _order(own, wanted, dim) for dim, own in labels.items()})
            if set(array.dims) <= set(dims):
                array = array.variable.to_base_variable().set_dims(dims)
        elif isinstance(array, pd.Series | pd.DataFrame):
            labelled = zip(("index", "columns"), array.axes)
            array = array.iloc[tuple(_order(own, wanted, name) for name, own in labelled)]
        result.append(array)
    return result


def _order(own: pd.Index, wanted: dict[Hashable, pd.Index], name: Hashable) -> Any:
    """What sorts the labels `own` like the first of their `name`, which `wanted` keeps."""
    first = wanted.setdefault(name, own)
    if own.equals(first) or len(own) != len(first) or len(own) == 1:  # the latter two broadcast, or fail to
        return slice(None)
    order = own.get_indexer(first) if own.is_unique and first.is_unique else np.array([-1])
    if (order >= 0).all():
        return order
    warn(f"the arrays have different labels along {name!r}, and are compared by position", UserWarning)
    return slice(None)

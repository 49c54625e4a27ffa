"""pandas objects: their columns as labelled signals, and the results as the same kind of object."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..manifolds import Manifold
from ..manifolds import manifold as look_up
from .dataarray import Labelled, arrays_among
from .timeline import Timeline, is_time_name, timeline_of


class Columns:
    """The columns of numbers of a Series or DataFrame. Text, truth values and times are left alone."""

    def __init__(self, data: Any, manifold: str | Manifold | None, options: Mapping[str, Any]) -> None:
        self._data, self._manifold = data, manifold
        self._frame = frame = data.to_frame(0) if isinstance(data, pd.Series) else data
        self._options = {name: value for name, value in options.items() if value is not None}
        self._numeric = [k for k, dtype in enumerate(frame.dtypes) if dtype.kind in "iufc"]
        self._timeline = self._find_times()
        if not self._numeric:
            types = ", ".join(map(str, dict.fromkeys(frame.dtypes)))
            raise TypeError(f"the data must be numbers, not of type {types}; convert them with pd.to_numeric")
        self._point_shape = () if manifold is None else self._shape_of_points(look_up(manifold))
        times = self._options.get("times")
        if isinstance(times, pd.Series) and not times.index.equals(frame.index):
            raise ValueError("times has another index than the data; reindex it, or pass an array")
        for role in arrays_among(self._options):
            self._options[role] = self._on_rows(role, self._options[role])

    def _find_times(self) -> Timeline | None:
        """Those of the index, or else of the only column of times, which is then no data."""
        frame = self._frame
        named = [k for k, name in enumerate(frame.columns) if is_time_name(name)]
        self._numeric = [k for k in self._numeric if k not in named]
        if timeline := timeline_of(frame.index):
            return timeline
        others = (k for k in range(frame.shape[1]) if k not in self._numeric)
        found = [timeline for k in others if (timeline := timeline_of(pd.Index(frame.iloc[:, k])))]
        return found[0] if len(found) == 1 else timeline_of(frame.index, frame.index.dtype.kind == "f")

    def _shape_of_points(self, manifold: Manifold) -> tuple[int, ...]:
        count = len(self._numeric)
        fitting = [shape for shape in manifold.point_shapes() if not shape or math.prod(shape) == count]
        if not fitting:
            names = ", ".join(map(str, self._frame.columns[self._numeric]))
            raise ValueError(
                f"a point of {str(manifold)!r} has {math.prod(manifold.point_shapes()[0])} numbers, and the "
                f"data have {count} columns of numbers ({names}); select those of a point"
            )
        return fitting[0]

    def _on_rows(self, role: str, given: Any) -> np.ndarray:
        """An option's array with the shape (rows, columns), either of which may be 1."""
        index, columns = self._frame.index, self._frame.columns[self._numeric]
        if isinstance(given, pd.DataFrame) and not given.columns.equals(columns):
            known = columns.isin(given.columns)
            if columns.is_unique and known.all():
                given = given[columns]
            elif given.shape[1] > 1 or known.any():  # a lone column of another name serves them all
                raise ValueError(f"{role} has other columns than the data; rename them, or pass an array")
        if isinstance(given, pd.Series | pd.DataFrame):
            if not given.index.equals(index):
                if not (given.index.is_unique and index.isin(given.index).all()):
                    raise ValueError(f"{role} has another index than the data; reindex it, or pass an array")
                given = given.reindex(index)
            given = _numbers(pd.DataFrame(given))
        given = np.asanyarray(given)
        shaped = given.reshape(len(index), -1) if given.shape[:1] == index.shape else np.atleast_2d(given)
        widths = (1,) if self._point_shape and role != "start" else (1, len(columns))
        if shaped.ndim != 2 or shaped.shape[0] not in (1, len(index)) or shaped.shape[1] not in widths:
            raise ValueError(f"{role} of shape {given.shape} does not fit the data's {len(index)} rows")
        return shaped

    def labelled(self, only: int | None = None) -> Labelled:
        """The rows as points, or the columns as a batch, or `only` the one at this place among them."""
        part = slice(None) if only is None else slice(only, only + 1)
        values, options = _numbers(self._frame.iloc[:, self._numeric[part]]), dict(self._options)
        is_batch = not self._point_shape and only is None and isinstance(self._data, pd.DataFrame)
        shape = values.shape[1:] if is_batch else self._point_shape
        for role in arrays_among(options):
            given = options[role][:, part] if options[role].shape[1] > 1 else options[role]
            options[role] = given if is_batch else given.reshape(len(given), *shape * (role == "start"))
        if not {"axes", "dim"} & set(options):
            options["dim"] = "index"
        dims = ("index", "columns", "columns_2")[: 1 + len(shape)]
        array = xr.DataArray(values.reshape(len(values), *shape), dims=dims, attrs=self._data.attrs)
        if len(self._point_shape) == 1:
            array.coords["columns"] = list(map(str, self._frame.columns[self._numeric]))
        return Labelled.of(array, self._manifold, options, "couple", {"index": self._timeline})

    def denoise(self) -> Any:
        """Each column has a noise and a unit of its own, so each is solved alone, unless they are coupled."""
        if self._point_shape or {"axes", "dim"} & set(self._options):
            columns = list(self.labelled().denoise().values.reshape(-1, len(self._numeric)).T)
        else:
            columns = [self.labelled(only).denoise().values for only in range(len(self._numeric))]
        result = self._frame.copy()
        for position, values in zip(self._numeric, columns):
            result.isetitem(position, _typed(values, self._frame.dtypes.iloc[position]))
        if isinstance(self._data, pd.Series):
            result = result.iloc[:, 0].rename(None).__finalize__(self._data)
        return result


def _numbers(frame: pd.DataFrame) -> np.ndarray:
    """With NaN for NA, and in single precision if all columns are."""
    dtype = np.result_type(
        *(getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype)) for dtype in frame.dtypes)
    )
    return frame.to_numpy(dtype if dtype.kind in "fc" else float, na_value=np.nan)


def _typed(values: np.ndarray, dtype: Any) -> Any:
    """In the column's own type, or for integers in the floating-point type of their family."""
    if dtype.kind in "iu":
        is_arrow = isinstance(dtype, pd.ArrowDtype)
        dtype = float if isinstance(dtype, np.dtype) else "float64[pyarrow]" if is_arrow else "Float64"
    return pd.Series(values).astype(dtype).array

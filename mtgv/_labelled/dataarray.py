"""A DataArray as a plain array with plain options, and its result as a DataArray again.

The functions, the accessor, pandas objects and the file job all go this way.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._problem.options import Options
from .._problem.plan import Plan
from .._problem.solution import Solution
from .._tiles.dispatch import computed, denoise_array, is_lazy, solve_array
from .._tiles.tally import Tally
from ..manifolds import Manifold
from ..manifolds import manifold as look_up
from . import metadata
from .codes import warn_of_codes
from .dimensions import Dimensions, OnStack, coupled_dims, grid_and_point, shape_along
from .record import record, sources
from .storage import FILLS, blockwise
from .timeline import Placement, Timeline, given_timeline, timeline_along

ARRAYS = ("weights", "mask", "start", "noise")  # the options that may hold a value per sample


def arrays_among(options: Mapping[str, Any]) -> list[str]:
    """Those of `ARRAYS` that were given, but for a noise that is one number."""
    return [role for role in ARRAYS if role in options and (role != "noise" or np.ndim(options[role]))]


class Labelled:
    """`values` has the dimensions of the grid and then a point's. A signal with times is in its slots.

    `options` are those of the array functions for `values`, and `parsed` the same, checked. `rows` and
    `row_arrays` are the values and the arrays among the options before their rows were placed by their times.
    """

    def __init__(
        self,
        array: xr.DataArray,
        manifold: Manifold,
        dims: Dimensions,
        options: Mapping[str, Any],
        *,
        is_implied: bool = False,
        timelines: Mapping[Hashable, Timeline | None] | None = None,
        slot_times: np.ndarray | None = None,
    ) -> None:
        """`is_implied`: only the units say that the manifold is a circle.

        `timelines` replace coordinates. `slot_times` are those of rows that are in their slots already.
        """
        self.dims, self.options = dims, {name: value for name, value in options.items() if value is not None}
        self._stored, self.array = array, metadata.decoded(array)
        self.rows = self.array.variable.to_base_variable().transpose(*dims.grid, *dims.point).data
        self.names = {role: _name(self.options[role]) for role in arrays_among(self.options)}
        if dims.is_named or dims.coupled != dims.grid:  # without `axes`, the solve looks for a batch
            self.options["axes"] = tuple(map(dims.grid.index, dims.coupled))
        self.options["spacing"] = _spacing(self.options.get("spacing"), dims)
        scales = self.options.pop("scales", None)
        self.manifold = manifold if scales is None else manifold.with_scales(scales)
        self.parsed = Options.parse(self.rows.shape[: len(dims.grid)], **self.options)
        self.row_arrays = {role: self._on_grid(role, self.options[role]) for role in self.names}
        self.options.update(self.row_arrays)
        if is_implied and not is_lazy(self.rows):
            self.fit_circle()
        self.values = self.rows
        self.placement: Placement | None = None
        self.given_times: Timeline | None = None
        if (times := self.options.pop("times", None)) is not None:
            if isinstance(times, xr.DataArray) and set(times.dims) <= set(dims.coupled):
                times = _matched("times", times, array, dims.coupled)
            self.given_times = given_timeline(times, shape_along(array, dims.coupled))
        if len(dims.coupled) == 1:
            (dim,) = dims.coupled
            if timelines != {}:  # a table file has dealt with its codes
                warn_of_codes(self.rows, self.manifold, self.options, dims.grid.index(dim))
            own = timeline_along(array, dim) if timelines is None else timelines.get(dim)
            if timeline := self.given_times or own:
                self._place(timeline)
                slot_times = self.placement.grid.slot_times() if self.placement else timeline.row_times()
            # Without `adapt`, the objective is that of even slots, which released versions promise to keep.
            if slot_times is not None and (self.parsed.adapt or self.given_times):
                self.options["times"] = slot_times.reshape([-1 if name == dim else 1 for name in dims.grid])

    @classmethod
    def of(
        cls,
        array: xr.DataArray,
        manifold: str | Manifold | None,
        options: Mapping[str, Any],
        on_stack: OnStack,
        timelines: Mapping[Hashable, Timeline | None] | None = None,
    ) -> Labelled:
        """From the options of the public functions, where `dim` or `axes` choose the coupled dimensions."""
        options = dict(options)
        dim, axes, components = (options.pop(name, None) for name in ("dim", "axes", "components"))
        found = look_up(metadata.inferred_manifold(array) if manifold is None else manifold)
        grid, point = grid_and_point(array, found, components)
        if axes is not None:
            if dim is not None:
                raise TypeError("give either dim or axes, but not both")
            dim = [grid[axis] for axis in Options.parse(shape_along(array, grid), axes=axes).axes]
        dims = Dimensions(grid, point, coupled_dims(array, grid, dim, on_stack), dim is not None)
        is_implied = manifold is None and str(found) == metadata.implied_manifold(array)
        return cls(array, found, dims, options, is_implied=is_implied, timelines=timelines)

    def fit_circle(self) -> None:
        """Let the values say which range of angles they have, or that they are none. Lazy ones are read."""
        if self.rows.dtype.kind == "c" or not self.rows.size:
            return
        counts = np.isfinite(self.rows) & (self.rows != self.options.get("nodata", np.nan))
        for role in {"weights", "mask"} & set(self.row_arrays):
            counts = counts & (self.row_arrays[role] > 0)
        floor = (0.5 - counts) * np.inf  # ufuncs alone, since dask's query planning lacks np.where
        least, most = np.fmax(self.rows, floor), np.fmin(self.rows, -floor)
        ends = computed({"least": least.min(), "most": most.max()})
        self.manifold = metadata.circle_for(self.manifold, self.array.name, *map(float, ends.values()))

    def _on_grid(self, role: str, given: Any) -> Any:
        """An option's array with as many axes as the grid, or for `start` as the data."""
        dims = self.dims.grid + self.dims.point * (role == "start")
        if isinstance(given, xr.DataArray):
            matched = metadata.decoded(_matched(role, given, self.array, dims))
            return matched.variable.to_base_variable().set_dims(dims).data
        given = given if is_lazy(given) else np.asanyarray(given)
        if role == "start" and given.shape == self.array.shape:
            return given.transpose(self.array.get_axis_num(dims))
        return given[(None,) * (len(dims) - given.ndim)]

    def _place(self, timeline: Timeline) -> None:
        (axis,), grid = self.parsed.axes, self.rows.shape[: len(self.dims.grid)]
        rows = self.rows.astype(self.manifold.result_dtype(self.rows.dtype), copy=False)
        self.placement = placement = Placement.of(timeline, rows, axis, self.parsed.inpaint)
        if placement is None:
            return
        self.values = placement.spread(rows, np.nan)
        for role, given in self.row_arrays.items():
            if np.ma.isMaskedArray(given):
                given = np.ma.filled(given.astype(np.result_type(given.dtype, float)), np.nan)
            if given.shape[axis] not in (1, grid[axis]):
                raise ValueError(f"{role} of shape {given.shape} cannot be broadcast to the grid {grid}")
            if given.shape[axis] > 1:  # in a gap a weight meets no data, and a mask must leave it bridged
                self.options[role] = placement.spread(given, True if role in ("weights", "mask") else np.nan)
        if (uncut := placement.grid.mask()) is not None:
            self.options["mask"] = np.where(
                placement.along(uncut, len(grid)), self.options.get("mask", True), False
            )

    def denoise(self) -> xr.DataArray:
        values, plan, result = denoise_array(self.values, self.manifold, self.options)
        return self.result(values, plan, Tally.of(result, self.parsed) if result else None)

    def solve(self) -> Solution:
        """The solution on the array's own rows, with the dimensions of the grid first."""
        solution = solve_array(self.values, self.manifold, self.options)
        if self.placement is None:
            return solution
        rows = np.asarray(self.rows)
        u, *y = (self.placement.gather(points, rows) for points in (solution.u, *solution.y))
        weights = self.placement.gather(solution.weights, np.zeros(rows.shape[: len(self.dims.grid)]))
        return dataclasses.replace(solution, u=u, y=tuple(y), weights=weights)

    def result(self, values: Any, plan: Plan | None, tally: Tally | None) -> xr.DataArray:
        """The array with the denoised `values`, and with the record of the solve as far as that is known."""
        if self.placement:
            values = self.placement.gather(values, self.rows)
        values = xr.Variable((*self.dims.grid, *self.dims.point), values).transpose(*self.array.dims).data
        if set(FILLS) & set(self.array.attrs):  # these come back as they were
            values = blockwise(_with_fills, values.dtype, self._stored.data.astype(values.dtype), values)
        extras = sources(self.names) | ({"time": self.placement.description} if self.placement else {})
        facts = record(self.manifold, self.dims.coupled, self.parsed, plan, tally, extras)
        return metadata.like(self.array, values, self.manifold, facts)


def _with_fills(stored: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), stored, values)


def _name(given: Any) -> str:
    name = given.name if isinstance(given, xr.DataArray) else None
    return "an array" if name is None else str(name)


def _spacing(given: Any, dims: Dimensions) -> Any:
    """A step per coupled dimension, from one for each of these, for each of the grid's, or from a dict."""
    if not isinstance(given, Mapping):
        if not np.ndim(given) or len(given) != len(dims.grid) or len(given) == len(dims.coupled):
            return given
        given = dict(zip(dims.grid, given))
    if missing := [name for name in dims.coupled if name not in given]:
        raise ValueError(f"spacing has no step for the coupled dimension {missing[0]!r}")
    return [given[name] for name in dims.coupled]


def _matched(role: str, other: xr.DataArray, array: xr.DataArray, dims: tuple[Hashable, ...]) -> xr.DataArray:
    """`other` with none but the dimensions `dims` of `array`, and with its labels in their order."""
    other = other.squeeze([dim for dim in other.dims if dim not in dims and other.sizes[dim] == 1])
    for dim in other.dims:
        if dim not in dims:
            raise ValueError(
                f"{role} has the dimension {dim!r}, which is none of the grid's {dims}; "
                "rename it, or pass a plain array"
            )
        if other.sizes[dim] != array.sizes[dim]:
            raise ValueError(
                f"{role} has {other.sizes[dim]} samples along {dim!r} and the data have "
                f"{array.sizes[dim]}; bring it to the data's grid first"
            )
        own, wanted = other.indexes.get(dim), array.indexes.get(dim)
        if own is not None and wanted is not None and not own.equals(wanted):
            order = own.get_indexer(wanted) if own.is_unique else np.array([-1])
            if (order < 0).any():
                raise ValueError(
                    f"{role} and the data have different coordinates along {dim!r}; bring it to the "
                    "data's grid with interp_like or reindex_like, or pass a plain array"
                )
            other = other.isel({dim: order})
    return other

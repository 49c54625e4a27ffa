"""A lazy array with its weights, mask, noise and options, checked as far as that needs no values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
from dask.task_spec import Task

from .._grids.boxes import Box, broadcast_part, broadcast_shape, whole_box
from .._problem.options import Options
from .._units import check_noise
from ..manifolds import Manifold
from .graphs import Tasks, gather, with_fixed_keys

ROLES = ("data", "weights", "mask", "start", "noise", "times")


@dataclass(frozen=True, eq=False)
class Source:
    """Dask arrays, or None for those not given.

    `start` is like the data. The others have each of the grid's axes in its size or in 1.
    """

    data: Any
    weights: Any
    mask: Any
    start: Any
    noise: Any
    times: Any
    manifold: Manifold
    options: Options
    has_axes: bool  # whether the coupled axes were named

    @classmethod
    def check(cls, data: Any, manifold: Manifold, given: Mapping[str, Any]) -> Source:
        if math.isnan(data.size):
            raise ValueError("the dask array's shape is unknown; call its compute_chunk_sizes() first")
        manifold.result_dtype(data.dtype)
        grid = manifold.grid_shape(data.shape)
        options = Options.parse(grid, **given)
        weights, mask, times = (_per_sample(k, given.get(k), grid) for k in ("weights", "mask", "times"))
        if options.noise_is_given:  # the values of an array are checked in the survey
            check_noise(options.noise or 0.0, manifold)
        noise = _per_sample("noise", given.get("noise"), grid) if options.noise is None else None
        if (start := given.get("start")) is not None and (start := _lazy(start)).shape != data.shape:
            raise ValueError(f"start has the shape {start.shape}; it needs the data's, {data.shape}")
        has_axes = given.get("axes") is not None
        return cls(with_fixed_keys(data), weights, mask, start, noise, times, manifold, options, has_axes)

    @property
    def grid(self) -> tuple[int, ...]:
        return self.manifold.grid_shape(self.data.shape)

    @property
    def point_shape(self) -> tuple[int, ...]:
        return self.data.shape[len(self.grid) :]

    @property
    def arrays(self) -> dict[str, Any]:
        """Those that were given, by their role."""
        return {role: array for role in ROLES if (array := getattr(self, role)) is not None}

    @property
    def names(self) -> dict[str, str]:
        """dask's names of the arrays, which stand for their values in a token."""
        return {role: array.name for role, array in self.arrays.items()}

    def read(self, box: Box, graph: Tasks, roles: Sequence[str] = ROLES) -> list[Task | None]:
        """A task for each array's part in this box of the grid. What they need joins `graph`."""
        box, arrays = (*box, *whole_box(self.point_shape)), (getattr(self, role) for role in roles)
        return [x if x is None else gather(x, broadcast_part(box, x.shape), graph) for x in arrays]


def _lazy(values: Any) -> Any:
    if getattr(values, "chunks", None) and hasattr(values, "dims"):
        values = values.data
    if not isinstance(values, dask.array.Array):
        values = dask.array.from_array(np.asanyarray(values), asarray=False)
    return with_fixed_keys(values)


def _per_sample(name: str, values: Any, grid: tuple[int, ...]) -> Any:
    if values is None:
        return None
    values = values if hasattr(values, "dask") or hasattr(values, "dims") else np.asanyarray(values)
    if values.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers or True and False, not values of type {values.dtype}")
    added = (None,) * (len(broadcast_shape(name, values.shape, grid)) - values.ndim)
    return _lazy((values.data if hasattr(values, "dims") else values)[added])

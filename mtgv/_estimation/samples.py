"""An array as the solver needs it: coordinates, weights, and which samples take part."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._grids.boxes import broadcast_shape
from .._grids.neighbours import connected_regions
from ..manifolds import BAD, DATA, EMPTY, Geometry, Manifold

CUT = 3  # a status beside DATA, EMPTY and BAD: the mask removes the sample from the grid
BRIDGED_GAP = {1: 16, 2: 8, 3: 4}  # the longest run of empty samples that does not cut the grid


@dataclass(frozen=True)
class Samples:
    """Arrays on one grid. `planes` and `start` have a first axis of coordinates before it.

    `amplitude` is that of complex data, and `start` holds the points that the user gave to start from.
    `noise` is the level that the user gave for each sample, NaN where it is to be estimated.
    `times` are those of a signal whose samples are not evenly timed, in units of its usual step.
    """

    manifold: Manifold
    geometry: Geometry
    planes: np.ndarray
    status: np.ndarray
    weights: np.ndarray
    amplitude: np.ndarray | None = None
    start: np.ndarray | None = None
    noise: np.ndarray | None = None
    times: np.ndarray | None = None

    @classmethod
    def read(
        cls,
        data: np.ndarray,
        manifold: Manifold,
        weights: Any = None,
        mask: Any = None,
        start: Any = None,
        nodata: float | None = None,
        noise: Any = None,
        times: np.ndarray | None = None,
    ) -> Samples:
        grid = manifold.grid_shape(data.shape)
        keep = None if mask is None else _mask(mask, grid)
        planes, status = manifold.decode(hide_unused(data, manifold, keep, nodata))
        if keep is not None:
            status[~keep] = CUT
        if start is not None:
            if np.shape(start) != data.shape:
                raise ValueError(f"start has the shape {np.shape(start)}; it needs the data's, {data.shape}")
            start, usable = manifold.decode(hide_unused(np.asanyarray(start), manifold, keep, nodata))
            start = np.where(usable == DATA, start, np.nan)
        amplitude = np.where(status == DATA, np.abs(np.asarray(data)), 0) if data.dtype.kind == "c" else None
        geometry = manifold.geometry(data.shape[len(grid) :])
        levels = _noise(noise, grid) if np.ndim(noise) else None  # a number is one of the options
        weights, times = _weights(weights, grid), None if times is None else np.broadcast_to(times, grid)
        return cls(manifold, geometry, planes, status, weights, amplitude, start, levels, times)

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> Samples:
        """With `function`, which must treat the last axes as the grid, applied to every array."""
        changed: dict[str, Any] = {name: function(array) for name, array in self.arrays().items()}
        return replace(self, **changed)

    @property
    def known(self) -> np.ndarray:
        """The samples in the data term."""
        uniform = self.weights.size and not any(self.weights.strides)  # then one comparison will do
        has_data = self.status == DATA
        return has_data if uniform and self.weights.flat[0] > 0 else has_data & (self.weights > 0)

    def crop(self, box: tuple[slice, ...]) -> Samples:
        return self.map(lambda array: array[(slice(None),) * (array.ndim - self.status.ndim) + box])

    def stacked(self, axes: tuple[int, ...]) -> Samples:
        """On the solver's grid, (batch, *axes)."""
        return self.map(lambda array: stack(array, axes, array.ndim - self.status.ndim))

    def without_clipped(self, flatness: float) -> Samples:
        """With the measurements flatter than this marked as bad."""
        if not flatness:
            return self
        clipped = (self.status == DATA) & (self.manifold.flatness(self.planes) < flatness)  # type: ignore[operator]
        return replace(self, status=np.where(clipped, np.uint8(BAD), self.status))

    def domain(self, inpaint: bool) -> np.ndarray:
        """The samples of a stacked grid that the solver works on."""
        known = self.known
        if known.all():
            return known
        inside = (self.status != CUT) & (inpaint | (self.status != EMPTY))
        if not inpaint:
            for axis in range(1, known.ndim):
                inside |= (self.status == EMPTY) & _in_short_gap(self.status, axis)
        # A region that touches no data has nothing to be inpainted from.
        regions, count = connected_regions(inside)
        has_data = np.zeros(count + 1, bool)
        has_data[regions[known]] = True
        return has_data[regions]


def hide_unused(
    data: np.ndarray, manifold: Manifold, keep: np.ndarray | None, nodata: float | None
) -> np.ndarray:
    """`data`, masked where it need not hold points: outside `keep`, and where all components are `nodata`."""
    own_axes = tuple(range(data.ndim - manifold.point_ndim, data.ndim))
    hidden = None if keep is None else np.expand_dims(~keep, own_axes)
    if nodata is not None:
        coded = np.all(np.asarray(data) == nodata, axis=own_axes, keepdims=True)
        hidden = coded if hidden is None else hidden | coded
    return data if hidden is None else np.ma.masked_array(data, np.broadcast_to(hidden, data.shape))


def _in_short_gap(status: np.ndarray, axis: int) -> np.ndarray:
    """True in gaps of at most `BRIDGED_GAP` samples along `axis`: a morphological closing."""
    longest = BRIDGED_GAP[status.ndim - 1]  # a power of two
    flags = np.moveaxis((status == DATA) | (status == BAD), axis, 0)
    border = np.zeros_like(flags, shape=(longest, *flags.shape[1:]))
    flags = np.concatenate([border, flags, border])
    for combine in (np.logical_or, np.logical_and):  # dilation, then erosion, over `longest + 1` samples
        for shift in (*(1 << k for k in range(longest.bit_length() - 1)), 1):
            flags = combine(flags[:-shift], flags[shift:])
    return np.moveaxis(flags, 0, axis)


def stack(array: np.ndarray, axes: tuple[int, ...], first: int = 0) -> np.ndarray:
    """Reshape the grid, which begins at the axis `first`, to (batch, *axes)."""
    last = [first + axis for axis in axes]
    moved = array.transpose([axis for axis in range(array.ndim) if axis not in last] + last)
    batch = math.prod(moved.shape[first : -len(axes)])
    return moved.reshape(*moved.shape[:first], batch, *moved.shape[-len(axes) :])


def unstack(array: np.ndarray, axes: tuple[int, ...], grid: tuple[int, ...]) -> np.ndarray:
    """Undo `stack`."""
    first = array.ndim - 1 - len(axes)
    batch = [size for axis, size in enumerate(grid) if axis not in axes]
    spread = array.reshape(*array.shape[:first], *batch, *array.shape[first + 1 :])
    return np.moveaxis(spread, range(-len(axes), 0), [first + axis for axis in axes])


def _on_grid(name: str, values: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(values.reshape(broadcast_shape(name, values.shape, grid)), grid)


def _weights(weights: Any, grid: tuple[int, ...]) -> np.ndarray:
    weights = 1.0 if weights is None else weights
    values = np.asarray(np.ma.filled(weights, 0) if np.ma.isMaskedArray(weights) else weights)
    if values.dtype.kind not in "fiub":
        raise TypeError(
            f"weights must be real numbers, not of type {values.dtype}; "
            "for complex coherence pass its modulus"
        )
    values = np.where(np.isnan(values), 0, values).astype(np.result_type(values.dtype, np.float32))
    if (values < 0).any() or np.isinf(values).any():
        raise ValueError(
            "weights must be finite and not negative; give weight 0 to a sample that is to be inpainted"
        )
    return _on_grid("weights", values, grid)


def _noise(noise: Any, grid: tuple[int, ...]) -> np.ndarray:
    values = np.ma.asarray(noise)
    if values.dtype.kind not in "fiu":
        raise TypeError(f"noise must hold real numbers, not values of type {values.dtype}")
    levels = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    if (levels < 0).any() or np.isinf(levels).any():
        raise ValueError("noise must be finite and not negative; give NaN where it is to be estimated")
    return _on_grid("noise", levels, grid)


def _mask(mask: Any, grid: tuple[int, ...]) -> np.ndarray:
    values = np.asarray(np.ma.filled(mask, False) if np.ma.isMaskedArray(mask) else mask)
    if values.dtype.kind not in "fiub":
        raise TypeError(f"mask must hold True and False, not values of type {values.dtype}")
    if values.dtype.kind == "f" and (values % 1 > 0).any():
        raise ValueError(
            "mask must hold True and False, not fractions; pass those as weights, or threshold them"
        )
    return _on_grid("mask", (values != 0) & ~np.isnan(values), grid)

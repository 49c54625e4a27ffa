"""Distances between arrays of points."""

from typing import Any

import numpy as np

from ..manifolds import DATA, Manifold
from ..manifolds import manifold as look_up
from ..simd import Vector
from .front import as_array


def distance(a: Any, b: Any, manifold: str | Manifold) -> np.ndarray:
    """The geodesic distance of each pair of points, NaN where either is no valid point.

    The grids of `a` and `b` broadcast. On the circle it is in radians, whatever the layout.
    """
    manifold, a, b = look_up(manifold), as_array(a), as_array(b)
    grids = manifold.grid_shape(a.shape), manifold.grid_shape(b.shape)
    point_shape = a.shape[len(grids[0]) :]
    if point_shape != b.shape[len(grids[1]) :]:
        raise ValueError(f"arrays of the shapes {a.shape} and {b.shape} hold points of different sizes")
    np.broadcast_shapes(*grids)
    dtype = np.finfo(np.result_type(*(manifold.result_dtype(x.dtype) for x in (a, b)))).dtype
    in_double = (p.astype(np.result_type(p.dtype, np.float64)) for p in (a, b))
    (x, x_status), (y, y_status) = map(manifold.decode, in_double)
    lengths = manifold.geometry(point_shape).distance(Vector(x), Vector(y))
    return np.where((x_status == DATA) & (y_status == DATA), lengths, np.nan).astype(dtype)[()]


def delta_snr(clean: Any, noisy: Any, restored: Any, manifold: str | Manifold) -> float:
    """The improvement of the signal-to-noise ratio in dB; higher is better.

    It is ``10 log10(sum d(clean, noisy)**2 / sum d(clean, restored)**2)`` over the samples that are valid
    points in all three arrays.
    """
    before, after = np.broadcast_arrays(distance(clean, noisy, manifold), distance(clean, restored, manifold))
    valid = ~np.isnan(before + after)
    if not valid.any():
        raise ValueError("no sample is a valid point in all of clean, noisy and restored")
    noise, error = (np.sum(lengths[valid].astype(np.float64) ** 2) for lengths in (before, after))
    with np.errstate(divide="ignore"):
        return 0.0 if noise == error else float(10 * (np.log10(noise) - np.log10(error)))

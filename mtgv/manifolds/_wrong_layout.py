"""Arrays that pass for directions, since vectors of any length do, but seem to be laid out otherwise."""

import math
from typing import Any

import numpy as np

from ._base import Manifold
from ._normal_maps import are_far_from_unit, are_shifted, from_pixels, white_of

_TRACK_STEP = 0.003  # of the distance from (0, 0): 15 km in Europe, and less than the noise of most sensors


def wrong_layout(manifold: Manifold, data: Any) -> str | None:
    """A warning that names the likely layout. Of a lazy array only the shape and the type are judged."""
    if manifold.name not in ("sphere", "axis") or data.ndim < 2:
        return None
    (*grid, size), points = data.shape, np.zeros((0, data.shape[-1]))
    if isinstance(data, np.ndarray):
        chosen = np.unravel_index(np.arange(0, math.prod(grid), math.prod(grid) // 4096 | 1), grid)
        with np.errstate(invalid="ignore"):  # R stores missing values as signalling NaNs
            points = np.ma.filled(data[chosen].astype(np.float64), np.nan)
        points = points[np.isfinite(points).all(axis=1)]
    points = points[points.any(axis=1)]
    lengths, layout = np.hypot.reduce(points, axis=1), manifold.layout
    if size > 4 and {2, 3} & set(grid) and not (lengths.size and np.median(abs(lengths - 1)) < 0.1):
        axis = next(axis for axis, length in enumerate(grid) if length in (2, 3))
        return (
            f"the last axis of the shape {data.shape} is taken for vectors of {size} components. If they lie "
            f"along axis {axis}, move it last with np.moveaxis, or name it in components (--components)"
        )
    if layout == "encoded" and are_far_from_unit(from_pixels(points)):
        return "read as normals, most pixels are far from length 1; for colour use 'sphere:keep-length'"
    is_stored = are_shifted(points / white_of(points)) if points.size else data.dtype.kind == "u"
    if not layout and size == 3 and is_stored:
        return "the data look like normals as an image stores them; if so, name the manifold 'sphere:encoded'"
    if not layout and data.shape[1:] == (2,) and len(points) > 8 and 2 < lengths.min() < 360:
        step = np.median(np.linalg.norm(np.diff(points, axis=0), axis=1))
        if 0 < step < min(_TRACK_STEP * lengths.min(), np.ptp(lengths)):  # directions keep their length
            return "the data look like latitudes and longitudes; if so, name the manifold 'sphere:latlon'"
    return None

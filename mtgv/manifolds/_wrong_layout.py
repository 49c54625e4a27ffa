"""Arrays that pass for directions, since vectors of any length do, but seem to be laid out otherwise."""

import math
from typing import Any

import numpy as np

from ._base import Manifold
from ._normal_maps import are_far_from_unit, are_shifted, from_pixels, white_of
from ._sphere import Sphere

_JUDGED = 4096  # samples
_TRACK_STEP = 0.003  # of the distance from (0, 0): 15 km in Europe, and less than the noise of most sensors


def wrong_layout(manifold: Manifold, data: Any) -> str | None:
    """A warning that names the likely layout. Of a lazy array only the shape and the type are judged."""
    if not isinstance(manifold, Sphere) or manifold.layout == "latlon":
        return None
    *grid, size = data.shape
    points = np.zeros((0, size))
    if isinstance(data, np.ndarray) and grid:
        chosen = np.arange(0, math.prod(grid), math.prod(grid) // _JUDGED | 1)
        points = np.ma.filled(data[np.unravel_index(chosen, grid)].astype(np.float64), np.nan)
        points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    lengths = np.hypot.reduce(points, axis=1)
    are_unit = lengths.size and np.median(abs(lengths - 1)) < 0.1
    short = [axis for axis, length in enumerate(grid) if length in (2, 3)]
    if size > 4 and short and not are_unit:
        return (
            f"the last axis of the shape {data.shape} is taken for vectors of {size} components. If they lie "
            f"along axis {short[0]}, move it last with np.moveaxis, or name it in components (--components)"
        )
    if manifold.layout == "encoded" and are_far_from_unit(from_pixels(points)):
        return (
            "the data are read as a normal map of 8 or 16 bits, but most of its vectors are far from length "
            "1; for a colour image use 'sphere:keep-length'"
        )
    if manifold.layout:
        return None
    if size == 3 and (are_shifted(points / white_of(points)) if points.size else data.dtype.kind == "u"):
        return (
            f"the data look like normals as an image stores them, and {str(manifold)!r} takes the numbers "
            "for the components themselves; if so, name the manifold 'sphere:encoded'"
        )
    if size == 2 and len(grid) == 1 and len(points) > 8 and _is_track(points, lengths):
        return (
            f"the data look like latitudes and longitudes, and {str(manifold)!r} takes them for vectors in "
            "the plane; if so, name the manifold 'sphere:latlon', and otherwise scale them to length 1"
        )
    return None


def _is_track(points: np.ndarray, lengths: np.ndarray) -> bool:
    """Whether pairs are within the range of degrees, far from length 1, and hardly move between samples."""
    smaller, larger = np.sort(abs(points).max(axis=0))
    if smaller > 90 or larger > 360 or np.median(lengths) < 2:
        return False
    steps = np.median(np.linalg.norm(np.diff(points, axis=0), axis=1))
    # Directions of one length are no track, however slowly they turn.
    return bool(steps < _TRACK_STEP * np.median(lengths) and np.ptp(lengths) > steps > 0)

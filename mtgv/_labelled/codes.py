"""Numbers among degrees that stand for no data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._problem.solution import warn
from .._tiles.dispatch import is_lazy
from ..manifolds import Circle, Manifold

DEGREES = ("degrees", "0..360", "-180..180")  # layouts of the circle
_NEGATIVE_CODES = {-1, -9, -9.9, -9.99, -99, -99.9, -99.99}


def codes_among_degrees(angles: np.ndarray) -> list[float]:
    """Lone values outside the range that all others keep to, such as 990 for variable wind or -1."""
    distinct = np.unique(angles[np.isfinite(angles)])
    outside = distinct[abs(distinct) > 360]
    is_unwrapped = len(outside) > min(3, len(distinct) / 2) or (abs(outside) < 450).any()
    codes = [] if is_unwrapped else outside.tolist()
    inside = angles[abs(angles) <= 360]
    negative = set(inside[inside < 0].tolist())
    if not negative or not negative <= _NEGATIVE_CODES:
        return codes
    # Signed angles get to -1 by small steps. A code is reached by a leap, or stands among angles of 0..360.
    steps, is_edge = abs(np.diff(inside)), np.diff(inside < 0)
    usual = np.median(steps[~is_edge & (inside[1:] >= 0)].tolist() or [0])
    is_leap = is_edge.any() and np.median(steps[is_edge]) > max(5 * usual, 10)
    return codes + sorted(negative) if is_leap or inside.max() > 180 else codes


def warn_of_codes(signals: Any, manifold: Manifold, options: Mapping[str, Any], axis: int = 0) -> None:
    """Warn of codes that would pass for angles, such as AIS's 511 for 151. Lazy arrays are not read."""
    if not (isinstance(manifold, Circle) and manifold.layout in DEGREES):
        return
    given = [options[role] for role in ("weights", "mask") if options.get(role) is not None]
    if any(map(is_lazy, (signals, *given))) or signals.dtype.kind not in "iuf":
        return
    angles = np.ma.filled(signals.astype(float), np.nan)
    try:
        angles[angles == options.get("nodata")] = np.nan
        for array in given:
            angles[~np.broadcast_to(np.ma.filled(np.asanyarray(array) > 0, False), angles.shape)] = np.nan
    except (ValueError, TypeError):  # the solver's own check of the options names the mistake
        return
    angles = np.moveaxis(angles, axis, -1).ravel()
    for code in codes_among_degrees(angles):
        if manifold.low - 360 <= code <= manifold.high + 360:  # others are refused
            warn(
                f"{code:g} is taken for the angle {code % 360:g} in {np.sum(angles == code)} samples; "
                f"if it means no data, give nodata={code:g}",
                UserWarning,
            )

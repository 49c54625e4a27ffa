"""The circle: phase, directions and anything else with a period."""

import math

import numpy as np

from .. import simd
from ..simd import Vector
from .base import Manifold
from .euclidean import FlatGeometry
from .fringes import smooth_fringes
from .geometry import Geometry

_NAMED_RANGES = {"": (-math.pi, math.pi), "radians": (-math.pi, math.pi), "degrees": (0.0, 360.0)}


class CircleGeometry(FlatGeometry):
    """Angles in radians. Only differences are wrapped: both midpoints of two angles reflect alike."""

    def log(self, x: Vector, y: Vector) -> Vector:
        difference = y[0] - x[0]
        # Adding and removing a huge number rounds to whole turns, more cheaply than `rint`.
        huge = 1.5 / simd.epsilon(difference)
        return Vector([difference - (difference * (1 / math.tau) + huge - huge) * math.tau])

    def _midpoint_near(self, target: Vector, a: Vector, b: Vector) -> Vector:
        return target + self.log(target + target, a + b) / 2

    def _rounding_scale(self, planes: np.ndarray) -> float:
        return math.tau

    def _smooth_start(
        self, planes: np.ndarray, weights: np.ndarray, inside: np.ndarray
    ) -> list[np.ndarray] | None:
        return list(smooth_fringes(planes[0], weights, inside)[:, None])


class Circle(Manifold):
    name = "circle"
    point_ndim = 0
    _accepts_complex = True

    def __init__(self, layout: str = "") -> None:
        self.layout = layout
        self._low, self._high = _NAMED_RANGES.get(layout) or _parse_range(layout)
        self._period = self._high - self._low

    def _geometry(self, point_shape: tuple[int, ...]) -> Geometry:
        return CircleGeometry(1)

    def _fits(self, point_shape: tuple[int, ...]) -> bool:
        return True

    def _decode_points(self, points: np.ndarray, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if points.dtype.kind == "c":
            return np.angle(points)[None], points == 0
        self._check_range(points[~empty] if empty.any() else points)
        if not -self._period <= self._low <= self._period:
            points = points - round(self._low / self._period) * self._period
        return (points * (math.tau / self._period))[None], empty

    def _check_range(self, angles: np.ndarray) -> None:
        slack = self._period * (1 + 1e-6)
        for extreme in (angles.max(), angles.min()) if angles.size else ():
            if not self._low - slack <= extreme <= self._high + slack:
                raise ValueError(
                    f"the angle {extreme:g} is more than a period outside {self._low:g}..{self._high:g}, the "
                    f"range of {str(self)!r}. Set a missing-value code such as 999 to NaN; name the unit, "
                    "as 'circle:degrees' or 'circle:LO..HI'; or wrap unwrapped phase, "
                    "or denoise it as 'euclidean'"
                )

    def _encode_points(self, planes: np.ndarray, original: np.ndarray) -> np.ndarray:
        if original.dtype.kind == "c":
            amplitude = np.abs(original)
            return np.where(amplitude > 0, amplitude, 1) * (np.cos(planes[0]) + 1j * np.sin(planes[0]))
        angles = planes[0] * (self._period / math.tau)
        angles -= np.floor((angles - self._low) / self._period) * self._period
        angles = angles.astype(original.dtype, copy=False)
        # Rounding can land on or beyond either end of the range, and both are the same angle.
        first, end = original.dtype.type(self._low), original.dtype.type(self._high)
        if float(first) < self._low:
            first = np.nextafter(first, end)
        angles[(angles < first) | (angles >= end)] = first
        return angles


def _parse_range(layout: str) -> tuple[float, float]:
    try:
        low, high = map(float, layout.split(".."))
    except ValueError:
        low = high = math.nan
    if not (low < high and math.isfinite(high - low)):
        raise ValueError(
            f"circle has no layout {layout!r}; use 'circle' for radians, 'circle:degrees', "
            "or 'circle:LO..HI' with LO < HI, such as 'circle:-180..180'"
        )
    return low, high

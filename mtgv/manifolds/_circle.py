"""The circle: phase, directions and anything else with a period."""

import math

import numpy as np

from .. import simd
from ..simd import Vector
from ._base import Manifold
from ._euclidean import FlatGeometry
from ._geometry import Geometry

_NAMED_RANGES = {"": (-math.pi, math.pi), "radians": (-math.pi, math.pi), "degrees": (0.0, 360.0)}


class CircleGeometry(FlatGeometry):
    """One angle in radians. Only differences are wrapped: both midpoints of two angles reflect alike.

    Parameters
    ----------
    size : {1}
        Several angles are a `mtgv.product` of circles.

    Examples
    --------
    >>> round(mtgv.manifolds.CircleGeometry().log([3.0], [-3.0])[0], 3)
    0.283
    """

    def __init__(self, size: int = 1) -> None:
        if size != 1:
            raise ValueError("a circle has one coordinate; a torus is mtgv.product('circle', 'circle')")
        super().__init__(size)

    def log(self, x: Vector, y: Vector) -> Vector:
        difference = y[0] - x[0]
        # Adding and removing a huge number rounds to whole turns, more cheaply than `rint`.
        huge = 1.5 / simd.epsilon(difference)
        return Vector([difference - (difference * (1 / math.tau) + huge - huge) * math.tau])

    def midpoint_near(self, target: Vector, a: Vector, b: Vector) -> Vector:
        return target + self.log(target + target, a + b) / 2

    def rounding_scale(self, planes: np.ndarray) -> float:
        return math.tau


class Circle(Manifold):
    name = "circle"
    point_ndim = 0
    _accepts_complex = True

    def __init__(self, layout: str = "") -> None:
        self.layout = layout
        self.low, self.high = _NAMED_RANGES.get(layout) or _parse_range(layout)
        self.period = self.high - self.low
        # Whole periods that are taken off a range far from 0, which would cost precision.
        self._shift = round(self.low / self.period) * self.period if abs(self.low) > self.period else 0

    def geometry(self, point_shape: tuple[int, ...]) -> Geometry:
        return CircleGeometry(1)

    def point_shapes(self) -> list[tuple[int, ...]]:
        return [()]

    def _decode_points(self, points: np.ndarray, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if points.dtype.kind == "c":
            return np.angle(points)[None], points == 0
        self._check_range(points[~empty] if empty.any() else points)
        return ((points - self._shift if self._shift else points) * (math.tau / self.period))[None], empty

    def in_own_unit(self, plane: np.ndarray) -> np.ndarray:
        """The real values that were decoded to `plane`, not wrapped."""
        return plane * (self.period / math.tau) + self._shift

    def _check_range(self, angles: np.ndarray) -> None:
        slack = self.period * (1 + 1e-6)
        for extreme in (angles.max(), angles.min()) if angles.size else ():
            if not self.low - slack <= extreme <= self.high + slack:
                raise ValueError(
                    f"the angle {extreme:g} is more than a period outside {self.low:g}..{self.high:g}, the "
                    f"range of {str(self)!r}. Set a missing-value code such as 999 to NaN; name the unit, "
                    "as 'circle:degrees' or 'circle:LO..HI'; or wrap unwrapped phase, "
                    "or denoise it as 'euclidean'"
                )

    def _encode_points(self, planes: np.ndarray, original: np.ndarray) -> np.ndarray:
        if original.dtype.kind == "c":
            amplitude = np.abs(original)
            return np.where(amplitude > 0, amplitude, 1) * (np.cos(planes[0]) + 1j * np.sin(planes[0]))
        angles = planes[0] * (self.period / math.tau)
        angles -= np.floor((angles - self.low) / self.period) * self.period
        angles = angles.astype(original.dtype, copy=False)
        # Rounding can land on or beyond either end of the range, and both are the same angle.
        first, end = original.dtype.type(self.low), original.dtype.type(self.high)
        if float(first) < self.low:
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

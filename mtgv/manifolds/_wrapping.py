"""Geometries on which different tangent vectors lead to the same point, as angles a turn apart do."""

from functools import singledispatch

from ..simd import Vector
from ._circle import CircleGeometry
from ._geometry import Geometry


@singledispatch
def wraps(geometry: Geometry) -> bool:
    """Whether a point is one angle in radians."""
    return False


@wraps.register
def _angle_wraps(geometry: CircleGeometry) -> bool:
    return True


@singledispatch
def shortest(geometry: Geometry, vector: Vector) -> Vector:
    """A sum of tangent vectors as its shortest equivalent: wrapped for one angle, and else unchanged.

    On steep fringes a step between neighbours may wrap although the second difference is small.
    """
    return vector


@shortest.register
def _wrapped_angle(geometry: CircleGeometry, vector: Vector) -> Vector:
    return geometry.log(Vector([0.0]), vector)

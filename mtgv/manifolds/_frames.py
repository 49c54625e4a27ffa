"""Coordinates for tangent vectors that change little between near points, which flat steps need."""

from functools import singledispatch

import numpy as np

from ..simd import Vector
from ._euclidean import FlatGeometry
from ._geometry import Geometry
from ._product_geometry import ProductGeometry
from ._sphere import SphereGeometry


@singledispatch
def frame(geometry: Geometry, x: Vector) -> list[Vector]:
    """Orthonormal vectors that span at least the tangent space at `x`."""
    return [Vector(row) for row in np.eye(geometry.tangent_size).tolist()]


@frame.register
def _of_quaternions(geometry: SphereGeometry, x: Vector) -> list[Vector]:
    if geometry.size != 4:
        return frame.dispatch(Geometry)(geometry, x)
    a, b, c, d = x  # a quaternion's products with i, j and k change their signs along with it
    return [Vector([-b, a, -d, c]), Vector([-c, d, a, -b]), Vector([-d, -c, b, a])]


@frame.register
def _of_parts(geometry: ProductGeometry, x: Vector) -> list[Vector]:
    return [
        Vector([0.0] * span.start + list(v) + [0.0] * (geometry.tangent_size - span.stop))
        for part, point, span in zip(geometry.parts, geometry._points(x), geometry.tangent_slices)
        for v in frame(part, point)
    ]


def tangent_space(geometry: Geometry) -> Geometry:
    """The flat space of the coordinates in a `frame`."""
    return FlatGeometry(len(frame(geometry, Vector([1.0] * geometry.size))))


def has_smooth_frame(geometry: Geometry) -> bool:
    """False for axes, whose coordinates may change their sign from one sample to the next."""
    if isinstance(geometry, ProductGeometry):
        return all(map(has_smooth_frame, geometry.parts))
    return not (isinstance(geometry, SphereGeometry) and geometry.unsigned and geometry.size != 4)

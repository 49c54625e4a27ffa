"""Flat space: scalars and vectors."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..simd import Vector
from ._base import MAX_COMPONENTS, Manifold, vector_shapes
from ._geometry import Geometry

_LARGEST = 1e100


@dataclass(frozen=True)
class FlatGeometry(Geometry):
    """Vectors with the Euclidean distance.

    Parameters
    ----------
    size : int
        The number of coordinates.

    Examples
    --------
    >>> float(mtgv.manifolds.FlatGeometry(2).distance([0.0, 0.0], [3.0, 4.0]))
    5.0
    """

    size: int
    sectional_curvature = 0.0

    def __post_init__(self) -> None:
        vars(self).update(tangent_size=self.size, dim=self.size, origin=(0.0,) * self.size)

    def exp(self, x: Vector, v: Vector) -> Vector:
        return Vector(x) + v

    def log(self, x: Vector, y: Vector) -> Vector:
        return Vector(y) - x

    def transport(self, x: Vector, y: Vector, v: Vector) -> Vector:
        return Vector(v)

    def reflect(self, u: Vector, a: Vector, b: Vector) -> Vector:
        return a + (b - u)

    def reflect_adjoint(self, u: Vector, a: Vector, b: Vector, g: Vector) -> tuple[Vector, Vector, Vector]:
        return -g, g, g


class Euclidean(Manifold):
    name = "euclidean"
    _point_shapes: ClassVar = {"": [()], "vectors": vector_shapes(1)}

    def __init__(self, layout: str = "") -> None:
        super().__init__(layout)
        self.point_ndim = 1 if layout else 0

    def geometry(self, point_shape: tuple[int, ...]) -> Geometry:
        return FlatGeometry(point_shape[0] if self.layout else 1)

    def _layout_list(self) -> str:
        return f"'euclidean' for scalars, 'euclidean:vectors' for vectors of 1 to {MAX_COMPONENTS} components"

    def _decode_points(self, points: np.ndarray, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if points.size and float(max(points.max(), -points.min())) > _LARGEST:
            raise ValueError(
                f"values beyond {_LARGEST:g} would overflow; rescale them, or mark a fill value as NaN"
            )
        return (points.T if self.layout else points[None]).copy(), empty

    def _encode_points(self, planes: np.ndarray, original: np.ndarray) -> np.ndarray:
        return planes.T.copy()

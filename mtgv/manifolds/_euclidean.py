"""Flat space: scalars and vectors."""

from typing import ClassVar

import numpy as np

from ._base import MAX_COMPONENTS, Manifold, vector_shapes
from ._geometry import FlatGeometry, Geometry

_LARGEST = 1e100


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

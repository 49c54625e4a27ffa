"""Products of manifolds, and rigid motions as the product of positions and rotations."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from ._base import BAD, DATA, EMPTY, MAX_COMPONENTS, Manifold, Shape
from ._euclidean import Euclidean
from ._product_geometry import MutableProductGeometry, ProductGeometry, spans
from ._rotation import Rotation

_LAST_ROW_ERROR = 1e-3  # of a 4 x 4 pose that was printed, or inverted in single precision


class Product(Manifold):
    """The parts' points side by side on the last axis, a matrix row by row.

    `scales` is None, and counts as ones, until they are given or a solve has fixed them at the parts' noise.
    """

    name = "product"
    point_ndim = 1

    def __init__(self, parts: Sequence[Manifold]) -> None:
        self.layout, self.parts = "", tuple(parts)
        self.scales: tuple[float, ...] | None = None
        self._shapes_by_size = _arrangements(self.parts)

    def __str__(self) -> str:
        return self._unscaled_name() + ("@" + ",".join(map(repr, self.scales)) if self.scales else "")

    def _unscaled_name(self) -> str:
        return ",".join(map(str, self.parts))

    def with_scales(self, scales: Any) -> Product:
        try:
            numbers = tuple(map(float, scales))
        except (TypeError, ValueError):
            numbers = ()
        if len(numbers) != len(self.parts) or not all(0 < number < math.inf for number in numbers):
            parts = ", ".join(repr(str(part)) for part in self.parts)
            raise ValueError(f"scales needs one positive number for each of {parts}, not {scales!r}")
        scaled = copy.copy(self)
        scaled.scales = numbers
        return scaled

    def point_shapes(self) -> list[Shape]:
        return [(size,) for size in self._shapes_by_size]

    def part_shapes(self, point_shape: Shape) -> tuple[Shape, ...]:
        return self._shapes_by_size[point_shape[0]]

    def geometry(self, point_shape: Shape) -> ProductGeometry:
        parts = tuple(part.geometry(shape) for part, shape in zip(self.parts, self.part_shapes(point_shape)))
        kind = ProductGeometry if all(type(part).__hash__ for part in parts) else MutableProductGeometry
        return kind(parts, self.scales or (1.0,) * len(parts))

    def split(self, data: np.ndarray) -> list[tuple[Manifold, np.ndarray]]:
        """Each part, with its share of an array in its own layout."""
        shapes = self.part_shapes(data.shape[-1:])
        return [
            (part, data[..., span].reshape(*data.shape[:-1], *shape))
            for part, span, shape in zip(self.parts, spans(map(math.prod, shapes)), shapes)
        ]

    def columns(self, size: int) -> list[Manifold]:
        """For each of a point's `size` numbers, the part to which it belongs."""
        shapes = self._shapes_by_size[size]
        return [part for part, shape in zip(self.parts, shapes) for _ in range(math.prod(shape))]

    def rescale(self, planes: np.ndarray) -> np.ndarray:
        """The planes of this product under any scales, as planes under its own."""
        planes = planes.copy()
        for plane, scale in zip(planes[-len(self.parts) :], self.scales or [1.0] * len(self.parts)):
            plane[...] = 1 / scale
        return planes

    def flatness(self, planes: np.ndarray) -> np.ndarray | None:
        geometry = next(g for g in map(self.geometry, self.point_shapes()) if g.size == len(planes))
        own = (part.flatness(planes[span]) for part, span in zip(self.parts, geometry.point_slices))
        found = [flatness for flatness in own if flatness is not None]
        return np.min(found, axis=0) if found else None

    def _layout_list(self) -> str:
        sizes = " + ".join(str(math.prod(shape)) for shape in next(iter(self._shapes_by_size.values())))
        return f"{sizes} numbers side by side on the last axis"

    def _join(self, parts: list[np.ndarray], original: np.ndarray) -> np.ndarray:
        return np.hstack([part.reshape(len(part), -1) for part in parts])

    def _decode_points(self, points: np.ndarray, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        planes, statuses = zip(*(part._decode_points(own, empty) for part, own in self.split(points)))
        is_empty, is_bad = (np.any(np.equal(statuses, status), axis=0) for status in (EMPTY, BAD))
        factors = [np.full((1, len(points)), 1 / scale) for scale in self.geometry(points.shape[1:]).scales]
        return np.vstack([*planes, *factors]), np.where(is_empty, EMPTY, np.where(is_bad, BAD, DATA))

    def _encode_points(self, planes: np.ndarray, original: np.ndarray) -> np.ndarray:
        parts = zip(self.split(original), self.geometry(original.shape[1:]).point_slices)
        return self._join([part._encode_points(planes[span], own) for (part, own), span in parts], original)


def _arrangements(parts: Sequence[Manifold]) -> dict[int, tuple[Shape, ...]]:
    """The parts' shapes by the size of a point. Each has its usual one, unless it alone has a choice."""
    choices = [part.point_shapes() for part in parts]
    if sum(len(shapes) > 1 for shapes in choices) > 1:
        choices = [shapes[:1] for shapes in choices]
    count = max(map(len, choices))
    arrangements = (tuple(shapes[min(k, len(shapes) - 1)] for shapes in choices) for k in range(count))
    by_size = {sum(map(math.prod, shapes)): shapes for shapes in arrangements}
    if min(by_size) > MAX_COMPONENTS:
        raise ValueError(f"a product's point has at most {MAX_COMPONENTS} numbers, not {min(by_size)}")
    return {size: shapes for size, shapes in by_size.items() if size <= MAX_COMPONENTS}


class Pose(Product):
    """Position and attitude. Distances are the same in every world frame, but not in every body frame."""

    name = "pose"
    _point_shapes: ClassVar = {"": [(4, 4), (3, 4)], "xyz-xyzw": [(7,)], "xyz-wxyz": [(7,)]}
    _point_shapes |= {"xyz-rotvec": [(6,)]}

    def __init__(self, layout: str = "") -> None:
        if layout not in self._point_shapes:
            raise ValueError(f"pose has no layout {layout!r}; use {self._layout_list()}")
        super().__init__([Euclidean("vectors"), Rotation(layout.removeprefix("xyz-"))])
        self.layout, self.point_ndim = layout, 1 if layout else 2

    _unscaled_name = Manifold.__str__
    point_shapes = Manifold.point_shapes
    _layout_list = Manifold._layout_list

    def part_shapes(self, point_shape: Shape) -> tuple[Shape, ...]:
        return (3,), self.parts[1].point_shapes()[0]

    def split(self, data: np.ndarray) -> list[tuple[Manifold, np.ndarray]]:
        if self.layout:
            return super().split(data)
        return list(zip(self.parts, (data[..., :3, 3], data[..., :3, :3])))

    def _join(self, parts: list[np.ndarray], original: np.ndarray) -> np.ndarray:
        if self.layout:
            return super()._join(parts, original)
        matrices = np.zeros_like(original)
        matrices[:, :3, 3], matrices[:, :3, :3], matrices[:, 3:, 3] = *parts, 1
        return matrices

    def _decode_points(self, points: np.ndarray, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if points.shape[1:] == (4, 4):
            last_rows = points[points[:, :3, :3].any(axis=(1, 2)), 3]
            if (abs(last_rows - [0, 0, 0, 1]) > _LAST_ROW_ERROR).any():
                raise ValueError(
                    "the last row of a 4 x 4 pose must be 0 0 0 1; if it holds the position, transpose "
                    "the matrices"
                )
        return super()._decode_points(points, empty)

"""The Riemannian product of geometries, each measured in a unit of its own."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..simd import Scalar, Vector
from ._geometry import Geometry, JacobiFactor


@dataclass(frozen=True)
class ProductGeometry(Geometry):
    """The squared distance is the sum over the parts of (their distance / their scale)**2.

    A point is the parts' coordinates and then, per part, 1 / scale. As coordinates the scales are no
    constants of the compiled kernels, so all data sets share these. For the same reason they do not count
    in comparisons.
    """

    parts: tuple[Geometry, ...]
    scales: tuple[float, ...] = field(compare=False)
    point_slices: list[slice] = field(init=False, compare=False, repr=False)
    tangent_slices: list[slice] = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        vars(self).update(
            point_slices=spans(part.size for part in self.parts),
            tangent_slices=spans(part.tangent_size for part in self.parts),
            size=sum(part.size + 1 for part in self.parts),
            tangent_size=sum(part.tangent_size for part in self.parts),
            dim=sum(part.dim for part in self.parts),
            sectional_curvature=0.0 if all(part.sectional_curvature == 0 for part in self.parts) else None,
        )

    def _points(self, x: Vector) -> list[Vector]:
        return [Vector(x[span]) for span in self.point_slices]

    def _factors(self, x: Vector) -> Sequence[Scalar]:
        return x[-len(self.parts) :]

    def _tangents(self, v: Vector) -> list[Vector]:
        return [Vector(v[span]) for span in self.tangent_slices]

    def _velocities(self, x: Vector, v: Vector) -> list[Vector]:
        """The parts of `v` in the parts' own units. Whatever is linear in a vector can do without."""
        return [part / factor for part, factor in zip(self._tangents(v), self._factors(x))]

    def _each(self, method: str, *arguments: Sequence[object]) -> Iterator:
        return (getattr(part, method)(*own) for part, *own in zip(self.parts, *arguments))

    def _point(self, like: Vector, points: Iterable[Vector]) -> Vector:
        coordinates = _joined(points)
        # The zero gives the factors the shape to which arrays of points were broadcast.
        return Vector([*coordinates, *(factor + 0 * coordinates[0] for factor in self._factors(like))])

    def _scaled(self, x: Vector, vectors: Iterable[Vector]) -> Vector:
        return _joined(v * factor for v, factor in zip(vectors, self._factors(x)))

    def exp(self, x: Vector, v: Vector) -> Vector:
        return self._point(x, self._each("exp", self._points(x), self._velocities(x, v)))

    def retract(self, x: Vector, v: Vector) -> Vector:
        return self._point(x, self._each("retract", self._points(x), self._velocities(x, v)))

    def log(self, x: Vector, y: Vector) -> Vector:
        return self._scaled(x, self._each("log", self._points(x), self._points(y)))

    def transport(self, x: Vector, y: Vector, v: Vector) -> Vector:
        return _joined(self._each("transport", self._points(x), self._points(y), self._tangents(v)))

    def carry(self, x: Vector, y: Vector, v: Vector) -> Vector:
        return _joined(self._each("carry", self._points(x), self._points(y), self._tangents(v)))

    def tangent(self, x: Vector, v: Vector) -> Vector:
        return _joined(self._each("tangent", self._points(x), self._tangents(v)))

    def midpoint(self, a: Vector, b: Vector) -> Vector:
        return self._point(a, self._each("midpoint", *map(self._points, (a, b))))

    def midpoint_near(self, target: Vector, a: Vector, b: Vector) -> Vector:
        return self._point(a, self._each("midpoint_near", *map(self._points, (target, a, b))))

    def reflect(self, u: Vector, a: Vector, b: Vector) -> Vector:
        return self._point(u, self._each("reflect", *map(self._points, (u, a, b))))

    def jacobi(self, x: Vector, v: Vector, w: Vector, factor: JacobiFactor) -> Vector:
        factors = [factor] * len(self.parts)
        return _joined(
            self._each("jacobi", self._points(x), self._velocities(x, v), self._tangents(w), factors)
        )

    def curvature(self, x: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
        velocities = (self._velocities(x, v) for v in (a, b, c))
        return self._scaled(x, self._each("curvature", self._points(x), *velocities))

    def _adjoint(self, method: str, g: Vector, *arguments: Sequence[Vector]) -> tuple:
        return tuple(map(_joined, zip(*self._each(method, *arguments, self._tangents(g)))))

    def log_adjoint(self, x: Vector, y: Vector, g: Vector) -> tuple[Vector, Vector]:
        return self._adjoint("log_adjoint", g, self._points(x), self._points(y))

    def exp_adjoint(self, x: Vector, v: Vector, g: Vector) -> tuple[Vector, Vector]:
        return self._adjoint("exp_adjoint", g, self._points(x), self._velocities(x, v))

    def transport_adjoint(self, x: Vector, y: Vector, v: Vector, g: Vector) -> tuple[Vector, Vector, Vector]:
        return self._adjoint("transport_adjoint", g, self._points(x), self._points(y), self._velocities(x, v))

    def midpoint_adjoint(self, a: Vector, b: Vector, g: Vector) -> tuple[Vector, Vector]:
        return self._adjoint("midpoint_adjoint", g, *map(self._points, (a, b)))

    def reflect_adjoint(self, u: Vector, a: Vector, b: Vector, g: Vector) -> tuple[Vector, Vector, Vector]:
        return self._adjoint("reflect_adjoint", g, *map(self._points, (u, a, b)))

    def curvature_bound(self) -> float:
        return max(part.curvature_bound() * scale**2 for part, scale in zip(self.parts, self.scales))

    def spreads(self) -> bool:
        return any(part.spreads() for part in self.parts)

    def rounding_scale(self, planes: np.ndarray) -> float:
        own = zip(self.parts, self.point_slices, self.scales)
        return max(part.rounding_scale(planes[span]) / scale for part, span, scale in own)


class MutableProductGeometry(ProductGeometry):
    """With a part that has no hash. Like that part it is traced anew for every solve."""

    __hash__ = None  # type: ignore[assignment]


def spans(sizes: Iterable[int]) -> list[slice]:
    """Consecutive slices of these lengths."""
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(sizes, initial=0))]


def _joined(vectors: Iterable[Vector]) -> Vector:
    return Vector(itertools.chain.from_iterable(vectors))

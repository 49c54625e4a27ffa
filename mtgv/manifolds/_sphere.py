"""Unit vectors, with or without a sign."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import simd
from ..simd import Scalar, Vector
from ._base import MAX_COMPONENTS, Manifold, vector_shapes
from ._geometry import Geometry
from ._latlon import from_latlon, to_latlon
from ._normal_maps import from_pixels, white_of

_VECTORS = dict.fromkeys(("", "keep-length"), vector_shapes(2))


@dataclass(frozen=True)
class SphereGeometry(Geometry):
    """Unit vectors, with or without a sign. Rotations are ``SphereGeometry(4, unsigned=True, radius=2.0)``.

    Parameters
    ----------
    size : int
        The number of coordinates.
    unsigned : bool, default False
        Whether v and -v are one point.
    radius : float, default 1
        The distance is this times the angle.

    Examples
    --------
    >>> sphere = mtgv.manifolds.SphereGeometry(3)
    >>> round(float(sphere.distance([1.0, 0.0, 0.0], [0.0, 1.0, 0.0])), 3)
    1.571
    """

    size: int
    unsigned: bool = False
    radius: float = 1.0

    def __post_init__(self) -> None:
        vars(self).update(tangent_size=self.size, dim=self.size - 1, sectional_curvature=self.radius**-2)
        vars(self).update(origin=(1.0,) + (0.0,) * self.dim)

    def _side(self, x: Vector, y: Vector) -> Scalar:
        """The sign that takes `y` to its representative nearest to `x`."""
        return simd.sign(x.dot(y)) if self.unsigned else 1.0

    def _chord_middle(self, a: Vector, b: Vector) -> tuple[Vector, Scalar]:
        """m = a + b, which points to the midpoint, and 2 / <m, m>."""
        if self.unsigned:
            return a + b * self._side(a, b), 1 / (1 + abs(a.dot(b)))
        m = a + b
        return m, 2 / (simd.epsilon(m[0]) ** 2 + m.dot(m))

    def _polar(self, x: Vector, y: Vector) -> tuple[Vector, Scalar, Scalar]:
        """The part of `y` across `x`, its length, and the angle. Differences keep near points accurate."""
        step = y * self._side(x, y) - x
        across = self.tangent(x, step)
        sine = across.norm()
        return across, sine, simd.arctan2(sine, 1 + x.dot(step))

    def tangent(self, x: Vector, v: Vector) -> Vector:
        x, v = Vector(x), Vector(v)
        return v - x * x.dot(v)

    def exp(self, x: Vector, v: Vector) -> Vector:
        x, v = Vector(x), Vector(v)
        angle = v.norm() / self.radius
        return _unit(x * simd.cos(angle) + v * (simd.sinc(angle) / self.radius))

    def log(self, x: Vector, y: Vector) -> Vector:
        across, sine, angle = self._polar(Vector(x), Vector(y))
        return across * (angle * self.radius / (sine + simd.tiny(sine)))

    def distance(self, x: Vector, y: Vector) -> Scalar:
        return self._polar(Vector(x), Vector(y))[2] * self.radius

    def transport(self, x: Vector, y: Vector, v: Vector) -> Vector:
        x, y, v = Vector(x), Vector(y), Vector(v)
        m, scale = self._chord_middle(x, y)
        return (v - m * (v.dot(m) * scale)) * self._side(x, y)

    def retract(self, x: Vector, v: Vector) -> Vector:
        return _unit(x + v / self.radius)

    def direction(self, x: Vector, y: Vector) -> Vector:
        return self.tangent(x, y) * (self._side(x, y) * self.radius)

    def reflect(self, u: Vector, a: Vector, b: Vector) -> Vector:
        m, scale = self._chord_middle(a, b)
        return m * (u.dot(m) * scale) - u

    def reflect_adjoint(self, u: Vector, a: Vector, b: Vector, g: Vector) -> tuple[Vector, Vector, Vector]:
        m, scale = self._chord_middle(a, b)
        u_along, g_along = u.dot(m) * scale, g.dot(m) * scale
        at_u = m * g_along - g
        at_m = u * g_along - at_u * u_along
        return at_u, at_m, at_m * self._side(a, b)

    def rounding_scale(self, planes: np.ndarray) -> float:
        return 2 * self.radius


def _unit(v: Vector) -> Vector:
    return v / v.norm()


def unit_planes(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The directions of a list of vectors as planes, and their lengths. Zero vectors point along axis 0."""
    planes = np.array(vectors.T, dtype=np.float64, order="C")
    largest = np.abs(planes).max(axis=0)  # squares of very long or short vectors would leave the range
    has_length = largest > 0
    planes /= np.where(has_length, largest, 1)
    planes[:, ~has_length] = np.eye(len(planes), 1)
    lengths = np.sqrt(np.einsum("ij,ij->j", planes, planes))
    return planes / lengths, np.where(has_length, lengths * largest, 0)


def nearest_sign(planes: np.ndarray, original: np.ndarray) -> np.ndarray:
    """Flip each vector of `planes` that points away from its counterpart in the list `original`."""
    return np.where(np.einsum("ij,ji->j", planes, original) < 0, -planes, planes)


class Sphere(Manifold):
    name = "sphere"
    point_ndim = 1
    _point_shapes: ClassVar = {**_VECTORS, "latlon": [(2,)], "encoded": [(3,)]}
    _unsigned = False

    def geometry(self, point_shape: tuple[int, ...]) -> Geometry:
        return SphereGeometry(3 if self.layout == "latlon" else point_shape[0], self._unsigned)

    def encode(self, planes: np.ndarray, like: np.ndarray) -> np.ndarray:
        pixels = np.asanyarray(like)
        if self.layout == "encoded" and pixels.dtype.kind == "u" and not np.ma.filled(pixels, 0).any():
            like = np.full(pixels.shape, np.iinfo(pixels.dtype).max)  # only the type tells the depth of black
        return super().encode(planes, like)

    def _layout_list(self) -> str:
        own = f"'{self.name}' or '{self.name}:keep-length' for vectors of 2 to {MAX_COMPONENTS} components"
        others = ", 'sphere:latlon' for latitude and longitude (2,), 'sphere:encoded' for a normal map (3,)"
        return own if self._unsigned else own + others

    def _decode_points(self, points: np.ndarray, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        as_vectors = {"latlon": from_latlon, "encoded": from_pixels}.get(self.layout)
        planes, lengths = unit_planes(as_vectors(points) if as_vectors else points)
        return planes, empty | (lengths == 0)

    def _encode_points(self, planes: np.ndarray, original: np.ndarray) -> np.ndarray:
        planes, _ = unit_planes(planes.T)
        if self._unsigned:
            planes = nearest_sign(planes, original)
        if self.layout == "latlon":
            return to_latlon(planes, original)
        if self.layout == "encoded":
            return (planes.T + 1) * (white_of(original) / 2)
        if self.layout:
            _, lengths = unit_planes(original)
            planes *= np.where(lengths > 0, lengths, 1)
        return planes.T


class Axis(Sphere):
    name = "axis"
    _point_shapes: ClassVar = _VECTORS
    _unsigned = True

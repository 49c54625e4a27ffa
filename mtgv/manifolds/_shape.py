"""Kendall's space of planar shapes: landmarks whose position, size and turn do not count.

Centred and scaled, k landmarks are a unit vector of k - 1 complex numbers, and a turn is a common phase. So
the space is complex projective, with sectional curvatures from 1 to 4.
"""

from dataclasses import dataclass

import numpy as np

from .. import simd
from ..simd import Scalar, Vector
from ._base import Manifold, Shape
from ._geometry import Geometry, JacobiFactor
from ._sphere import SphereGeometry, unit_planes

_MOST_LANDMARKS = 68  # the usual model of a face; the time to compile grows with them
Complex = tuple[Scalar, Scalar]


def _times_i(v: Vector) -> Vector:
    return Vector([*(-part for part in v[len(v) // 2 :]), *v[: len(v) // 2]])


def _times(v: Vector, factor: Complex) -> Vector:
    return v * factor[0] + _times_i(v) * factor[1]


def _hermitian(a: Vector, b: Vector) -> Complex:
    """The sum of conj(a) b."""
    return a.dot(b), _times_i(a).dot(b)


def _aligned(x: Vector, y: Vector) -> tuple[Vector, Complex, Scalar]:
    """`y` turned to fit `x` best, the phase that turns it back, and the cosine of their distance."""
    real, imaginary = _hermitian(x, y)
    cosine = simd.sqrt(real * real + imaginary * imaginary)
    inverse = 1 / (cosine + simd.tiny(cosine))
    is_unique = cosine > simd.epsilon(cosine)  # at the largest distance, all turns fit alike
    phase = simd.where(is_unique, real * inverse, 1.0), simd.where(is_unique, imaginary * inverse, 0.0)
    return _times(y, (phase[0], -phase[1])), phase, cosine


@dataclass(frozen=True)
class ShapeGeometry(Geometry):
    """Unit vectors of any phase, real parts first. Once aligned, two are joined as on the sphere."""

    size: int

    def __post_init__(self) -> None:
        vars(self).update(tangent_size=self.size, dim=self.size - 2)

    def tangent(self, x: Vector, v: Vector) -> Vector:
        return Vector(v) - _times(Vector(x), _hermitian(Vector(x), Vector(v)))

    def exp(self, x: Vector, v: Vector) -> Vector:
        return SphereGeometry(self.size).exp(x, v)

    def log(self, x: Vector, y: Vector) -> Vector:
        return SphereGeometry(self.size).log(x, _aligned(Vector(x), Vector(y))[0])

    def transport(self, x: Vector, y: Vector, v: Vector) -> Vector:
        near, phase, cosine = _aligned(Vector(x), Vector(y))
        return _times(Vector(v) - _times(near + x, _hermitian(near + x, Vector(v) / (1 + cosine))), phase)

    def jacobi(self, x: Vector, v: Vector, w: Vector, factor: JacobiFactor) -> Vector:
        """The curvature is 4 in the plane of v and i v, and 1 in all planes of v orthogonal to that."""
        angle, squared = v.norm(), v.dot(v)
        cos, sinc = simd.cos(angle), simd.sinc(angle)
        along, across, turned = factor(1.0, 1.0), factor(cos, sinc), factor(2 * cos * cos - 1, sinc * cos)
        real, imaginary = (part / (squared + simd.tiny(squared)) for part in _hermitian(v, w))
        return w * across + _times(v, ((along - across) * real, (turned - across) * imaginary))

    def curvature(self, x: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
        twist = _times_i(c) * (2 * a.dot(_times_i(b)))
        return _times(a, _hermitian(b, c)) - _times(b, _hermitian(a, c)) + twist

    def reflect(self, u: Vector, a: Vector, b: Vector) -> Vector:
        near, _, cosine = _aligned(a, b)
        return _times(a + near, _hermitian(a + near, u / (1 + cosine))) - u

    def reflect_adjoint(self, u: Vector, a: Vector, b: Vector, g: Vector) -> tuple[Vector, Vector, Vector]:
        near, phase, cosine = _aligned(a, b)
        middle = a + near
        of_u, of_g = (_hermitian(middle, v / (1 + cosine)) for v in (u, g))
        at_middle = _times(g, (of_u[0], -of_u[1])) + _times(u, (of_g[0], -of_g[1]))
        at_middle -= middle * simd.dot(of_u, of_g)
        # Moving either end also changes the turn that aligns them.
        at_turn = at_middle.dot(_times_i(near)) / simd.maximum(cosine, 1e-6)
        at_a, at_near = at_middle + _times_i(near) * at_turn, at_middle - _times_i(a) * at_turn
        return _times(middle, of_g) - g, self.tangent(a, at_a), self.tangent(b, _times(at_near, phase))

    def curvature_bound(self) -> float:
        return 4.0

    def spreads(self) -> bool:
        return False


class PlanarShape(Manifold):
    name = "shape"
    point_ndim = 2

    def geometry(self, point_shape: Shape) -> Geometry:
        return ShapeGeometry(2 * (point_shape[0] - 1))

    def point_shapes(self) -> list[Shape]:
        """Validation takes the first. Triangles would not do there, since their curvature is constant."""
        return [(count, 2) for count in (4, 3, *range(5, _MOST_LANDMARKS + 1))]

    def _layout_list(self) -> str:
        return f"'shape' for 3 to {_MOST_LANDMARKS} landmarks in the plane, as points of shape (landmarks, 2)"

    def _decode_points(self, points: np.ndarray, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        landmarks = points @ np.array([1, 1j])
        centred = (landmarks - landmarks[:, :1]) @ _helmert(points.shape[1]).T  # exactly 0 if all coincide
        # One phase for each shape, so that not even an estimator's random probes see the input's turn.
        centred *= np.exp(-1j * np.angle(centred.sum(axis=1, keepdims=True)))
        planes, sizes = unit_planes(np.hstack([centred.real, centred.imag]))
        return planes, sizes == 0

    def _encode_points(self, planes: np.ndarray, original: np.ndarray) -> np.ndarray:
        real, imaginary = np.split(planes, 2)
        shapes = (real + 1j * imaginary).T @ _helmert(original.shape[1])
        placed = _placed(shapes, original @ np.array([1, 1j]))
        return np.stack([placed.real, placed.imag], axis=-1)


def _helmert(count: int) -> np.ndarray:
    """Orthonormal rows that span the centred configurations of `count` landmarks."""
    rows = np.tri(count - 1, count) - np.arange(1, count)[:, None] * np.eye(count - 1, count, 1)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _placed(shapes: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """`shapes` fitted to the known landmarks of their frames, or of the last frame with two distinct ones."""
    is_usable = (abs(frames - np.fmax.reduce(frames, axis=1, keepdims=True)) > 0).any(axis=1)
    if not is_usable.any():
        return shapes
    frames = frames[np.maximum.accumulate(np.where(is_usable, np.arange(len(frames)), is_usable.argmax()))]
    is_seen = ~np.isnan(frames)
    centre, own_centre = (np.mean(z, axis=1, keepdims=True, where=is_seen) for z in (frames, shapes))
    wanted, own = np.where(is_seen, frames - centre, 0), np.where(is_seen, shapes - own_centre, 0)
    size, own_size = (np.linalg.norm(z, axis=1, keepdims=True) for z in (wanted, own))
    turn = np.exp(1j * np.angle(np.sum(own.conj() * wanted, axis=1, keepdims=True)))
    return centre + (shapes - own_centre) * turn * size / np.where(own_size > 0, own_size, 1)

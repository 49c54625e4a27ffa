"""The primitives that models and solvers are written over."""

from collections.abc import Callable

import numpy as np

from .. import simd
from ..simd import Scalar, Vector

JacobiFactor = Callable[[Scalar, Scalar], Scalar]


class Geometry:
    """A Riemannian manifold, as branch-free arithmetic on coordinates held in a `mtgv.simd.Vector`.

    A subclass sets the three sizes and defines `exp`, `log` and `transport`. Tangent vectors are in
    orthonormal coordinates, so that their inner product is the plain dot product. All derivatives follow
    from `sectional_curvature` where that is constant, and from `jacobi` and `curvature` on any other
    symmetric space; elsewhere, override the three adjoints of log, exp and transport. Everything else has
    a correct default and is overridden only for speed.

    An adjoint takes a function's arguments and the gradient `g` with respect to its value, and returns the
    gradients with respect to the arguments. Derivatives of tangent vectors are covariant.

    Attributes
    ----------
    size, tangent_size : int
        The number of coordinates of a point and of a tangent vector.
    dim : int
        The dimension of the manifold.
    sectional_curvature : float or None
        The curvature, if it is constant.
    origin : tuple of float or None
        Any one point. Only `mtgv.testing` needs it, to draw others around it.

    Examples
    --------
    >>> class Line(mtgv.Geometry):
    ...     size = tangent_size = dim = 1
    ...     sectional_curvature = 0.0
    ...     def exp(self, x, v): return x + v
    ...     def log(self, x, y): return y - x
    ...     def transport(self, x, y, v): return v
    >>> Line().midpoint(mtgv.simd.Vector([1.0]), mtgv.simd.Vector([3.0]))
    (2.0,)
    """

    size: int
    tangent_size: int
    dim: int
    sectional_curvature: float | None = None
    origin: tuple[float, ...] | None = None

    def exp(self, x: Vector, v: Vector) -> Vector:
        """The end of the geodesic that leaves `x` with velocity `v`."""
        raise NotImplementedError(f"{type(self).__name__} must define exp")

    def log(self, x: Vector, y: Vector) -> Vector:
        """The velocity at `x` of a shortest geodesic to `y`. It must be finite for all pairs of points."""
        raise NotImplementedError(f"{type(self).__name__} must define log")

    def transport(self, x: Vector, y: Vector, v: Vector) -> Vector:
        """The parallel transport of `v` from `x` to `y` along the geodesic of `log`."""
        raise NotImplementedError(f"{type(self).__name__} must define transport")

    def tangent(self, x: Vector, v: Vector) -> Vector:
        """The orthogonal projection of `v` onto the tangent space at `x`."""
        return Vector(v)

    def distance(self, x: Vector, y: Vector) -> Scalar:
        """The length of a shortest geodesic."""
        return self.log(x, y).norm()

    def midpoint(self, a: Vector, b: Vector) -> Vector:
        """The middle of a shortest geodesic."""
        return self.exp(a, self.log(a, b) / 2)

    def reflect(self, u: Vector, a: Vector, b: Vector) -> Vector:
        """The reflection of `u` at the midpoint of `a` and `b`: one rung of Schild's ladder."""
        middle = self.midpoint(a, b)
        return self.exp(middle, -self.log(middle, u))

    # Stand-ins that change the solver's path but not its fixed points.

    def retract(self, x: Vector, v: Vector) -> Vector:
        """A point that agrees with `exp` to first order in `v`."""
        return self.exp(x, v)

    def direction(self, x: Vector, y: Vector) -> Vector:
        """A positive multiple of `log` that agrees with it for near points and is never longer."""
        return self.log(x, y)

    def carry(self, x: Vector, y: Vector, v: Vector) -> Vector:
        """An isometry of tangent spaces near `transport`, undone by carrying back."""
        return self.transport(x, y, v)

    # Curvature

    def jacobi(self, x: Vector, v: Vector, w: Vector, factor: JacobiFactor) -> Vector:
        """Scale the part of `w` on which R(., v)v has the eigenvalue t**2 by factor(cos t, sin t / t)."""
        curvature = self._constant_curvature()
        along = factor(1.0, 1.0)
        if curvature == 0:
            return w * along
        squared = v.dot(v)
        angle = simd.sqrt(squared * abs(curvature))
        cos, sinc = (simd.cos, simd.sinc) if curvature > 0 else (simd.cosh, simd.sinhc)
        across = factor(cos(angle), sinc(angle))
        return w * across + v * ((along - across) * w.dot(v) / (squared + simd.tiny(squared)))

    def curvature(self, x: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
        """The curvature tensor R(a, b)c, which is <b, c>a - <a, c>b on the unit sphere."""
        return (a * b.dot(c) - b * a.dot(c)) * self._constant_curvature()

    def _constant_curvature(self) -> float:
        if self.sectional_curvature is None:
            raise NotImplementedError(
                f"{type(self).__name__} must set sectional_curvature, or define jacobi and curvature, "
                "or define log_adjoint, exp_adjoint and transport_adjoint"
            )
        return self.sectional_curvature

    # Adjoints

    def log_adjoint(self, x: Vector, y: Vector, g: Vector) -> tuple[Vector, Vector]:
        """The gradients of <g, log(x, y)> at `x` and `y`."""
        v = self.log(x, y)
        at_x = self.jacobi(x, v, g, lambda cos, sinc: -cos / _off_zero(sinc))
        at_y = self.jacobi(x, v, g, lambda cos, sinc: 1 / _off_zero(sinc))
        return at_x, self.transport(x, y, at_y)

    def exp_adjoint(self, x: Vector, v: Vector, g: Vector) -> tuple[Vector, Vector]:
        """The gradients with respect to `x` and `v`, given `g` at exp(x, v)."""
        home = self.transport(self.exp(x, v), x, g)
        return self.jacobi(x, v, home, lambda cos, sinc: cos), self.jacobi(x, v, home, lambda cos, sinc: sinc)

    def transport_adjoint(self, x: Vector, y: Vector, v: Vector, g: Vector) -> tuple[Vector, Vector, Vector]:
        """The gradients of <g, transport(x, y, v)> with respect to `x`, `y` and `v`."""
        home, path = self.transport(y, x, g), self.log(x, y)
        # Moving an end sweeps out a strip, and v turns by the curvature inside it.
        turn = self.curvature(x, v, home, path)
        at_x = self.jacobi(x, path, turn, lambda cos, sinc: sinc / _off_zero(1 + cos))
        return at_x, self.transport(x, y, at_x), home

    def midpoint_adjoint(self, a: Vector, b: Vector, g: Vector) -> tuple[Vector, Vector]:
        """The gradients at `a` and `b`, given `g` at their midpoint."""
        direct, of_half = self.exp_adjoint(a, self.log(a, b) / 2, g)
        at_a, at_b = self.log_adjoint(a, b, of_half / 2)
        return direct + at_a, at_b

    def reflect_adjoint(self, u: Vector, a: Vector, b: Vector, g: Vector) -> tuple[Vector, Vector, Vector]:
        """The gradients at `u`, `a` and `b`, given `g` at the reflection.

        They may keep a normal part for `tangent` to remove later, if this function accepts one in `g`.
        """
        middle = self.midpoint(a, b)
        direct, of_step = self.exp_adjoint(middle, -self.log(middle, u), g)
        at_middle, at_u = self.log_adjoint(middle, u, -of_step)
        return at_u, *self.midpoint_adjoint(a, b, direct + at_middle)

    def midpoint_near(self, target: Vector, a: Vector, b: Vector) -> Vector:
        """`midpoint`, unless that would jump: a circle takes whichever of its two is nearer to `target`."""
        return self.midpoint(a, b)

    def curvature_bound(self) -> float:
        """The largest absolute sectional curvature."""
        return 1.0 if self.sectional_curvature is None else abs(self.sectional_curvature)

    def spreads(self) -> bool:
        """Whether some geodesics may part faster than straight lines do."""
        return self.sectional_curvature is None or self.sectional_curvature < 0

    # Facts about whole arrays of points, with the coordinates first

    def rounding_scale(self, planes: np.ndarray) -> float:
        """The distance by which rounding moves these points, in units of the machine epsilon."""
        return float(max(planes.max(initial=0), -planes.min(initial=0)))


def _off_zero(x: Scalar) -> Scalar:
    """Keep a divisor that vanishes at conjugate points positive."""
    return simd.maximum(x, 1e-6)

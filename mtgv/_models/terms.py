"""What every model is made of: terms that measure the length of a residual on a small stencil."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..manifolds import Geometry
from ..simd import Scalar, Vector

Offset = tuple[int, ...]
Pullback = Callable[[Vector], Sequence[Vector]]


class Slot(NamedTuple):
    """One point of a stencil. Field 0 is u, and field 1 + k holds the end points along axis k."""

    field: int
    offset: Offset


class Residual(NamedTuple):
    """A term evaluated at its points.

    `vector` is tangent at `base` and has the term's `length`; `direction` is a cheaper positive multiple.
    For a `b` parallel to them, `pullback(b)` is |b| times the length's gradient at each of the points, up
    to a normal part that `Geometry.tangent` removes.
    """

    base: Vector
    vector: Vector
    direction: Vector
    length: Scalar
    pullback: Pullback


@dataclass(frozen=True)
class Term:
    """One kind of term, repeated at every sample where its stencil fits.

    Attributes
    ----------
    axes : the axis of each derivative it takes, so one entry for first order and two for second order
    evaluate : (geometry, *points) -> Residual, with one point per slot
    u_mass, slope_mass : in flat space, the sums of its absolute coefficients on u and on y - u
    factor : its weight beside alpha when p = 1
    isotropic_factor : its weight inside the norm when p = 2
    intervals : the samples whose time to the next `evaluate` takes after the points, in steps and below 2
    on_times : the term that replaces it in a signal with uneven times, if they make a difference
    """

    axes: tuple[int, ...]
    slots: tuple[Slot, ...]
    evaluate: Callable[..., Residual]
    u_mass: float
    slope_mass: float = 0.0
    factor: float = 1.0
    isotropic_factor: float = 1.0
    intervals: tuple[Offset, ...] = ()
    on_times: "Term | None" = None

    @property
    def order(self) -> int:
        return len(self.axes)

    @property
    def support(self) -> list[Offset]:
        """The samples that must exist: those of its points, and those that its end points aim at."""
        targets = [shifted(offset, field - 1, +1) for field, offset in self.slots if field]
        return sorted({*(at for _, at in self.slots), *targets}, key=lambda at: (sum(map(abs, at)), at))


def shifted(offset: Offset, axis: int, step: int) -> Offset:
    return tuple(position + step * (k == axis) for k, position in enumerate(offset))


def gap(geometry: Geometry, base: Vector, target: Vector) -> Residual:
    """The distance between two points."""
    return Residual(
        base,
        geometry.log(base, target),
        geometry.direction(base, target),
        geometry.distance(base, target),
        lambda b: (-b, geometry.transport(base, target, b)),
    )

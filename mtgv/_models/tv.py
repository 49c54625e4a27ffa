"""The terms of the baselines: total variation of first and of second order."""

from collections.abc import Sequence
from itertools import combinations

from ..manifolds import Geometry
from ..simd import Scalar, Vector, tiny
from .terms import Residual, Slot, Term, gap, shifted


def _off_middle(geometry: Geometry, u: Vector, before: Vector, after: Vector) -> Residual:
    residual = gap(geometry, u, geometry.midpoint_near(u, before, after))

    def pullback(b: Vector) -> Sequence[Vector]:
        at_u, at_middle = residual.pullback(b)
        return at_u, *geometry.midpoint_adjoint(before, after, at_middle)

    return residual._replace(pullback=pullback)


def _off_chord(
    geometry: Geometry, u: Vector, before: Vector, after: Vector, earlier: Scalar, later: Scalar
) -> Residual:
    """In flat space, the way from u to where the chord of its neighbours is at u's time."""
    share = earlier / (earlier + later + tiny(later))
    way = geometry.log(u, before) * (1 - share) + geometry.log(u, after) * share

    def pullback(b: Vector) -> Sequence[Vector]:
        through_before, at_before = geometry.log_adjoint(u, before, b * (1 - share))
        through_after, at_after = geometry.log_adjoint(u, after, b * share)
        return through_before + through_after, at_before, at_after

    return Residual(u, way, way, way.norm(), pullback)


def _between_diagonals(geometry: Geometry, a: Vector, c: Vector, b: Vector, d: Vector) -> Residual:
    """A cell has the corners a, b, c, d in turn."""
    middle = geometry.midpoint(a, c)
    residual = gap(geometry, middle, geometry.midpoint_near(middle, b, d))

    def pullback(force: Vector) -> Sequence[Vector]:
        at_first, at_second = residual.pullback(force)
        return *geometry.midpoint_adjoint(a, c, at_first), *geometry.midpoint_adjoint(b, d, at_second)

    return residual._replace(pullback=pullback)


def first_order_terms(ndim: int) -> list[Term]:
    """The paper's (4) on signals and (16) on images."""
    here = (0,) * ndim
    return [Term((k,), (Slot(0, here), Slot(0, shifted(here, k, +1))), gap, 2) for k in range(ndim)]


def second_order_terms(ndim: int) -> list[Term]:
    """Twice the midpoint forms, which are the plain second differences in flat space: the paper's (5).

    The forms are those of Bačák, Bergmann, Steidl and Weinmann (SIAM J. Sci. Comput. 38, 2016).
    """
    here = (0,) * ndim
    terms = []
    for k in range(ndim):
        slots = tuple(Slot(0, shifted(here, k, step)) for step in (0, -1, +1))
        on_times = Term((k, k), slots, _off_chord, 3, 0, 2, 2, intervals=(slots[1].offset, here))
        terms.append(Term((k, k), slots, _off_middle, 2, factor=2, isotropic_factor=2, on_times=on_times))
    for a, b in combinations(range(ndim), 2):
        after_a, after_b = shifted(here, a, +1), shifted(here, b, +1)
        slots = tuple(Slot(0, offset) for offset in (here, shifted(after_a, b, +1), after_a, after_b))
        # The mixed derivative stands twice in the Hessian, whose Frobenius norm is isotropic.
        terms.append(Term((a, b), slots, _between_diagonals, 2, factor=2, isotropic_factor=2 * 2**0.5))
    return terms

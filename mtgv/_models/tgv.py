"""The terms of second-order TGV, by Schild's ladder or by parallel transport.

A tangent vector is a pair of points [u, y]. A variant is two operations on such pairs: `move` one to
another base point, and `compare` two of them. Numbers in parentheses are those of the paper's equations.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

from ..manifolds import Geometry
from ..simd import Scalar, Vector
from .terms import Pullback, Residual, Slot, Term, gap, shifted

Move = Callable[[Geometry, Vector, Vector, Vector], tuple[Vector, Pullback]]
Compare = Callable[[Geometry, Vector, Vector, Vector, Vector], Residual]


def _schild_move(geometry: Geometry, u: Vector, y: Vector, to: Vector) -> tuple[Vector, Pullback]:
    return geometry.reflect(u, y, to), partial(geometry.reflect_adjoint, u, y, to)


def _schild_compare(geometry: Geometry, x: Vector, y: Vector, u: Vector, v: Vector) -> Residual:
    """D_S([x, y], [u, v]) of (8)."""
    moved, move_back = _schild_move(geometry, u, v, x)
    residual = gap(geometry, y, moved)

    def pullback(b: Vector) -> Sequence[Vector]:
        at_y, at_moved = residual.pullback(b)
        at_u, at_v, at_x = move_back(at_moved)
        return at_x, at_y, at_u, at_v

    return residual._replace(pullback=pullback)


def _transported(geometry: Geometry, u: Vector, y: Vector, to: Vector) -> tuple[Vector, Pullback]:
    """The vector log_u(y), transported to the point `to`."""
    vector = geometry.log(u, y)

    def pullback(g: Vector) -> Sequence[Vector]:
        direct, at_to, of_vector = geometry.transport_adjoint(u, to, vector, g)
        at_u, at_y = geometry.log_adjoint(u, y, of_vector)
        return direct + at_u, at_y, at_to

    return geometry.transport(u, to, vector), pullback


def _transport_move(geometry: Geometry, u: Vector, y: Vector, to: Vector) -> tuple[Vector, Pullback]:
    vector, transport_back = _transported(geometry, u, y, to)

    def pullback(g: Vector) -> Sequence[Vector]:
        direct, of_vector = geometry.exp_adjoint(to, vector, g)
        at_u, at_y, at_to = transport_back(of_vector)
        return at_u, at_y, direct + at_to

    return geometry.exp(to, vector), pullback


def _transport_compare(geometry: Geometry, x: Vector, y: Vector, u: Vector, v: Vector) -> Residual:
    """D_pt([x, y], [u, v]) of (10)."""
    moved, transport_back = _transported(geometry, u, v, x)
    difference = moved - geometry.log(x, y)

    def pullback(b: Vector) -> Sequence[Vector]:
        at_u, at_v, direct = transport_back(b)
        at_x, at_y = geometry.log_adjoint(x, y, -b)
        return direct + at_x, at_y, at_u, at_v

    return Residual(x, difference, difference, difference.norm(), pullback)


def _mixed(move: Move, compare: Compare, geometry: Geometry, *points: Vector) -> Residual:
    """The symmetrised mixed derivative of the axes a and b: (20) by Schild's ladder, (22) by transport."""
    u, ya, yb, u_before_a, u_before_b, yb_before_a, ya_before_b = points
    r1, r1_back = move(geometry, u, ya, u_before_a)
    r2, r2_back = move(geometry, u, yb, u_before_b)
    residual = compare(geometry, r1, yb_before_a, ya_before_b, r2)

    def pullback(b: Vector) -> Sequence[Vector]:
        at_r1, at_yb_before_a, at_ya_before_b, at_r2 = residual.pullback(b)
        through_r1, at_ya, at_u_before_a = r1_back(at_r1)
        through_r2, at_yb, at_u_before_b = r2_back(at_r2)
        at_u = through_r1 + through_r2
        return at_u, at_ya, at_yb, at_u_before_a, at_u_before_b, at_yb_before_a, at_ya_before_b

    return residual._replace(pullback=pullback)


def _gap_on_times(geometry: Geometry, y: Vector, following: Vector, u: Vector, interval: Scalar) -> Residual:
    """[u, y] is the way in one step of time. Followed for the true interval, it should reach the next sample.

    Scaling the second-order term instead would divide by intervals, which can be as good as 0.
    """
    way = geometry.log(u, y) * interval
    residual = gap(geometry, following, geometry.exp(u, way))

    def pullback(b: Vector) -> Sequence[Vector]:
        at_following, at_end = residual.pullback(b)
        direct, of_way = geometry.exp_adjoint(u, way, at_end)
        at_u, at_y = geometry.log_adjoint(u, y, of_way * interval)
        return at_y, at_following, direct + at_u

    return residual._replace(pullback=pullback)


def _terms(move: Move, compare: Compare, ndim: int) -> list[Term]:
    """The terms of (3) on signals and (15) on images: first order, pure second order, and mixed."""
    here = (0,) * ndim
    u = Slot(0, here)
    y = [Slot(1 + k, here) for k in range(ndim)]
    before = [shifted(here, k, -1) for k in range(ndim)]
    ahead = [(y[k], Slot(0, shifted(here, k, +1))) for k in range(ndim)]
    on_times = Term((0,), (*ahead[0], u), _gap_on_times, 2, 2, intervals=(here,))
    terms = [Term((k,), ahead[k], gap, 2, 1, on_times=on_times) for k in range(ndim)]
    terms += [
        Term((k, k), (u, y[k], Slot(0, before[k]), Slot(1 + k, before[k])), compare, 0, 2)
        for k in range(ndim)
    ]
    for a, b in combinations(range(ndim), 2):
        behind = Slot(0, before[a]), Slot(0, before[b]), Slot(1 + b, before[a]), Slot(1 + a, before[b])
        slots = u, y[a], y[b], *behind
        terms.append(Term((a, b), slots, partial(_mixed, move, compare), 0, 4, isotropic_factor=0.5**0.5))
    return terms


schild_terms = partial(_terms, _schild_move, _schild_compare)
transport_terms = partial(_terms, _transport_move, _transport_compare)

"""Iterations that do without the geometry, which is most of the cost on a curved manifold.

Within a *cycle* the points stay in place, and their *moves* add up in the geometry's frame. The first
iteration is exact, and notes by how much residuals and gradients differ from those of flat space. The others
work on the moves as flat space would, and add these offsets. At rest both agree, so fixed points are kept.

Where flat space is a poor model, as at a large jump or where the frame turns quickly, such iterations would
diverge. Samples there are *marked*, and their terms stay exact: a *mixed* iteration has terms of both kinds.
"""

import functools
from collections.abc import Iterable

import numpy as np

from ... import simd
from ..._models import Offset
from ...simd import Graph, Scalar, Vector, cancelled
from .kernels import COLUMN, Kernels, Planes, Ring, Site, descents, forces, moved, steps, trusted

_LONGEST_CYCLE = 10  # iterations; with 15, some runs needed a second annealing
_FLAT_OPERATIONS = 35  # a flat iteration takes as long as this many operations per plane of the duals
_USUAL_MIXED_SHARE = 0.12  # of the cells, in an image with jumps


def _is_marked(site: Site, offset: Offset | None = None) -> Scalar:
    return site.scalar(site.planes.marks.start, offset) > 0


class _FlatSite(Site):
    """Its points are the moves."""

    def __init__(self, planes: Planes, graph: Graph, plain: bool = False) -> None:
        super().__init__(planes, graph, plain)
        self.geometry = planes.tangent_space

    def _points(self, offset: Offset | None = None) -> list[Vector]:
        of_u, *of_slopes = self.vectors(self.planes.moves, offset)
        return [of_u, *(of_u + own for own in of_slopes)]

    def to_data(self) -> Vector:
        return -self.points()[0]

    def ascent(self, index: int) -> Vector:
        return self.vectors(self.planes.residual_offsets)[index] + map(cancelled, self.residual(index).vector)


class _MixedSite(Site):
    """Its points have made their moves, and its duals step as in flat space unless the sample is marked."""

    def _points(self, offset: Offset | None = None) -> list[Vector]:
        points, moves = super()._points(offset), self.vectors(self.planes.moves, offset)
        return moved(self.geometry, points, map(self.from_frame, points, map(self.tangential, points, moves)))

    def ascent(self, index: int) -> Vector:
        flat = _FlatSite(self.planes, self.graph)
        return simd.where(_is_marked(self), super().ascent(index), flat.ascent(index))

    def dual(self, index: int) -> Vector:
        return simd.where(_is_marked(self), super().dual(index), self.vectors(self.planes.duals)[index])


class _MarkedRing(Ring):
    def counted(self, value: Scalar, source: Offset) -> Scalar:
        return simd.where(_is_marked(self.reader, source), value, 0.0)


def _with_sites(kind: type[Site], ring: Ring) -> Ring:
    writer, reader = (kind(site.planes, site.graph, site.plain) for site in ring[:2])
    return ring._replace(writer=writer, reader=reader)


def _sums(*lists: Iterable[Vector]) -> list[Vector]:
    return [sum(others, first) for first, *others in zip(*lists)]


def _flat_errors(ring: Ring, all_forces: list[tuple[int, Vector]]) -> list[Vector]:
    """What the descents of flat space lack of the exact ones."""
    exact = map(ring.reader.in_frame, ring.reader.points(), descents(ring, all_forces))
    return list(map(Vector.__sub__, exact, descents(_with_sites(_FlatSite, ring), all_forces)))


def _first_iteration(ring: Ring) -> None:
    """The gradients' offsets leave out the terms of marked samples, which each iteration evaluates anew."""
    (writer, site, _), all_forces = ring, list(forces(ring.writer))
    writer.store(site.planes.residual_offsets, *map(writer.ascent, range(len(all_forces))))
    errors = _flat_errors(ring, all_forces), _flat_errors(_MarkedRing(*ring), all_forces)
    site.store(site.planes.gradient_offsets, *map(Vector.__sub__, *errors))
    exact = map(site.in_frame, site.points(), descents(ring, all_forces))
    site.store(site.planes.moves, *trusted(site.geometry, steps(site, exact)))


def _flat_iteration(ring: Ring, mixed: bool = False) -> None:
    site, flat, exact = ring.reader, _with_sites(_FlatSite, ring), _with_sites(_MixedSite, _MarkedRing(*ring))
    all_forces = list(forces((exact if mixed else flat).writer))
    # The flat gradients are sent first, so that flat and mixed cells agree on their planes of the ring.
    total = _sums(site.vectors(site.planes.gradient_offsets), descents(flat, all_forces))
    own = steps(site, _sums(total, _flat_errors(exact, all_forces)) if mixed else total)
    own = trusted(site.geometry, own) if mixed else own
    site.store(site.planes.moves, *_sums(site.vectors(site.planes.moves), own))


_mixed_iteration = functools.partial(_flat_iteration, mixed=True)


def _apply_moves(site: Site) -> None:
    site.store(site.planes.point(0), *_MixedSite(site.planes, site.graph).points())
    site.store(site.planes.moves, site.vector(site.planes.moves) * 0.0)


def mark(site: Site) -> None:
    """Mark where flat gradients of a term along one axis have a relative squared error above parameter 0."""
    flat, size, marked = _FlatSite(site.planes, site.graph), site.planes.tangent_space.size, 0.0
    probes = [Vector(float(k % 3 == first) for k in range(size)) for first in range(min(size, 3))]
    for index, term in enumerate(site.model.terms):
        if len(set(term.axes)) == 1:
            exact, guess, excess = site.residual(index), flat.residual(index), 0.0
            for probe in (site.tangential(exact.base, probe) for probe in probes):
                for (field, at), true, part in zip(term.slots, exact.pullback(probe), guess.pullback(probe)):
                    error = site.in_frame(site.points(at)[field], true) - part
                    excess += error.dot(error) - site.graph.parameter(0) * part.dot(part)
            marked = simd.where(excess * site.dual_scale(index) > 0, 1.0, marked)
    site.store(site.planes.marks, Vector([marked]))


def cycles_pay(kernels: Kernels, mixed_share: float = _USUAL_MIXED_SHARE) -> bool:
    """Whether cycles take less time than exact iterations. The factors were measured."""
    flat = _FLAT_OPERATIONS * (kernels.planes.duals.stop - kernels.planes.duals.start)
    return flat + mixed_share * (kernels.operations + 5 * flat) < 0.85 * kernels.operations


def cycles(kernels: Kernels, count: int, mixed_share: float) -> tuple[np.ndarray, int]:
    """The table of loops for `count` iterations, and the planes of the ring that they need."""
    first, first_planes = kernels.iteration(_first_iteration)
    flat, _ = kernels.iteration(_flat_iteration, with_plain=True)
    mixed, mixed_planes = kernels.iteration(_mixed_iteration) if mixed_share else (flat, 0)
    table = np.tile(flat._replace(mixed_terms=mixed.terms, mixed_update=mixed.update), (count, 1))
    starts = np.linspace(0, count, -(-count // _LONGEST_CYCLE), endpoint=False, dtype=int)
    table[starts] = first
    table[starts - 1, COLUMN.last] = kernels.loop(_apply_moves)
    return table, max(first_planes, mixed_planes)

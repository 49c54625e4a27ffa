"""The loops of the primal-dual iteration, traced once over any geometry and model.

Every term is weight * |residual| and has a dual vector q, no longer than the weight. One iteration is

    t = q + sigma * residual, cut to the weight         force = 2 t - q
    q += RELAXATION * (t - q)
    u += RELAXATION * tau / (1 + tau w) * (w log(u, data) - gradient of <force, residual>)

The *terms* loop steps the duals of one row and leaves each term's gradients in a ring of three rows. The
*update* loop gathers those and moves the points. Neither adds into memory, so no store overlaps another and
no order of work changes a bit.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import simd
from ..._models import Model, Offset, Residual, Slot
from ...manifolds import Geometry, frame, has_smooth_frame, tangent_space
from ...simd import Graph, Lanes, Scalar, Stream, Vector, cancelled, compile_loop, lanes_of

RELAXATION = 1.8  # any number below 2 converges in flat space, and this leaves room for curvature
_TRUST_RADIUS = 0.15  # in radii of curvature; 0.08 to 0.25 did as well on random tensors of condition 1e7
_HEAVY = 2000  # operations, beside which the few that a plain site saves do not matter
# The rows that a loop is handed: three of the state around STATE, and three of the ring around RING.
STATE, RING = 1, 4
# The step parameters: three for the points, then one of each kind per term.
TAU, TAU_SLOPE, LONGEST = range(3)
SIGMA, RADIUS, GAIN = range(3)
ENERGY, SLACK = range(2)


def term_parameter(term: int, kind: int) -> int:
    return 3 + 3 * term + kind


def _after(planes: slice, count: int) -> slice:
    return slice(planes.stop, planes.stop + count)


@dataclass(unsafe_hash=True)
class Planes:
    """Where each quantity lies in a row of the state. Points and duals, which change, come first.

    The two `step_scales` multiply a sample's steps of u and, by no more, of the slopes. Their inverses, the
    `dual_scales`, multiply the steps of the terms that act on u, and of those that act on slopes alone. All
    are 0 outside. The planes of a metric, of term factors and of `flat_steps` exist only if used.
    """

    geometry: Geometry
    model: Model
    metric_count: int = 0
    factor_count: int = 0
    exact_only: bool = False

    def __post_init__(self) -> None:
        self.tangent_space = tangent_space(self.geometry)
        is_curved = self.geometry.curvature_bound() > 0
        self.flat_steps = is_curved and has_smooth_frame(self.geometry) and not self.exact_only
        size = self.tangent_space.size
        self.duals = _after(self.point(self.model.fields - 1), len(self.model.terms) * size)
        self.moves = _after(self.duals, self.model.fields * size * self.flat_steps)
        self.gradient_offsets = _after(self.moves, self.model.fields * size * self.flat_steps)
        self.residual_offsets = _after(self.gradient_offsets, len(self.model.terms) * size * self.flat_steps)
        self.marks = _after(self.residual_offsets, self.flat_steps)
        self.data = _after(self.marks, self.geometry.size)
        self.weight = self.data.stop
        self.step_scales = slice(self.weight + 1, self.weight + 3)
        self.dual_scales = _after(self.step_scales, 2)
        self.metric = _after(self.dual_scales, self.metric_count)
        self.factors = _after(self.metric, self.factor_count)
        self.intervals = _after(self.factors, self.model.on_times)
        self.count = self.intervals.stop

    def point(self, field: int) -> slice:
        return slice(field * self.geometry.size, (field + 1) * self.geometry.size)

    def dual(self, term: int) -> slice:
        first = self.duals.start + term * self.tangent_space.size
        return slice(first, first + self.tangent_space.size)


class Site:
    """The state around the samples that one pass of a loop works on.

    At a `plain` site all weights and scales are 1, which saves up to a fifth of the work.
    """

    def __init__(self, planes: Planes, graph: Graph, plain: bool = False) -> None:
        self.planes, self.graph, self.plain = planes, graph, plain
        self.geometry, self.model = planes.geometry, planes.model
        self.here = (0,) * self.model.ndim
        # The graph would merge repeated parts anyway, but tracing them takes time.
        self.points, self.residual = functools.cache(self._points), functools.cache(self._residual)

    def stream(self, centre: int, plane: int, offset: Offset) -> Stream:
        row = offset[0] if len(offset) > 1 else 0
        return Stream(centre + row, plane, offset[1] if len(offset) == 3 else 0, offset[-1])

    def scalar(self, plane: int, offset: Offset | None = None) -> Scalar:
        if self.plain and self.planes.weight <= plane < self.planes.dual_scales.stop:
            return 1.0
        return self.graph.load(self.stream(STATE, plane, offset or self.here))

    def vector(self, planes: slice, offset: Offset | None = None) -> Vector:
        return Vector(self.scalar(plane, offset) for plane in range(planes.start, planes.stop))

    def vectors(self, planes: slice, offset: Offset | None = None) -> list[Vector]:
        """Planes that hold one vector per term or per field, in the geometry's frame."""
        size = self.planes.tangent_space.size
        return [self.vector(slice(k, k + size), offset) for k in range(planes.start, planes.stop, size)]

    def _points(self, offset: Offset | None = None) -> list[Vector]:
        return [self.vector(self.planes.point(field), offset) for field in range(self.model.fields)]

    def store(self, planes: slice, *vectors: Vector) -> None:
        for plane, value in enumerate(itertools.chain(*vectors), planes.start):
            self.graph.store(Stream(STATE, plane), value)

    def parameter(self, term: int, kind: int) -> Lanes:
        return self.graph.parameter(term_parameter(term, kind))

    def radius(self, group: list[int]) -> Scalar:
        """The weight of a norm group, which bounds the joint length of its duals."""
        factors = self.vector(self.planes.factors) or [1.0]
        return self.parameter(group[0], RADIUS) * factors[self.model.groups.index(group) % len(factors)]

    def through_metric(self, v: Vector) -> Vector:
        if not (entries := self.vector(self.planes.metric)):
            return v
        n = range(len(v))
        return Vector(v.dot(entries[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for j in n) for i in n)

    def in_frame(self, x: Vector, v: Vector) -> Vector:
        return Vector(map(v.dot, frame(self.geometry, x)))

    def from_frame(self, x: Vector, coordinates: Vector) -> Vector:
        return Vector(map(coordinates.dot, zip(*frame(self.geometry, x))))

    def tangential(self, x: Vector, coordinates: Vector) -> Vector:
        """Without the normal part, which only a frame of more vectors than dimensions has."""
        if len(coordinates) == self.geometry.dim:
            return coordinates
        return self.in_frame(x, self.geometry.tangent(x, self.from_frame(x, coordinates)))

    def _residual(self, index: int) -> Residual:
        """A term, with its vectors and the argument of its pullback in the frame at its base."""
        term = self.model.terms[index]
        points = (self.points(at)[field] for field, at in term.slots)
        intervals = (self.scalar(self.planes.intervals.start, at) for at in term.intervals)
        base, *vectors, length, pullback = term.evaluate(self.geometry, *points, *intervals)
        vector, direction = (self.in_frame(base, v) for v in vectors)
        pull_back = functools.cache(lambda b: pullback(self.from_frame(base, b)))
        return Residual(base, vector, direction, length, pull_back)

    def ascent(self, index: int) -> Vector:
        """The way that a dual steps. A shared norm weighs residuals against each other, by true lengths."""
        return self.residual(index).direction if [index] in self.model.groups else self.residual(index).vector

    def dual(self, index: int) -> Vector:
        return self.tangential(self.residual(index).base, self.vector(self.planes.dual(index)))

    def to_data(self) -> Vector:
        return self.geometry.log(self.points()[0], self.vector(self.planes.data))

    def where_it_exists(self, index: int, kind: int) -> Scalar:
        """A term's parameter, and 0 where the term does not exist."""
        return simd.where(self.dual_scale(index) > 0, self.parameter(index, kind), 0.0)

    def dual_scale(self, index: int) -> Scalar:
        """The least dual scale among the samples that a term needs, so 0 where it does not exist.

        The minima of earlier terms over some of those samples are reused.
        """
        planes = [self.planes.dual_scales.start + (not term.u_mass) for term in self.model.terms]
        missing, parts = self.model.terms[index].support, []
        for earlier in (k for k in reversed(range(index)) if planes[k] == planes[index]):
            support = set(self.model.terms[earlier].support)
            if support <= set(self.model.terms[index].support) and len(support & set(missing)) > 1:
                parts.append(self.dual_scale(earlier))
                missing = [offset for offset in missing if offset not in support]
        return functools.reduce(simd.minimum, parts + [self.scalar(planes[index], at) for at in missing])


def _project(vectors: Sequence[Vector], radius: Scalar) -> list[Vector]:
    """The nearest point in the ball of the vectors' joint norm."""
    joint = Vector(entry for vector in vectors for entry in vector)
    if len(joint) == 1:
        return [Vector([simd.maximum(simd.minimum(joint[0], radius), -radius)])]
    shrink = radius / simd.maximum(joint.norm(), radius)
    return [vector * shrink for vector in vectors]


def _step_duals(site: Site, group: list[int]) -> Iterator[tuple[int, Vector]]:
    """Step the duals that share a norm, and so a step size, and yield each term's force."""
    duals = [site.dual(index) for index in group]
    dual_scales = [site.dual_scale(index) for index in group]
    directions = [site.ascent(index) for index in group]
    if len(group) > 1 and not site.plain:
        least = functools.reduce(simd.minimum, (simd.where(d > 0, d, math.inf) for d in dual_scales))
        dual_scales = [simd.where(d > 0, least, 0.0) for d in dual_scales]
    sigmas = [scale * site.parameter(index, SIGMA) for index, scale in zip(group, dual_scales)]
    ascended = [q + direction * sigma for q, direction, sigma in zip(duals, directions, sigmas)]
    for index, q, t in zip(group, duals, _project(ascended, site.radius(group))):
        change = t - q
        site.store(site.planes.dual(index), q + change * RELAXATION)
        yield index, (t + change) * (site.parameter(index, GAIN) if len(group) > 1 else 1.0)


def forces(site: Site) -> Iterator[tuple[int, Vector]]:
    return (force for group in site.model.groups for force in _step_duals(site, group))


class Ring(NamedTuple):
    """Passes gradients from the terms loop to the update loop, each distinct value through one plane."""

    writer: Site
    reader: Site
    planes: dict[int, int]  # by the index of the value's node

    def operations(self) -> int:
        return self.writer.graph.operations() + self.reader.graph.operations()

    def send(self, value: Scalar, offset: Offset) -> Scalar:
        """What the sample at `offset` from the writing one receives."""
        if not isinstance(value, Lanes):
            return value
        if value.op == "neg":
            return -self.send(-value, offset)
        if value.op == "add" and value.args[0] is value.args[1]:
            half = self.send(value.args[0], offset)
            return half + half
        plane = self.planes.setdefault(value.index, len(self.planes))
        self.writer.graph.store(Stream(RING, plane), value)
        source = tuple(-step for step in offset)
        return self.counted(self.reader.graph.load(self.reader.stream(RING, plane, source)), source)

    def counted(self, value: Scalar, source: Offset) -> Scalar:
        """A part of the gradient that stems from the sample at `source`. Subclasses may leave some out."""
        return value


def _gathered(ring: Ring, forces: Iterable[tuple[int, Vector]]) -> list[Vector]:
    """The gradient of the sum of <force, residual> at each field, as the update loop sees it."""
    site = ring.writer
    parts = [
        part
        for k, force in forces
        for part in zip(site.model.terms[k].slots, site.residual(k).pullback(force))
    ]
    zero = Vector([0.0] * site.geometry.tangent_size)
    summed: dict[Slot, Vector] = {}
    for slot, part in parts:
        summed[slot] = summed.get(slot, zero) + part
    # In flat space a term has one gradient, up to sign, at all its points, and passing that on is less work.
    distinct = {(-v if v.op == "neg" else v).index for _, part in parts for v in part if isinstance(v, Lanes)}
    sent = parts if len(distinct) < len(summed) * len(zero) else list(summed.items())
    gradients = [zero] * site.model.fields
    for (field, offset), part in sent:
        gradients[field] += Vector(ring.send(value, offset) for value in part)
    return gradients


def trusted(geometry: Geometry, steps: list[Vector]) -> list[Vector]:
    """Where geodesics spread, gradients grow exponentially with the slopes, and a step could run away."""
    if not geometry.spreads() or not geometry.curvature_bound():
        return steps
    return [_project([step], _TRUST_RADIUS / math.sqrt(geometry.curvature_bound()))[0] for step in steps]


def descents(ring: Ring, forces: Iterable[tuple[int, Vector]]) -> list[Vector]:
    """Minus the gradients at u and at the slopes y - u: each end point moves along with u."""
    site, (u, *ends) = ring.reader, ring.reader.points()
    at_u, *at_ends = map(site.geometry.tangent, [u, *ends], _gathered(ring, forces))
    for y, g in zip(ends, at_ends):
        at_u += site.geometry.carry(y, u, g)
    at_u = Vector(map(cancelled, at_u))  # in flat space, second-order terms act on slopes alone
    pull = site.through_metric(site.to_data()) * ring.counted(site.scalar(site.planes.weight), site.here)
    return [pull - at_u, *(-g for g in at_ends)]


def steps(site: Site, descents: Iterable[Vector]) -> list[Vector]:
    tau, tau_slope = (
        simd.minimum(scale * site.graph.parameter(kind), site.graph.parameter(LONGEST))
        for scale, kind in zip(site.vector(site.planes.step_scales), (TAU, TAU_SLOPE))
    )
    tau = tau / (tau * site.scalar(site.planes.weight) + 1)
    return [descent * ((tau_slope if field else tau) * RELAXATION) for field, descent in enumerate(descents)]


def moved(geometry: Geometry, points: list[Vector], moves: Iterable[Vector]) -> list[Vector]:
    """The points after these moves of u and of the slopes."""
    (u, *ends), (of_u, *of_slopes) = points, moves
    ends = [geometry.retract(y, geometry.carry(u, y, of_u) + own) for y, own in zip(ends, of_slopes)]
    return [geometry.retract(u, of_u), *ends]


def exact_iteration(ring: Ring) -> None:
    site = ring.reader
    moves = trusted(site.geometry, steps(site, descents(ring, forces(ring.writer))))
    site.store(site.planes.point(0), *moved(site.geometry, site.points(), moves))


def measure(site: Site) -> None:
    """Total the objective, and the slack: by how much the duals fall short of the regulariser."""
    planes = site.planes
    u, data, weight = site.vector(planes.point(0)), site.vector(planes.data), site.scalar(planes.weight)
    if planes.metric_count:
        misfit = weight * site.through_metric(site.geometry.log(u, data)).dot(site.geometry.log(u, data))
    else:
        misfit = weight * site.geometry.distance(u, data) * site.geometry.distance(u, data)
    regulariser = attained = 0.0
    for group in site.model.groups:
        lengths = []
        for index in group:
            residual = site.residual(index)
            gain = site.where_it_exists(index, GAIN)
            lengths.append(residual.length * gain)
            attained += site.dual(index).dot(residual.vector) * gain
        regulariser += Vector(lengths).norm() * site.radius(group)
    owned = site.graph.load(Stream(RING, 0))
    site.graph.total(ENERGY, (misfit / 2 + regulariser) * owned)
    site.graph.total(SLACK, (regulariser - attained) * owned)


def fit_duals(site: Site) -> None:
    """Scale the duals of an earlier solve by the parameters SIGMA, and cut them to this problem's bounds."""
    for group in site.model.groups:
        duals = [site.vector(site.planes.dual(index)) * site.where_it_exists(index, SIGMA) for index in group]
        for index, dual in zip(group, _project(duals, site.radius(group))):
            site.store(site.planes.dual(index), dual)


def store_lengths(site: Site) -> None:
    """Overwrite the first planes of the duals with each group's norm of its residuals times their GAIN."""
    for plane, group in enumerate(site.model.groups, site.planes.duals.start):
        lengths = Vector(site.residual(index).length * site.where_it_exists(index, GAIN) for index in group)
        site.store(slice(plane, plane + 1), Vector([lengths.norm()]))


def _single_loop(planes: Planes, dtype: np.dtype, trace: Callable[[Site], None]) -> int:
    """The address of a loop that only some solves need."""
    trace(site := Site(planes, Graph(dtype)))
    return compile_loop(site.graph)


class Loops(NamedTuple):
    """The addresses of an iteration's loops by the kind of cell. `last` ends a cycle of flat steps."""

    none: int
    terms: int
    update: int
    mixed_terms: int
    mixed_update: int
    plain_terms: int
    plain_update: int
    erase: int
    last: int


COLUMN = Loops(*range(len(Loops._fields)))  # of each loop in a table with one row per iteration


def _traced(planes: Planes, dtype: np.dtype, trace: Callable[[Ring], None], plain: bool = False) -> Ring:
    trace(ring := Ring(Site(planes, Graph(dtype), plain), Site(planes, Graph(dtype), plain), {}))
    return ring


def _compiled(
    planes: Planes, dtype: np.dtype, trace: Callable[[Ring], None], with_plain: bool = False
) -> tuple[Loops, int]:
    """Trace the loops, and compile them or load them from the disk cache. Also count the ring's planes."""
    general = _traced(planes, dtype, trace)
    # A volume's lines are too short for plain sites.
    worthwhile = with_plain and general.operations() < _HEAVY and planes.model.ndim < 3
    plain = _traced(planes, dtype, trace, plain=True) if worthwhile else general
    erase = Graph(dtype)
    for plane in range(len(general.planes)):
        erase.store(Stream(RING, plane), 0.0)
    usual, quick = ([compile_loop(site.graph) for site in ring[:2]] for ring in (general, plain))
    return Loops._make([0, *usual, *usual, *quick, compile_loop(erase), 0]), len(general.planes)


class Kernels:
    """What a caller must know to feed the loops. Each is compiled when it is first needed."""

    def __init__(self, planes: Planes, dtype: np.dtype) -> None:
        self.planes, self.dtype, self.lanes = planes, dtype, lanes_of(dtype)
        self.operations = _traced(planes, dtype, exact_iteration).operations()
        self.loop = functools.cache(functools.partial(_single_loop, planes, dtype))
        self.iteration = functools.cache(functools.partial(_compiled, planes, dtype))


_remembered = functools.lru_cache(256)(Kernels)


def kernels(planes: Planes, dtype: np.dtype) -> Kernels:
    """A user's geometry may have no hash, and is then traced anew for every solve."""
    return (_remembered if isinstance(planes.geometry, Hashable) else Kernels)(planes, dtype)

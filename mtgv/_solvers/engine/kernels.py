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
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ... import simd
from ..._models import Model, Offset, Residual, Slot
from ...manifolds import Geometry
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
    are 0 outside. The planes of a metric and of term factors exist only in the problems that have them.
    """

    geometry: Geometry
    model: Model
    metric_count: int = 0
    factor_count: int = 0

    def __post_init__(self) -> None:
        self.duals = _after(
            self.point(self.model.fields - 1), len(self.model.terms) * self.geometry.tangent_size
        )
        self.data = _after(self.duals, self.geometry.size)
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
        first = self.duals.start + term * self.geometry.tangent_size
        return slice(first, first + self.geometry.tangent_size)


class _Site:
    """The state around the samples that one pass of a loop works on.

    At a `plain` site all weights and scales are 1, which saves up to a fifth of the work.
    """

    def __init__(self, planes: Planes, dtype: np.dtype, plain: bool = False) -> None:
        self.plain = plain
        self.planes, self.geometry, self.model = planes, planes.geometry, planes.model
        self.graph = Graph(dtype)
        self.here = (0,) * self.model.ndim

    def stream(self, centre: int, plane: int, offset: Offset) -> Stream:
        row = offset[0] if len(offset) > 1 else 0
        return Stream(centre + row, plane, offset[1] if len(offset) == 3 else 0, offset[-1])

    def scalar(self, plane: int, offset: Offset | None = None) -> Scalar:
        if self.plain and self.planes.weight <= plane < self.planes.dual_scales.stop:
            return 1.0
        return self.graph.load(self.stream(STATE, plane, offset or self.here))

    def vector(self, planes: slice, offset: Offset | None = None) -> Vector:
        return Vector(self.scalar(plane, offset) for plane in range(planes.start, planes.stop))

    def store(self, planes: slice, vector: Vector) -> None:
        for plane, value in enumerate(vector, planes.start):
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

    def residual(self, index: int) -> Residual:
        term = self.model.terms[index]
        points = (self.vector(self.planes.point(field), at) for field, at in term.slots)
        intervals = (self.scalar(self.planes.intervals.start, at) for at in term.intervals)
        return term.evaluate(self.geometry, *points, *intervals)

    def dual(self, index: int, residual: Residual) -> Vector:
        return self.geometry.tangent(residual.base, self.vector(self.planes.dual(index)))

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


def _step_duals(site: _Site, group: list[int]) -> list[tuple[Slot, Vector]]:
    """Step the duals that share a norm, and return their forces' gradients at each of the terms' points."""
    residuals = [site.residual(index) for index in group]
    duals = [site.dual(index, residual) for index, residual in zip(group, residuals)]
    dual_scales = [site.dual_scale(index) for index in group]
    # A shared norm weighs the residuals against each other, so they need true lengths and one step.
    directions = [residual.vector if len(group) > 1 else residual.direction for residual in residuals]
    if len(group) > 1 and not site.plain:
        least = functools.reduce(simd.minimum, (simd.where(d > 0, d, math.inf) for d in dual_scales))
        dual_scales = [simd.where(d > 0, least, 0.0) for d in dual_scales]
    sigmas = [scale * site.parameter(index, SIGMA) for index, scale in zip(group, dual_scales)]
    ascended = [q + direction * sigma for q, direction, sigma in zip(duals, directions, sigmas)]
    gradients: list[tuple[Slot, Vector]] = []
    for index, residual, q, t in zip(group, residuals, duals, _project(ascended, site.radius(group))):
        change = t - q
        site.store(site.planes.dual(index), q + change * RELAXATION)
        force = (t + change) * (site.parameter(index, GAIN) if len(group) > 1 else 1.0)
        gradients += zip(site.model.terms[index].slots, residual.pullback(force))
    return gradients


class _Ring:
    """Passes gradients from the terms loop to the update loop, each distinct value through one plane."""

    def __init__(self, writer: _Site, reader: _Site) -> None:
        self.writer, self.reader = writer, reader
        self.planes: dict[int, int] = {}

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
        return self.reader.graph.load(self.reader.stream(RING, plane, tuple(-step for step in offset)))


def _gradients(ring: _Ring) -> list[Vector]:
    """Trace the terms loop, and return the gradient of each field as the update loop sees it."""
    site = ring.writer
    parts = [part for group in site.model.groups for part in _step_duals(site, group)]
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


def _trusted(geometry: Geometry, step: Vector) -> Vector:
    """Where geodesics spread, gradients grow exponentially with the slopes, and a step could run away."""
    if not geometry.spreads() or not geometry.curvature_bound():
        return step
    return _project([step], _TRUST_RADIUS / math.sqrt(geometry.curvature_bound()))[0]


def _step_points(site: _Site, gradients: list[Vector]) -> None:
    """Each end point moves along with u, which makes these the steps of u and of the slope y - u."""
    geometry, planes = site.geometry, site.planes
    u, *ends = (site.vector(planes.point(field)) for field in range(site.model.fields))
    end_gradients = [geometry.tangent(y, g) for y, g in zip(ends, gradients[1:])]
    gradient = geometry.tangent(u, gradients[0])
    for y, g in zip(ends, end_gradients):
        gradient += geometry.carry(y, u, g)
    gradient = Vector(map(cancelled, gradient))  # in flat space, second-order terms act on slopes alone
    weight = site.scalar(planes.weight)
    tau, tau_slope = (
        simd.minimum(scale * site.graph.parameter(kind), site.graph.parameter(LONGEST))
        for scale, kind in zip(site.vector(planes.step_scales), (TAU, TAU_SLOPE))
    )
    descent = site.through_metric(geometry.log(u, site.vector(planes.data))) * weight - gradient
    step = _trusted(geometry, descent * (tau / (tau * weight + 1) * RELAXATION))
    site.store(planes.point(0), geometry.retract(u, step))
    for field, (y, g) in enumerate(zip(ends, end_gradients), 1):
        own_step = _trusted(geometry, g * (tau_slope * RELAXATION))
        site.store(planes.point(field), geometry.retract(y, geometry.carry(u, y, step) - own_step))


def _measure(site: _Site) -> None:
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
            attained += site.dual(index, residual).dot(residual.vector) * gain
        regulariser += Vector(lengths).norm() * site.radius(group)
    owned = site.graph.load(Stream(RING, 0))
    site.graph.total(ENERGY, (misfit / 2 + regulariser) * owned)
    site.graph.total(SLACK, (regulariser - attained) * owned)


def fit_duals(site: _Site) -> None:
    """Scale the duals of an earlier solve by the parameters SIGMA, and cut them to this problem's bounds."""
    for group in site.model.groups:
        duals = [site.vector(site.planes.dual(index)) * site.where_it_exists(index, SIGMA) for index in group]
        for index, dual in zip(group, _project(duals, site.radius(group))):
            site.store(site.planes.dual(index), dual)


def store_lengths(site: _Site) -> None:
    """Overwrite the first planes of the duals with each group's norm of its residuals times their GAIN."""
    for plane, group in enumerate(site.model.groups, site.planes.duals.start):
        lengths = Vector(site.residual(index).length * site.where_it_exists(index, GAIN) for index in group)
        site.store(slice(plane, plane + 1), Vector([lengths.norm()]))


def _once(function: Callable[..., Any]) -> Callable[..., Any]:
    """Remember the results by the arguments, unless a user's geometry among the `Planes` has no hash."""
    cached = functools.lru_cache(256)(function)
    return lambda planes, *rest: (cached if isinstance(planes.geometry, Hashable) else function)(
        planes, *rest
    )


@_once
def single_loop(planes: Planes, dtype: np.dtype, trace: Callable[[_Site], None]) -> int:
    """The address of a loop that only some solves need."""
    trace(site := _Site(planes, dtype))
    return compile_loop(site.graph)


class Loop(NamedTuple):
    """The addresses of one loop's code for any samples, and for those at a plain site."""

    general: int
    plain: int


@dataclass(frozen=True)
class Kernels:
    """The addresses of the compiled loops, and what a caller must know to feed them."""

    planes: Planes
    dtype: np.dtype
    lanes: int
    ring_planes: int
    operations: int
    terms: Loop
    update: Loop
    erase: int
    measure: int


def _trace_iteration(planes: Planes, dtype: np.dtype, plain: bool) -> _Ring:
    ring = _Ring(_Site(planes, dtype, plain), _Site(planes, dtype, plain))
    _step_points(ring.reader, _gradients(ring))
    return ring


@_once
def kernels(planes: Planes, dtype: np.dtype) -> Kernels:
    """Trace the loops, and compile them or load them from the disk cache."""
    general = _trace_iteration(planes, dtype, plain=False)
    operations = general.writer.graph.operations() + general.reader.graph.operations()
    worthwhile = operations < _HEAVY and planes.model.ndim < 3  # a volume's lines are too short
    plain = _trace_iteration(planes, dtype, plain=True) if worthwhile else general
    erase, measure = Graph(dtype), _Site(planes, dtype)
    for plane in range(len(general.planes)):
        erase.store(Stream(RING, plane), 0.0)
    _measure(measure)
    return Kernels(
        planes,
        dtype,
        lanes_of(dtype),
        len(general.planes),
        operations,
        Loop(compile_loop(general.writer.graph), compile_loop(plain.writer.graph)),
        Loop(compile_loop(general.reader.graph), compile_loop(plain.reader.graph)),
        compile_loop(erase),
        compile_loop(measure.graph),
    )

"""SIMD values that record the arithmetic done on them.

Equal operations on equal arguments give the same node, so an adjoint may recompute its forward
function at no cost, and whatever no output needs is never compiled.
"""

from __future__ import annotations

import functools
import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

_COMMUTATIVE = {"add", "mul", "and", "or"}
_SIGNS = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}


class Stream(NamedTuple):
    """Where a loop reads or writes: a plane of one of the rows it is given, shifted by lines and columns."""

    row: int
    plane: int
    line: int = 0
    column: int = 0


class Lanes:
    """One SIMD register of real numbers or truth values."""

    __slots__ = ("args", "detail", "graph", "index", "op")
    __array_ufunc__ = None

    def __init__(self, graph: Graph, op: str, args: tuple[Lanes, ...], detail: Any) -> None:
        self.graph, self.op, self.args, self.detail = graph, op, args, detail
        self.index = len(graph.nodes)

    def __bool__(self) -> bool:
        raise TypeError("a SIMD value has no single truth value: use mtgv.simd.where in place of `if`")

    def __add__(self, other: Any) -> Any:
        if not _is_operand(other):
            return NotImplemented
        if is_literal(other, 0):
            return self
        if isinstance(other, Lanes) and other.op == "neg":
            return self - other.args[0]
        if self.op == "neg":
            return other - self.args[0]
        return self.graph.node("add", self, other)

    def __sub__(self, other: Any) -> Any:
        if not _is_operand(other):
            return NotImplemented
        if not isinstance(other, Lanes) or other.op == "neg":
            return self + -other
        if self.op == "neg":
            return -(self.args[0] + other)
        return self.graph.node("sub", self, other)

    def __rsub__(self, other: float) -> Any:
        return -self if other == 0 else self.graph.node("sub", other, self)

    def __mul__(self, other: Any) -> Any:
        if not _is_operand(other):
            return NotImplemented
        if not isinstance(other, Lanes) and other in (0, 1, -1):
            return 0.0 if other == 0 else self if other == 1 else -self
        return self.graph.node("mul", self, other)

    def __truediv__(self, other: Any) -> Any:
        return self.graph.node("div", self, other) if isinstance(other, Lanes) else self * (1 / other)

    def __rtruediv__(self, other: float) -> Any:
        return self.graph.node("div", other, self)

    def __pow__(self, exponent: int) -> Any:
        if not isinstance(exponent, int) or exponent < 1:
            raise TypeError("only positive integer powers are supported: use mtgv.simd.sqrt, exp and log")
        return self if exponent == 1 else self * self ** (exponent - 1)

    def __neg__(self) -> Lanes:
        return self.args[0] if self.op == "neg" else self.graph.node("neg", self)

    def __abs__(self) -> Lanes:
        return self.graph.node("fabs", self)

    def __lt__(self, other: Any) -> Lanes:
        return self.graph.node("compare", self, other, detail="<")

    def __le__(self, other: Any) -> Lanes:
        return self.graph.node("compare", self, other, detail="<=")

    def __gt__(self, other: Any) -> Lanes:
        return self.graph.node("compare", other, self, detail="<")

    def __ge__(self, other: Any) -> Lanes:
        return self.graph.node("compare", other, self, detail="<=")

    def __and__(self, other: Lanes) -> Lanes:
        return self.graph.node("and", self, other)

    def __or__(self, other: Lanes) -> Lanes:
        return self.graph.node("or", self, other)

    def __invert__(self) -> Lanes:
        return self.graph.node("not", self)

    __radd__ = __add__
    __rmul__ = __mul__


def _is_operand(value: Any) -> bool:
    return isinstance(value, Lanes | int | float | np.number)


def is_literal(value: Any, number: float) -> bool:
    """Whether `value` is this plain Python number, known while tracing."""
    return isinstance(value, int | float) and value == number


class Graph:
    """The body of one loop over the samples of a row."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = np.dtype(dtype)
        self.nodes: list[Lanes] = []
        self._known: dict[tuple[Any, ...], Lanes] = {}

    def node(self, op: str, *args: Any, detail: Any = None) -> Lanes:
        nodes = tuple(a if isinstance(a, Lanes) else self.node("constant", detail=float(a)) for a in args)
        indices = [a.index for a in nodes]
        key = (op, detail, *(sorted(indices) if op in _COMMUTATIVE else indices))
        if key not in self._known:
            self._known[key] = Lanes(self, op, nodes, detail)
            self.nodes.append(self._known[key])
        return self._known[key]

    def load(self, stream: Stream) -> Lanes:
        """The stream's values from before this pass of the loop stored anything."""
        return self.node("load", detail=stream)

    def store(self, stream: Stream, value: Any) -> None:
        self.node("store", value, detail=stream)

    def parameter(self, index: int) -> Lanes:
        """A number given at run time, the same in every lane."""
        return self.node("parameter", detail=index)

    def total(self, index: int, value: Any) -> None:
        """Add `value` over all samples, in double precision, to the loop's total number `index`."""
        self.node("total", value, detail=index)

    def live_nodes(self) -> list[Lanes]:
        """The nodes that some output needs, in the order of their creation."""
        needed = [node.op in ("store", "total") for node in self.nodes]
        for node in reversed(self.nodes):
            if needed[node.index]:
                for argument in node.args:
                    needed[argument.index] = True
        return [node for node in self.nodes if needed[node.index]]

    def operations(self) -> int:
        """A measure of the time that the graph takes per sample."""
        return sum(node.detail.operations() if node.op == "call" else 1 for node in self.live_nodes())

    @functools.cached_property
    def digest(self) -> str:
        """A hash of everything that the finished graph computes."""
        lines = [
            (
                node.op,
                node.detail.digest if node.op == "call" else node.detail,
                [argument.index for argument in node.args],
            )
            for node in self.live_nodes()
        ]
        return hashlib.sha256(repr((self.dtype.name, lines)).encode()).hexdigest()


def cancelled(value: Any) -> Any:
    """A sum without the terms that it both adds and subtracts, if that leaves fewer than half of them."""
    counts: Counter[Lanes] = Counter()
    pending, terms = [(value, 1)] if isinstance(value, Lanes) else [], 0
    while pending:
        node, sign = pending.pop()
        if node.op in _SIGNS:
            pending += [(argument, sign * inner) for argument, inner in zip(node.args, _SIGNS[node.op])]
        else:
            counts[node], terms = counts[node] + sign, terms + 1
    rest = [node * count for node, count in counts.items() if count]
    return sum(rest, 0.0) if 2 * len(rest) < terms else value


def graph_of(*values: Any) -> Graph | None:
    """The graph being traced, or None if the values are plain numbers and arrays."""
    return next((value.graph for value in values if isinstance(value, Lanes)), None)


def subroutine(function: Callable[..., Sequence[Any]]) -> Callable[..., Sequence[Any]]:
    """Compile a long function from scalars to scalars once, and call it instead of inlining it."""

    @functools.cache
    def trace(dtype: np.dtype, arity: int) -> tuple[Graph, int]:
        body = Graph(dtype)
        results = function(*(body.load(Stream(0, index)) for index in range(arity)))
        for index, result in enumerate(results):
            body.store(Stream(1, index), result)
        return body, len(results)

    @functools.wraps(function)
    def call(*args: Any) -> Sequence[Any]:
        graph = graph_of(*args)
        if graph is None:
            return function(*args)
        body, count = trace(graph.dtype, len(args))
        results = graph.node("call", *args, detail=body)
        return [graph.node("result", results, detail=index) for index in range(count)]

    return call

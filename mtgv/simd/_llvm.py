"""Lowering of a traced graph to a loop over LLVM vectors, which LLVM maps to any CPU."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from ._graph import Graph, Lanes, Stream
from ._schedule import schedule

# The integer arguments of a loop. Row addresses follow from ROWS on; the rest count samples.
START, STOP, PITCH, LINE, ROWS = range(5)

_INT = ir.IntType(64)
_LANE_INDEX = ir.IntType(32)
_FLAGS = ("contract", "nsz")  # nothing that reorders sums or assumes finite values
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_LOGIC = {"and": "and_", "or": "or_", "not": "not_", "select": "select"}
_RELOAD_AFTER = 20  # operations; reading an input again is cheaper than spilling it

LOOP_TYPE = ir.FunctionType(ir.VoidType(), [_INT] * 3)


class _Emitter:
    """Writes the instructions of one graph into one function."""

    def __init__(self, function: ir.Function, graph: Graph, lanes: int) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.graph, self.lanes = graph, lanes
        self.scalar = ir.FloatType() if graph.dtype.itemsize == 4 else ir.DoubleType()
        self.vector = ir.VectorType(self.scalar, lanes)
        self.values: dict[int, Any] = {}

    def element(self, address: Any, kind: ir.Type, index: Any) -> Any:
        pointer = self.builder.inttoptr(address, kind.as_pointer())
        return self.builder.gep(pointer, [_INT(index) if isinstance(index, int) else index])

    def splat(self, value: Any) -> Any:
        first = self.builder.insert_element(self.vector(None), value, _LANE_INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_LANE_INDEX, self.lanes)(None))

    def body(self, locate: Callable[[Stream], Any], sums: dict[int, Any]) -> None:
        """Emit the nodes, each load just before its use."""
        nodes = self.graph.live_nodes()
        loads = {node.detail: node for node in nodes if node.op == "load"}

        def value_of(node: Lanes) -> Any:
            if node.op == "constant":
                return self.vector([float(self.graph.dtype.type(node.detail))] * self.lanes)
            if node.index not in self.values:
                self.values[node.index] = self.builder.load(
                    locate(node.detail), align=self.graph.dtype.itemsize
                )
            return self.values[node.index]

        stored = {node.detail for node in nodes if node.op == "store"}
        last_use: dict[int, int] = {}
        for position, node in enumerate(schedule(nodes)):
            for argument in node.args:
                if argument.op == "load" and argument.detail not in stored:
                    if position - last_use.get(argument.index, position) > _RELOAD_AFTER:
                        del self.values[argument.index]
                    last_use[argument.index] = position
            args = [value_of(argument) for argument in node.args]
            if node.op == "store":
                if node.detail in loads:
                    value_of(loads[node.detail])
                self.builder.store(args[0], locate(node.detail), align=self.graph.dtype.itemsize)
            elif node.op == "total":
                total = sums[node.detail]
                addend = self.builder.fpext(args[0], ir.VectorType(ir.DoubleType(), self.lanes))
                self.builder.store(self.builder.fadd(self.builder.load(total), addend), total)
            else:
                self.values[node.index] = self.operation(node, args)

    def operation(self, node: Lanes, args: list[Any]) -> Any:
        builder, op = self.builder, node.op
        if op in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[op])(*args, flags=_FLAGS)
        if op in _LOGIC:
            return getattr(builder, _LOGIC[op])(*args)
        if op == "compare":
            return builder.fcmp_ordered(node.detail, *args)
        if op in ("min", "max"):
            return builder.select(builder.fcmp_ordered("<" if op == "min" else ">", *args), *args)
        if op in ("exponent", "power of two"):
            return self.exponent_bits(op, args[0])
        if op == "call":
            return self.call(node.detail, args)
        if op == "result":
            return builder.load(builder.gep(args[0], [_INT(node.detail)]))
        name = f"llvm.{op}.v{self.lanes}f{8 * self.graph.dtype.itemsize}"
        kind = ir.FunctionType(self.vector, [self.vector] * len(args))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    def exponent_bits(self, op: str, x: Any) -> Any:
        """Move between floor(log2 x) and 2**x. Adding 2**mantissa turns a small integer into its own bits."""
        builder, limits = self.builder, np.finfo(self.graph.dtype)
        integers = ir.VectorType(ir.IntType(limits.bits), self.lanes)
        shift = integers([int(limits.nmant)] * self.lanes)
        magic = self.vector([2.0**limits.nmant] * self.lanes)
        biased = self.vector([2.0**limits.nmant + limits.maxexp - 1] * self.lanes)
        if op == "exponent":
            field = builder.lshr(builder.bitcast(x, integers), shift)
            shifted = builder.or_(field, builder.bitcast(magic, integers))
            return builder.fsub(builder.bitcast(shifted, self.vector), biased)
        field = builder.bitcast(builder.fadd(x, biased), integers)
        return builder.bitcast(builder.shl(field, shift), self.vector)

    def call(self, callee: Graph, args: list[Any]) -> Any:
        builder = self.builder
        count = 1 + max(node.detail.plane for node in callee.nodes if node.op == "store")
        inputs, outputs = (cgutils.alloca_once(builder, self.vector, size) for size in (len(args), count))
        for index, argument in enumerate(args):
            builder.store(argument, builder.gep(inputs, [_INT(index)]))
        builder.call(self.subroutine(callee), [inputs, outputs])
        return outputs

    def subroutine(self, graph: Graph) -> ir.Function:
        module, name = self.builder.module, f"subroutine_{graph.digest}"
        if name not in module.globals:
            kind = ir.FunctionType(ir.VoidType(), [self.vector.as_pointer()] * 2)
            function = _private_function(module, kind, name)
            inner = _Emitter(function, graph, self.lanes)
            inner.body(lambda at: inner.builder.gep(function.args[at.row], [_INT(at.plane)]), {})
            inner.builder.ret_void()
        return module.globals[name]


def _private_function(module: ir.Module, kind: ir.FunctionType, name: str) -> ir.Function:
    function = ir.Function(module, kind, name)
    function.linkage = "internal"
    function.attributes.add("noinline")  # or Numba's wrapper would get a second copy to compile
    function.attributes.alignstack = 64  # or spilled registers would straddle cache lines
    return function


def define_loop(module: ir.Module, graph: Graph, lanes: int) -> ir.Function:
    """Define `loop(integers, parameters, totals)`, which takes addresses and runs from START to STOP."""
    function = _private_function(module, LOOP_TYPE, f"loop_{graph.digest}")
    function.linkage = "external"  # it is called by its address
    emitter = _Emitter(function, graph, lanes)
    builder, nodes = emitter.builder, graph.live_nodes()
    integers, parameters, totals = function.args

    def integer(index: int) -> Any:
        return builder.load(emitter.element(integers, _INT, index))

    pitch, line = integer(PITCH), integer(LINE)
    rows = {node.detail.row: None for node in nodes if node.op in ("load", "store")}
    rows = {row: integer(ROWS + row) for row in rows}
    wide = ir.VectorType(ir.DoubleType(), lanes)
    sums = {
        node.detail: cgutils.alloca_once_value(builder, wide(None)) for node in nodes if node.op == "total"
    }
    for node in nodes:
        if node.op == "parameter":
            number = builder.load(emitter.element(parameters, emitter.scalar, node.detail))
            emitter.values[node.index] = emitter.splat(number)

    with cgutils.for_range_slice(builder, integer(START), integer(STOP), _INT(lanes)) as (sample, _):

        def locate(at: Stream) -> Any:
            offset = builder.add(builder.mul(pitch, _INT(at.plane)), builder.mul(line, _INT(at.line)))
            first = emitter.element(rows[at.row], emitter.scalar, offset)
            pointer = builder.gep(builder.gep(first, [sample]), [_INT(at.column)])
            return builder.bitcast(pointer, emitter.vector.as_pointer())

        emitter.body(locate, sums)

    for index, partial in sums.items():
        target = emitter.element(totals, ir.DoubleType(), index)
        total = builder.load(target)
        for lane in range(lanes):
            total = builder.fadd(total, builder.extract_element(builder.load(partial), _LANE_INDEX(lane)))
        builder.store(total, target)
    builder.ret_void()
    return function

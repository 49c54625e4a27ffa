"""Compiled filters on a grid, for work that NumPy's temporaries would make slow."""

import ctypes
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ._basic import Scalar, Vector
from ._compile import compile_loop, lanes_of
from ._graph import Graph, Stream

Filter = Callable[..., Sequence[Scalar]]

_FARTHEST = 2  # steps
_Loop = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)  # a call through it releases the GIL


class Field(NamedTuple):
    """Some numbers per sample of a sheet, and the address at which those of the first sample are read."""

    planes: np.ndarray
    address: int


@functools.cache
def _compiled(function: Filter, sizes: tuple[int, ...], dtype: np.dtype) -> tuple[Callable[..., None], int]:
    graph = Graph(dtype)
    results = function(*(Vector(graph.load(Stream(row, k)) for k in range(n)) for row, n in enumerate(sizes)))
    for plane, value in enumerate(results):
        graph.store(Stream(len(sizes), plane), value)
    return _Loop(compile_loop(graph)), len(results)


class Sheet:
    """A grid (batch, *axes) laid out flat, with one sample of padding between its lines.

    The padding starts at 0, and filters run over it too.
    """

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._padded, self._dtype = (shape[0], *(length + 1 for length in shape[1:])), dtype
        self._strides = [math.prod(self._padded[k + 1 :]) * dtype.itemsize for k in range(len(shape))]
        lanes = lanes_of(dtype)
        sizes = math.prod(self._padded), _FARTHEST * math.prod(self._padded[2:])
        self._length, self._margin = (-(-size // lanes) * lanes for size in sizes)

    def _field(self, count: int) -> Field:
        planes = np.empty((count, self._length + 2 * self._margin), self._dtype)
        planes[:, : self._margin] = planes[:, -self._margin :] = 0
        return Field(planes, planes.ctypes.data + self._margin * self._dtype.itemsize)

    def put(self, *planes: np.ndarray) -> Field:
        field = self._field(len(planes))
        field.planes[...] = 0
        for target, plane in zip(self.view(field), planes):
            target[...] = plane
        return field

    def view(self, field: Field) -> np.ndarray:
        """The field as an array (planes, batch, *axes)."""
        padded = field.planes[:, self._margin :][:, : math.prod(self._padded)].reshape(-1, *self._padded)
        return padded[(slice(None),) * 2 + (slice(-1),) * (len(self._padded) - 1)]

    def shifted(self, field: Field, axis: int, step: int) -> Field:
        """What the sample up to two steps away holds. `axis` counts from the end."""
        return Field(field.planes, field.address + step * self._strides[axis])

    def map(self, function: Filter, *fields: Field) -> Field:
        """Apply `function`, which takes one `Vector` per field, to every sample."""
        loop, count = _compiled(function, tuple(len(field.planes) for field in fields), self._dtype)
        result = self._field(count)
        integers = (0, self._length, result.planes.shape[1], 0, *(f.address for f in (*fields, result)))
        loop((ctypes.c_int64 * len(integers))(*integers), None, None)
        return result

"""A box of the grid with a private copy of its state, laid out for the compiled loops.

The box has the axes (members, rows, columns) or (members, rows, lines, columns). In memory the members'
rows are stacked, each row holds one plane per quantity, and a plane holds the lines end to end. A sample
that is outside separates members and lines, so every neighbour is at a fixed distance and no loop has a
border case.
"""

from typing import NamedTuple

import numpy as np

from ..._grids.boxes import Box, within
from ...simd import LINE, PITCH, ROWS
from . import sweeps
from .kernels import COLUMN, RING, Kernels
from .spans import cells, grown, long_stretches, spans_of
from .sweeps import Rows

_CACHE_LINE = 64
_HOT_BYTES = 1 << 19  # of the state, which one iteration works on before the next takes its turn


class Contents(NamedTuple):
    """The state of a whole grid at the start: the fields of points, the data, weights and step scales.

    `extras` holds whatever else there is, each with its planes. All other planes start at 0.
    """

    points: list[np.ndarray]
    data: np.ndarray
    weights: np.ndarray
    step_scales: np.ndarray
    extras: list[tuple[slice, np.ndarray]]


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = int(np.prod(shape))
    memory = np.zeros(size + _CACHE_LINE // dtype.itemsize, dtype)
    skip = -memory.ctypes.data % _CACHE_LINE // dtype.itemsize
    return memory[skip : skip + size].reshape(shape)


class Block:
    """Holds the samples of `box`, and answers for those of `core`; the rest are ghosts of its neighbours'."""

    def __init__(self, kernels: Kernels, box: Box, core: Box, contents: Contents, levels: int) -> None:
        self.kernels, self.box, self.core = kernels, box, core
        self._shape = members, rows, *inner = contents.weights[box].shape
        self._line = inner[-1] + 1 if len(inner) == 2 else 0
        unit = _CACHE_LINE // kernels.dtype.itemsize
        self._left = -(-(self._line + 1) // unit) * unit
        self._width = inner[0] * max(self._line, 1)
        # An odd number of cache lines spreads the planes over all sets of the cache.
        pitch = (-(-(self._left + self._width + kernels.lanes + self._line + 1) // unit) | 1) * unit
        self._reach = kernels.planes.model.reach if kernels.planes.model.ndim > 1 else 0
        self._gap = gap = min(self._reach, 1)  # rows between members; signals read no other row
        self.state = _aligned_zeros(
            (members * (rows + gap) + gap, kernels.planes.count, pitch), kernels.dtype
        )
        self._ring = _aligned_zeros((3 * levels if gap else 1, 0, pitch), kernels.dtype)
        self._low = gap + core[1].start - box[1].start
        self._high = len(self.state) - gap - (box[1].stop - core[1].stop)
        self._integers = np.zeros(ROWS + RING + 2, np.int64)
        self._integers[PITCH], self._integers[LINE] = pitch, self._line
        self._owned = np.zeros(pitch, kernels.dtype)
        strip = within(core[2], box[2])
        self._owned[self._left :][strip.start * max(self._line, 1) : strip.stop * max(self._line, 1)] = 1
        self._load(contents)
        self._plan_spans()

    def _load(self, contents: Contents) -> None:
        planes, samples = self.kernels.planes, self.view(self.box)
        fields = [(planes.point(field), points) for field, points in enumerate(contents.points)]
        for where, points in [*fields, (planes.data, contents.data)]:
            part = points[(slice(None), *self.box)]
            # The padding gets one of the points, so that all lanes stay finite.
            self.state[:, where] = np.array([[plane.flat[0]] for plane in part])
            samples[where] = part
        for where, values in contents.extras:
            samples[where] = values[(slice(None), *self.box)]
        self.state[:, planes.factors] += self.state[:, planes.factors] == 0  # padding would divide 0 by 0
        samples[planes.weight] = contents.weights[self.box]
        samples[planes.step_scales] = contents.step_scales[(slice(None), *self.box)]
        for target, scale in zip(samples[planes.dual_scales], samples[planes.step_scales]):
            np.divide(scale > 0, np.maximum(scale, 1e-30), out=target)

    def _plan_spans(self) -> None:
        """The spans of the terms, the update and all other loops, which skip what lies outside."""
        kernels, lanes = self.kernels, self.kernels.lanes
        of_u, of_slopes = np.moveaxis(self.state[:, kernels.planes.step_scales], 1, 0)
        weights = self.state[:, kernels.planes.weight]
        active, special = cells(of_u > 0, lanes), (of_u != 1) | (of_slopes != 1)
        near_special = cells(self._around(special), lanes)
        weighted = cells(special | (weights != 1), lanes)
        # Where a row has no terms but its neighbours gather, an earlier row's gradients must be erased.
        gathered = grown(active, [1] + [self._line // lanes + 1] * (self._line > 0), self._reach > 0)
        stale = gathered & active.any(axis=0)
        terms = np.where(active, COLUMN.terms, stale * COLUMN.erase)
        terms[long_stretches(~near_special)] = COLUMN.plain_terms
        update = np.where(long_stretches(~weighted), COLUMN.plain_update, active * COLUMN.update)
        self._loops = terms.astype(np.int8), update.astype(np.int8)
        self._spans = [spans_of(loops, lanes) for loops in (terms, update, active * COLUMN.last)]

    def _around(self, flags: np.ndarray) -> np.ndarray:
        return grown(flags, [1, self._line] if self._line else [1], self._reach > 0)

    def plan_mixed_cells(self) -> np.ndarray:
        """Follow the state's marks. Return how many cells of the core are marked, and how many it has."""
        planes, lanes = self.kernels.planes, self.kernels.lanes
        marked, inside = self.state[:, planes.marks.start] > 0, self.state[:, planes.step_scales.start] > 0
        mixed = (marked, COLUMN.mixed_terms), (self._around(marked), COLUMN.mixed_update)
        for k, (flags, loop) in enumerate(mixed):
            self._spans[k] = spans_of(np.where(cells(flags & inside, lanes), loop, self._loops[k]), lanes)
        owned = [flags[self._low : self._high] & (self._owned > 0) for flags in (marked, inside)]
        return np.array([np.count_nonzero(cells(flags, lanes)) for flags in owned])

    def view(self, part: Box) -> np.ndarray:
        """The state of a part of the box, as a writable array (planes, members, rows, ...)."""
        members, rows, *inner = self._shape
        samples = self.state[self._gap :, :, self._left : self._left + self._width]
        lines = [inner[0], -1] if self._line else [-1]
        samples = samples.reshape(members, rows + self._gap, samples.shape[1], *lines)[
            :, :rows, ..., : inner[-1]
        ]
        return np.moveaxis(samples, 2, 0)[(slice(None), *map(within, part, self.box))]

    def iterate(self, steps: np.ndarray, loops: np.ndarray, ring_planes: int) -> None:
        if self._ring.shape[1] < ring_planes:
            self._ring = _aligned_zeros((len(self._ring), ring_planes, self.state.shape[2]), self.state.dtype)
        height = max(_HOT_BYTES // self.state.strides[0], 1) if self._reach else 1
        rows = self._low, self._high, self._reach, height
        state, ring = Rows.of(self.state), Rows.of(self._ring)
        sweeps.iterate(state, ring, *self._spans, *rows, Rows.of(steps), loops, self._integers)

    def apply(self, loop: int, parameters: np.ndarray) -> None:
        """Run a loop that reads and writes the state alone over all rows."""
        self._total(loop, self._gap, parameters, Rows(0, 0, len(self.state) - 2 * self._gap))

    def _total(self, loop: int, low: int, parameters: np.ndarray, totals: Rows) -> None:
        state, loops = Rows.of(self.state), np.full(len(COLUMN), loop)
        sweeps.total(state, self._spans[-1], loops, low, parameters.ctypes.data, totals, self._integers)

    def measure(self, loop: int, steps: np.ndarray) -> np.ndarray:
        """The totals of the measuring loop for each row of the core, as (members, rows, 2)."""
        totals = np.zeros((self._high - self._low + self._gap, 2))
        self._integers[ROWS + RING] = self._owned.ctypes.data
        self._total(loop, self._low, steps, Rows.of(totals[: self._high - self._low]))
        return totals.reshape(self._shape[0], -1, 2)[:, : self.core[1].stop - self.core[1].start]

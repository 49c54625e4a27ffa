"""A box of the grid with a private copy of its state, laid out for the compiled loops.

The box has the axes (members, rows, columns) or (members, rows, lines, columns). In memory the members'
rows are stacked, each row holds one plane per quantity, and a plane holds the lines end to end. A sample
that is outside separates members and lines, so every neighbour is at a fixed distance and no loop has a border case.
"""

import numpy as np

from . import sweeps
from .kernels import Kernels
from .threads import within

Box = tuple[slice, ...]

_CACHE_LINE = 64


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = int(np.prod(shape))
    memory = np.zeros(size + _CACHE_LINE // dtype.itemsize, dtype)
    skip = -memory.ctypes.data % _CACHE_LINE // dtype.itemsize
    return memory[skip : skip + size].reshape(shape)


def _runs(inside: np.ndarray, lanes: int) -> tuple[np.ndarray, np.ndarray]:
    """Cover the True entries of each row with whole vectors, none of them twice."""
    pitch = inside.shape[1]
    flat = inside.ravel()
    starts, stops = (np.flatnonzero(flat[1:] != flat[:-1]) + 1).reshape(-1, 2).T
    apart = (starts[1:] - stops[:-1] >= lanes) | (starts[1:] // pitch != starts[:-1] // pitch)
    starts, stops = starts[np.r_[True, apart]], stops[np.r_[apart, True]]
    rows, columns = np.divmod(starts, pitch)
    runs = np.column_stack([columns, columns - (starts - stops) // lanes * lanes])
    return np.searchsorted(rows, np.arange(len(inside) + 1)), runs


def _hulls(first_run: np.ndarray, runs: np.ndarray, margin: int, pitch: int) -> np.ndarray:
    """Per row, the span from which its own samples and those of the adjacent rows gather."""
    filled = np.flatnonzero(np.diff(first_run))
    hulls = np.tile([pitch, 0], (len(first_run) - 1, 1))
    for row in (filled - 1, filled, filled + 1):
        hulls[row, 0] = np.minimum(hulls[row, 0], runs[first_run[filled], 0] - margin)
        hulls[row, 1] = np.maximum(hulls[row, 1], runs[first_run[filled + 1] - 1, 1] + margin)
    return hulls


class Block:
    """Holds the samples of `box`, and answers for those of `core`; the rest are ghosts of its neighbours'."""

    def __init__(self, kernels: Kernels, box: Box, core: Box, inside: np.ndarray, levels: int) -> None:
        self.kernels, self.box, self.core = kernels, box, core
        self._shape = members, rows, *inner = inside[box].shape
        self._line = inner[-1] + 1 if len(inner) == 2 else 0
        unit = _CACHE_LINE // kernels.dtype.itemsize
        self._left = -(-(self._line + 1) // unit) * unit
        self._width = inner[0] * max(self._line, 1)
        # An odd number of cache lines spreads the planes over all sets of the cache.
        pitch = (-(-(self._left + self._width + kernels.lanes + self._line + 1) // unit) | 1) * unit
        self.state = _aligned_zeros((members * (rows + 1) + 1, kernels.planes.count, pitch), kernels.dtype)
        self._ring = _aligned_zeros((levels, 3, kernels.ring_planes, pitch), kernels.dtype)
        self._reach = kernels.planes.model.reach if kernels.planes.model.ndim > 1 else 0
        self._low = 1 + core[1].start - box[1].start
        self._high = len(self.state) - 1 - (box[1].stop - core[1].stop)

        active = np.zeros((len(self.state), 1, pitch), bool)
        self._grid(active)[0] = inside[box]
        self._first_run, self._runs = _runs(active[:, 0], kernels.lanes)
        self._hulls = _hulls(self._first_run, self._runs, self._line + 1, pitch)
        self._owned = np.zeros(pitch, kernels.dtype)
        strip = within(core[2], box[2])
        self._owned[self._left :][strip.start * max(self._line, 1) : strip.stop * max(self._line, 1)] = 1

    def _grid(self, stacked: np.ndarray) -> np.ndarray:
        members, rows, *inner = self._shape
        samples = stacked[1:, :, self._left : self._left + self._width]
        samples = samples.reshape(
            members, rows + 1, stacked.shape[1], *([inner[0], -1] if self._line else [-1])
        )
        return np.moveaxis(samples[:, :rows, ..., : inner[-1]], 2, 0)

    def view(self, part: Box) -> np.ndarray:
        """The state of a part of the box, as a writable array (planes, members, rows, ...)."""
        return self._grid(self.state)[(slice(None), *map(within, part, self.box))]

    def put(self, planes: slice, points: np.ndarray) -> None:
        """Copy a field of the whole grid in. The padding gets one of its points, so that all lanes stay finite."""
        part = points[(slice(None), *self.box)]
        self.state[:, planes] = part[(slice(None), *[0] * (part.ndim - 1))][:, None]
        self.view(self.box)[planes] = part

    def iterate(self, steps: np.ndarray) -> None:
        rows = self._first_run, self._runs, self._hulls, self._line, self._low, self._high, self._reach
        sweeps.iterate(self.kernels.terms, self.kernels.update, self.state, self._ring, *rows, steps)

    def measure(self, steps: np.ndarray) -> np.ndarray:
        """The totals of the measuring loop for each row of the core, as (members, rows, 2)."""
        totals = np.zeros((self._high - self._low + 1, 2))
        columns = self._owned, self._first_run, self._runs, self._line
        sweeps.total(self.kernels.measure, self.state, *columns, steps, self._low, totals[:-1])
        return totals.reshape(self._shape[0], -1, 2)[:, :-1]

"""Cells of a grid (batch, *coupled axes), over which local statistics are taken."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._grids.boxes import Box, pieces
from .._grids.neighbours import connected_regions
from .._solvers import Map

SIDE = {1: 16, 2: 8, 3: 4}  # of a cell, by the number of coupled axes
NEIGHBOURS = {1: 4, 2: 1, 3: 1}  # the cells each way that make a neighbourhood


class Lattice:
    """Cells begin at multiples of their side in the whole array, so that tiles agree on them.

    `inside` is the grid's domain, and `origin` its place in that array. An array of cells holds NaN where
    nothing is known. `run` maps a function over items, on the solve's threads.
    """

    def __init__(self, inside: np.ndarray, run: Map, origin: Sequence[int] | None = None) -> None:
        grid, self.ndim, self.run = inside.shape, inside.ndim - 1, run
        self.inside, self.origin, self.side = inside, tuple(origin or (0,) * self.ndim), SIDE[self.ndim]
        skips = [start % self.side for start in self.origin]
        self.shape = grid[0], *(-(-(skip + length) // self.side) for skip, length in zip(skips, grid[1:]))
        self._box = slice(None), *(slice(skip, skip + length) for skip, length in zip(skips, grid[1:]))

    @functools.cached_property
    def regions(self) -> np.ndarray | None:
        """For each sample, the number of its connected part of the domain. None if nothing is cut out."""
        return None if self.inside.all() else connected_regions(self.inside)[0]

    @functools.cached_property
    def _cell_regions(self) -> np.ndarray | None:
        return None if self.regions is None else self.gather(self.regions[None]).max(axis=-1)

    def within(self, inside: np.ndarray) -> "Lattice":
        """The same cells, on another domain."""
        return Lattice(inside, self.run, self.origin)

    def fill(self, result: np.ndarray, function: Callable[[Box], np.ndarray], reach: int = 0) -> np.ndarray:
        """Fill an array (..., *grid) from a filter of this reach, in boxes of rows that stay in the cache."""
        planes = (slice(None),) * (result.ndim - self.inside.ndim)

        def fill_piece(piece: tuple[Box, ...]) -> None:
            part, surroundings, centre = piece
            result[planes + part] = function(surroundings)[planes + centre]

        self.run(fill_piece, pieces(self.inside.shape, reach))
        return result

    def cell_of(self, places: np.ndarray) -> np.ndarray:
        """The flat indices of the cells that hold these flat indices of samples."""
        member, *indices = np.unravel_index(places, self.inside.shape)
        cells = ((index + part.start) // self.side for index, part in zip(indices, self._box[1:]))
        return np.ravel_multi_index((member, *cells), self.shape)

    def pick(self, cells: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """From (..., *cells), the values at the `chosen` samples. That mask may omit the batch's end."""
        return cells.reshape(*cells.shape[: -len(self.shape)], -1)[..., self.cell_of(np.flatnonzero(chosen))]

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Planes (n, *grid) as (*cells, n * samples of a cell), with zeros beyond the grid."""
        shape = len(values), self.shape[0], *(count * self.side for count in self.shape[1:])
        if values.shape != shape:
            padded = np.zeros(shape, values.dtype)
            padded[:, *self._box] = values
            values = padded
        # The samples of a cell along the last axis move as one item, which is several times as quick.
        rows = np.ascontiguousarray(values).view(f"V{self.side * values.itemsize}")
        split = rows.reshape(*shape[:2], *(n for count in self.shape[1:-1] for n in (count, self.side)), -1)
        order = 1, *range(2, split.ndim, 2), 0, *range(3, split.ndim, 2)
        return np.ascontiguousarray(split.transpose(order)).reshape(*self.shape, -1).view(values.dtype)

    def means(self, values: np.ndarray, counted: np.ndarray | None = None) -> np.ndarray:
        """Over the `counted` samples of each cell, by default all."""
        counted = np.ones(values.shape, bool) if counted is None else counted
        planes = values * counted, counted
        sums, counts = (np.einsum("...i->...", self.gather(x[None]), dtype=float) for x in planes)
        return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)

    def _cropped(self, cells: np.ndarray, box: Box | None) -> tuple[np.ndarray, Box]:
        """The cells in and beside a box of rows, and the place of its samples in those."""
        if box is None:
            return cells, self._box
        start, stop = (end + self._box[1].start for end in (box[1].start, box[1].stop))
        first = max(start // self.side - 1, 0)
        rows = slice(start - first * self.side, stop - first * self.side)
        return cells[box[0], first : stop // self.side + 2], (slice(None), rows, *self._box[2:])

    def spread(self, cells: np.ndarray, box: Box | None = None) -> np.ndarray:
        """Each sample, or each in a box of `fill`, gets the value of its cell."""
        cells, box = self._cropped(cells, box)
        for axis in range(self.ndim, 0, -1):
            cells = np.repeat(cells, self.side, axis)
        return cells[box]

    def interpolate(self, cells: np.ndarray, box: Box | None = None) -> np.ndarray:
        """As `spread`, with a linear blend of the values at the nearest cells' centres."""
        cells, box = self._cropped(cells, box)
        for axis in range(self.ndim, 0, -1):
            part, last = box[axis], cells.shape[axis] - 1
            places = np.clip((np.arange(part.start, part.stop) + 0.5) / self.side - 0.5, 0, last)
            below = places.astype(int)
            share = (places - below).astype(cells.dtype).reshape(-1, *[1] * (self.ndim - axis))
            rise = np.diff(cells, axis=axis, append=cells.take([last], axis))
            cells = cells.take(below, axis) + rise.take(below, axis) * share
        return cells

    def around(self, cells: np.ndarray, reach: int | None = None) -> np.ndarray:
        """Each cell's value and those of its neighbours, along a new last axis; NaN beyond a cut.

        `cells` may have axes before those of the lattice.
        """
        reach, axes = reach or NEIGHBOURS[self.ndim], tuple(range(-self.ndim, 0))

        def views(values: np.ndarray, beyond: float) -> np.ndarray:
            widths = [(0, 0)] * (values.ndim - self.ndim) + [(reach, reach)] * self.ndim
            padded = np.pad(values, widths, constant_values=beyond)
            return sliding_window_view(padded, [2 * reach + 1] * self.ndim, axes).reshape(*values.shape, -1)

        if (regions := self._cell_regions) is None:
            return views(cells, np.nan)
        return np.where(views(regions, 0) == regions[..., None], views(cells, np.nan), np.nan)


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Along the last axis, without the NaNs. It is many times as quick as `np.nanquantile`."""
    ordered = np.sort(values)
    ranks = share * np.maximum(np.count_nonzero(ordered == ordered, axis=-1, keepdims=True) - 1, 0)
    below, above = (np.take_along_axis(ordered, k.astype(int), -1) for k in (np.floor(ranks), np.ceil(ranks)))
    return (below + (above - below) * (ranks % 1))[..., 0]

"""The state of a whole problem, cut into blocks for threads and caches.

A sample's update reads only its neighbours, so a block with ghost samples can run several iterations alone
and still match the uncut grid bit for bit.
"""

import itertools
import math

import numpy as np

from .block import Block, Box
from .kernels import Kernels
from .threads import Map, cuts, widened

import os

_STRIP = {1: 4096, 2: int(os.environ.get("STRIP", 1280)), 3: 8192}  # samples in a row of a block
_CACHE_BYTES = int(os.environ.get("CB", 2 << 20))  # for the rows that the iterations of one pass share
_OPERATIONS_PER_SECOND = 2e10  # in single precision, roughly
_LONGEST_CALL = 0.25  # seconds, since Ctrl-C cannot interrupt compiled code
_SHORTEST_SHARE = 2e-4  # seconds; handing less to a thread costs more than it saves


class Grid:
    def __init__(self, kernels: Kernels, inside: np.ndarray, workers: int, run: Map) -> None:
        model = kernels.planes.model
        self.kernels, self._map, self._workers = kernels, run, workers
        self._signals = model.ndim == 1
        inside = self._boxed(inside)
        self._shape = members, rows, length, *lines = inside.shape
        line = math.prod(lines)
        self._strips = cuts(length, min(-(-length * line // _STRIP[model.ndim]), length // 32))
        width = line * length // len(self._strips)
        seconds = kernels.operations * kernels.dtype.itemsize / 4 / _OPERATIONS_PER_SECOND

        # Ghost columns decide how sums are grouped, so `depth` must not depend on the number of workers.
        light = kernels.operations < 400
        self._depth = {1: 32, 2: 10 if light else 4, 3: 1}[model.ndim]
        row_bytes = (2 * kernels.planes.count + 3 * kernels.ring_planes) * width * kernels.dtype.itemsize
        levels = 1 if self._signals else max(1, min(_CACHE_BYTES // row_bytes, self._depth))
        levels = -(-self._depth // -(-self._depth // levels))
        ghosts = (self._depth + 1) * model.reach

        round_seconds = seconds * self._depth * np.count_nonzero(inside)
        self._workers = max(1, min(workers, int(round_seconds / _SHORTEST_SHARE)))
        blocks = self._workers * math.ceil(round_seconds / self._workers / _LONGEST_CALL)
        parts = -(-blocks // len(self._strips))
        if len(self._strips) * parts < 8 * self._workers:
            parts = (
                math.lcm(len(self._strips), self._workers)
                // len(self._strips)
                * -(-parts // (self._workers // math.gcd(len(self._strips), self._workers)))
            )
        row_ghosts = 0 if self._signals else ghosts
        bands = _balanced(inside, min(-(-parts // members), rows // max(2 * row_ghosts, 1)))
        axes = [cuts(members, parts), bands, self._strips, *([slice(0, n)] for n in lines)]

        def build(position: tuple[int, ...]) -> Block | None:
            core = tuple(axis[k] for axis, k in zip(axes, position))
            box = tuple(map(widened, core, (0, row_ghosts, ghosts, 0), inside.shape))
            return Block(kernels, box, core, inside, levels) if inside[core].any() else None

        positions = list(itertools.product(*(range(len(axis)) for axis in axes)))
        placed = {at: block for at, block in zip(positions, run(build, positions)) if block is not None}
        self._blocks = list(placed.values())
        self._copies = _ghost_copies(placed, slice(kernels.planes.data.start))
        if len(self._blocks) == 1:
            self._depth = (
                max(self._depth, int(_LONGEST_CALL / round_seconds * self._depth))
                if self._blocks[0].box == self._blocks[0].core
                else self._depth
            )
        # Threads take several short blocks at a time.
        shares = max(self._workers, math.ceil(round_seconds / _LONGEST_CALL / self._workers) * self._workers)
        self._shares = [self._blocks[part] for part in cuts(len(self._blocks), shares)]

    def _boxed(self, array: np.ndarray, axis: int = 0) -> np.ndarray:
        """A batch of signals is one member whose rows do not touch."""
        return np.expand_dims(array, axis) if self._signals else array

    def put_points(self, planes: slice, points: np.ndarray) -> None:
        self._map(lambda block: block.put(planes, self._boxed(points, 1)), self._blocks)

    def put_values(self, plane: int, values: np.ndarray) -> None:
        self._map(
            lambda block: np.copyto(block.view(block.box)[plane], self._boxed(values)[block.box]),
            self._blocks,
        )

    def get_points(self, planes: slice, out: np.ndarray) -> None:
        """Copy a field into `out`, except where a whole block is outside."""
        for block in self._blocks:
            self._boxed(out, 1)[(slice(None), *block.core)] = block.view(block.core)[planes]

    def iterate(self, steps: np.ndarray) -> None:
        """Run one iteration per row of `steps`."""
        for begin in range(0, len(steps), self._depth):
            part = steps[begin : begin + self._depth]
            self._map(lambda share, part=part: [block.iterate(part) for block in share], self._shares)  # type: ignore[misc]
            for target, source in self._copies:
                target[...] = source

    def measure(self, steps: np.ndarray) -> np.ndarray:
        """The energy and the slack, summed in an order that no number of workers changes."""
        totals = np.zeros((len(self._strips), *self._shape[:2], 2))
        starts = {strip.start: index for index, strip in enumerate(self._strips)}

        def add(share: list[Block]) -> None:
            for block in share:
                totals[starts[block.core[2].start]][block.core[:2]] = block.measure(steps)

        self._map(add, self._shares)
        return totals.reshape(-1, 2).sum(axis=0)


def _balanced(inside: np.ndarray, parts: int) -> list[slice]:
    """Bands of rows with nearly equal numbers of samples inside."""
    rows = inside.shape[1]
    if parts < 2:
        return [slice(0, rows)]
    load = np.cumsum(np.count_nonzero(inside, axis=(0, *range(2, inside.ndim))))
    edges = np.searchsorted(load, load[-1] * np.arange(1, parts) / parts) + 1
    return [slice(a, b) for a, b in itertools.pairwise(sorted({0, *edges.tolist(), rows}))]


def _overlap(a: Box, b: Box) -> Box | None:
    box = tuple(slice(max(i.start, j.start), min(i.stop, j.stop)) for i, j in zip(a, b))
    return box if all(part.start < part.stop for part in box) else None


def _ghost_copies(blocks: dict[tuple[int, ...], Block], planes: slice) -> list[tuple[np.ndarray, np.ndarray]]:
    """Pairs of views: the ghosts of one block, and the same samples in the block that owns them."""
    bands = {at[1]: block.core[1] for at, block in blocks.items()}
    copies = []
    for (member, _, strip, *rest), block in blocks.items():
        near = [band for band, rows in bands.items() if _overlap((rows,), block.box[1:2])]
        for band, step in itertools.product(near, (-1, 0, 1)):
            owner = blocks.get((member, band, strip + step, *rest), block)
            shared = _overlap(block.box, owner.core)
            if owner is not block and shared:
                copies.append((block.view(shared)[planes], owner.view(shared)[planes]))
    return copies

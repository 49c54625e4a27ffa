"""The state of a whole problem, cut into blocks for threads and caches.

A sample's update reads only its neighbours, so a block with ghost samples can run several iterations alone
and still match the uncut grid bit for bit.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._grids.boxes import Box, cuts, widened
from . import flat_steps
from .block import Block, Contents
from .kernels import Kernels, exact_iteration, measure
from .threads import Map

_STRIP = {1: 4096, 2: 1280, 3: 8192}  # the most samples in a row of a block
_LIGHT = 400  # operations; below this, moving the state takes about as long as the arithmetic
_OPERATIONS_PER_SECOND = 2e10  # in single precision, roughly
_LONGEST_CALL = 0.25  # seconds, since Ctrl-C cannot interrupt compiled code
_SHORTEST_SHARE = 2e-4  # seconds; handing less to a thread costs more than it saves


def _depth(kernels: Kernels) -> int:
    """The iterations between two exchanges of ghosts.

    Ghost columns decide how sums are grouped, so this must not depend on the number of workers.
    """
    return {1: 32, 2: 20 if kernels.operations < _LIGHT else 5, 3: 1}[kernels.planes.model.ndim]


class Grid:
    def __init__(self, kernels: Kernels, contents: Contents, workers: int, mapper: Map) -> None:
        model = kernels.planes.model
        self.kernels, self._map, self._signals = kernels, mapper, model.ndim == 1
        contents = Contents(
            [self._boxed(points, 1) for points in contents.points],
            self._boxed(contents.data, 1),
            self._boxed(contents.weights),
            self._boxed(contents.step_scales, 1),
            [(where, self._boxed(values, 1)) for where, values in contents.extras],
        )
        inside = contents.step_scales[0] > 0
        self._shape = members, rows, length, *lines = inside.shape
        self._strips = cuts(length, min(-(-length * math.prod(lines) // _STRIP[model.ndim]), length // 32))
        self._depth = depth = _depth(kernels)
        ghosts = (depth + 1) * model.reach
        row_ghosts = 0 if self._signals else ghosts

        operations = kernels.operations * kernels.dtype.itemsize / 4 * np.count_nonzero(inside)
        seconds = depth * operations / _OPERATIONS_PER_SECOND
        workers = max(1, min(workers, int(seconds / _SHORTEST_SHARE)))
        shares = workers * math.ceil(seconds / workers / _LONGEST_CALL)
        parts = -(-shares // len(self._strips))
        while (count := parts * len(self._strips)) % workers and count < 8 * workers:
            parts += 1
        bands = _balanced(inside, min(-(-parts // members), rows // max(2 * row_ghosts, 1)))
        axes = [cuts(members, parts), bands, self._strips, *([slice(0, n)] for n in lines)]

        def build(position: tuple[int, ...]) -> Block | None:
            core = tuple(axis[k] for axis, k in zip(axes, position))
            box = tuple(map(widened, core, (0, row_ghosts, ghosts, 0), inside.shape))
            return Block(kernels, box, core, contents, depth) if inside[core].any() else None

        positions = list(itertools.product(*(range(len(axis)) for axis in axes)))
        placed = {at: block for at, block in zip(positions, mapper(build, positions)) if block is not None}
        self._blocks = list(placed.values())
        self._shares = [self._blocks[part] for part in cuts(len(self._blocks), shares)]
        self._copies = _ghost_copies(placed, slice(kernels.planes.data.start))
        if all(block.box == block.core for block in self._blocks):  # no ghosts, so no need to meet often
            self._depth *= max(1, int(_LONGEST_CALL * len(self._shares) / seconds))

    def _boxed(self, array: np.ndarray, axis: int = 0) -> np.ndarray:
        """A batch of signals is one member whose rows do not touch."""
        return np.expand_dims(array, axis) if self._signals else array

    def _each_block(self, function: Callable[[Block], object]) -> None:
        self._map(lambda share: [function(block) for block in share], self._shares)

    def read(self, planes: slice, out: np.ndarray) -> np.ndarray:
        """Copy these planes into `out`, except where a whole block is outside, and return it."""
        boxed = self._boxed(out, 1)
        self._each_block(
            lambda block: np.copyto(boxed[(slice(None), *block.core)], block.view(block.core)[planes])
        )
        return out

    def remember(self, planes: slice) -> Callable[[], None]:
        """Copy these planes, and return a function that puts them back."""
        saved = {block: block.state[:, planes].copy() for block in self._blocks}
        return lambda: self._each_block(lambda block: np.copyto(block.state[:, planes], saved.pop(block)))

    def _exchange_ghosts(self) -> None:
        for target, source in self._copies:
            target[...] = source

    def apply(self, trace: Callable[..., None], parameters: np.ndarray) -> None:
        """Run the loop that `trace` describes once over every sample."""
        loop = self.kernels.loop(trace)
        self._each_block(lambda block: block.apply(loop, parameters))
        self._exchange_ghosts()

    def _loops(self, count: int, mismatch: float) -> tuple[np.ndarray, int]:
        if mismatch and self.kernels.planes.flat_steps:
            self.apply(flat_steps.mark, np.array([mismatch], self.kernels.dtype))
            marked, cells = sum(self._map(Block.plan_mixed_cells, self._blocks), np.zeros(2))
            if flat_steps.cycles_pay(self.kernels, marked / cells):
                return flat_steps.cycles(self.kernels, count, marked / cells)
        exact, ring_planes = self.kernels.iteration(exact_iteration, with_plain=True)
        return np.tile(exact, (count, 1)), ring_planes

    def iterate(self, steps: np.ndarray, mismatch: float = 0.0) -> Iterator[int]:
        """Run one iteration per row of `steps`, in short rounds, and yield how many each round did.

        Flat steps serve where their error is below `mismatch`.
        """
        loops, ring_planes = self._loops(len(steps), mismatch)
        for begin in range(0, len(steps), self._depth):
            rows = slice(begin, begin + self._depth)
            self._each_block(
                functools.partial(
                    Block.iterate, steps=steps[rows], loops=loops[rows], ring_planes=ring_planes
                )
            )
            self._exchange_ghosts()
            yield min(self._depth, len(steps) - begin)

    def measure(self, steps: np.ndarray) -> np.ndarray:
        """The energy and the slack, summed in an order that no number of workers changes."""
        totals = np.zeros((len(self._strips), *self._shape[:2], 2))
        starts = {strip.start: index for index, strip in enumerate(self._strips)}

        loop = self.kernels.loop(measure)

        def add(block: Block) -> None:
            totals[starts[block.core[2].start]][block.core[:2]] = block.measure(loop, steps)

        self._each_block(add)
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

"""A large array in memory, refined in tiles.

The default has many steps around the solver. In tiles they all use every core, and their memory is bounded.
A given objective is always minimised whole.
"""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._estimation.samples import Samples
from .._grids.boxes import Box, cuts, doubled, with_halo, within
from .._problem.execute import Result, execute
from .._problem.plan import Plan
from .._progress import progress_bar
from .._solvers import Stop, thread_map
from .halo import halo_for

# The longest side of a tile, by the number of coupled axes. In volumes the halos would double the work.
_SIDE = {1: 1 << 18, 2: 768}
_LARGEST_WHOLE = 3  # tiles' worth of samples


def _cores(grid: tuple[int, ...], plan: Plan) -> list[Box]:
    """They follow from the shape alone, so the result does not depend on the workers."""
    options, side = plan.options, _SIDE.get(len(plan.options.coupled), 0)
    size = side ** len(options.coupled)
    is_local = plan.mix and options.default_tol and not options.inpaint
    if not (is_local and 0 < _LARGEST_WHOLE * size < math.prod(grid)):
        return []
    batch = [axis for axis in reversed(range(len(grid))) if axis not in options.coupled]
    smallest = [1 if axis in batch else side for axis in range(len(grid))]
    tile = doubled(smallest, grid, (options.coupled, batch), size // 2)
    return list(itertools.product(*(cuts(length, -(-length // most)) for length, most in zip(grid, tile))))


def execute_in_tiles(data: np.ndarray, samples: Samples, plan: Plan, **how: Any) -> Result:
    """As `execute`. The energy of tiles is an estimate: each counts by the share of its data that it owns."""
    grid, options = samples.status.shape, plan.options
    if not (cores := _cores(grid, plan)):
        return execute(data, samples, plan, **how)
    each = replace(plan, options=replace(options, workers=-(-options.workers // len(cores)), progress=False))
    boxes = [with_halo(core, halo_for(plan), options.coupled, grid) for core in cores]
    centres = [tuple(map(within, core, box)) for core, box in zip(cores, boxes)]
    bar = progress_bar(total=len(cores), unit="tile", disable=not options.progress)
    with bar, thread_map(options.workers) as run:

        def solve(box: Box) -> Result:
            result = execute(data[box], samples.crop(box), each, origin=[part.start for part in box], **how)
            bar.update()
            return result

        tiles: list[Result] = run(solve, boxes)

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        shape, kind = grid + parts[0].shape[len(grid) :], np.ma if np.ma.isMaskedArray(parts[0]) else np
        whole: np.ndarray = kind.zeros(shape, parts[0].dtype)
        for core, centre, part in zip(cores, centres, parts):
            whole[core] = part[centre]
        return whole

    solutions = [tile.solution for tile in tiles]
    owned = [tile.known[centre].sum() / max(tile.known.sum(), 1) for tile, centre in zip(tiles, centres)]
    names = "bad", "inpainted", "outliers", "known", "moved"
    arrays = {name: joined([getattr(tile, name) for tile in tiles]) for name in names}
    solution = replace(
        max(solutions, key=lambda own: (own.stop == Stop.MAX_ITER.value, not own.converged, own.iterations)),
        u=joined([own.u for own in solutions]),
        y=tuple(joined(list(parts)) for parts in zip(*(own.y for own in solutions))),
        weights=joined([own.weights for own in solutions]),
        energy=math.fsum(share * own.energy for share, own in zip(owned, solutions)),
        inpainted=int(np.count_nonzero(arrays["inpainted"])),
        outliers=int(np.count_nonzero(arrays["outliers"])),
    )
    return Result(solution, **arrays)

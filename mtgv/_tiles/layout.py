"""The size and place of tiles. They follow from the array's shape and type, never from its chunks."""

import math
from collections.abc import Sequence

from .._grids.boxes import doubled
from .._machine import require_memory
from .._problem.execute import bytes_per_sample
from .halo import usual_halo, widest_halo
from .source import Source

_TILE_BYTES = 1 << 28  # the memory of one solve, so that a machine with 1 GB a core can use them all
_TILE_SAMPLES = {1: 1 << 18, 2: 1 << 20, 3: 1 << 21}  # larger tiles save little, and leave cores idle
_BYTES_PER_TILE = 40_000  # of dask's graph, measured on images with a chunk per tile
_HALOS_PER_SIDE = 4  # in a smaller tile most of the work would go into the halo


def tile_shape(source: Source, side: int | None = None) -> tuple[int, ...]:
    """Powers of two, as chunks tend to be; or `side` along each coupled axis. Small images share a tile."""
    grid, options = source.grid, source.options
    cost = bytes_per_sample(source.manifold, source.point_shape, source.data.dtype, options)
    most = min(_TILE_SAMPLES[len(options.coupled)], _TILE_BYTES / cost)
    halo = widest_halo(options)
    least = 2 ** math.ceil(math.log2(_HALOS_PER_SIDE * usual_halo(options)))
    smallest = [(side or least) if axis in options.coupled else 1 for axis in range(len(grid))]
    batch = [axis for axis in reversed(range(len(grid))) if axis not in options.coupled]
    tile = doubled(smallest, grid, (() if side else options.coupled[::-1], batch), int(most // 2) + 1)
    if side or options.halo:
        extent = [size + 2 * halo * (axis in options.coupled) for axis, size in enumerate(tile)]
        if (size := cost * math.prod(map(min, extent, grid))) > _TILE_BYTES:
            remedy = "choose a smaller halo, or smaller --chunks on the command line"
            require_memory(size, "one tile with its halo", remedy)
    return tile


def tile_sizes(grid: Sequence[int], tile: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """Along each axis, the lengths of the tiles. A sliver at the end joins its neighbour."""
    sizes = []
    for length, side in zip(grid, tile):
        count = max(1, -(-(length - side // 8) // side))
        sizes.append((side,) * (count - 1) + (length - side * (count - 1),))
    return tuple(sizes)


def require_graph(tiles: int, remedy: str = "choose larger --chunks, or denoise it in parts") -> None:
    """Refuse so many tiles that their mere list would not fit in memory."""
    require_memory(_BYTES_PER_TILE * tiles, "the list of this array's tiles", remedy)


def count_tiles(grid: Sequence[int], tile: Sequence[int]) -> int:
    return math.prod(map(len, tile_sizes(grid, tile)))

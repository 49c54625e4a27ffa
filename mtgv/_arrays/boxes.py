"""The shapes of windows, tiles and blocks."""

import math
from collections.abc import Iterable, Sequence


def doubled(
    box: Sequence[int], grid: Sequence[int], groups: Iterable[Sequence[int]], size: int
) -> tuple[int, ...]:
    """`box` with its shortest side doubled until it covers `size` samples of `grid`.

    Only one group of axes grows at a time, and the next once those span the grid. Ties go to the axis named
    first. A side may end up longer than the grid's.
    """
    sides = list(box)
    for axes in groups:
        while math.prod(map(min, sides, grid)) < size and (short := [k for k in axes if sides[k] < grid[k]]):
            sides[min(short, key=sides.__getitem__)] *= 2
    return tuple(sides)

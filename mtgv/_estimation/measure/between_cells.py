"""From the noise level of each cell to that of each sample, with steps in their right place."""

import numpy as np

from ..._grids.boxes import Box
from ..._grids.neighbours import after, before, least_near, local_sum
from ..._solvers import Problem
from ..differences import squared_bends
from ..flat.patches import bend_variance
from ..lattice import NEIGHBOURS, Lattice, quantile


def at_samples(
    problem: Problem,
    lattice: Lattice,
    cells: np.ndarray,
    pattern: np.ndarray | float,
    quiet: float,
    widths: tuple[float, ...],
) -> np.ndarray | float:
    """Each sample's level, from the `cells`' levels of the quietest patches nearby, in units of `pattern`.

    Where cells differ, a sample's level follows its own second differences, between theirs. At a step by more
    than a factor of 4 to 6, as at the rim of a head in air, it takes the level of one side.
    """
    if cells.min() == cells.max():
        return float(cells.max())
    near = lattice.around(cells, NEIGHBOURS[lattice.ndim] + 1)
    pattern = np.broadcast_to(pattern, lattice.inside.shape)
    lows = np.minimum(quantile(lattice.around(cells, 1), 0.1), cells).astype(cells.dtype)
    highs = np.maximum(quantile(near, 0.85), cells).astype(cells.dtype)
    floors = np.minimum(np.nanmin(near, axis=-1), quiet)
    unevenness = np.clip(10 * highs / np.minimum(lows, quiet) - 11.5, 0, 1)  # from 15% to 25% apart
    passes = 3 if lattice.ndim == 1 else 1
    variance = float(np.mean([bend_variance(width) for width in widths]))

    def in_box(box: Box) -> np.ndarray:
        smooth, is_uneven = lattice.interpolate(cells, box), lattice.spread(unevenness, box)
        if not is_uneven.any():
            return smooth
        levels, low, high, floor = (lattice.spread(x, box) for x in (cells, lows, highs, floors))
        unit = np.multiply(high, pattern[box], dtype=high.dtype)
        known, times = problem.weights[box] > 0, problem.times_in(box)
        squares = squared_bends(problem.geometry, problem.data[:, *box], known, unit, times=times)
        mean, least = _levels_from_bends(squares / variance, problem.inside[box], passes)  # over `high`
        gradual = np.clip(mean * high, levels, high)
        middle = np.maximum(0.6 * np.sqrt(low / high), 0.25)
        quiet_side = np.where(levels > middle * high, low, levels)
        stepped = quiet_side + np.clip(2 * least / middle - 1.5, 0, 1) * (gradual - quiet_side)
        levels = gradual + np.clip(high / low / 2 - 2, 0, 1) * (stepped - gradual)
        # Corners and junctions look like noise in a patch, but the samples between them do not bend.
        return smooth + is_uneven * (np.minimum(levels, np.maximum(5 * least * high, floor)) - smooth)

    return lattice.fill(np.empty(lattice.inside.shape, cells.dtype), in_box, 3 * passes**2 + passes + 2)


def _levels_from_bends(squares: np.ndarray, inside: np.ndarray, passes: int) -> tuple[np.ndarray, np.ndarray]:
    """The noise that second differences show near each sample: on average, and on its quietest side."""
    totals = np.array([x.sum(axis=0, dtype=np.float32) for x in (np.fmax(squares, 0), squares >= 0)])
    sums = local_sum(totals, inside, passes)
    wider = local_sum(sums, inside, 3 * passes**2)
    shown = least_near(sums[0] / np.maximum(sums[1], 1), passes)  # undoes the sums' blurring of a step
    squares = np.fmin(squares, np.inf)
    for _ in range(2):  # a sample that continues the line of two quiet ones is quiet too
        for axis, bends in enumerate(squares, -len(squares)):
            line = np.maximum(shown, bends)
            shown = np.minimum(shown, np.minimum(before(line, axis), after(line, axis)))
    return np.sqrt(wider[0] / np.maximum(wider[1], 1)), np.sqrt(shown)

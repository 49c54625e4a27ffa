"""How much the pilot bends, from place to place."""

from typing import NamedTuple

import numpy as np

from ..._grids.boxes import Box
from ..._solvers import Problem
from ..differences import squared_bends
from ..lattice import Lattice, quantile

# By the number of coupled axes. Over adjacent samples, the solver's jitter would show.
_LAG = {1: 5, 2: 2, 3: 2}


class Detail(NamedTuple):
    """The pilot's second differences per coordinate, in units of the noise, for each cell.

    `bend` is their median over the nearby cells, or NaN. `largest` is that of the roughest adjacent cell.
    """

    bend: np.ndarray
    largest: np.ndarray

    @classmethod
    def measure(cls, problem: Problem, u: np.ndarray, noise: np.ndarray, lattice: Lattice) -> "Detail":
        lag, inside = _LAG[lattice.ndim], problem.inside

        def bends(box: Box) -> np.ndarray:
            times = problem.times_in(box)
            squares = squared_bends(problem.geometry, u[:, *box], inside[box], noise[box], lag, times) + 1e-6
            squares[:, problem.weights[box] == 0] = np.nan  # inpainted values are no detail
            return squares

        squares = lattice.gather(lattice.fill(np.empty((lattice.ndim, *inside.shape), "f4"), bends, lag))
        squares[squares == 0] = np.nan  # beyond the grid
        own = np.sqrt(quantile(squares, 0.45))  # the bends across jumps lie above this quantile
        own[np.count_nonzero(squares > 0, axis=-1) < 7] = np.nan  # one spike could bend them all
        usual = quantile(lattice.around(own), 0.5)
        # In a signal, one spike between gaps bends most of a cell.
        largest = usual if lattice.ndim == 1 else np.nan_to_num(lattice.around(own, 1)).max(axis=-1)
        return cls(usual, np.nan_to_num(largest))

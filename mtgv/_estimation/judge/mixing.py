"""The estimates around a TGV result, and their mix."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._grids.boxes import Box
from ..._grids.neighbours import local_sum
from ..._solvers import Problem
from ...simd import Vector
from ..differences import squared_bends
from ..lattice import Lattice
from ..measure.noise import NoiseModel
from ..propose.filters import FILTERS, PATCHES, filtered
from .guards import PASSES, excess_share, staircase_share
from .shares import Shares

CANDIDATES = ("tgv", *FILTERS, "data")


@dataclass(frozen=True)
class Candidates:
    """The TGV result `u` for a problem, and the other `CANDIDATES` as tangent vectors from it.

    Attributes
    ----------
    kept : 0 for an outlier, and 1 for a good sample
    relative_weights : the user's weights over the usual ones for the local noise
    levels : each sample's noise
    knot_weights : each cell's weights for interpolation in a table of `Shares`
    strength : at least 1. The factor on the noise level in the filters and their guard
    """

    problem: Problem
    u: np.ndarray
    kept: np.ndarray
    relative_weights: np.ndarray
    noise: NoiseModel
    levels: np.ndarray
    knot_weights: np.ndarray
    lattice: Lattice
    strength: float

    def reliability(self, box: Box = ()) -> np.ndarray:
        """The factor on each residual: 0 for an outlier, and below 1 for a sample of low weight."""
        return self.kept[box] * np.minimum(2 * self.relative_weights[box], 1)

    @cached_property
    def residual(self) -> np.ndarray:
        """The tangent vectors from `u` to the data, times their `reliability`."""
        geometry, dtype = self.problem.geometry, np.result_type(self.u, self.kept, self.relative_weights)

        def in_box(box: Box) -> np.ndarray:
            u, data = (Vector(planes[:, *box]) for planes in (self.u, self.problem.data))
            return np.array(geometry.log(u, data)) * self.reliability(box)

        return self.lattice.fill(np.empty((geometry.tangent_size, *self.kept.shape), dtype), in_box)

    def _to_filters(self, lattice: Lattice) -> np.ndarray:
        levels = self.levels * self.strength if self.strength > 1 else self.levels
        return filtered(self.problem, self.u, self.residual, levels, self.noise.widths, lattice)

    @cached_property
    def to_filters(self) -> np.ndarray:
        """(filter, coordinate, *grid)"""
        return self._to_filters(self.lattice)

    def _staircase(self, residual: np.ndarray, box: Box) -> np.ndarray:
        geometry, inside = self.problem.geometry, self.lattice.inside[box]
        levels = self.levels[box] * self.strength
        bends = squared_bends(geometry, self.u[:, *box], inside, levels, times=self.problem.times_in(box))
        squares = np.square(residual[:, *box] / levels).sum(axis=0) / geometry.dim
        return staircase_share(bends, squares, self.reliability(box) > 0.5, inside)

    def mixed(self, shares: Shares) -> np.ndarray:
        """The mix by `shares`. The filters replace TGV on staircases, and large residuals are put back."""
        geometry, lattice, dim = self.problem.geometry, self.lattice, self.problem.geometry.dim
        of_tgv, *of_filters, of_data = shares.in_cells(self.knot_weights)
        reach = PASSES[lattice.ndim][-1] + 1
        staircase = lattice.fill(np.empty_like(self.u[0]), partial(self._staircase, self.residual), reach)
        filters = []  # they are computed only where they have a share
        if np.any(of_filters):
            filters = list(zip(of_filters, self.to_filters))
        elif staircase.any():
            near = local_sum(staircase > 0, lattice.inside, PATCHES[lattice.ndim][0][0] - 1)
            filters = list(zip(of_filters, self._to_filters(lattice.within(near))))

        def mix(box: Box) -> np.ndarray:
            residual = self.residual[:, *box]
            way = residual * (lattice.interpolate(of_data / self.strength**2, box) if of_data.any() else 0)
            for share, to_filter in filters:
                from_tgv = staircase[box] * lattice.interpolate(of_tgv / len(filters), box)
                way += (lattice.interpolate(share, box) + from_tgv) * to_filter[:, *box]
            # Samples with a far larger weight than the rest keep the TGV result.
            way *= 4 / self.strength**0.5 / np.maximum(self.relative_weights[box], 4)
            left = Vector((residual - way) / (self.levels[box] * self.strength))
            squares, counted = left.dot(left) / dim, self.reliability(box) > 0.5
            excess = excess_share(squares, counted, lattice.inside[box], dim / self.noise.sharing)
            return np.array(geometry.exp(Vector(self.u[:, *box]), Vector(way + (residual - way) * excess)))

        return lattice.fill(np.empty_like(self.u), mix, reach)

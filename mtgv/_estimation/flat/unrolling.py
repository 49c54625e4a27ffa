"""Unrolling: the steps between neighbours as plain vectors. Grids are (batch, *coupled axes).

The grid is cut into blocks, and within each, tangent vectors are transported to one sample near its middle.
That needs nothing but the geometry, commutes with isometries, and reads nothing beyond the block. Blocks
begin at multiples of their side in the whole array, so tiles have the same ones.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._grids.neighbours import after
from ...manifolds import Geometry
from ...simd import Vector

_BLOCK = {1: 64, 2: 32, 3: 16}  # the side, by the number of coupled axes


class Blocks:
    """Some blocks of the field `base`, each with a margin on its far sides. Arrays are (..., block, *shape).

    Attributes
    ----------
    places : the flat index of each sample in the grid
    inside : whether it is in the grid's domain
    """

    def __init__(self, geometry: Geometry, base: np.ndarray, places: np.ndarray, inside: np.ndarray) -> None:
        self.places, self.inside, self.ndim = places, inside, places.ndim - 1
        self.side, self.dim = _BLOCK[self.ndim], geometry.dim
        self._geometry, self._points = geometry, self.read(base)
        self._is_flat = not geometry.curvature_bound() and geometry.tangent_size == geometry.dim

    @classmethod
    def cover(
        cls, geometry: Geometry, base: np.ndarray, inside: np.ndarray, origin: Sequence[int], margin: int
    ) -> Iterator["functools.partial[Blocks]"]:
        """Functions that make all blocks, in groups that fit the cache."""
        side, grid = _BLOCK[inside.ndim - 1], inside.shape
        firsts = [np.arange(-(start % side), length, side) for start, length in zip(origin, grid[1:])]
        corners = np.reshape(np.meshgrid(np.arange(grid[0]), *firsts, indexing="ij"), (len(grid), -1))
        shape = [min(side + margin, start % side + length) for start, length in zip(origin, grid[1:])]
        if not inside.all():  # empty blocks cost nothing
            occupied = inside
            for axis, starts in enumerate(firsts, 1):
                occupied = np.logical_or.reduceat(occupied, starts.clip(0), axis)
            corners = corners[:, occupied.ravel()]

        def make(corners: np.ndarray) -> Blocks:
            places, *rest = np.expand_dims(corners, tuple(range(2, 1 + len(grid))))
            exists = np.True_
            for first, offsets, length in zip(rest, np.indices(shape, sparse=True), grid[1:]):
                index = first + offsets
                places = places * length + index.clip(0, length - 1)
                exists = exists & (index >= 0) & (index < length)
            return cls(geometry, base, places, inside.reshape(-1)[places] & exists)

        count = max(2**15 // (math.prod(shape) * min(geometry.tangent_size, 2)), 1)
        return (functools.partial(make, corners[:, k : k + count]) for k in range(0, corners.shape[1], count))

    def read(self, values: np.ndarray) -> np.ndarray:
        """From an array (..., *grid)."""
        if not any(values.strides):  # one number, broadcast
            return np.broadcast_to(values.flat[0], (*values.shape[: -self.places.ndim], *self.places.shape))
        return values.reshape(*values.shape[: -self.places.ndim], -1).take(self.places, axis=-1)

    def on_grid(self, values: np.ndarray) -> tuple[slice, np.ndarray]:
        """The range of the flat grid that the blocks span, and there the sums of their `values`."""
        first, planes = self.places.min(), values.reshape(-1, self.places.size)
        sums = np.array([np.bincount(self.places.ravel() - first, plane) for plane in planes], values.dtype)
        return slice(first, first + sums.shape[1]), sums.reshape(*values.shape[: -self.places.ndim], -1)

    @functools.cached_property
    def _middles(self) -> Vector:
        """Each block's inside sample that is nearest to its centre."""
        offsets = np.indices(self.places.shape[1:]) - (self.side * 0.6)
        distances = np.where(self.inside, np.square(offsets).sum(axis=0), np.inf)
        distances = distances.reshape(len(self.places), -1)
        points = self._points.reshape(len(self._points), *distances.shape)
        chosen = points[:, np.arange(len(distances)), distances.argmin(axis=1)]
        return Vector(np.expand_dims(chosen, tuple(range(2, 2 + self.ndim))))

    def flattened(self, vectors: np.ndarray | Vector) -> np.ndarray:
        """Tangent vectors at the samples, as plain ones."""
        if self._is_flat:
            return np.asarray(vectors)
        return np.array(self._geometry.transport(Vector(self._points), self._middles, Vector(vectors)))

    def tangent(self, vectors: np.ndarray) -> np.ndarray:
        """Undo `flattened`."""
        if self._is_flat:
            return vectors
        return np.array(self._geometry.transport(self._middles, Vector(self._points), Vector(vectors)))

    def steps(self, offsets: np.ndarray | None = None) -> np.ndarray:
        """(coordinate, axis, block, *shape): from each sample to the next, in the base plus `offsets`."""
        if offsets is None:
            return self._base_steps
        flat = self.flattened(self.read(offsets))
        changes = [after(flat, axis) - flat for axis in range(-self.ndim, 0)]
        return self._base_steps + np.stack(changes, axis=1)

    @functools.cached_property
    def _base_steps(self) -> np.ndarray:
        here = Vector(self._points)
        steps = (self._geometry.log(here, Vector(after(self._points, axis))) for axis in range(-self.ndim, 0))
        return np.stack([self.flattened(step) for step in steps], axis=1)

"""A first guess for the samples without data. Grids are (batch, *coupled axes)."""

import math

import numpy as np
import scipy

from ..manifolds import Geometry
from ..simd import Vector


class _Means:
    """Running weighted means of the guesses for some samples."""

    def __init__(self, geometry: Geometry, count: int) -> None:
        self._geometry = geometry
        self.points, self.weights = np.empty((geometry.size, count)), np.zeros(count)

    def add(self, chosen: np.ndarray, guess: Vector, weight: np.ndarray | float) -> None:
        so_far = Vector(np.where(self.weights[chosen] > 0, self.points[:, chosen], guess))
        self.weights[chosen] += weight
        self.points[:, chosen] = between(self._geometry, so_far, guess, weight / self.weights[chosen])


def between(geometry: Geometry, a: Vector, b: Vector, share: np.ndarray | float) -> Vector:
    return geometry.exp(a, geometry.log(a, b) * share)


class _Filler:
    """Works on a flat copy of the grid, with a border that is neither known nor a hole."""

    def __init__(
        self,
        geometry: Geometry,
        planes: np.ndarray,
        known: np.ndarray,
        holes: np.ndarray,
        times: np.ndarray | None,
    ) -> None:
        border = [(0, 0)] + [(1, 1)] * (known.ndim - 1)
        self.geometry, self.shape = geometry, np.pad(known, border).shape
        self.planes = np.pad(planes, [(0, 0), *border]).reshape(len(planes), -1)
        self.known, self.holes = np.pad(known, border).ravel(), np.pad(holes, border).ravel()
        self.times = None if times is None else np.pad(times, border).ravel()
        self.strides = [math.prod(self.shape[axis + 1 :]) for axis in range(1, known.ndim)]
        self.moves = [sign * stride for stride in self.strides for sign in (-1, 1)]

    def points(self, positions: np.ndarray) -> Vector:
        return Vector(self.planes.take(positions, axis=1).astype(np.float64))

    def write(self, positions: np.ndarray, means: _Means) -> np.ndarray:
        """Store the means that have had a guess, and return their positions."""
        filled = positions[means.weights > 0]
        self.planes[:, filled] = means.points[:, means.weights > 0]
        return filled

    def settle(self, filled: np.ndarray) -> None:
        self.known[filled], self.holes[filled] = True, False

    def continue_geodesics(self) -> None:
        """Extend each line that runs along a geodesic by up to 64 samples. That fills it exactly."""
        front = np.flatnonzero(self.holes)
        for _ in range(64):
            filled = np.hstack([self.write(part, self._continued(part)) for part in _chunks(front)])
            self.settle(filled)
            beyond = np.hstack([filled + k * move for move in self.moves for k in (1, 2, 3)])
            front = np.unique(beyond[self.holes.take(beyond, mode="clip")])
            if not front.size:
                return

    def _continued(self, front: np.ndarray) -> _Means:
        """Extrapolate the lines whose consecutive steps differ by at most 2% of their length."""
        geometry, means = self.geometry, _Means(self.geometry, len(front))
        for move in self.moves:
            testing, straight = np.arange(len(front)), np.zeros(len(front), bool)
            for k in range(1, 7):  # so many that noise does not look straight by chance
                testing = testing[self.known[front[testing] + k * move]]
                if k >= 3 and testing.size:
                    near, middle, far = (self.points(front[testing] + j * move) for j in (k - 2, k - 1, k))
                    forward, backward = geometry.log(middle, near), geometry.log(middle, far)
                    bend = forward + backward * self._ratio(front[testing] + (k - 1) * move, move)
                    straight[testing] = bend.norm() <= 0.02 * forward.norm()
                    testing = testing[straight[testing]]
            chosen = np.flatnonzero(straight)
            near, middle = (self.points(front[chosen] + k * move) for k in (1, 2))
            means.add(chosen, between(geometry, near, middle, -self._ratio(front[chosen] + move, move)), 1.0)
        return means

    def _ratio(self, positions: np.ndarray, move: int) -> np.ndarray | float:
        """The time that a `move` to these positions takes, over that of the next."""
        if self.times is None:
            return 1.0
        first, second = np.diff([self.times[positions + k * move] for k in (-1, 0, 1)], axis=0)
        return first / second

    def interpolate(self) -> None:
        """Join the known samples at both ends of each run of holes, weighted by 1 / the run's length**2."""
        positions = np.flatnonzero(self.holes)
        distances = np.vstack([_distances_to_ends(positions, stride) for stride in self.strides])
        parts = zip(_chunks(positions), _chunks(distances))
        self.settle(np.hstack([self.write(part, self._interpolated(part, far)) for part, far in parts]))

    def _interpolated(self, positions: np.ndarray, distances: np.ndarray) -> _Means:
        means = _Means(self.geometry, len(positions))
        for k in range(0, len(self.moves), 2):
            first, last = (positions + self.moves[j] * distances[j] for j in (k, k + 1))
            has_first, has_last = self.known[first], self.known[last]
            chosen = np.flatnonzero(has_first | has_last)
            ends = np.where(has_first, first, last)[chosen], np.where(has_last, last, first)[chosen]
            span = (distances[k] * has_first + distances[k + 1] * has_last)[chosen].astype(np.float64)
            share = (distances[k] * has_first)[chosen] / span
            if self.times is not None:
                begin, now, end = (self.times[at] for at in (ends[0], positions[chosen], ends[1]))
                share = (now - begin) / np.where(end > begin, end - begin, 1)
            guess = between(self.geometry, self.points(ends[0]), self.points(ends[1]), share)
            means.add(chosen, guess, np.where((has_first & has_last)[chosen], 1, 1e-6) / span**2)
        return means

    def copy_nearest(self) -> None:

        planes = self.planes.reshape(-1, *self.shape)
        known, holes = self.known.reshape(self.shape), self.holes.reshape(self.shape)
        for member in np.flatnonzero(holes.reshape(len(holes), -1).any(axis=1)):
            nearest = scipy.ndimage.distance_transform_edt(~known[member], None, False, return_indices=True)
            planes[:, member, holes[member]] = planes[:, member][:, *nearest[:, holes[member]]]


def fill_holes(
    geometry: Geometry,
    planes: np.ndarray,
    known: np.ndarray,
    holes: np.ndarray,
    times: np.ndarray | None = None,
) -> None:
    """Overwrite the `holes` of `planes` with guesses from the `known` samples."""
    if not holes.any():
        return
    filler = _Filler(geometry, planes, known, holes, times)
    positions = np.flatnonzero(filler.holes)
    # Each interpolation goes along the axes, and so reaches around one more corner of a mask.
    for method in [filler.continue_geodesics, *[filler.interpolate] * 4, filler.copy_nearest]:
        if filler.holes.any():
            method()
    planes[:, holes] = filler.planes[:, positions]


def _chunks(columns: np.ndarray, *, size: int = 1 << 14) -> list[np.ndarray]:
    """Parts of `size` columns, which keep the temporary arrays in the cache."""
    return [columns[..., begin : begin + size] for begin in range(0, columns.shape[-1], size)]


def _distances_to_ends(holes: np.ndarray, stride: int) -> np.ndarray:
    """From each of the sorted positions, the strides back and forth to the first that is not among them."""
    order = np.argsort(holes % stride, kind="stable")
    starts = np.flatnonzero(np.r_[True, np.diff(holes[order]) != stride])
    lengths = np.diff(starts, append=len(holes))
    back = np.arange(len(holes)) - np.repeat(starts, lengths) + 1
    distances = np.empty((2, len(holes)), np.int64)
    distances[:, order] = back, np.repeat(lengths, lengths) + 1 - back
    return distances

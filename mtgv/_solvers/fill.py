"""A first guess for the samples without data. Grids are (batch, *coupled axes), and positions index them."""

import numpy as np

from .._manifolds import Geometry
from ..simd import Vector

_LAYERS = 64
_STRAIGHT = 0.02  # how far consecutive steps may differ, relative to their length, to be continued
_EVIDENCE = 6  # the most samples of a line that are tested, so that noise is not straight by chance
_CORNERS = 4  # how often interpolation may turn into another axis
_CHUNK = 1 << 14


class _Votes:
    """Running weighted means of points."""

    def __init__(self, geometry: Geometry, count: int) -> None:
        self._geometry = geometry
        self.points, self.weights = np.empty((geometry.size, count)), np.zeros(count)

    def add(self, chosen: np.ndarray, guess: Vector, weight: np.ndarray | float) -> None:
        so_far = Vector(np.where(self.weights[chosen] > 0, self.points[:, chosen], guess))
        self.weights[chosen] += weight
        self.points[:, chosen] = _between(self._geometry, so_far, guess, weight / self.weights[chosen])


def _between(geometry: Geometry, a: Vector, b: Vector, share: np.ndarray | float) -> Vector:
    return geometry.exp(a, geometry.log(a, b) * share)


class _Filler:
    def __init__(self, geometry: Geometry, planes: np.ndarray, known: np.ndarray, holes: np.ndarray) -> None:
        self.geometry, self.planes, self.known, self.holes = geometry, planes, known.copy(), holes.copy()
        units = np.eye(known.ndim, dtype=int)[1:, :, None]
        self.moves = [sign * unit for unit in units for sign in (-1, 1)]

    def points(self, positions: np.ndarray) -> Vector:
        return Vector(self.planes[(slice(None), *positions)].astype(np.float64))

    def write(self, positions: np.ndarray, votes: _Votes) -> np.ndarray:
        """Store the guesses that got a vote, and return their positions."""
        filled = positions[:, votes.weights > 0]
        self.planes[(slice(None), *filled)] = votes.points[:, votes.weights > 0]
        return filled

    def settle(self, filled: np.ndarray) -> None:
        self.known[tuple(filled)], self.holes[tuple(filled)] = True, False

    def continue_geodesics(self) -> None:
        """Grow, layer by layer, each line that runs along a geodesic. Such data are filled exactly."""
        front = np.array(np.nonzero(self.holes))
        for _ in range(_LAYERS):
            filled = np.hstack([self.write(part, self._continued(part)) for part in _chunks(front)])
            self.settle(filled)
            beyond = np.hstack([filled + k * move for move in self.moves for k in (1, 2, 3)])
            beyond = np.ravel_multi_index(tuple(beyond[:, _holds(self.holes, beyond)]), self.holes.shape)
            front = np.array(np.unravel_index(np.unique(beyond), self.holes.shape))
            if not front.size:
                return

    def _continued(self, front: np.ndarray) -> _Votes:
        geometry, votes = self.geometry, _Votes(self.geometry, front.shape[1])
        for move in self.moves:
            chosen = np.arange(front.shape[1])
            for k in (1, 2, 3):
                chosen = chosen[_holds(self.known, front[:, chosen] + k * move)]
            testing = chosen
            for k in range(3, _EVIDENCE + 1):
                testing = testing[_holds(self.known, front[:, testing] + k * move)]
                near, middle, far = (self.points(front[:, testing] + j * move) for j in (k - 2, k - 1, k))
                forward = geometry.log(middle, near)
                bent = (forward + geometry.log(middle, far)).norm() > _STRAIGHT * forward.norm()
                chosen, testing = np.setdiff1d(chosen, testing[bent], assume_unique=True), testing[~bent]
            near, middle = (self.points(front[:, chosen] + k * move) for k in (1, 2))
            votes.add(chosen, _between(geometry, near, middle, -1.0), 1.0)
        return votes

    def interpolate(self) -> None:
        """Join the known samples at both ends of each run of holes, and trust the shorter runs more."""
        positions = np.array(np.nonzero(self.holes))
        distances = [self._run_lengths(axis, sign) for axis in range(1, self.holes.ndim) for sign in (-1, 1)]
        parts = zip(_chunks(positions), _chunks(np.array(distances)))
        self.settle(np.hstack([self.write(part, self._interpolated(part, far)) for part, far in parts]))

    def _run_lengths(self, axis: int, sign: int) -> np.ndarray:
        """From each hole, the number of moves to the first sample that is none."""
        holes = np.flip(self.holes, axis) if sign > 0 else self.holes
        index = np.arange(holes.shape[axis], dtype=np.int32).reshape(-1, *[1] * (holes.ndim - 1 - axis))
        lengths = index - np.maximum.accumulate(np.where(holes, -1, index), axis)
        return (np.flip(lengths, axis) if sign > 0 else lengths)[self.holes]

    def _interpolated(self, positions: np.ndarray, distances: np.ndarray) -> _Votes:
        votes = _Votes(self.geometry, positions.shape[1])
        for k in range(0, len(self.moves), 2):
            first, last = (positions + self.moves[j] * distances[j] for j in (k, k + 1))
            has_first, has_last = _holds(self.known, first), _holds(self.known, last)
            chosen = np.flatnonzero(has_first | has_last)
            ends = np.where(has_first, first, last)[:, chosen], np.where(has_last, last, first)[:, chosen]
            span = (distances[k] * has_first + distances[k + 1] * has_last)[chosen].astype(np.float64)
            share = (distances[k] * has_first)[chosen] / span
            guess = _between(self.geometry, self.points(ends[0]), self.points(ends[1]), share)
            votes.add(chosen, guess, np.where((has_first & has_last)[chosen], 1, 1e-6) / span**2)
        return votes

    def copy_nearest(self) -> None:
        from scipy.ndimage import distance_transform_edt

        planes, holes = self.planes, self.holes
        for member in np.flatnonzero(holes.reshape(len(holes), -1).any(axis=1)):
            nearest = distance_transform_edt(~self.known[member], return_distances=False, return_indices=True)
            planes[:, member, holes[member]] = planes[(slice(None), member, *nearest[:, holes[member]])]


def fill_holes(geometry: Geometry, planes: np.ndarray, known: np.ndarray, holes: np.ndarray) -> None:
    """Overwrite the `holes` of `planes` with guesses from the `known` samples."""
    filler = _Filler(geometry, planes, known, holes)
    for method in [filler.continue_geodesics, *[filler.interpolate] * _CORNERS, filler.copy_nearest]:
        if filler.holes.any():
            method()


def _chunks(columns: np.ndarray) -> list[np.ndarray]:
    return [columns[:, begin : begin + _CHUNK] for begin in range(0, columns.shape[1], _CHUNK)]


def _holds(flags: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """`flags` at these positions, and False beyond the grid."""
    clipped = np.clip(positions, 0, np.array(flags.shape)[:, None] - 1)
    return flags[tuple(clipped)] & (clipped == positions).all(axis=0)

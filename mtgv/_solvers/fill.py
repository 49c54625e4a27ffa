"""A first guess for the samples without data."""

import numpy as np

from .._manifolds import Geometry
from ..simd import Vector

_LAYERS = 64
_STRAIGHT = 0.05  # how far two consecutive steps may differ, relative to their length, to be continued


def fill_holes(geometry: Geometry, planes: np.ndarray, known: np.ndarray, holes: np.ndarray) -> None:
    """Grow the `known` samples of `planes` into the `holes`, layer by layer.

    A line of samples that runs along a geodesic is continued, so geodesic data are filled exactly.
    """
    known, holes = known.copy(), holes.copy()
    moves = [
        sign * np.eye(known.ndim, dtype=int)[axis, :, None]
        for axis in range(1, known.ndim)
        for sign in (-1, 1)
    ]
    front = np.array(np.nonzero(holes))
    for _ in range(_LAYERS):
        front = front[:, np.any([_holds(known, front + move) for move in moves], axis=0)]
        if not front.size:
            break
        for begin in range(0, front.shape[1], 1 << 14):
            part = front[:, begin : begin + (1 << 14)]
            planes[(slice(None), *part)] = _predict(geometry, planes, known, part, moves)
        known[tuple(front)], holes[tuple(front)] = True, False
        beyond = np.hstack([front + move for move in moves])
        beyond = np.unique(np.ravel_multi_index(tuple(beyond[:, _holds(holes, beyond)]), holes.shape))
        front = np.array(np.unravel_index(beyond, holes.shape))
    if holes.any():
        from scipy.ndimage import distance_transform_edt

        for member in np.flatnonzero(holes.reshape(len(holes), -1).any(axis=1)):
            nearest = distance_transform_edt(~known[member], return_distances=False, return_indices=True)
            planes[:, member, holes[member]] = planes[(slice(None), member, *nearest[:, holes[member]])]


def _holds(flags: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """`flags` at these positions, and False beyond the grid."""
    clipped = np.clip(positions, 0, np.array(flags.shape)[:, None] - 1)
    return flags[tuple(clipped)] & (clipped == positions).all(axis=0)


def _predict(
    geometry: Geometry, planes: np.ndarray, known: np.ndarray, front: np.ndarray, moves: list[np.ndarray]
) -> np.ndarray:
    """The mean of what each known neighbour suggests. Continued lines outvote plain copies."""
    mean = np.empty((len(planes), front.shape[1]))
    votes = np.zeros(front.shape[1])
    for move in moves:
        chosen = np.flatnonzero(_holds(known, front + move))
        line = [front[:, chosen] + k * move for k in (1, 2, 3)]
        complete = _holds(known, line[1]) & _holds(known, line[2])
        near, middle, far = (
            Vector(planes[(slice(None), *np.where(complete, at, line[0]))].astype(np.float64)) for at in line
        )
        forward = geometry.log(middle, near)
        straight = complete & ((forward + geometry.log(middle, far)).norm() <= _STRAIGHT * forward.norm())
        guess = geometry.exp(near, geometry.log(near, middle) * (-1.0 * straight))
        vote = np.where(straight, 1.0, 1e-9)
        so_far = Vector(np.where(votes[chosen] > 0, mean[:, chosen], guess))
        votes[chosen] += vote
        mean[:, chosen] = geometry.exp(so_far, geometry.log(so_far, guess) * (vote / votes[chosen]))
    return mean

"""How much a pilot estimate bends, from place to place, and how many jumps it has."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from .._grids.boxes import Box, pieces
from .._grids.neighbours import along
from .._solvers import thread_map
from ..manifolds import Geometry, shortest
from .local_noise import bends
from .patches import Patches

# By the number of coupled axes. Over adjacent samples, the solver's own jitter would show.
_LAG = {1: 5, 2: 2, 3: 2}
_USUAL = 0.45  # the quantile of a patch's bends that counts as usual; those across jumps lie above it
_SMOOTHEST = 1e-3  # in units of the noise
_JUMP_OVER_NOISE = 1.0  # a bend belongs to a jump if it is so much beyond all but a share of Gaussian detail
_RARE = 1e-3  # that share


class Detail(NamedTuple):
    """Bends per coordinate, in units of the noise.

    For each patch: the logarithm of the usual bend around it, or NaN; the usual bend of the roughest adjacent
    patch; the squares of its own bends; and their number.
    """

    patches: Patches
    log_bend: np.ndarray
    largest_bend: np.ndarray
    squares: np.ndarray
    counts: np.ndarray

    @classmethod
    def measure(
        cls,
        geometry: Geometry,
        pilot: np.ndarray,
        inside: np.ndarray,
        known: np.ndarray,
        noise: np.ndarray | float,
        origin: Sequence[int] | None = None,
        workers: int = 1,
    ) -> "Detail":
        ndim, lag = inside.ndim - 1, _LAG[inside.ndim - 1]
        squares, room = np.zeros((ndim, *inside.shape), np.float32), np.zeros((ndim, *inside.shape), bool)

        def fill(piece: tuple[Box, ...]) -> None:
            part, surroundings, centre = piece
            unit = 1 / (math.sqrt(geometry.dim) * (noise[surroundings] if np.ndim(noise) else noise))  # type: ignore[index]
            for axis in range(-ndim, 0):
                found = _squared_bends(
                    geometry, pilot[:, *surroundings], inside[surroundings], unit, axis, lag
                )
                squares[axis][part], room[axis][part] = (values[centre] for values in found)

        with thread_map(workers) as run:
            run(fill, pieces(inside.shape, lag))
        if not known.all():  # what the pilot has made up in a hole is no detail
            room &= known
            squares *= known
        patches = Patches(inside.shape, origin)
        squares, counts = patches.gather(squares), np.count_nonzero(patches.gather(room), axis=-1)
        squares.sort()  # the zeros of the missing bends come first
        rank = squares.shape[-1] - 1 - ((1 - _USUAL) * counts).astype(int)
        own = np.where(counts > 0, np.take_along_axis(squares, rank.clip(0)[..., None], -1)[..., 0], np.nan)
        largest = np.sqrt(np.nan_to_num(patches.around(own, 1)).max(axis=-1))
        if ndim == 1:  # one spike between gaps bends most of a patch
            largest = np.sqrt(np.nan_to_num(patches.median(own)))
        return cls(patches, np.log(patches.median(own) + _SMOOTHEST**2) / 2, largest, squares, counts)

    def typical(self) -> float | None:
        """The median of `log_bend`, or None where there is no room for a bend."""
        return float(np.median(self.log_bend[self.counts > 0])) if self.counts.any() else None

    def jumps(self, dim: int) -> float:
        """The share of the bends that stand out from both the noise and the detail around them."""
        over_usual = math.sqrt(chdtri(dim, _RARE) / chdtri(dim, 1 - _USUAL))
        limit = (_JUMP_OVER_NOISE + over_usual * np.exp(self.log_bend)) ** 2
        return int(np.count_nonzero(self.squares > limit[..., None])) / max(int(self.counts.sum()), 1)


def _squared_bends(
    geometry: Geometry, planes: np.ndarray, inside: np.ndarray, unit: np.ndarray | float, axis: int, lag: int
) -> tuple[np.ndarray, np.ndarray]:
    squares, room = np.zeros(inside.shape, np.float32), np.zeros(inside.shape, bool)
    if inside.shape[axis] > 2 * lag:
        middle = along(axis, lag, -lag)
        bend, room[middle] = bends(geometry, planes, inside, axis, lag)
        bend = shortest(geometry, bend)
        bend = bend * (unit[middle] if np.ndim(unit) else unit)  # type: ignore[index]
        squares[middle] = np.minimum(bend.dot(bend), 1e12) * room[middle]
    return squares, room

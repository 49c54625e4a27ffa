"""The minimum of a costly and slightly rough function of one or two numbers."""

import functools
import itertools
from collections.abc import Callable

import numpy as np


def lattice_minimum(
    function: Callable[[np.ndarray], float], lowest: np.ndarray, highest: int, stride: int
) -> np.ndarray:
    """Walk downhill from 0 over the integers within these bounds, and fit a quadratic around the end.

    The walk takes steps of `stride` first. The fit evens out the roughness, on which a finer search would
    get caught. It looks one step past the bounds, and may end less than a step above `highest`.
    """

    @functools.cache
    def value(*at: int) -> float:
        return function(np.array(at))

    ndim = len(lowest)
    here = np.zeros(ndim, int)
    moves = list(np.array([[-1], [1]] if ndim == 1 else [[-1, -1], [1, 1], [0, -1], [0, 1], [-1, 0], [1, 0]]))
    for length in (stride, 1):
        failures = 0
        while failures < len(moves):
            there: np.ndarray = here + length * moves[0]
            if (there >= lowest).all() and there.max() <= highest and value(*there) < value(*here):
                here, failures = there, 0
            else:
                moves, failures = moves[1:] + moves[:1], failures + 1

    around = np.array([0 * here, *moves])
    heights = [value(*(here + offset)) - value(*here) for offset in around]
    fit = np.linalg.lstsq(_monomials(around), heights)[0]
    offsets = np.array(list(itertools.product(np.linspace(-0.75, 0.75, 13), repeat=ndim)))
    offsets = offsets[(here + offsets >= lowest).all(axis=1)]
    offsets = offsets[np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")]
    return here + offsets[np.argmin(_monomials(offsets) @ fit)]


def _monomials(points: np.ndarray) -> np.ndarray:
    """All of degree 0 to 2, one row per point."""
    factors = [np.ones(len(points)), *points.T]
    return np.column_stack([a * b for a, b in itertools.combinations_with_replacement(factors, 2)])

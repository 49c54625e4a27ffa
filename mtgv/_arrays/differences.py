"""Lengths of the differences between neighbouring known samples of a stacked grid."""

from collections.abc import Iterator

import numpy as np

from .._manifolds.neighbours import along
from ..simd import Vector
from .samples import Samples


def lines(samples: Samples, length: int) -> Iterator[list[Vector]]:
    """Per coupled axis, the points of all runs of `length` known samples: the first ones, the second ones, ..."""
    known = samples.known
    for axis in range(1 - known.ndim, 0):
        parts = [along(axis, k, k + 1 - length or None) for k in range(length)]
        if known.shape[axis] >= length:
            complete = np.logical_and.reduce([known[part] for part in parts])
            yield [
                Vector(plane[part][complete].astype(np.float64) for plane in samples.planes) for part in parts
            ]


def first_differences(samples: Samples) -> np.ndarray:
    return np.concatenate([samples.geometry.distance(a, b) for a, b in lines(samples, 2)] or [[]])


def second_differences(samples: Samples) -> np.ndarray:
    geometry = samples.geometry
    return np.concatenate(
        [geometry.distance(c, geometry.reflect(a, b, b)) for a, b, c in lines(samples, 3)] or [[]]
    )

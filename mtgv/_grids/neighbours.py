"""Shifts and local sums on grids of the shape (batch, *coupled axes). Axes count from the end."""

from typing import Any

import numpy as np


def along(axis: int, start: int | None, stop: int | None) -> tuple[Any, ...]:
    return (..., slice(start, stop), *[slice(None)] * (-1 - axis))


def after(values: np.ndarray, axis: int, edge: Any = None) -> np.ndarray:
    """Each sample's successor. The last one gets `edge`, or itself."""
    result = np.empty_like(values)
    result[along(axis, None, -1)] = values[along(axis, 1, None)]
    result[along(axis, -1, None)] = values[along(axis, -1, None)] if edge is None else edge
    return result


def before(values: np.ndarray, axis: int, edge: Any = None) -> np.ndarray:
    """Each sample's predecessor. The first one gets `edge`, or itself."""
    result = np.empty_like(values)  # flipping for `after` would leave strides that slow NumPy down
    result[along(axis, 1, None)] = values[along(axis, None, -1)]
    result[along(axis, None, 1)] = values[along(axis, None, 1)] if edge is None else edge
    return result


def local_sum(values: np.ndarray, inside: np.ndarray, passes: int = 1) -> np.ndarray:
    """Sums of three along each coupled axis, `passes` times over. Nothing crosses an outside sample."""
    everywhere = inside.all()
    for axis in list(range(1 - inside.ndim, 0)) * passes:
        summed = values.copy()
        summed[along(axis, 1, None)] += values[along(axis, None, -1)]
        summed[along(axis, None, -1)] += values[along(axis, 1, None)]
        values = summed if everywhere else summed * inside
    return values


def least_near(values: np.ndarray, reach: int) -> np.ndarray:
    """The smallest value within so many samples along each coupled axis."""
    for axis in range(1 - values.ndim, 0):
        covered = 0
        while step := min(covered + 1, reach - covered):  # the reach doubles with each pass
            least, early, late = values.copy(), along(axis, None, -step), along(axis, step, None)
            np.minimum(values[late], values[early], out=least[late])
            np.minimum(least[early], values[late], out=least[early])
            values, covered = least, covered + step
    return values


def most_near(values: np.ndarray, reach: int) -> np.ndarray:
    """The largest such value."""
    return -least_near(-values, reach)


def largest_near(values: np.ndarray, places: tuple[np.ndarray, ...], reach: int) -> np.ndarray:
    """At each of these indices, the largest of its value and those `reach` away along each coupled axis."""
    largest = values[places]
    for axis in range(1, values.ndim):
        for step in (-reach, reach):
            moved = np.clip(places[axis] + step, 0, values.shape[axis] - 1)
            largest = np.maximum(largest, values[*places[:axis], moved, *places[axis + 1 :]])
    return largest


def connected_regions(inside: np.ndarray) -> tuple[np.ndarray, int]:
    """Numbers from 1 for the parts of `inside` that hang together along the coupled axes, and their count."""
    from scipy import ndimage

    links = np.zeros((3,) * inside.ndim, bool)
    links[1] = ndimage.generate_binary_structure(inside.ndim - 1, 1)
    return ndimage.label(inside, links)  # type: ignore[no-any-return]

"""Coupled axes that list separate series or images, such as the joints of a skeleton."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..simd import Vector
from .differences import bend_at, side_by_side
from .windows import Window

_FAR = 12  # samples; streaks and the noise that neighbours share have faded at this lag
_LAGS = 8  # fine stripes repeat within so many samples
_CONTRAST = 2.0  # noise alone gives 1
_ALIKE = 0.65  # independent series give 1, and a signal that is smooth or has edges gives about 0.25


def unrelated_axes(windows: list[Window]) -> list[int]:
    """The positions, among the coupled axes, of those along which neighbours are independent.

    There, neighbours differ much more than far samples along another axis do, unlike in noise. The mean
    distance is alike at all lags and second differences are large, unlike in edges, stripes and fringes.
    """
    if not windows or windows[0].samples.status.ndim < 3:
        return []
    samples = side_by_side([window.samples for window in windows[:4]])
    geometry, sizes = samples.geometry, samples.status.shape[1:]

    def at_lags(axis: int, *lags: int) -> list[Vector]:
        planes, known = np.moveaxis(samples.planes, axis + 2, 1), np.moveaxis(samples.known, axis + 1, 0)
        parts = [slice(lag, lag + max(len(known) - lags[-1], 0)) for lag in lags]
        complete = np.all([known[part] for part in parts], axis=0)
        return [Vector(planes[:, part][:, complete].astype(np.float64)) for part in parts]

    def apart(axis: int, lag: int, average: Callable[..., Any] = np.median) -> float:
        lengths = geometry.distance(*at_lags(axis, 0, lag))
        return float(average(lengths)) if len(lengths) >= 100 else np.nan

    def is_unrelated(axis: int) -> bool:
        step, others = apart(axis, 1), [apart(other, _FAR) for other in range(len(sizes)) if other != axis]
        if sizes[axis] < 5 or not step > _CONTRAST * np.fmin.reduce(others):
            return False
        means = [apart(axis, lag, np.mean) for lag in range(1, min(_LAGS, sizes[axis] // 2) + 1)]
        bends = bend_at(geometry, *at_lags(axis, 0, 1, 2)).norm()
        is_rough = np.count_nonzero(bends > 0.75 * step) > len(bends) / 2
        return bool(is_rough and np.nanmin(means) > _ALIKE * np.nanmedian(means))

    return list(filter(is_unrelated, range(len(sizes))))

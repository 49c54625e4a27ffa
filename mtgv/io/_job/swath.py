"""The zeros with which radar processors fill an image of phase outside the swath, without saying so."""

import itertools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...manifolds import Circle, Manifold

_LEAST_REGION = 4  # the side of a square of exact zeros; noisy phase has none, even in 8 bits
_PROBED_SIDE = 512  # of a streamed image only the corners and the middle are looked at


def outside_swath(
    phase: xr.DataArray, manifold: Manifold, coupled: tuple[Hashable, ...], options: Mapping[str, Any]
) -> tuple[Any, list[str]]:
    """The mask of `options`, less the samples whose phase and weight are both 0, and notes on any zeros.

    The weights and the mask broadcast to `phase`.
    """
    mask, weights = options.get("mask"), options.get("weights")
    is_phase = isinstance(manifold, Circle) and phase.dtype.kind != "c" and len(coupled) >= 2
    if not is_phase or options.get("nodata") is not None:
        return mask, []
    zeros = phase.data == 0
    inside = True if mask is None else (mask != 0) & ~np.isnan(mask)
    notes = []
    if weights is not None:
        outside = zeros & ~(weights > 0) & inside
        zeros = zeros & ~outside
        is_lazy = hasattr(outside, "dask")
        if not options.get("inpaint") and (is_lazy or outside.any()):
            mask = inside & ~outside
            if any(window.any() for window in _windows(phase, outside, coupled)):
                notes.append("samples of phase 0 and weight 0 hold no data, and stay 0; --inpaint fills them")
    if any(map(_has_region, _windows(phase, zeros & inside, coupled))):
        notes.append("a region of exact zeros was denoised as phase; if it holds no data, give --nodata 0")
    return mask, notes


def _windows(phase: xr.DataArray, flags: Any, coupled: tuple[Hashable, ...]) -> list[np.ndarray]:
    """`flags` with the axes of an image last: all, or some windows of one image if they are streamed."""
    axes = phase.get_axis_num(coupled[-2:])
    images = flags.transpose([*(axis for axis in range(flags.ndim) if axis not in axes), *axes])
    if not hasattr(images, "dask"):
        return [images]
    import dask

    image = images[tuple(size // 2 for size in images.shape[:-2])]
    ends = [max(size - _PROBED_SIDE, 0) for size in image.shape]
    corners = {*itertools.product(*((0, end) for end in ends)), tuple(end // 2 for end in ends)}
    return list(dask.compute(*(image[y : y + _PROBED_SIDE, x : x + _PROBED_SIDE] for y, x in corners)))


def _has_region(zeros: np.ndarray) -> bool:
    for _ in range(_LEAST_REGION - 1):
        zeros = zeros[..., 1:, :] & zeros[..., :-1, :]
        zeros = zeros[..., 1:] & zeros[..., :-1]
    return bool(zeros.any())

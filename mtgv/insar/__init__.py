"""The steps after filtering an interferogram: measures of its quality, and unwrapping.

Images lie on the last two axes, and any axes before those are a stack. Phase is complex, or real in radians.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._estimation import phase_quality
from .._estimation.phase_quality import COHERENCE_REACH, checked_looks, phasors_of
from .._extras import require
from ._unwrapping import unwrap_image

__all__ = ["coherence", "residues", "unwrap"]


def coherence(ifg: ArrayLike, filtered: ArrayLike, looks: float | None = None) -> Any:
    """The coherence around each pixel, from 0 to 1, by the scatter of the phase about the filtered one.

    The fringes are taken out first, so it does not fall where they are dense. The window is a Gaussian of
    2.5 pixels. Amplitudes do not count, so bright neighbours do not raise it.

    Parameters
    ----------
    ifg : array_like
        The interferogram before filtering. NaN, masked pixels and complex zeros hold no data.
    filtered : array_like
        Its filtered phase, of the same shape.
    looks : float, optional
        The independent looks in a pixel. With them, the result is the correlation of the two radar images.
        Without, it is that of a single look with the same phase noise, which is higher for multilooked data.

    Returns
    -------
    ndarray or DataArray of float32
        It is 0 where either holds no data. A DataArray keeps its coordinates, and a dask array stays lazy.

    Examples
    --------
    >>> fringes = np.exp(2j * np.indices((20, 20))[1])
    >>> print(mtgv.insar.coherence(fringes, fringes).min().round(3))
    1.0
    """
    if isinstance(ifg, xr.DataArray):
        values = coherence(ifg.data, _aligned(filtered, ifg), looks)
        return xr.DataArray(values, ifg.coords, ifg.dims, "coherence")
    measure = partial(phase_quality.coherence, looks=checked_looks(looks))
    images = [_images(ifg, "ifg"), _images(filtered, "filtered")]
    if images[0].shape != images[1].shape:
        raise ValueError(f"ifg has the shape {images[0].shape} but filtered has {images[1].shape}")
    if not any(hasattr(image, "dask") for image in images):
        return measure(*images)
    import dask.array as da

    shape = images[0].shape
    depth = {axis: min(COHERENCE_REACH, shape[axis]) for axis in (len(shape) - 2, len(shape) - 1)}
    lazy, meta = map(da.asarray, images), np.empty((0,) * len(shape), np.float32)
    return da.map_overlap(measure, *lazy, depth=depth, boundary="none", meta=meta)


def residues(phase: ArrayLike) -> np.ndarray:
    """The whole turns that the phase makes around each cell of 2x2 pixels: -1, 0 or 1.

    An unwrapper has to join each residue to one of the other sign or to the border, so fewer are better.

    Parameters
    ----------
    phase : array_like
        NaN, masked pixels and complex zeros hold no data, and a cell that touches one has no residue.

    Returns
    -------
    ndarray of int8
        It has one row and one column fewer than `phase`. The path runs from ``[i, j]`` to ``[i, j + 1]``,
        ``[i + 1, j + 1]``, ``[i + 1, j]`` and back.

    Examples
    --------
    >>> mtgv.insar.residues([[0.0, 1.5], [-1.5, 3.0]])
    array([[1]], dtype=int8)
    """
    return phase_quality.residues(np.asanyarray(_images(phase, "phase")))


def unwrap(
    filtered: ArrayLike, coherence: ArrayLike, *, onto: ArrayLike | None = None, mask: ArrayLike | None = None
) -> tuple[Any, Any]:
    """Unwrap with SNAPHU, which comes with the extra ``snaphu``.

    Images above 1500 pixels a side are unwrapped in SNAPHU's tiles. Lazy arrays are computed. The process's
    standard output is silenced while SNAPHU runs.

    Parameters
    ----------
    filtered : array_like
        The filtered phase. NaN, masked pixels and complex zeros hold no data.
    coherence : array_like
        From 0 to 1, as `coherence` gives it without `looks`. NaN counts as 0.
    onto : array_like, optional
        Another phase, such as the unfiltered one. It is returned instead, with the whole cycles that bring it
        nearest to the unwrapped `filtered`.
    mask : array_like, optional
        Pixels where it is 0 are left out.

    Returns
    -------
    unwrapped : ndarray or DataArray of float32
        In radians, and NaN where there are no data. A DataArray keeps its coordinates.
    components : ndarray or DataArray of uint32
        Pixels with one number were unwrapped consistently with each other. 0 is not to be trusted.

    Examples
    --------
    >>> fringes = np.exp(1j * np.indices((20, 20))[1])
    >>> unwrapped, components = mtgv.insar.unwrap(fringes, 0.9)
    >>> print(np.ptp(unwrapped).round(2), components.max())
    19.0 1
    """
    require("snaphu", "snaphu")
    if isinstance(filtered, xr.DataArray):
        coherence, onto, mask = (_aligned(values, filtered) for values in (coherence, onto, mask))
        first, second = unwrap(filtered.data, coherence, onto=onto, mask=mask)
        grid = filtered.coords, filtered.dims
        return xr.DataArray(first, *grid, "unwrapped"), xr.DataArray(second, *grid, "components")
    phase = np.asanyarray(_images(filtered, "filtered"))
    target = phase if onto is None else np.asanyarray(_images(onto, "onto"))
    if target.shape != phase.shape:
        raise ValueError(f"filtered has the shape {phase.shape} but onto has {target.shape}")
    quality = _per_pixel(coherence, "coherence", phase.shape)
    if quality.dtype.kind == "c" or (quality < 0).any() or (quality > 1.01).any():
        raise ValueError("coherence must be real, from 0 to 1")
    inside = _per_pixel(True if mask is None else mask, "mask", phase.shape)
    unwrapped, components = np.empty(phase.shape, np.float32), np.empty(phase.shape, np.uint32)
    for k in np.ndindex(phase.shape[:-2]):
        phasors, wanted = phasors_of(phase[k]) * (inside[k] != 0), phasors_of(target[k])
        rough, labels = unwrap_image(phasors, quality[k].clip(0, 1))
        known, angles = phasors * wanted != 0, np.angle(wanted)
        # SNAPHU sums steps in single precision, so only its cycles are taken.
        unwrapped[k] = np.where(known, angles + 2 * np.pi * np.rint((rough - angles) / (2 * np.pi)), np.nan)
        components[k] = labels * known
    return unwrapped, components


def _aligned(values: Any, like: xr.DataArray) -> Any:
    if not isinstance(values, xr.DataArray):
        return values
    values = xr.align(like, values, join="exact", copy=False)[1]
    return values.broadcast_like(like).transpose(*like.dims).data


def _per_pixel(values: Any, name: str, shape: tuple[int, ...]) -> np.ndarray:
    values = np.nan_to_num(np.ma.filled(np.asanyarray(values), 0))
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(f"filtered has the shape {shape} but {name} has {values.shape}") from None


def _images(values: Any, name: str) -> Any:
    values = values.data if isinstance(values, xr.DataArray) else values
    values = values if hasattr(values, "dask") else np.asanyarray(values)
    if values.dtype.kind not in "cfiu":
        raise TypeError(f"{name} must be complex, or real in radians, not of type {values.dtype}")
    if values.ndim < 2:
        raise ValueError(f"{name} must have rows and columns, but its shape is {values.shape}")
    return values

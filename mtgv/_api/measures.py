"""Measures of arrays of points: their distance, their noise and their total generalized variation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._labelled import transforms
from .._problem import front, measures
from .._problem.settling import estimated_noise
from .._tiles.dispatch import computed, windows_of
from ..manifolds import Manifold, Product
from ..manifolds import manifold as look_up
from .arguments import Axes, Names, Spacing, explains_keywords, is_instance, is_pandas, options_among, plain


@explains_keywords("estimate_noise solves nothing")
def estimate_noise(
    data: Any,
    manifold: str | Manifold | None = None,
    *,
    axes: Axes = None,
    dim: Names = None,
    components: Names = None,
    weights: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
) -> float:
    """The noise's standard deviation per tangent coordinate.

    Of a dask array a few windows are read at once; the estimate is the same as in memory.

    Parameters
    ----------
    data, manifold
        As for `mtgv.solve`. The parts of a product or a pose have units of their own: ask for each.
    axes, dim, components, weights, mask, nodata
        As for `mtgv.denoise`.

    Returns
    -------
    float
        In the manifold's distance. For angles that is radians, whatever the layout.

    Examples
    --------
    >>> noisy = np.linspace(0, 30, 5000) + np.random.default_rng(0).normal(0, 0.2, 5000)
    >>> round(mtgv.estimate_noise(np.exp(1j * noisy)), 1)
    0.2
    """
    options = options_among(locals())
    return estimated_noise(*windows_of(*plain(data, manifold, options, "couple")))


@explains_keywords("tgv has no data term and no choice of solver")
def tgv(
    u: Any,
    manifold: str | Manifold | None = None,
    *,
    r: float | str | None = None,
    s: float | None = None,
    alpha1: float | None = None,
    alpha0: float | None = None,
    model: str | None = "tgv",
    p: int | None = None,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: Axes = None,
    dim: Names = None,
    components: Names = None,
    spacing: Spacing = None,
    scales: Sequence[float] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    workers: int | None = None,
    halo: int | None = None,
    progress: bool | None = False,
) -> float:
    """The value of the regulariser at `u`: its minimum over the end points, without a data term.

    Parameters
    ----------
    u, manifold
        As the data and manifold of `mtgv.solve`. Samples without data are cut out.
    r : float, default 1
        With `s` it gives the weights of the terms, unless `alpha1` and `alpha0` do.
    scales : sequence of float, default ones
        For a pose or a `mtgv.product`, the unit of each part's distance.
    tol : float, optional
        The relative accuracy: by default 1e-5, and 1e-6 for signals.
    s, alpha1, alpha0, model, p, mask, nodata, axes, dim, components, spacing, max_iter, workers, halo
        As for `mtgv.denoise`.
    progress
        As for `mtgv.denoise`.

    Returns
    -------
    float

    Examples
    --------
    A slope is free, and a jump costs its height:

    >>> round(mtgv.tgv([0.0, 1.0, 2.0, 3.0, 4.0, 5.0], "euclidean"), 3)
    0.0
    >>> round(mtgv.tgv([0.0, 0.0, 0.0, 2.0, 2.0, 2.0], "euclidean"), 3)
    2.0
    """
    options = options_among(locals())
    u, space, options = plain(u, manifold, options | {"adapt": False}, "couple")
    if isinstance(space, Product) and not space.scales:
        space = space.with_scales([1.0] * len(space.parts))
    return front.tgv(u, space, **computed(options))


def distance(a: Any, b: Any, manifold: str | Manifold) -> np.ndarray:
    """The geodesic distance of each pair of points.

    Parameters
    ----------
    a, b : array_like, DataArray, Rotation or RigidTransform
        Their grids broadcast. DataArrays are unpacked. They and pandas objects are matched by their labels,
        in the order of the first; labels that do not match give a warning, and positions count.
    manifold : str or Manifold
        The parts of a product or a pose count in their own units, unless it has scales.

    Returns
    -------
    ndarray
        NaN where either is no valid point. For angles it is in radians, whatever the layout.

    Examples
    --------
    >>> np.degrees(mtgv.distance([350.0, np.nan], 10.0, "circle:degrees")).round(3)
    array([20., nan])
    """
    a, b = _comparable([a, b], manifold)
    return measures.distance(a, b, manifold)


def delta_snr(clean: Any, noisy: Any, restored: Any, manifold: str | Manifold) -> float:
    """The improvement of the signal-to-noise ratio; higher is better.

    Parameters
    ----------
    clean, noisy, restored
        As the arrays of `mtgv.distance`. Only samples that are valid points in all three count.
    manifold : str or Manifold

    Returns
    -------
    float
        ``10 log10(sum d(clean, noisy)**2 / sum d(clean, restored)**2)``, in dB.

    Examples
    --------
    >>> round(mtgv.delta_snr([0.0, 0.0], [1.0, -1.0], [0.1, -0.1], "euclidean"), 3)
    20.0
    """
    clean, noisy, restored = _comparable([clean, noisy, restored], manifold)
    return measures.delta_snr(clean, noisy, restored, manifold)


def _comparable(arrays: Sequence[Any], manifold: str | Manifold) -> list[Any]:
    """Labelled arrays in one order, and SciPy's objects in the manifold's layout."""
    if any(is_pandas(array) or is_instance(array, "xarray", "DataArray") for array in arrays):
        from .._labelled.alignment import aligned

        arrays = aligned(arrays)
    return [transforms.in_layout(array, look_up(manifold)) for array in arrays]

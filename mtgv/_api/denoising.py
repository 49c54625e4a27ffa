"""Denoising, and the choice of its parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._labelled import transforms
from .._problem.settling import settle
from .._problem.solution import Solution
from .._problem.tuning import Tuning
from .._tiles.dispatch import denoise_array, solve_array, windows_of
from ..manifolds import Manifold
from .arguments import (
    Axes,
    Names,
    Spacing,
    explains_keywords,
    is_instance,
    is_pandas,
    labelled,
    options_among,
    plain,
)


@explains_keywords()
def denoise(
    data: Any,
    manifold: str | Manifold | None = None,
    *,
    r: float | Literal["auto", "tune"] | None = "auto",
    strength: float | None = 1.0,
    s: float | None = None,
    adapt: bool | None = None,
    loss: Literal["quadratic", "robust"] | None = None,
    sharpen: bool | None = None,
    refine: bool | None = None,
    alpha1: float | None = None,
    alpha0: float | None = None,
    model: str | None = "tgv",
    p: int | None = None,
    noise: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    inpaint: bool | None = False,
    axes: Axes = None,
    dim: Names = None,
    components: Names = None,
    spacing: Spacing = None,
    times: ArrayLike | None = None,
    scales: Sequence[float] | None = None,
    start: Any = None,
    solver: Literal["primal-dual", "cppa"] | None = "primal-dual",
    tol: float | None = None,
    max_iter: int | None = None,
    workers: int | None = None,
    halo: int | None = None,
    progress: bool | None = False,
) -> Any:
    """Denoise a signal, image or volume whose values lie on a manifold.

    The result minimises ``1/2 sum(weights * distance(u, data)**2) + TGV(u)``, where TGV is the second-order
    total generalized variation. It keeps jumps, and leaves slopes free of steps. With no options, the terms
    are weighted to suit the noise and the detail that are found. None leaves any option at its default.

    Parameters
    ----------
    data : array_like, dask array, DataArray, Series, DataFrame, Rotation or RigidTransform
        Grid axes first, a point's own axes last. It is never changed. NaN, masked entries and zero vectors,
        tensors or complex numbers hold no data, and come back as they were. A DataFrame's columns are
        separate series, unless they are the components of a point. A signal with a time index or
        coordinate is solved on its times.
    manifold : str or Manifold, optional
        ``"name"`` or ``"name:layout"``, such as ``"circle"``, ``"circle:degrees"``, ``"sphere"``,
        ``"spd:fsl"``, ``"rotation:wxyz"`` or ``"pose"``. It is inferred for complex data, for SciPy's
        objects, and from a `units` attribute that spells degrees or radians.
    r : float, "auto" or "tune", default "auto"
        How much to smooth. "auto" is proportional to the estimated noise; "tune" is the slower search of
        `mtgv.tune`.
    strength : float, default 1
        A factor on the automatic or tuned `r`, and the first thing to try: 2 smooths more, 0.5 less.
    s : float, optional
        The balance, in (0, 1): small keeps jumps, large keeps smooth curvature. Without `adapt` it is 0.3.
    adapt : bool, optional
        Fit the weights, the local strength, `s`, `p`, `loss` and `sharpen` to the data; those that you give
        are kept. It is on unless `r` is a number, an alpha is given, ``tol=0`` or ``solver="cppa"``.
        False is the paper's objective.
    loss : {"quadratic", "robust"}, optional
        "robust" lets go of spikes: samples far from their neighbours' consensus. Without `adapt` it is
        "quadratic".
    sharpen : bool, optional
        A second pass that charges less for the jumps which the first one found. Without `adapt` it is off.
    refine : bool, optional
        Mix the TGV result with linear filters and the data, by their estimated error. It is on under `adapt`
        with a TGV model, unless `r` or an alpha is given. False returns a minimiser of the objective.
    alpha1, alpha0 : float, optional
        The weights of the first-order and second-order terms, in place of `r` and `s`.
    model : {"tgv", "tgv-pt", "tv", "tv2", "tv+tv2"}, default "tgv"
        TGV by Schild's ladder or by parallel transport, or a baseline. For "tv" and "tv2", `r` is the one
        weight.
    p : {1, 2}, optional
        The pointwise norm; 2 is isotropic. Without `adapt` it is 1.
    noise : float or array_like, optional
        The standard deviation of the noise per coordinate, which is then taken as white. By default it is
        estimated. Its unit is that of `mtgv.estimate_noise`: radians for angles, whatever the layout. An
        array is matched to the grid like `weights`, with NaN where the noise is to be estimated. For a pose
        or a `mtgv.product` it needs `scales`, and is in their units.
    weights : array_like, optional
        Each sample's factor in the data term, broadcast to the grid; `adapt` multiplies it by its own.
        A sample of weight 0 or NaN is inpainted. Labelled arrays are matched by their labels.
    mask : array_like of bool, optional
        False cuts a sample out of the grid; it comes back as it was.
    nodata : float, optional
        A value that means no data, such as 0 or -9999.
    inpaint : bool, default False
        Fill the samples that hold no data, instead of returning them as they were.
    axes : int or sequence of int, default all grid axes
        The 1 to 3 coupled axes; the others are a batch. Negative ones count from the end of the grid.
    dim : str or sequence of str, optional
        A DataArray's coupled dimensions, by name. By default all but those labelled with text. Three are
        coupled with a warning, since a stack and a volume look alike.
    components : str or sequence of str, optional
        The dimensions of a DataArray that are a point's own. By default the last ones.
    spacing : sequence of float, or a dict by dimension, optional
        The grid step along each coupled axis. Only the ratios matter.
    times : array_like, optional
        Each sample's time along the one coupled axis: numbers in any unit, dates or durations. They replace
        those of an index or coordinate, which without `adapt` are rounded to even steps.
    scales : sequence of float, optional
        For a pose or a `mtgv.product`, the unit of each part's distance. By default the part's own noise.
    start : array like `data`, optional
        The points to start from. The objective is not convex, so under heavy noise this matters.
    solver : {"primal-dual", "cppa"}, default "primal-dual"
        "cppa" is the paper's algorithm, which is far slower.
    tol : float, optional
        Stop once the energy is estimated to be within this fraction of its limit: by default 1e-2 under
        `adapt`, and 2e-3 for signals. Otherwise 1e-3; for signals 5e-4, and 1e-6 below 10 000 samples.
        With 0, the default for "cppa", exactly `max_iter` iterations are run.
    max_iter : int, optional
        By default 20 000; 200 000 for signals; for "cppa" 1000, and 100 000 for signals.
    workers : int, default all usable cores
        The number of threads. The result does not depend on it. For a dask array it is up to the scheduler.
    halo : int, optional
        The overlap of the tiles of a dask array, in samples. By default it grows with `r` against the noise.
    progress : bool, default False
        Show a progress bar, for data in memory.

    Returns
    -------
    like `data`
        Of its kind, shape and layout, with its labels. float32 and complex64 stay so, and integers come
        back in double precision. A dask array gives a lazy one with the same chunks, and nothing is read
        until that is computed. A DataArray's attributes ``mtgv_*`` record what was found and chosen.

    Warns
    -----
    ConvergenceWarning
        If `max_iter` is reached before `tol`.
    BadMeasurementWarning
        If samples that are no valid points, such as indefinite tensors, were inpainted.
    UserWarning
        If angles seem to wrap at another range than the manifold's, or dimensions or times are in doubt.

    See Also
    --------
    solve : The same in memory, with what was chosen, the energy and the number of iterations.
    tune : Chooses `r` and `s` from the data.

    Examples
    --------
    Directions around north stay there:

    >>> directions = np.array([359.0, 3.0, 358.0, 4.0, 0.0, 5.0])
    >>> mtgv.denoise(directions, "circle:degrees", r=1).round()
    array([360.,   0.,   1.,   2.,   3.,   3.])
    """
    options = options_among(locals())
    if is_pandas(data):
        from .._labelled.frames import Columns

        return Columns(data, manifold, options).denoise()
    if found := labelled(data, manifold, options, "warn"):
        if is_instance(data, "xarray", "DataArray"):
            return found.denoise()
        result = found.denoise().data
        if np.ma.isMaskedArray(data):
            is_masked = np.ma.getmaskarray(data) & np.isnan(result)
            result = np.ma.masked_array(np.where(is_masked, data.data, result), is_masked)
    else:
        result, _, _ = denoise_array(*plain(data, manifold, options, "warn"))
    return transforms.like(data, result) if transforms.class_name(data) else result


@explains_keywords()
def solve(
    data: Any,
    manifold: str | Manifold | None = None,
    *,
    r: float | Literal["auto", "tune"] | None = "auto",
    strength: float | None = 1.0,
    s: float | None = None,
    adapt: bool | None = None,
    loss: Literal["quadratic", "robust"] | None = None,
    sharpen: bool | None = None,
    refine: bool | None = None,
    alpha1: float | None = None,
    alpha0: float | None = None,
    model: str | None = "tgv",
    p: int | None = None,
    noise: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    inpaint: bool | None = False,
    axes: Axes = None,
    dim: Names = None,
    components: Names = None,
    spacing: Spacing = None,
    times: ArrayLike | None = None,
    scales: Sequence[float] | None = None,
    start: Any = None,
    solver: Literal["primal-dual", "cppa"] | None = "primal-dual",
    tol: float | None = None,
    max_iter: int | None = None,
    workers: int | None = None,
    halo: int | None = None,
    progress: bool | None = False,
) -> Solution:
    """Denoise in memory, and report what was chosen and how the solver fared.

    Parameters
    ----------
    data, manifold
        As for `mtgv.denoise`. A DataFrame's separate columns are solved as one batch, with one `r`.
    r, strength, s, adapt, loss, sharpen, refine, alpha1, alpha0, model, p, noise, weights, mask, nodata
        As for `mtgv.denoise`.
    inpaint, axes, dim, components, spacing, times, scales, start, solver, tol, max_iter, workers, halo
        As for `mtgv.denoise`.
    progress
        As for `mtgv.denoise`.

    Returns
    -------
    Solution
        Its arrays are plain ones, with the grid's axes first; for a SciPy Rotation, ``xyzw`` quaternions.

    Examples
    --------
    >>> solution = mtgv.solve([0.0, 0.1, 0.0, 2.0, 2.1, 2.0], "euclidean", r=0.1, s=0.25)
    >>> solution.converged, round(solution.alpha0, 3), solution.u.shape
    (True, 0.3, (6,))
    """
    options = options_among(locals())
    if found := labelled(data, manifold, options, "warn"):
        return found.solve()
    data, manifold, options = plain(data, manifold, options, "warn")
    return solve_array(data, manifold, options)


@explains_keywords("tune chooses r and s itself")
def tune(
    data: Any,
    manifold: str | Manifold | None = None,
    *,
    adapt: bool | None = False,
    loss: Literal["quadratic", "robust"] | None = None,
    sharpen: bool | None = None,
    model: str | None = "tgv",
    p: int | None = None,
    noise: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    inpaint: bool | None = False,
    axes: Axes = None,
    dim: Names = None,
    components: Names = None,
    spacing: Spacing = None,
    scales: Sequence[float] | None = None,
    start: Any = None,
    solver: Literal["primal-dual", "cppa"] | None = "primal-dual",
    tol: float | None = None,
    max_iter: int | None = None,
    workers: int | None = None,
    halo: int | None = None,
    progress: bool | None = False,
) -> Tuning:
    """Choose `r` and `s` from the noisy data alone, by a search for the least estimated error.

    It works on a few representative windows, so its cost is bounded. Those of a dask array are read at once,
    and the choice is the same as in memory. ``mtgv.denoise(data, manifold, r="tune")`` tunes and denoises.

    Parameters
    ----------
    data, manifold
        As for `mtgv.solve`.
    adapt : bool, default False
        Choose for a solve with ``adapt=True``, and not for the paper's objective.
    loss, sharpen, model, p, noise, weights, mask, nodata, inpaint, axes, dim, components, spacing, scales
        As for `mtgv.denoise`.
    start, solver, tol, max_iter, workers, halo, progress
        As for `mtgv.denoise`.

    Returns
    -------
    Tuning
        Its `r` and `s` suit `mtgv.denoise` with the same options.

    Examples
    --------
    >>> clean = np.abs(np.linspace(-1, 1, 100))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 0.1, 100)
    >>> best = mtgv.tune(noisy, "euclidean")
    >>> smooth = mtgv.denoise(noisy, "euclidean", r=best.r, s=best.s)
    >>> mtgv.delta_snr(clean, noisy, smooth, "euclidean") > 5
    True
    """
    options = {"adapt": False} | options_among(locals()) | {"r": "tune"}
    plan = settle(*windows_of(*plain(data, manifold, options, "warn")))
    return Tuning(plan.r, plan.options.s)

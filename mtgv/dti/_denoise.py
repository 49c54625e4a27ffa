"""Denoising a scan: its options and its background, and the way to the solver's grid and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimation.samples import Samples, stack, unstack
from .._grids.boxes import bounding_box
from .._machine import require_memory
from .._problem.front import solve_in_memory
from .._problem.options import Options
from .._problem.solution import warn_of_max_iter
from ..manifolds import manifold
from ._coordinates import Region
from ._estimate import Denoised, estimate
from ._fit import fit_scan
from ._scan import Scan


def denoise(
    dwi: ArrayLike,
    bvals: ArrayLike,
    bvecs: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    spacing: Sequence[float] | None = None,
    max_b: float | None = None,
    strength: float = 1.0,
    **options: Any,
) -> np.ndarray:
    """Estimate denoised tensors from diffusion-weighted images.

    Each voxel's tensor is held to its signals as firmly as their noise allows, and TGV joins the voxels. The
    noise and the strength are found from the scan itself.

    Parameters
    ----------
    dwi : array of shape (..., n)
        Magnitudes, with the n measurements of each voxel in the last axis. Zero, negative, NaN and masked
        signals are left out, and so is a weighted image without a direction.
    bvals : array of shape (n,)
    bvecs : array of shape (n, 3) or (3, n)
    mask : array of shape (...), optional
        Voxels where it is false or zero are background. By default the air is found and left out.
    spacing : sequence of float, optional
        The voxel's size along each coupled axis. Only the ratios matter.
    max_b : float, optional
        The largest b-value to fit; ``inf`` for all. By default 1500 s/mm², or the lowest shell if that is
        higher.
    strength : float, default 1
        A factor on the strength that is found: larger smooths more.
    **options
        Those of `mtgv.solve`, except `times`, `start`, `nodata` and `loss`; `noise` is in the unit of `dwi`.
        Where they turn `adapt` off, as a number for `r` does, this is `fit` and then `mtgv.denoise` on "spd".
        With ``adapt=True`` as well, `r` is the strength of this method, in the unit of the tensors.

    Returns
    -------
    ndarray of shape (..., 3, 3)
        Positive definite tensors in the frame of `bvecs`, and zeros in the background. They are float32 for
        float32 input, else float64.

    Examples
    --------
    >>> bvecs = np.vstack([np.zeros(3), np.eye(3), (1 - np.eye(3)) / np.sqrt(2)])
    >>> bvals = [0] + [1000] * 6
    >>> truth = mtgv.datasets.tensor_image((24, 24))
    >>> dwi = np.random.default_rng(0).normal(mtgv.dti.forward(truth, bvals, bvecs), 0.03)
    >>> fitted, denoised = mtgv.dti.fit(dwi, bvals, bvecs), mtgv.dti.denoise(dwi, bvals, bvecs)
    >>> bool(np.std(denoised - truth) < 0.7 * np.std(fitted - truth))
    True
    """
    scan = Scan.checked(dwi, bvals, bvecs, max_b)
    options = {"spacing": spacing, "strength": strength, **options}
    if Options.parse(scan.signals.shape[:-1], **options).adapt:
        return denoise_scan(scan, mask=mask, **options).tensors
    scan.require_decay()
    scan.refuse_noise(options.get("noise"))
    _refuse_times(options)
    inside = scan.inside(mask)
    return solve_in_memory(fit_scan(scan, inside), "spd", {"mask": inside, **options})[0].solution.u


def _refuse_times(options: dict[str, Any]) -> None:
    if options.get("times") is not None:
        raise ValueError("times does not apply to the voxels of a scan; give their size as spacing")


def denoise_scan(scan: Scan, mask: ArrayLike | None = None, weights: Any = None, **given: Any) -> Denoised:
    grid = scan.signals.shape[:-1]
    options = Options.parse(grid, **given)
    _refuse_times(given)
    for name in ("start", "nodata", "loss"):
        if given.get(name) is not None:
            raise ValueError(
                f"{name} does not apply to the signals of a scan: leave it out, or turn adapt off "
                "(--no-adapt) to apply it to the fitted tensors"
            )
    if np.isinf(scan.signals).any():
        raise ValueError("dwi holds infinity; mark signals without data as NaN or 0")
    samples = Samples.read(np.zeros(grid), manifold("euclidean"), weights, noise=given.get("noise"))
    factors, stated = samples.weights, np.nan if options.noise is None else options.noise
    inside, findings = scan.inside(mask), []
    measured = (scan.signals > 0).any(axis=-1) & (factors > 0)
    tensors: np.ndarray = np.zeros((*grid, 3, 3), scan.result_dtype)
    noise = np.full(grid, stated if samples.noise is None else samples.noise, np.float32)
    if mask is None and inside.any():
        scan.require_decay()
        inside = scan.foreground()
        if air := np.count_nonzero(~inside):
            share = f"{air / inside.size:.0%} of the voxels"
            findings.append(f"background in {share}, left out as zeros; --mask chooses the voxels instead")
    inside = inside & (measured | (factors == 0) | options.inpaint)
    if not (inside & measured).any():
        return Denoised(tensors, np.zeros_like(noise), options, findings)
    scan.require_decay(inside & measured)

    stacked = stack(inside, options.coupled)
    box = bounding_box(stacked)
    region = Region(stacked[box], options.spacing)
    size = region.inside.size * (2200 + 24 * len(scan.bvals))  # bytes at the peak
    require_memory(size, "this scan", "give a tighter mask, or denoise it in slabs")
    signals = np.moveaxis(stack(np.moveaxis(scan.signals, -1, 0), options.coupled, 1), 0, -1)[box]
    factors = stack(factors * (inside & measured), options.coupled)[box]
    usable = (signals > 0) & (factors > 0)[..., None]
    unit = float(np.median(signals[usable]))
    signals = np.where(usable, signals / unit, 0).astype(np.float32)
    factors = np.where(factors > 0, factors / np.median(factors[factors > 0]), 1)
    noise, in_air = stack(noise, options.coupled)[box] / unit, scan.noise_in_air() / unit

    result = estimate(replace(scan, signals=signals), factors, noise, in_air, region, options)
    found = np.zeros((10, *stacked.shape), tensors.dtype)
    found[:, *box][:, region.inside] = np.vstack([result.tensors.reshape(-1, 9).T, result.noise * unit])
    found = unstack(found, options.coupled, grid)
    tensors[...] = np.moveaxis(found[:9], 0, -1).reshape(tensors.shape)
    warn_of_max_iter(result.stop, options)
    findings, filled = findings + result.findings, int(np.count_nonzero(inside & ~measured))
    return replace(result, tensors=tensors, noise=found[9].copy(), findings=findings, inpainted=filled)

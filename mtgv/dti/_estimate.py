"""From signals to denoised tensors, with a data term that knows how their noise reaches each tensor.

The tensors are regularised in flat coordinates: noise adds to the signals, and a mean of logarithms or in the
affine-invariant metric would lower the diffusivity. Their anisotropic part and their mean diffusivity are
solved apart, since the second has jumps beside fluid that dwarf anything in the first.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._problem.options import Options
from .._progress import progress_bar
from .._solvers import Run, Stop
from ._coordinates import ANISOTROPY, BASIS, DIFFUSIVITY, NARROW, WIDE, Region, apply, flattenings, squared
from ._noise import from_flattening, from_residuals
from ._smoothing import TYPICAL_STRENGTH, Part
from ._voxels import Voxels

# `tests/benchmarks/diffusion.py constants` checks these three against slightly larger and smaller values.
BALANCE = 0.7  # the default s
# For scans with too few directions to leave residuals, whose noise tends to be overestimated:
STRENGTH_FACTOR = 0.9  # on the r of least estimated error
LINEAR_SHARE = 0.45  # the largest share of the narrow Gaussian mean in the result


@dataclass(frozen=True)
class Denoised:
    """The tensors, the options with all that was chosen filled in, and why the solver stopped."""

    tensors: np.ndarray
    options: Options
    findings: list[str]
    iterations: int = 0
    converged: bool = True
    stop: str = "there are no data"
    inpainted: int = 0


def estimate(
    signals: np.ndarray,
    bvals: np.ndarray,
    bvecs: np.ndarray,
    weights: np.ndarray,
    region: Region,
    options: Options,
) -> Denoised:
    """The tensors of the voxels inside, from signals near 1 that are 0 where they are missing."""
    inside, unit = region.inside, float(bvals.max())
    scaled = replace(options, alphas=options.alphas and (options.alphas[0] * unit, options.alphas[1] * unit))
    with progress_bar(total=4, unit="step", disable=not options.progress) as bar:
        voxels = Voxels(signals[inside], bvals, bvecs)
        voxels.fit_logarithms(region.mean(signals, NARROW, signals > 0)[inside])
        first = _Measurement(voxels, weights, region, scaled).anisotropy
        pilot = first.solve(TYPICAL_STRENGTH * first.noise_length)[0]
        voxels.fit_signals(np.column_stack([pilot[inside], voxels.coordinates[:, DIFFUSIVITY]]))
        del first, pilot
        measurement = _Measurement(voxels, weights, region, scaled)
        del voxels
        bar.update()

        strengths, shares = measurement.choose(None if options.r is None else options.r * unit)
        strengths, shares = strengths * options.strength, shares * min(options.strength, 1)
        bar.update()

        parts, results, outcomes = (measurement.anisotropy, measurement.diffusivity), [], []
        for part, r in zip(parts, strengths.tolist()):
            result, outcome = part.solve(
                r, Run(options.tol, options.max_iter, options.workers, keep_duals=False)
            )
            results.append(result)
            outcomes.append(replace(outcome, points=[]))
            bar.update()
    if options.refine:
        corrections = _corrections(parts[0], parts[0].values, results[0], measurement.flattenings)
        results[0] = results[0] + sum(share * field for share, field in zip(shares.tolist(), corrections))
    worst = max(outcomes, key=lambda outcome: (outcome.reason is Stop.MAX_ITER, not outcome.converged))
    return Denoised(
        _definite(np.concatenate(results, axis=-1)[inside]) / unit,
        replace(parts[0].options, r=float(strengths[0]) / unit, alphas=options.alphas),
        [measurement.finding(signals[..., np.argmin(bvals)])],
        max(outcome.iterations for outcome in outcomes),
        worst.converged,
        worst.reason.value,
    )


class _Measurement:
    """The voxels' own estimates on the grid, with their noise, as the two parts that are smoothed.

    spare_images : the least number of images beyond those that a tensor needs, for the noise to be read from
        the residuals.
    thermal_quantile : the quantile of the local variances that is taken for the receiver's noise.
    grey_weight : the weight of errors in the less anisotropic half of the voxels; white matter has 1.
    """

    def __init__(
        self,
        voxels: Voxels,
        weights: np.ndarray,
        region: Region,
        options: Options,
        *,
        spare_images: int = 3,
        thermal_quantile: float = 0.25,
        grey_weight: float = 0.15,
    ) -> None:
        inside, self.region = region.inside, region
        covariance = region.on_grid(voxels.covariance / weights[inside][:, None, None])
        own, spread = (
            region.on_grid(voxels.coordinates[:, ANISOTROPY]),
            covariance[..., ANISOTROPY, ANISOTROPY],
        )
        variances = np.einsum("...ii", spread)
        fibres = region.mean(own, WIDE, 1 / (1 + variances / np.median(variances[inside])))
        self.flattenings = region.on_grid(flattenings(fibres[inside]))
        core, sizes = region.core(), squared(fibres)
        fibrous = core & (sizes >= np.median(sizes[core]))

        self.has_residuals = bool(np.median(voxels.freedom) > spare_images - 0.5)
        if self.has_residuals:
            scales = np.sqrt(weights[inside], dtype=np.float32)[:, None]
            noise = from_residuals(
                region.on_grid(voxels.residuals * scales), region.on_grid(voxels.freedom), region
            )
        else:
            noise = from_flattening(own, spread, self.flattenings, fibrous, region)
        self.noise = noise
        # Motion and misfit raise the variance in places. They make no Rician floor, and smoothing the
        # diffusivity would not mend them, so both go by the level of the quieter voxels.
        quiet = np.quantile(noise.variance[core], thermal_quantile)
        thermal = noise.thermal_share * np.minimum(noise.variance, quiet)
        values = region.on_grid(voxels.without_floor(thermal[inside]))

        def part(at: slice, variance: np.ndarray, focus: np.ndarray) -> Part:
            own_covariance = covariance[..., at, at] * variance[..., None, None]
            return Part.of(values[..., at], own_covariance, noise.sample[..., at], focus, region, options)

        gradual = {"s": BALANCE, "p": 2}
        focus = np.maximum(fibrous, grey_weight * core)
        self.anisotropy = part(ANISOTROPY, noise.variance, focus).with_defaults(gradual)
        self.diffusivity = part(DIFFUSIVITY, thermal, core).with_defaults(gradual | {"sharpen": True})

    def choose(self, given_r: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Each part's r and the shares of `_corrections`. With no r given, also choose s, p and sharpen."""
        box = self.region.window(self.anisotropy.focus)
        part = self.anisotropy.cropped(box)
        if given_r is None:
            part, r = _gradual_or_sharp(part)
            self.anisotropy = replace(self.anisotropy, options=part.options)
            r *= 1 if self.has_residuals else STRENGTH_FACTOR
            strengths = np.array([r, self.diffusivity.cropped(box).best_strength()])
        else:
            r = given_r
            strengths = r * np.array([1, self.diffusivity.noise_length / part.noise_length])
        if not part.options.refine:
            return strengths, np.zeros(0)
        if self.has_residuals:
            return strengths, part.best_shares(r, partial(_corrections, part, across=self.flattenings[box]))
        # The noise is known too roughly to fit the shares, so only the narrow mean is mixed in.
        linear = 0.0 if part.options.sharpen else LINEAR_SHARE * part.noise_in_detail(NARROW)
        return strengths, np.array([linear])

    def finding(self, unweighted: np.ndarray) -> str:
        ratio = float(np.median((unweighted / np.sqrt(self.noise.variance))[self.diffusivity.focus]))
        size = f"about {ratio:.0f}" if ratio < 1000 else "over 1000"
        doubt = "" if self.has_residuals else "; with so few directions that is a rough guess"
        return f"a signal-to-noise ratio of {size} in the unweighted image{doubt}"


def _gradual_or_sharp(part: Part, *, least_gain: float = 0.02, r_factor: float = 1.7) -> tuple[Part, float]:
    """The part with the options that suit it, and its r.

    Tissue mostly varies gradually. Options for sharp borders, as in a phantom or at a fine resolution, are
    taken if they lower the squared error by `least_gain` of the noise's. Their best r is about `r_factor`
    times as large.
    """
    r, sharp = part.best_strength(), part.with_defaults({"s": 0.5, "p": 1, "sharpen": True})
    if sharp.error(r_factor * r) < part.error(r):  # else it is not worth a search
        sharp_r = sharp.best_strength()
        if sharp.error(sharp_r) < part.error(r) - least_gain:
            return sharp, sharp_r
    return part, r


def _corrections(part: Part, values: np.ndarray, result: np.ndarray, across: np.ndarray) -> list[np.ndarray]:
    """Ways to improve on TGV, linear in the values and their result.

    Real white matter has gradual texture, which a linear filter keeps better than TGV does; and what flattens
    tensors can be smoothed more than the rest.
    """
    narrow, wide = (
        part.region.mean(values, NARROW, part.reliability),
        part.region.mean(result, WIDE, part.reliability),
    )
    changes = [narrow - result, wide - result, values - result]
    return changes + [apply(across.mT, apply(across, change)) for change in changes[1:]]


def _definite(coordinates: np.ndarray, *, least_share: float = 0.005) -> np.ndarray:
    """The nearest tensors whose eigenvalues are at least `least_share` of the median mean diffusivity."""
    tensors = np.tensordot(coordinates, BASIS, 1)
    least = least_share * max(float(np.median(coordinates[:, DIFFUSIVITY])), 0.05)
    low = np.linalg.eigvalsh(tensors)[:, 0] < least
    values, vectors = np.linalg.eigh(tensors[low])
    raised = (vectors * np.maximum(values, least)[:, None]) @ vectors.mT
    tensors[low] = (raised + raised.mT) / 2
    return tensors

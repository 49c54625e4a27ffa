"""From signals to denoised tensors, with a data term that knows how their noise reaches each tensor.

The tensors are regularised in flat coordinates: noise adds to the signals, and a mean of logarithms or in the
affine-invariant metric would lower the diffusivity. Their anisotropic part and their mean diffusivity are
solved apart, since the second has jumps beside fluid that dwarf anything in the first.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._problem.options import Options
from .._progress import progress_bar
from .._solvers import Run, Stop
from ._coordinates import ANISOTROPY, BASIS, DIFFUSIVITY, NARROW, WIDE, Region, flattenings, squared
from ._noise import Noise, ceiling, from_flattening, from_residuals, white
from ._smoothing import CANDIDATES, TYPICAL_STRENGTH, Part
from ._voxels import Voxels

BALANCE = 0.7  # the default s; `tests/benchmarks/diffusion.py constants` checks it


@dataclass(frozen=True)
class Denoised:
    """The tensors, the options with all that was chosen filled in, and why the solver stopped.

    `noise` is each voxel's standard deviation in the unit of the signals, and 0 in the background.
    """

    tensors: np.ndarray
    noise: np.ndarray
    options: Options
    findings: list[str]
    iterations: int = 0
    converged: bool = True
    stop: str = "there are no data"
    inpainted: int = 0
    shares: dict[str, float] = field(default_factory=dict)


def estimate(
    signals: np.ndarray,
    bvals: np.ndarray,
    bvecs: np.ndarray,
    weights: np.ndarray,
    given: np.ndarray,
    air: float,
    region: Region,
    options: Options,
) -> Denoised:
    """The tensors of the voxels inside, from signals near 1 that are 0 where they are missing.

    `given` is the user's noise, NaN where it is to be estimated, and `air` that of the background.
    """
    inside, unit = region.inside, float(bvals.max())
    scaled = replace(options, alphas=None)  # r and s say the same, and r differs between the parts
    with progress_bar(total=4, unit="step", disable=not options.progress) as bar:
        voxels = Voxels(signals[inside], bvals, bvecs)
        voxels.fit_logarithms(region.mean(signals, NARROW, signals > 0)[inside])
        most = min(air**2, ceiling(signals[..., ~voxels.weighted], voxels, region))
        first = _Measurement(voxels, weights, given, most, region, scaled).anisotropy
        pilot = first.solve(TYPICAL_STRENGTH * first.noise_length)[0]
        voxels.fit_signals(np.column_stack([pilot[inside], voxels.coordinates[:, DIFFUSIVITY]]))
        del first, pilot
        measurement = _Measurement(voxels, weights, given, most, region, scaled)
        del voxels
        bar.update()

        strengths, shares = measurement.choose(None if options.r is None else options.r * unit)
        strengths *= options.strength
        shares = np.eye(len(CANDIDATES))[0] * max(1 - options.strength, 0) + shares * min(options.strength, 1)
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
        moves = parts[0].moves(parts[0].values, results[0], measurement.flattenings)
        results[0] = parts[0].values + sum(map(np.multiply, shares.ravel().tolist(), moves[0] + moves[1]))
    worst = max(outcomes, key=lambda outcome: (outcome.reason is Stop.MAX_ITER, not outcome.converged))
    return Denoised(
        _definite(np.concatenate(results, axis=-1)[inside]) / unit,
        np.sqrt(measurement.noise.variance[inside]),
        replace(parts[0].options, r=float(strengths[0]) / unit, alphas=options.alphas),
        [measurement.finding(signals[..., np.argmin(bvals)])],
        max(outcome.iterations for outcome in outcomes),
        worst.converged,
        worst.reason.value,
        shares={name: share for name, share in zip(CANDIDATES, ([0.4, 0.6] @ shares).tolist()) if share},
    )


class _Measurement:
    """The voxels' own estimates on the grid, with their noise, as the two parts that are smoothed.

    most : a bound on the typical variance of a scan that leaves no residuals.
    thermal_quantile : the quantile of the local variances that is taken for the receiver's noise.
    grey_weight : the weight of errors in the less anisotropic half of the voxels; white matter has 1.
    """

    def __init__(
        self,
        voxels: Voxels,
        weights: np.ndarray,
        given: np.ndarray,
        most: float,
        region: Region,
        options: Options,
        *,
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

        is_open, has_residuals = np.isnan(given), np.median(voxels.freedom) > 0.5
        self.is_rough = is_open[inside].any() and not has_residuals
        if not is_open[inside].any():
            noise = Noise(np.ones_like(given), white(inside.shape))
        elif has_residuals:
            scales = np.sqrt(weights[inside], dtype=np.float32)[:, None]
            noise = from_residuals(
                region.on_grid(voxels.scatter(region) * scales), region.on_grid(voxels.freedom), region
            )
        else:
            noise = from_flattening(own, spread, self.flattenings, fibrous, region).at_most(most, core)
        self.noise = noise = noise.overridden(given)
        # Motion and misfit raise the variance in places. They make no Rician floor, and smoothing the
        # diffusivity would not mend them, so both go by the level of the quieter voxels.
        quiet = np.quantile(noise.variance[core], thermal_quantile)
        thermal = np.where(is_open, noise.thermal_share * np.minimum(noise.variance, quiet), noise.variance)
        values = region.on_grid(voxels.without_floor(thermal[inside]))

        def part(at: slice, variance: np.ndarray, focus: np.ndarray) -> Part:
            own_covariance = covariance[..., at, at] * variance[..., None, None]
            return Part.of(values[..., at], own_covariance, noise.sample[..., at], focus, region, options)

        gradual = {"s": BALANCE, "p": 2}
        focus = np.maximum(fibrous, grey_weight * core)
        self.anisotropy = part(ANISOTROPY, noise.variance, focus).with_defaults(gradual)
        self.diffusivity = part(DIFFUSIVITY, thermal, core).with_defaults(gradual | {"sharpen": True})

    def choose(self, given_r: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Each part's r and the shares of `Part.moves`. With no r given, also choose s, p and sharpen."""
        box = self.region.window(self.anisotropy.focus)
        part = self.anisotropy.cropped(box)
        if given_r is None:
            part, r = _gradual_or_sharp(part)
            self.anisotropy = replace(self.anisotropy, options=part.options)
            strengths = np.array([r, self.diffusivity.cropped(box).best_strength()])
        else:
            r = given_r
            strengths = r * np.array([1, self.diffusivity.noise_length / part.noise_length])
        if not part.options.refine:
            return strengths, np.eye(len(CANDIDATES))[[0, 0]]
        return strengths, part.best_shares(r, self.flattenings[box])

    def finding(self, unweighted: np.ndarray) -> str:
        ratio = float(np.median((unweighted / np.sqrt(self.noise.variance))[self.diffusivity.focus]))
        size = f"about {ratio:.0f}" if ratio < 1000 else "over 1000"
        doubt = "; with six directions that is a rough guess, which --noise replaces" * int(self.is_rough)
        return f"a signal-to-noise ratio of {size} in the unweighted image{doubt}"


def _gradual_or_sharp(part: Part, *, least_gain: float = 0.02, r_factor: float = 1.7) -> tuple[Part, float]:
    """The part with the options that suit it, and its r.

    Tissue mostly varies gradually. Options for sharp borders, as in a phantom or at a fine resolution, are
    taken if they lower the squared error by `least_gain` of the noise's. Their best r is about `r_factor`
    times as large.
    """
    sharp = part.with_defaults({"s": 0.5, "p": 1, "sharpen": True})
    if part.options.tune:  # which searches s too
        tried = (each.with_defaults({"s": s}) for each in (part, sharp) for s in (0.3, 0.5, BALANCE, 0.85))
        return min(((each, each.best_strength()) for each in tried), key=lambda pair: pair[0].error(pair[1]))
    r = part.best_strength()
    if sharp.error(r_factor * r) < part.error(r):  # else it is not worth a search
        sharp_r = sharp.best_strength()
        if sharp.error(sharp_r) < part.error(r) - least_gain:
            return sharp, sharp_r
    return part, r


def _definite(coordinates: np.ndarray, *, least_share: float = 0.005) -> np.ndarray:
    """The nearest tensors whose eigenvalues are at least `least_share` of the median mean diffusivity."""
    tensors = np.tensordot(coordinates, BASIS, 1)
    least = least_share * max(float(np.median(coordinates[:, DIFFUSIVITY])), 0.05)
    low = np.linalg.eigvalsh(tensors)[:, 0] < least
    values, vectors = np.linalg.eigh(tensors[low])
    raised = (vectors * np.maximum(values, least)[:, None]) @ vectors.mT
    tensors[low] = (raised + raised.mT) / 2
    return tensors

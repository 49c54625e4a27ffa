"""From signals to denoised tensors, with a data term weighted by each tensor's inverse covariance.

The tensors are regularised in flat coordinates: noise adds to the signals, and a mean of logarithms or in the
affine-invariant metric would lower the diffusivity. Their anisotropic part and their mean diffusivity are
solved apart, since the second has jumps beside fluid that dwarf anything in the first.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._problem.options import Options
from .._progress import progress_bar
from .._solvers import Run, Stop
from ._coordinates import ANISOTROPY, BASIS, DIFFUSIVITY, NARROW, WIDE, Region, flattenings, squared
from ._noise import from_flattening, from_residuals, levels, upper_bound, white
from ._scan import Scan
from ._smoothing import CANDIDATES, TYPICAL_STRENGTH, Part, signal_share
from ._voxels import Voxels

BALANCE = 0.7  # the default s; `tests/benchmarks/diffusion.py constants` checks it
_GREY_WEIGHT = 0.15  # of errors in the less anisotropic half of the voxels; white matter has 1


@dataclass(frozen=True)
class Denoised:
    """The tensors, the noise of each voxel's signals, and the options with all that was chosen filled in."""

    tensors: np.ndarray
    noise: np.ndarray
    options: Options
    findings: list[str]
    iterations: int = 0
    converged: bool = True
    stop: str = "there are no data"
    shares: dict[str, float] = field(default_factory=dict)
    inpainted: int = 0


def estimate(
    scan: Scan, weights: np.ndarray, given: np.ndarray, air: float, region: Region, options: Options
) -> Denoised:
    """The tensors of the voxels inside, from signals near 1 that are 0 where they are missing.

    `given` is the user's noise, NaN where it is to be estimated, and `air` that of the background.
    """
    inside, signals, unit = region.inside, scan.signals, float(scan.bvals.max())
    with progress_bar(total=3, unit="step", disable=not options.progress) as bar:
        voxels = Voxels(signals[inside], scan.bvals, scan.bvecs)
        voxels.fit_logarithms(region.mean(signals, NARROW, signals > 0)[inside])
        is_rough = np.isnan(given[inside]).any() and np.median(voxels.freedom) < 0.5
        most = None
        if is_rough:  # the bounds are estimates too, and get a margin
            most = 1.2 * min(air**2, upper_bound(signals[..., ~voxels.weighted], voxels, region))
        # r and s say the same as the alphas, and each part has an r of its own.
        setting = weights, given, most, region, replace(options, alphas=None)
        first = _parts(voxels, *setting)[0]
        pilot = first.solve(TYPICAL_STRENGTH * first.noise_length)[0]
        voxels.fit_signals(np.column_stack([pilot[inside], voxels.coordinates[:, DIFFUSIVITY]]))
        del first, pilot
        anisotropy, diffusivity, across, noise = _parts(voxels, *setting)
        covariance = voxels.covariance * (noise**2 / weights)[inside, None, None]
        del voxels

        box = region.window(anisotropy.focus)
        part = anisotropy.cropped(box)
        if options.r is None:
            part, r = _gradual_or_sharp(part)
            strengths = r, diffusivity.cropped(box).best_strength()
        else:
            strengths = options.r * unit, options.r * unit * diffusivity.noise_length / part.noise_length
        shares = np.eye(len(CANDIDATES))[[0, 0]]
        if options.refine:
            shares += (part.best_shares(strengths[0], across[box]) - shares) * min(options.strength, 1)
        bar.update()

        results, outcomes = [], []
        run = Run(options.tol, options.max_iter, options.workers, keep_duals=False)
        for whole, r in zip((replace(anisotropy, options=part.options), diffusivity), strengths):
            result, outcome = whole.solve(r * options.strength, run)
            results.append(result)
            outcomes.append(replace(outcome, points=[]))
            bar.update()
    if options.refine:
        flat, rest = anisotropy.moves(anisotropy.values, results[0], across)
        results[0] = anisotropy.values + sum(map(np.multiply, shares.ravel().tolist(), flat + rest))
        removed = np.concatenate([anisotropy.values - results[0], diffusivity.values - results[1]], axis=-1)
        share = signal_share(removed, covariance, anisotropy.sample, region) / max(options.strength, 1)
        results = [np.concatenate(results, axis=-1) + share[..., None] * removed]
    worst = max(outcomes, key=lambda outcome: (outcome.reason is Stop.MAX_ITER, not outcome.converged))
    ratio = float(np.median((signals[..., np.argmin(scan.bvals)] / noise)[diffusivity.focus]))
    size = f"about {ratio:.0f}" if ratio < 1000 else "over 1000"
    caveat = "; with six directions that is a rough guess, so give --noise if you know it" if is_rough else ""
    return Denoised(
        _definite(np.concatenate(results, axis=-1)[inside]) / unit,
        noise[inside],
        replace(part.options, r=strengths[0] * options.strength / unit, alphas=options.alphas),
        [f"a signal-to-noise ratio of {size} in the unweighted image{caveat}"],
        max(outcome.iterations for outcome in outcomes),
        worst.converged,
        worst.reason.value,
        {name: share for name, share in zip(CANDIDATES, np.average(shares, 0, (2, 3)).tolist()) if share},
    )


def _parts(
    voxels: Voxels, weights: np.ndarray, given: np.ndarray, most: float | None, region: Region, base: Options
) -> tuple[Part, Part, np.ndarray, np.ndarray]:
    """The voxels' own anisotropy and diffusivity on the grid, their `flattenings`, and the signals' noise.

    `most` bounds the typical variance, if that has to be estimated without residuals.
    """
    inside, core = region.inside, region.core()
    covariance = region.on_grid(voxels.covariance / weights[inside][:, None, None])
    own, spread = region.on_grid(voxels.coordinates[:, ANISOTROPY]), covariance[..., ANISOTROPY, ANISOTROPY]
    variances = np.einsum("...ii", spread)
    fibres = region.mean(own, WIDE, 1 / (1 + variances / np.median(variances[inside])))
    across = region.on_grid(flattenings(fibres[inside]))
    fibrous = core & (squared(fibres) >= np.median(squared(fibres[core])))

    if most is not None:
        noise = from_flattening(own, spread, across, fibrous, region)
        noise.variance[...] *= min(1, most / np.median(noise.variance[core]))
    else:
        scatter = voxels.scatter(region) * np.sqrt(weights[inside], dtype=np.float32)[:, None]
        noise = from_residuals(region.on_grid(scatter), region.on_grid(voxels.freedom), region)
    sample = noise.sample if np.isnan(given[inside]).all() else white(inside.shape)
    measured, capped, thermal = levels(noise, given, core, float(np.median(voxels.freedom)))
    values = region.on_grid(voxels.without_floor(thermal[inside]))

    def part(at: slice, variance: np.ndarray, focus: np.ndarray, **defaults: bool) -> Part:
        arrays = values[..., at], covariance[..., at, at] * variance[..., None, None], sample[..., at], focus
        return Part(*arrays, region, base).with_defaults({"s": BALANCE, "p": 2, **defaults})

    anisotropy = part(ANISOTROPY, capped, np.maximum(fibrous, _GREY_WEIGHT * core))
    return anisotropy, part(DIFFUSIVITY, thermal, core, sharpen=True), across, np.sqrt(measured)


def _gradual_or_sharp(part: Part) -> tuple[Part, float]:
    """The part with the options that suit it, and its r.

    Tissue mostly varies gradually. Options for sharp borders, as in a phantom or at a fine resolution, are
    taken if they lower the squared error by 2% of the noise's. Their best r is about 1.7 times as large.
    """
    sharp = part.with_defaults({"s": 0.5, "p": 1, "sharpen": True})
    if part.options.tune:  # which searches s too
        tried = (each.with_defaults({"s": s}) for each in (part, sharp) for s in (0.3, 0.5, BALANCE, 0.85))
        return min(((each, each.best_strength()) for each in tried), key=lambda pair: pair[0].error(pair[1]))
    r = part.best_strength()
    if sharp.error(1.7 * r) < part.error(r):  # else it is not worth a search
        sharp_r = sharp.best_strength()
        if sharp.error(sharp_r) < part.error(r) - 0.02:
            return sharp, sharp_r
    return part, r


def _definite(coordinates: np.ndarray) -> np.ndarray:
    """The nearest tensors whose eigenvalues are at least 0.5% of the median mean diffusivity."""
    tensors = np.tensordot(coordinates, BASIS, 1)
    least = 0.005 * max(float(np.median(coordinates[:, DIFFUSIVITY])), 0.05)
    low = np.linalg.eigvalsh(tensors)[:, 0] < least
    values, vectors = np.linalg.eigh(tensors[low])
    raised = (vectors * np.maximum(values, least)[:, None]) @ vectors.mT
    tensors[low] = (raised + raised.mT) / 2
    return tensors

"""The choice of r and s from the noisy data alone, by a search for the least estimated error."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._estimation.judge.risk import HeldOut, Stein
from .._estimation.measure.noise import NoiseModel
from .._estimation.samples import Samples
from .._estimation.search import lattice_minimum
from .._models import Model
from .._solvers import Map
from .judging import count_copies, trial
from .pipeline import automatic_r
from .plan import Plan

Error = Callable[[float, float], float]  # of alpha1 and alpha0


@dataclass(frozen=True)
class Tuning:
    """The result of `mtgv.tune`.

    Attributes
    ----------
    r, s : float
        The strength and the balance, for `mtgv.denoise` with the options that `tune` was given.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(0, 0.1, 100)
    >>> best = mtgv.tune(noisy, "euclidean")
    >>> smooth = mtgv.denoise(noisy, "euclidean", r=best.r, s=best.s)
    """

    r: float
    s: float


def tuned(plan: Plan, windows: Samples, noise: NoiseModel, mapper: Map) -> Plan:
    """The plan with the best r and s. It is unchanged with too few samples, or negligible noise."""
    options, geometry, levels = plan.options, windows.geometry, windows.noise
    assert levels is not None
    has_clear_noise = 0 < 1e-5 * plan.slope < noise.level and not noise.uncertainty > 0.5
    if np.count_nonzero(windows.known) < 24 or not has_clear_noise:
        return plan
    if noise.is_shared and not options.adapt:
        plan = replace(plan, r=automatic_r(replace(plan, noise=noise), options.p, geometry.dim))

    def judge(batch: Samples, scored: np.ndarray, errors: Callable[[np.ndarray], np.ndarray]) -> Error:
        """The mean of `errors`, which are in units of each sample's noise, as a function of the alphas."""
        pipeline = trial(batch, plan, mapper)
        objective, _, pilot = pipeline.objective()
        counts = np.square(levels / noise.level) * np.minimum(windows.weights / plan.weight, 2)
        weights = np.resize(counts, scored.shape)[scored]

        def error(alpha1: float, alpha0: float) -> float:
            tried = replace(objective, alpha1=alpha1 / pipeline.scale, alpha0=alpha0 / pipeline.scale)
            return float(errors(pipeline.minimise(tried, pilot).points[0]) @ weights) / max(len(weights), 1)

        return error

    stein = Stein(windows, noise.widths, count_copies(windows, 1, 4))
    by_stein = judge(stein.batch, stein.scored, stein.errors)
    if noise.is_shared:  # held-out samples would be predicted by their neighbours' noise
        return _searched(by_stein, plan)
    held = HeldOut(windows, count_copies(windows, 2, 7))
    held_levels = np.resize(levels, held.scored.shape)[held.scored]
    by_held_out = judge(held.batch, held.scored, lambda u: held.errors(u[:, held.scored], held_levels))
    if np.ptp(windows.weights[windows.known]):  # then each sample's noise is not known
        return _searched(by_held_out, plan)
    if len(options.coupled) == 1:  # a signal has few samples, and the two estimates err in different ways
        return _searched(lambda *alphas: by_stein(*alphas) + by_held_out(*alphas), plan)
    # Stein's estimate varies less, but smooths too little if the noise has heavy tails or wraps.
    choice = _searched(by_stein, plan)
    is_too_weak = by_held_out(*replace(choice, r=1.35 * choice.r).alphas) < by_held_out(*choice.alphas)
    return _searched(by_held_out, plan) if is_too_weak else choice


def _searched(error: Error, plan: Plan) -> Plan:
    """Search over the logarithms of alpha1 and alpha0, up to four octaves from their start."""
    options = plan.options
    # The step in octaves, and alpha0 / alpha1 at the start. A signal's error estimate is noisier.
    step, lead = (0.6, 5.0) if len(options.coupled) == 1 else (0.32, 1.4)
    start = plan.alphas if options.adapt else (plan.r, plan.r * lead)

    def tuning(position: np.ndarray) -> Tuning:
        if len(position) == 1:
            return Tuning(plan.r * 2.0 ** float(step * position[0]), options.s)
        alpha1, alpha0 = (start * 2.0 ** (step * position)).tolist()
        s = min(max(alpha1 / (alpha1 + alpha0), 0.06), 0.96)  # beyond these, one of the terms has no effect
        return Tuning(min(alpha1, alpha0), s)

    reach = round(4 / step)
    lowest = [-reach] * (1 if options.model in ("tv", "tv2") or "s" not in options.left_open else 2)
    if Model(options.model, 1).fields > 1 and len(lowest) == 2:
        lowest[0] = round(-0.7 / step)  # with a smaller alpha1, the noise would stay as jumps

    def estimate(position: np.ndarray) -> float:
        choice = tuning(position)
        return error(*replace(options, s=choice.s).weights_for(choice.r))

    best = tuning(lattice_minimum(estimate, np.array(lowest), reach, stride=round(1 / step)))
    return replace(plan, r=best.r, options=replace(options, s=best.s))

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
from .judging import copies_that_fit, trial
from .pipeline import automatic_r
from .plan import Plan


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
    """The plan with the best r and s. Too few samples, or no noise to speak of, leave it as it is."""
    options = plan.options
    if np.count_nonzero(windows.known) < 24 or noise.level <= 1e-5 * plan.slope or noise.doubt > 0.5:
        return plan
    if noise.is_shared and not options.adapt:
        plan = replace(plan, r=automatic_r(replace(plan, noise=noise), options.p, windows.geometry.dim))
    assert windows.noise is not None
    variances = np.square(windows.noise / noise.level)
    stein, held_out = Stein(windows, noise.widths, copies_that_fit(windows, 1, 4)), None
    trials = [trial(stein.batch, plan, mapper)]
    # Stein's estimate smooths too little if the noise has heavy tails or wraps, and held-out samples are the
    # rougher guide, so both count. Under shared noise, the latter would be predicted by their neighbours'
    # noise.
    if not noise.is_shared:
        held_out = HeldOut(windows, copies_that_fit(windows, 2, 7))
        trials.append(trial(held_out.batch, plan, mapper))

    def error(alpha1: float, alpha0: float) -> float:
        probed, *filled = (
            each.minimise(
                replace(each.objective, alpha1=alpha1 / each.scale, alpha0=alpha0 / each.scale)
            ).points[0]
            for each in trials
        )
        total = np.mean(stein.errors(probed) * variances[stein.scored])
        if held_out and held_out.scored.any():
            levels = trials[1].levels[held_out.scored]
            total += np.mean(
                held_out.errors(filled[0][:, held_out.scored], levels) * (levels / noise.level) ** 2
            )
        return float(total)

    choice = _search(error, plan)
    return replace(plan, r=choice.r, options=replace(options, s=choice.s))


def _search(error: Callable[[float, float], float], plan: Plan, octaves: int = 4) -> Tuning:
    """Search over the logarithms of alpha1 and alpha0, up to so many `octaves` from their start."""
    options = plan.options
    # The step in octaves, and alpha0 / alpha1 at the start. A signal's estimate is the rougher.
    step, lead = (0.6, 5.0) if len(options.coupled) == 1 else (0.32, 1.4)
    start = plan.alphas if options.adapt else (plan.r, plan.r * lead)

    def tuning(position: np.ndarray) -> Tuning:
        if len(position) == 1:
            return Tuning(plan.r * 2.0 ** float(step * position[0]), options.s)
        alpha1, alpha0 = (start * 2.0 ** (step * position)).tolist()
        s = min(max(alpha1 / (alpha1 + alpha0), 0.06), 0.96)  # beyond these, one of the terms has no effect
        return Tuning(min(alpha1, alpha0), s)

    reach = round(octaves / step)
    lowest = [-reach] * (1 if options.model in ("tv", "tv2") or "s" not in options.left_open else 2)
    if Model(options.model, 1).fields > 1 and len(lowest) == 2:
        lowest[0] = round(-0.7 / step)  # with a smaller alpha1, the noise would stay as jumps

    def estimate(position: np.ndarray) -> float:
        choice = tuning(position)
        return error(*replace(options, s=choice.s).weights_for(choice.r))

    return tuning(lattice_minimum(estimate, np.array(lowest), reach, stride=round(1 / step)))

"""The choice of all that is automatic, once per array, from its windows."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._estimation.differences import Lines, side_by_side
from .._estimation.measure.noise import NoiseModel, least_level
from .._estimation.minimise.weights import USUAL_BEND, alpha0_for
from .._estimation.part_scales import part_scales, rescaled
from .._estimation.samples import Samples
from .._estimation.windows import Window
from .._estimation.zigzags import lines_noise_level, strength_for
from .._models import Model, per_noise
from .._solvers import Map, thread_map
from ..manifolds import additive_share, wrong_range
from .judging import COORDINATES, judged, trial
from .options import Options
from .pipeline import automatic_r
from .plan import Plan
from .posing import pose
from .solution import warn
from .tuning import tuned

_MANY_SPIKES = 0.002  # above this fraction of clear spikes, every isolated sample is an outlier


def settle(windows: list[Window], options: Options) -> Plan:
    """Begin with the paper's objective at the automatic r. Then adapt, tune, judge and apply `strength`."""
    if not windows:
        return Plan(options, options.r or least_level(0.0), 0.0, 0.0, 1.0, 0.0)
    windows, unscaled = _with_times_checked(windows, options), replace(options, strength=1.0)
    with thread_map(options.workers) as mapper:
        scales = part_scales(windows, lambda part: _level_of([part], unscaled, mapper))
        samples, flatness = _without_clipped([rescaled(window.samples, scales) for window in windows])
        lines = Lines.through(samples)
        first = samples[0]
        if first.amplitude is None and (message := wrong_range(first.manifold, lines.points, lines.run)):
            warn(message, UserWarning)
        if any(window.noise is not None and np.isnan(window.noise[window.known]).any() for window in samples):
            unscaled = replace(unscaled, noise_is_given=False)  # partly estimated, so `judged` keeps margins
        plan = replace(_plain_plan(samples, lines, unscaled), flatness=flatness, scales=scales)
        if (options.has_pilot or options.tune) and (measured := _measured(samples, plan, mapper)):
            noise, batch = measured
            if options.has_pilot:
                plan = _after_pilot(replace(plan, noise=noise), batch, mapper)
            if options.tune:
                plan = tuned(plan, batch, noise, mapper)
            if options.refine:
                plan = judged(plan, batch, mapper)
    settled = replace(plan.options, strength=options.strength)
    return replace(plan, r=plan.r * options.strength, options=settled)


def estimated_noise(windows: list[Window], options: Options) -> float:
    """The noise level that the adaptive default uses, or `lines_noise_level` if no patch fits the data."""
    if not windows:
        return 0.0
    samples = _without_clipped([window.samples for window in _with_times_checked(windows, options)])[0]
    with thread_map(options.workers) as mapper:
        return _level_of(samples, options, mapper)


def _with_times_checked(windows: list[Window], options: Options) -> list[Window]:
    """The windows, without their times if `adapt` is on and the data are smoother on an even grid."""
    samples = [window.samples for window in windows]
    if samples[0].times is None or not options.adapt or Lines.through(samples).follow_their_times():
        return windows
    return [window._replace(samples=replace(window.samples, times=None)) for window in windows]


def _level_of(samples: list[Samples], options: Options, mapper: Map) -> float:
    lines, options = Lines.through(samples), replace(options, noise=None, noise_is_given=False)
    samples = [replace(window, noise=None) for window in samples]
    measured = _measured(samples, _plain_plan(samples, lines, options), mapper)
    zigzags = lines_noise_level(lines)
    level = measured[0].level if measured else zigzags
    if lines.wraps and 0.6 < zigzags < 3 * level:  # spectra cannot show more than about 1.1 radians
        level = max(level, zigzags)
    return level if level > 1.01 * least_level(lines.slope()) else 0.0


def _without_clipped(windows: list[Samples]) -> tuple[list[Samples], float]:
    """The windows with clipped tensors marked as bad, and the eigenvalue ratio below which they are.

    Such a tensor's smallest eigenvalue is near 0, relative to its others and to those of other tensors.
    """
    manifold, flatness = windows[0].manifold, 0.0
    if manifold.flatness(windows[0].planes[:, :0]) is not None:
        values: Any = manifold.flatness(np.hstack([window.planes[:, window.known] for window in windows]))
        flatness = min(1e-5, 1e-3 * float(np.median(values)))
    return [window.without_clipped(flatness) for window in windows], flatness


def given_levels(samples: list[Samples], options: Options) -> np.ndarray:
    """The noise levels that the user gave: one number, or those of the known samples that are not NaN."""
    number = [] if options.noise is None else [options.noise]
    levels = np.concatenate([number, *(w.noise[w.known] for w in samples if w.noise is not None)])
    return levels[~np.isnan(levels)]


def _plain_plan(samples: list[Samples], lines: Lines, options: Options) -> Plan:
    """The plan for the paper's objective alone, with r from the given noise or from second differences."""
    slope, weight, ndim = lines.slope(), lines.mean_weight(), len(options.coupled)
    if (given := given_levels(samples, options)).size:
        factor = weight * per_noise(options.model, ndim, options.p, lines.geometry.dim)
        r = factor * float(np.mean(given**2)) ** 0.5
    else:
        r = options.r or strength_for(lines, options.model, ndim, options.p)
    r = options.r or max(r, weight * least_level(slope))
    return Plan(options, r, slope, lines.roughness(), weight, 0.0, on_times=lines.times is not None)


def _measured(samples: list[Samples], plan: Plan, mapper: Map) -> tuple[NoiseModel, Samples] | None:
    """The noise model, and a batch of the best windows, of about `COORDINATES`, with their levels."""
    counts = np.cumsum([np.count_nonzero(window.known) for window in samples]) * samples[0].geometry.dim
    batch = replace(side_by_side(samples[: np.searchsorted(counts, COORDINATES) + 1]), start=None)
    if not batch.known.any():
        return None
    problem, _ = pose(batch, batch.domain(False), plan, batch.planes.dtype)
    found = NoiseModel.fit(problem, plan.options.noise if batch.noise is None else batch.noise, mapper)
    return found and (found[0], replace(batch, noise=found[1]))


def _after_pilot(plan: Plan, batch: Samples, mapper: Map) -> Plan:
    """The plan with r, s, the loss and sharpening chosen as a pilot on the windows suggests, unless given."""
    options, geometry, ndim = plan.options, batch.geometry, len(plan.options.coupled)
    assert plan.noise is not None
    if not options.adapt and options.loss != "robust":
        return plan
    plan = replace(plan, weight=plan.weight * plan.noise.weight, noise=replace(plan.noise, weight=1.0))
    pilot = trial(batch, plan, mapper).pilot()
    if options.loss == "robust" or "loss" in options.left_open:
        # Up to two clear spikes may be false alarms or real features.
        clear = max(np.sum(1 - pilot.outliers(0).weights) - 2, 0) / np.count_nonzero(batch.known)
        prior = float(np.clip(2 * clear / _MANY_SPIKES - 1, 0, 1))
        plan = replace(plan, spike_prior=1.0 if options.loss == "robust" else prior, has_spikes=prior > 0)
    if not options.adapt:  # outliers must not count as noise
        return replace(plan, r=options.r or automatic_r(plan, options.p, geometry.dim))
    if plan.has_spikes:
        pilot.repeat_without(pilot.outliers(plan.spike_prior))
    chosen: dict[str, Any] = {"loss": "robust", "sharpen": options.model != "tv2"}
    factor, bend = 1.0, None
    if Model(options.model, ndim).fields > 1:
        bends = pilot.detail.bend[~np.isnan(pilot.detail.bend)]
        bend = float(np.median(bends)) if bends.size else USUAL_BEND
        alpha0 = float(alpha0_for(bend, ndim, geometry.dim))
        factor, chosen["s"] = min(alpha0, 1), 1 / (1 + alpha0)
    options = replace(options, **{name: chosen[name] for name in options.left_open if name in chosen})
    r = options.r or factor * automatic_r(plan, options.p, geometry.dim)
    known = pilot.problem.weights > 0
    additive = additive_share(geometry, pilot.problem.data, pilot.outcome.points[0], known)
    return replace(plan, options=options, r=r, bend=bend, additive=additive)

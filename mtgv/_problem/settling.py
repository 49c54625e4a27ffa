"""The choice of all that is automatic, once per array, from its windows."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._estimation import strength
from .._estimation.differences import Lines, side_by_side
from .._estimation.noise_model import NoiseModel, least_level
from .._estimation.part_scales import part_scales, with_part_scales
from .._estimation.samples import Samples
from .._estimation.windows import Window
from .._estimation.zigzags import lines_noise_level, strength_for
from .._models import Model
from .._solvers import Run
from ..manifolds import additive_share, wrong_range
from .interferograms import survey_speckle
from .options import Options
from .passes import Pilot
from .plan import Plan
from .posing import pose
from .solution import warn
from .tuning import tuned

_CLIPPED = 1e-5  # the flatness of a tensor whose smallest eigenvalue is about nothing against its others
_CLIPPED_AMONG_PEERS = 1e-3  # where all tensors are nearly singular, that is no fault
_COORDINATES = 40_000  # in the windows from which the noise and the detail are estimated
_ROUGH = 0.5  # a bend, in units of the noise, from which sharpening would turn slopes into steps
_MANY_OUTLIERS = 0.003  # a share of the weight; Gaussian noise loses a tenth of this
_FEW_JUMPS = 0.003  # with a smaller share the isotropic norm is the better, and with more the sum
_WITHOUT_ZIGZAGS = 10.0  # the noise is at most so many times what zigzags show,
_NOISE_FREE_SHARE = 1e-3  # and at least this share of what third differences do
_SPOILED = 1.2  # Gaussian noise keeps the zigzags' level and the model's nearer than this
_WRAPPING = 0.6  # radians, from which only the zigzags' level allows for noise that wraps
_BALANCES = 0.02, 0.98  # beyond these, one of the terms has no say


def clipping_threshold(windows: list[Window]) -> float:
    if not windows or windows[0].samples.manifold.flatness(windows[0].samples.planes[:, :0]) is None:
        return 0.0
    points = np.hstack([window.samples.planes[:, window.samples.known] for window in windows])
    flatness: Any = windows[0].samples.manifold.flatness(points)
    return min(_CLIPPED, _CLIPPED_AMONG_PEERS * float(np.median(flatness)))


def sound_samples(windows: list[Window]) -> list[Samples]:
    """The windows' samples, with clipped measurements marked as bad."""
    threshold = clipping_threshold(windows)
    return [window.samples.without_clipped(threshold) for window in windows]


def first_windows(windows: list[Samples]) -> Samples:
    """As many of the best windows, side by side, as a pilot can afford."""
    counts = np.cumsum([np.count_nonzero(window.known) for window in windows]) * windows[0].geometry.dim
    return side_by_side(windows[: np.searchsorted(counts, _COORDINATES) + 1])


def estimated_noise(windows: list[Window]) -> float:
    """The level that zigzags show, unless the noise is shared or outliers have raised it."""
    if not (samples := sound_samples(windows)):
        return 0.0
    lines = Lines.through(samples)
    level, model = lines_noise_level(lines), NoiseModel.fit(first_windows(samples), lines.slope())
    if model and model.is_shared:
        return model.level * model.share
    is_spoiled = model and model.range < 2 and 0 < _SPOILED * model.level < level
    return model.level if model and is_spoiled and not (lines.wraps and model.level > _WRAPPING) else level


def settle(windows: list[Window], options: Options) -> Plan:
    """Begin with the paper's objective at the automatic r. Then adapt, tune and apply `strength`."""
    if not windows:
        return Plan(options, options.r or least_level(0.0), 0.0, 0.0, 1.0, 0.0)
    windows = with_part_scales(windows)
    samples = sound_samples(windows)
    lines = Lines.through(samples)
    if samples[0].amplitude is None and (doubt := wrong_range(samples[0].manifold, lines.points, lines.run)):
        warn(doubt, UserWarning)
    slope, weight, ndim = lines.slope(), lines.mean_weight(), len(options.coupled)
    least = weight * least_level(slope)
    r = options.r or max(strength_for(lines, options.model, ndim, options.p), least)
    plan = Plan(
        options, r, slope, lines.roughness(), weight, clipping_threshold(windows), part_scales(windows)
    )
    suits = options.adapt and lines.wraps and ndim == 2 and options.loss != "robust"
    if suits and (speckle := survey_speckle(samples, options)):
        chosen = {name: getattr(speckle, name) for name in options.left_open if name != "loss"}
        r = options.r or speckle.r * options.strength
        return replace(plan, options=replace(options, **chosen), r=r, speckle=speckle)
    noise = None
    if options.has_pilot or options.tune:
        noise = NoiseModel.fit(batch := first_windows(samples), slope)
    if noise and not noise.is_shared:  # third differences without any zigzag are those of a smooth curve
        share = max(_WITHOUT_ZIGZAGS * lines_noise_level(lines) / noise.level, _NOISE_FREE_SHARE)
        noise = replace(noise, share=min(noise.share, share))
    if noise and options.has_pilot:
        plan = _after_pilot(replace(plan, noise=noise), batch, noise)
    if noise and options.tune:
        plan = tuned(plan, samples, lines, noise)
    return replace(plan, r=plan.r * options.strength)


def _after_pilot(plan: Plan, batch: Samples, noise: NoiseModel) -> Plan:
    """The plan with what a pilot on the windows shows."""
    options = plan.options
    if not options.adapt and options.loss != "robust":
        return plan
    plan = replace(plan, weight=noise.weight) if options.adapt else plan
    pilot = pilot_of(plan, batch)
    if options.loss == "robust" or "loss" in options.left_open:
        lost = np.sum(1 - pilot.outliers().weights)
        plan = replace(plan, has_spikes=bool(lost > _MANY_OUTLIERS * np.count_nonzero(batch.known)))
    if not options.adapt:  # outliers must not count as noise
        return replace(plan, r=options.r or noise.automatic_r(options.model, options.p, batch.geometry.dim))
    if plan.has_spikes:
        pilot.repeat_without_outliers()
    return adapted(plan, pilot)


def pilot_of(plan: Plan, batch: Samples) -> Pilot:
    problem, scale = pose(batch, batch.domain(False), plan, np.dtype(np.float32))
    return Pilot(problem, batch, scale, plan, Run(0, 10**6, plan.options.workers))


def adapted(plan: Plan, pilot: Pilot) -> Plan:
    """The plan with r, s, p, the loss and sharpening chosen, unless the user has."""
    options, noise, ndim = plan.options, plan.noise, len(plan.options.coupled)
    assert noise is not None
    detail, dim = pilot.detail, pilot.problem.geometry.dim
    chosen: dict[str, Any] = {"loss": "robust", "sharpen": Model(options.model, ndim).family != "tv2"}
    factor, log_bend = 1.0, None
    if Model(options.model, ndim).fields > 1 and (log_bend := detail.typical()) is not None:
        missed = max(
            pilot.missed_detail() - (noise.sharing - 1), 0
        )  # shared noise has a covariance of its own
        bend = strength.believed_bend(ndim, log_bend, int(detail.counts.sum()), missed) / noise.share
        has_jumps = detail.jumps(dim) >= _FEW_JUMPS
        alpha1, alpha0 = strength.fitted_alphas(ndim, dim, bend)
        if bend > _ROUGH and not has_jumps and not options.sharpen:
            alpha1, chosen["sharpen"] = alpha1 * strength.RULES[ndim].sharpened, False
        factor, chosen["s"] = min(alpha1, alpha0), float(np.clip(alpha1 / (alpha1 + alpha0), *_BALANCES))
        chosen["p"] = 2 if ndim > 1 and not has_jumps else 1
    options = replace(options, **{name: chosen[name] for name in options.left_open if name in chosen})
    r = options.r or factor * noise.share * noise.automatic_r(options.model, options.p, dim)
    posed = pilot.problem
    additive = additive_share(posed.geometry, posed.data, pilot.outcome.points[0], posed.weights > 0)
    return replace(plan, options=options, r=r, log_bend=log_bend, additive=additive)

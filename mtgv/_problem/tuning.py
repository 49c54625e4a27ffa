"""The choice of r and s from the noisy data alone, by a search for the least estimated error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._estimation.differences import Lines
from .._estimation.noise_model import NoiseModel
from .._estimation.samples import Samples
from .._estimation.search import lattice_minimum
from .._estimation.zigzags import is_correlated, lines_noise_level, tail_weight
from ..manifolds import identifies_opposites
from .options import Options
from .plan import Plan
from .risk import HeldOutRisk, SteinRisk

Risk = Callable[[float, float], float]  # of alpha1 and alpha0

_FEWEST_SAMPLES = 24
_NEGLIGIBLE_NOISE = 1e-5  # relative to the slope
_GAUSSIAN_TAILS = 1.2
_SMALL_NOISE = 0.5  # relative to the radius of curvature
_UNWRAPPED_NOISE = 0.65  # radians
# The step of the search in octaves, and alpha0 / alpha1 at its start. A signal's estimate is the rougher.
_SIGNAL_SEARCH, _IMAGE_SEARCH = (0.6, 5.0), (0.32, 1.4)
_OCTAVES = 4  # how far each weight may go from there
_OCTAVES_BELOW_NOISE = 0.7  # TGV's alpha1 goes down no farther, or the noise would stay as jumps
_SECOND_OPINION = 1.35
_BALANCES = 0.06, 0.96  # beyond these, one of the terms has no say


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


def tuned(plan: Plan, samples: list[Samples], lines: Lines, model: NoiseModel) -> Plan:
    """The plan with the best r and s. Too few samples, or no noise, leave it as it is."""
    choice = _choice(plan, samples, lines, model)
    return replace(plan, r=choice.r, options=replace(plan.options, s=choice.s))


def _choice(plan: Plan, samples: list[Samples], lines: Lines, model: NoiseModel) -> Tuning:
    options, ndim = plan.options, len(plan.options.coupled)
    automatic = Tuning(plan.r, options.s)
    if sum(np.count_nonzero(part.known) for part in samples) < _FEWEST_SAMPLES:
        return automatic
    if model.is_shared:  # held-out samples would be predicted by their neighbours' noise
        r = model.automatic_r(options.model, options.p, lines.geometry.dim)
        plan = plan if options.adapt else replace(plan, r=r)
        return _search(SteinRisk(samples, plan, model.level * model.share, model), plan)
    noise = lines_noise_level(lines)
    # Noise that is shared in a way that the model cannot tell from signal would argue for no smoothing.
    if noise <= _NEGLIGIBLE_NOISE * plan.slope or is_correlated(samples, lines):
        return automatic
    held_out = HeldOutRisk(samples, plan, float(lines.weights.max()))
    if held_out.is_blind:
        return automatic
    if not _looks_gaussian(lines, noise):
        return _search(held_out, plan)
    stein = SteinRisk(samples, plan, noise)
    if ndim == 1:  # a signal has few samples, and the two estimates err in different ways
        return _search(lambda *weights: stein(*weights) + held_out(*weights), plan)
    choice = _search(stein, plan)
    # Tails too light to be seen still make Stein's estimate smooth too little: ask for a second opinion.
    stronger = replace(choice, r=choice.r * _SECOND_OPINION)
    agreed = held_out(*_weights(choice, options)) <= held_out(*_weights(stronger, options))
    return choice if agreed else _search(held_out, plan)


def _looks_gaussian(lines: Lines, noise: float) -> bool:
    """Stein's estimate is the sharper one, but only where all that it assumes is true."""
    even = lines.weights.min() == lines.weights.max()
    return even and _is_small(noise, lines) and tail_weight(lines) < _GAUSSIAN_TAILS


def _weights(choice: Tuning, options: Options) -> tuple[float, float]:
    return replace(options, s=choice.s).weights_for(choice.r)


def _is_small(noise: float, lines: Lines) -> bool:
    """Whether the manifold is as good as flat over the distances that the noise goes."""
    if lines.wraps:
        return noise < _UNWRAPPED_NOISE
    folded = identifies_opposites(lines.geometry)  # and so half as wide
    return noise * math.sqrt(lines.geometry.curvature_bound()) * (1 + folded) < _SMALL_NOISE


def _search(risk: Risk, plan: Plan) -> Tuning:
    """Search over the logarithms of the weights."""
    options = plan.options
    step, lead = _SIGNAL_SEARCH if len(options.coupled) == 1 else _IMAGE_SEARCH
    start = plan.alphas if options.adapt else (plan.r, plan.r * lead)

    def tuning(position: np.ndarray) -> Tuning:
        if len(position) == 1:
            return Tuning(plan.r * 2.0 ** float(step * position[0]), options.s)
        alpha1, alpha0 = (start * 2.0 ** (step * position)).tolist()
        s = min(max(alpha1 / (alpha1 + alpha0), _BALANCES[0]), _BALANCES[1])
        return Tuning(min(alpha1, alpha0), s)

    reach = round(_OCTAVES / step)
    lowest = [-reach] * (1 if options.model in ("tv", "tv2") or "s" not in options.left_open else 2)
    if options.model in ("tgv", "tgv-pt") and len(lowest) == 2:
        lowest[0] = round(-_OCTAVES_BELOW_NOISE / step)

    def estimate(position: np.ndarray) -> float:
        return risk(*_weights(tuning(position), options))

    return tuning(lattice_minimum(estimate, np.array(lowest), reach, stride=round(1 / step)))

"""The choice of r and s from the noisy data alone, by a search for the least estimated error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._manifolds.sphere import SphereGeometry
from .differences import Lines
from .noise_level import is_correlated, lines_noise_level, tail_weight
from .options import Options
from .plan import Plan, settle, sound_samples
from .risk import HeldOutRisk, SteinRisk
from .samples import Samples
from .search import lattice_minimum
from .windows import Window

Risk = Callable[[float, float], float]  # of alpha1 and alpha0

_FEWEST_SAMPLES = 24
_NEGLIGIBLE_NOISE = 1e-5  # relative to the slope
_GAUSSIAN_TAILS = 1.2
_SMALL_NOISE = 0.5  # relative to the radius of curvature
_UNWRAPPED_NOISE = 0.65  # radians
# The step of the search in octaves, and alpha0 / alpha1 at its start. A signal's estimate is the rougher.
_SIGNAL_SEARCH, _IMAGE_SEARCH = (0.8, 4.0), (0.45, 1.25)
_OCTAVES = 4  # how far each weight may go from there
_MOST_LOPSIDED = 0.04  # the least s and 1 - s; beyond that one term has no say


@dataclass(frozen=True)
class Tuning:
    """The result of `mtgv.tune`.

    Attributes
    ----------
    r, s : float
        The strength and the balance, for `mtgv.denoise` with the options that `tune` was given.
    """

    r: float
    s: float


def refuse_strength(given: dict[str, Any]) -> None:
    for name in ("r", "s", "alpha1", "alpha0"):
        if given.get(name) is not None:
            raise TypeError(f"tune chooses r and s itself, so it takes no option {name!r}")


def tune_windows(windows: list[Window], options: Options) -> Tuning:
    """Too few samples, no noise or correlated noise leave the automatic r and the default s."""
    plan, samples = settle(windows, options), sound_samples(windows)
    risk = (
        _risk(samples, plan) if sum(np.count_nonzero(s.known) for s in samples) >= _FEWEST_SAMPLES else None
    )
    return _search(risk, plan) if risk else Tuning(plan.r, options.s)


def _risk(windows: list[Samples], plan: Plan) -> Risk | None:
    """Stein's estimate is the sharper one, but only where all that it assumes is true."""
    lines = Lines.through(windows)
    noise, heaviest = lines_noise_level(lines), float(lines.weights.max())
    # Noise that neighbours share passes for signal in either estimate, which then argues for no smoothing.
    if noise <= _NEGLIGIBLE_NOISE * plan.slope or is_correlated(windows):
        return None
    plain = (
        len(plan.options.coupled) > 1
        and lines.weights.min() == heaviest
        and _is_small(noise, lines)
        and tail_weight(lines) < _GAUSSIAN_TAILS
    )
    return SteinRisk(windows, plan, noise) if plain else HeldOutRisk(windows, plan, heaviest)


def _is_small(noise: float, lines: Lines) -> bool:
    """Whether the manifold is as good as flat over the distances that the noise goes."""
    if lines.wraps:
        return noise < _UNWRAPPED_NOISE
    folded = isinstance(lines.geometry, SphereGeometry) and lines.geometry.unsigned  # and so half as wide
    return noise * math.sqrt(lines.geometry._curvature_bound()) * (1 + folded) < _SMALL_NOISE


def _search(risk: Risk, plan: Plan) -> Tuning:
    """Search over the logarithms of the weights."""
    options = plan.options
    step, lead = _SIGNAL_SEARCH if len(options.coupled) == 1 else _IMAGE_SEARCH

    def tuning(position: np.ndarray) -> Tuning:
        weights = plan.r * 2.0 ** (step * position)
        if len(weights) == 1:
            return Tuning(float(weights[0]), options.s)
        alpha1, alpha0 = float(weights[0]), float(weights[1]) * lead
        s = min(max(alpha1 / (alpha1 + alpha0), _MOST_LOPSIDED), 1 - _MOST_LOPSIDED)
        return Tuning(min(alpha1, alpha0), s)

    def estimate(position: np.ndarray) -> float:
        choice = tuning(position)
        return risk(*replace(options, s=choice.s).weights_for(choice.r))

    reach = round(_OCTAVES / step)
    lowest = [-reach] * (1 if options.model in ("tv", "tv2") else 2)
    if options.model in ("tgv", "tgv-pt"):
        lowest[0] = -1  # with a first-order weight far below the noise, the noise stays as jumps
    return tuning(lattice_minimum(estimate, np.array(lowest), reach))

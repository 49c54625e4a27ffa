"""Step sizes of the primal-dual iteration.

In flat space the iteration converges if the points' steps tau and the duals' steps sigma satisfy
|sqrt(sigma) K sqrt(tau)| <= 1, where K maps points to residuals. The diagonal preconditioner of Pock and
Chambolle (ICCV 2011) meets that bound through sums of the absolute coefficients of K, the terms' *masses*.
It leaves two numbers free: the step of u and the step of the slopes y - u. The duals' steps follow from them,
and are long where those are short.

The two are read from a table over the iterations. Long steps first carry the points most of the way, and
short ones then let the duals settle; a run that goes on returns to the steady steps that converge best in the
end. The table is for one standard problem, and `_primal_steps` scales it to the r and s at hand.
`rounds` has the tables for signals, uneven weights and warm starts.
"""

import math
from typing import NamedTuple

import numpy as np

from .._grids.neighbours import local_sum
from .engine.kernels import GAIN, LONGEST, RADIUS, SIGMA, TAU, TAU_SLOPE, term_parameter
from .problem import Problem
from .rounds import Round

# Iteration, step of u and step of the slopes, for r near the noise level and s = 0.3. These and the factors
# below were fitted to generated piecewise smooth and terrain data over a wide range of r and s. In images, a
# long first step of u would bring back the vortices that the start has removed.
_SIGNAL_STEPS = [(0, 0.7, 0.6), (30, 0.2, 0.1), (120, 0.07, 0.02), (480, 0.05, 0.02), (3000, 0.07, 0.045)]
_IMAGE_STEPS = [(0, 0.2, 0.22), (15, 0.4, 0.17), (30, 0.25, 0.08), (60, 0.1, 0.008), (100, 0.007, 0.0014)]
_IMAGE_STEPS += [(240, 0.0057, 0.0022), (480, 0.003, 0.001), (3000, 0.01, 0.003)]
FIRST_ANNEALING = 100  # the iteration at which those steps have become short
_STANDARD_ROUGHNESS = 2.7  # in units of r: that of white noise at the automatic r of images
_TEXTURED = 1.18  # a relative roughness from which the slopes must follow detail, and have farther to go
ANNEALING_LENGTH = 1.33  # the factor by which an annealing lengthens the run
_ANNEALING_DEPTH, _ANNEALING_SHAPE = 0.0012, 1.3  # a share t into it, steps are times DEPTH ** (t ** SHAPE)
_LARGEST_SCALE = {1: 4, 2: 16, 3: 16}  # of the steps where weights are low, by the number of axes
_LIGHTEST, _U_POWER, _SLOPE_POWER = 500, 0.55, 0.15  # in rounds, steps grow as these powers of lightness
_FACTOR_POWER = 0.75  # and as this power of the inverse of a small term factor
_WEAKNESS_OFFSET = 1.2  # keeps the usual problems away from the points where the rounding flips
_LIGHT, _LIGHTNESS_MARGIN = 0.4, 0.8  # steps first double where weights are 0.4 of the typical
_TURN = 0.1  # the farthest that the regulariser may move a point in a step, in radii of curvature
_HOLE_MOVE = 0.25  # the same in loose holes, in units of the differences between samples
_CURVED_MARGIN = 0.7  # on the duals' steps: geodesics that spread make the terms stiffer than in flat space
# The relative squared error allowed to flat steps, by whether geodesics spread. At 0.4 and 0.2, rough data
# kept jittering.
_MISMATCH = {False: 0.3, True: 0.12}


class Stage(NamedTuple):
    """The iterations `begin` to `end`, a factor on the points' steps, and whether these then fall away.

    A stage that is part of a `round` takes its steps from that, and `anneal` marks the last part.
    """

    begin: int = 0
    end: int = 1
    step_factor: float = 1.0
    anneal: bool = False
    round: Round | None = None


def _relative_roughness(problem: Problem) -> float:
    return (problem.roughness or problem.slope) / (_STANDARD_ROUGHNESS * problem.strength)


def weakness(problem: Problem) -> float:
    """How much weaker r is than in the standard problem. A power of 4 gives similar arrays the same steps."""
    return 4.0 ** round(math.log(max(_WEAKNESS_OFFSET * _relative_roughness(problem), 1 / 16), 4))


def _primal_steps(problem: Problem, stage: Stage) -> list[np.ndarray]:
    """The steps of u and of the slopes: each about the way to go, over the force that drives it.

    Forces are bounded by the alphas, so a weak regulariser needs long steps. The slopes are held by alpha0,
    and get longer steps as that falls against alpha1.
    """
    signal, weak, iterations = problem.model.ndim == 1, weakness(problem), np.arange(stage.begin, stage.end)
    balance = problem.alpha1 / problem.alpha0 * 7 / 3 if problem.model.fields > 1 else 1.0  # 1 at s = 0.3
    balance = min(max(balance, 1e-2), 1e2)
    if stage.round:
        return stage.round.steps(iterations, weak, balance)
    knots, *columns = np.array(_SIGNAL_STEPS if signal else _IMAGE_STEPS).T
    tau, slope = (np.exp(np.interp(np.log(iterations + 30), np.log(knots + 30), np.log(c))) for c in columns)
    tau *= max(weak**0.5, weak / 4) * (1 if signal else balance**-0.25)
    slope *= weak * balance**0.5 * (2 if not signal and _relative_roughness(problem) > _TEXTURED else 1)
    return [tau, slope]


def _has_loose_holes(problem: Problem) -> bool:
    """Whether there are holes under a weak regulariser. Its steps are long, and no data hold them back."""
    return weakness(problem) >= 4 and not problem.weights.all(where=problem.inside)


def _longest_step(problem: Problem, stage: Stage) -> float:
    force = min(max(problem.term_weights), 4 * problem.strength)
    longest = min(_TURN / (force * math.sqrt(problem.geometry.curvature_bound()) + 1e-300), 1e30)
    if stage.round and _has_loose_holes(problem):  # on the circle, longer moves would wind round it
        return min(longest, _HOLE_MOVE * max(problem.slope, problem.roughness) / max(problem.term_weights))
    return longest


def step_table(problem: Problem, stage: Stage) -> np.ndarray:
    """The loops' parameters, one row per iteration."""
    model, weights, longest = problem.model, problem.term_weights, _longest_step(problem, stage)
    annealed = (stage.anneal and not stage.round) * np.linspace(0, 1, stage.end - stage.begin)
    factor = stage.step_factor * _ANNEALING_DEPTH ** (annealed**_ANNEALING_SHAPE)
    tau, slope = (np.minimum(step, longest) * factor for step in _primal_steps(problem, stage))
    u_mass = sum(term.u_mass for term in model.terms)  # of all terms on one u
    table = np.zeros((len(tau), term_parameter(len(model.terms), 0)))
    table[:, LONGEST] = 2 * longest
    table[:, TAU] = 0 if problem.fixed else tau
    if model.fields > 1:
        table[:, TAU_SLOPE] = u_mass * slope * model.ndim / sum(term.slope_mass for term in model.terms)
    margin = _CURVED_MARGIN if problem.geometry.spreads() else 1.0
    for group in model.groups:
        # Terms that share a norm share a bound and a step, so each is multiplied by its relative weight.
        radius = max(weights[index] for index in group)
        gains = {index: weights[index] / radius for index in group}
        masses = [
            gains[i] ** 2 * (tau * model.terms[i].u_mass + slope * model.terms[i].slope_mass) for i in group
        ]
        for index, gain in gains.items():
            table[:, term_parameter(index, SIGMA)] = margin * gain / (u_mass * np.max(masses, axis=0))
            table[:, term_parameter(index, RADIUS)] = radius
            table[:, term_parameter(index, GAIN)] = gain
    return table.astype(problem.data.dtype)


def allowed_mismatch(problem: Problem, stage: Stage) -> float:
    """The error that flat steps may have. It falls in a long run, so that they cannot keep it from ending."""
    return _MISMATCH[problem.geometry.spreads()] * min(1.5 * FIRST_ANNEALING / max(stage.begin, 1), 1)


def step_scales(problem: Problem, in_rounds: bool = False) -> np.ndarray:
    """Each sample's factors on the steps of u and of the slopes, and 0 outside. The duals' shrink to match.

    Where weights are low the points have far to go, and short steps would leave them caught in local minima.
    A bend that is L samples wide moves u L times as far as the slopes, so rounds lengthen u's steps most.
    In a hole points move by r alone, which is too slow where r is small against the data's slope.
    """
    inside, in_rounds = problem.inside, in_rounds and not _has_loose_holes(problem)
    scales = np.array([inside, inside], problem.data.dtype)
    if np.min(problem.weights, initial=2, where=inside) <= _LIGHT * problem.typical_weight:
        most = _LIGHTEST if in_rounds else _LARGEST_SCALE[problem.model.ndim]
        lightness = np.exp2(np.floor(np.log2(np.clip(_LIGHTNESS_MARGIN * problem.lightness, 1, most))))
        for scale, power in zip(scales, (_U_POWER, _SLOPE_POWER)):
            scale *= lightness**power if in_rounds else lightness
        slowness = problem.slope / (4 * problem.strength * weakness(problem))
        if slowness >= 4:
            near_hole = local_sum(inside & (problem.weights == 0), inside, passes=2)
            scales[:, near_hole] = np.maximum(scales[:, near_hole], 4.0 ** math.floor(math.log(slowness, 4)))
    if problem.term_factors is not None:  # a stronger regulariser has longer duals, and needs shorter steps
        # The last group is of the highest order, whose factors follow the local strength and not the jumps.
        # Steps shrink in full proportion, so that no large factor throws a point farther than 1 would.
        octaves = -np.log2(np.clip(problem.term_factors[-1], 1e-3, None))
        octaves = np.trunc(np.minimum(octaves, _FACTOR_POWER * octaves))
        if octaves.any():
            scales *= np.exp2(octaves)
    return scales

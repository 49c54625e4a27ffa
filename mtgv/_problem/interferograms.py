"""The adaptive solve of speckled phase. docs/insar.md states its objective.

Speckle wraps, so the solver needs a start that already has the right fringes, and its likelihood depends on
each pixel's amplitude and on the local coherence. Both come from the pilot. Nothing here reads farther than
`REACH`, to within a small part of the noise, and all grids are aligned with the whole array's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._estimation.quiet_islands import island_noise
from .._estimation.samples import Samples
from .._estimation.speckle import speckle_statistics
from .._estimation.speckle_filter.cells import (
    CELL,
    TINY,
    at_pixels,
    cell_means,
    local_mean,
    phasors,
    smoothed,
    unit,
)
from .._estimation.speckle_filter.pilot import ALIGNMENT, Interferogram, Mapper, pilot
from .._grids.neighbours import after
from .._models import Model
from .._solvers import SOLVERS, Outcome, Problem, Run, residual_lengths, thread_map
from .options import Options

REACH = 64
BYTES_PER_PIXEL = 220  # the pilot's peak, for the one image of a stack that it works on

_ROUGH_ITERATIONS = 25  # of the pass that finds the jumps
_ROUGHNESS = 2.7  # in units of r, as in the problem that the solver's steps are made for
_TOL = 1e-2  # by default; a smaller one takes twice as long and changes the error in its third digit
_HEAVIEST = 3.0  # amplitudes, over the local mean, count up to this; else bright pixels stay as dots
_IN_A_HOLE = 0.05  # the share of data nearby below which they say nothing of the strength
_ON_ISLANDS = 0.7  # the strength in units of the noise, where quiet data overrule the pilot
_RULED_OUT = 0.04  # of the mean weight: a pixel of this weight counts half in the pilot
_COUNTED_ALREADY = 8.0  # the user's weights vary by so much with the coherence, which the likelihood holds


class Objective(NamedTuple):
    """Constants of the objective, fitted by tests/benchmarks/speckle_fit.py."""

    data_share: float = 0.4  # of the data term; the rest is the distance from the pilot
    faint: float = 3.0  # the information below which the data's share falls
    r: float = 0.7  # where the information and `faint` add up to 1
    s: float = 0.42
    by_information: float = 0.7  # the strength falls with this power of their sum
    jump: float = 0.3  # radians; a jump of this height costs half


OBJECTIVE = Objective()


@dataclass(frozen=True)
class Speckle:
    """What all tiles share, and the r, s, p and sharpening that suit it.

    Attributes
    ----------
    oversampling : pixels per independent one
    information : Fisher's on the phase of a typical pixel, plus `Objective.faint`
    """

    oversampling: float
    information: float
    r: float
    s: float
    p: int = 2
    sharpen: bool = True

    def findings(self) -> list[str]:
        found = ["the noise is speckle, or as strong: weights and strength follow the local coherence"]
        if self.oversampling >= 1.5:
            found.append(f"neighbours share their speckle: {self.oversampling:.1f} pixels count as one")
        return found


def survey_speckle(windows: list[Samples], options: Options) -> Speckle | None:
    """None where the general passes do better."""
    statistics, objective = speckle_statistics(windows), OBJECTIVE
    if statistics is None or not statistics.speckled or Model(options.model, 2).fields == 1:
        return None
    # The level of pure noise comes out near 1. This only centres the factors, and need not be exact.
    information = max(statistics.level**-2 - 0.8, 0.3) / statistics.oversampling + objective.faint
    weight = float(np.mean(np.concatenate([w.weights[w.known] for w in windows]), dtype=float))
    r = weight * objective.r * information**-objective.by_information
    return Speckle(statistics.oversampling, information, r, objective.s)


class _GivenWeights(NamedTuple):
    """The user's weights, without what would count the coherence twice or punish dense fringes.

    An estimated coherence falls on those. So the pilot heeds only weights that rule a pixel out, and the data
    term how they differ from their neighbours'.
    """

    on_data: np.ndarray
    on_pilot: np.ndarray

    @classmethod
    def split(cls, weights: np.ndarray) -> "_GivenWeights":
        local = local_mean(cell_means(weights), cell_means(np.sign(weights)), CELL)
        counted = at_pixels(np.clip(local, 1 / _COUNTED_ALREADY, _COUNTED_ALREADY))
        squares = np.square(weights)
        return cls(weights / counted, squares / (squares + _RULED_OUT**2))


class _Terms(NamedTuple):
    """Of one image: the pilot's angles, the data term's angles and weights, and the regulariser's factors."""

    pilot: np.ndarray
    target: np.ndarray
    weights: np.ndarray
    factors: np.ndarray


def _terms(
    ifg: Interferogram, guide: np.ndarray, angles: np.ndarray, given: _GivenWeights, speckle: Speckle
) -> _Terms:
    """Where the pilot `guide` is 0, `angles` stand in for it."""
    start, objective = np.where(np.abs(guide) > TINY, np.angle(guide), angles), OBJECTIVE
    likelihood = ifg.likelihood(unit(guide))
    information = likelihood.information + objective.faint
    share = objective.data_share * np.sqrt(likelihood.information / information)
    distance = angles - start
    distance -= np.float32(math.tau) * np.rint(distance * np.float32(1 / math.tau))
    # With the factor sinc, the squared distance has the likelihood's derivative at the pilot.
    of_data = np.minimum(np.abs(ifg.z), _HEAVIEST) * np.sinc(distance / np.float32(np.pi)).clip(0)
    of_data *= at_pixels(share / likelihood.signal) * given.on_data
    weights = of_data + at_pixels(1 - share) * given.on_pilot
    factors = (information / speckle.information) ** -objective.by_information
    factors = np.where(smoothed(ifg.presence, CELL) > _IN_A_HOLE, factors, 1)
    terms = _Terms(start, start + distance * of_data / (weights + TINY), weights, at_pixels(factors))
    if (noise := island_noise(angles, distance, ifg.z != 0, speckle.oversampling)) is not None:
        quiet = np.isfinite(noise)
        terms.pilot[quiet] = terms.target[quiet] = angles[quiet]
        strength = objective.r * at_pixels(information**-objective.by_information)[quiet]
        terms.weights[quiet] = given.on_pilot[quiet] * strength / (_ON_ISLANDS * noise[quiet])
    return terms


def _image_terms(
    angles: np.ndarray,
    amplitude: np.ndarray | None,
    weights: np.ndarray,
    inside: np.ndarray,
    origin: Sequence[int],
    speckle: Speckle,
    run: Mapper,
) -> _Terms:
    """`weights` are the user's over their mean."""
    margins = [(first % ALIGNMENT, -(first + size) % ALIGNMENT) for first, size in zip(origin, angles.shape)]
    image = tuple(slice(before, before + size) for (before, _), size in zip(margins, angles.shape))
    angles, weights = (np.pad(plane.astype(np.float32, copy=False), margins) for plane in (angles, weights))
    given = _GivenWeights.split(weights)
    heeded = given.on_pilot if amplitude is None else np.pad(amplitude, margins) * given.on_pilot
    ifg = Interferogram.levelled(phasors(angles), heeded, np.pad(inside, margins), speckle.oversampling)
    return _Terms(*(plane[image] for plane in _terms(ifg, pilot(ifg, run), angles, given, speckle)))


def solve_speckled(
    problem: Problem,
    samples: Samples,
    speckle: Speckle,
    options: Options,
    origin: Sequence[int],
    run: Run,
) -> tuple[Problem, Outcome]:
    """The last pass's problem and outcome, for `problem` as it was posed from `samples` at `origin`."""
    planes = np.empty((len(_Terms._fields), *problem.inside.shape), problem.data.dtype)
    with thread_map(run.workers) as mapper:
        for k, (angles, inside) in enumerate(zip(problem.data[0], problem.inside)):
            run.report(0, _ROUGH_ITERATIONS)
            amplitude = None if samples.amplitude is None else samples.amplitude[k]
            weights = problem.weights[k] / problem.typical_weight
            terms = _image_terms(angles, amplitude, weights, inside, origin, speckle, mapper)
            for plane, values in zip(planes, terms):
                plane[k] = values
    u, target, weights, factors = planes
    if samples.start is not None:
        u = np.where(np.isnan(samples.start[0]), u, samples.start[0]).astype(u.dtype)
    points = [u[None].copy(), after(u, -2)[None], after(u, -1)[None]]
    problem = replace(
        problem,
        data=target[None],
        weights=problem.typical_weight * weights,
        term_factors=np.repeat(factors[None], len(problem.model.groups) if options.sharpen else 1, axis=0),
        roughness=_ROUGHNESS * problem.strength / problem.typical_weight,
    )
    if options.default_tol:
        run = replace(run, tol=_TOL)
    solve, first = SOLVERS[options.solver], None
    if options.sharpen and (done := min(_ROUGH_ITERATIONS, run.max_iter // 3)):
        first = solve(problem, points, replace(run, tol=0, max_iter=done, rough=True, keep_duals=True))
        points, problem = first.points, _sharpened(problem, first.points, OBJECTIVE.jump, run.workers)
        report = run.report
        run = replace(
            run,
            max_iter=run.max_iter - done,
            report=lambda now, expected: report(done + now, done + expected),
        )
    outcome = solve(problem, points, run, after=first)
    return problem, replace(outcome, iterations=outcome.iterations + (first.iterations if first else 0))


def _sharpened(problem: Problem, points: list[np.ndarray], jump: float, workers: int) -> Problem:
    """With lower factors on the first-order terms where `points` jump, unless in a hole."""
    assert problem.term_factors is not None
    model, factors = problem.model, problem.term_factors.copy()
    for group, plane, lengths in zip(model.groups, factors, residual_lengths(problem, points, workers)):
        if model.terms[group[0]].order == 1:
            plane /= 1 + np.square(lengths / jump) * (problem.weights > 0)
    return replace(problem, term_factors=factors)

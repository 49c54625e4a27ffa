"""The shares of the candidates, from the pipeline's results on altered copies of a few windows."""

from dataclasses import replace

import numpy as np

from .._estimation.judge.risk import HeldOut, Stein, stein_validity
from .._estimation.judge.shares import TRIAL_SHARES, Shares, speckle_shares, stein_errors, stein_shares
from .._estimation.lattice import Lattice
from .._estimation.measure.speckle_level import speckle_fraction
from .._estimation.phase_quality import residue_mask
from .._estimation.propose.speckle import Speckle
from .._estimation.samples import Samples
from .._grids.neighbours import least_near, most_near
from .._solvers import Map, Run
from ..manifolds import wraps
from ..simd import Vector
from .pipeline import Pipeline
from .plan import Plan
from .posing import pose

COORDINATES = 40_000  # the size of the batch of windows on which parameters are chosen


def trial(batch: Samples, plan: Plan, mapper: Map) -> Pipeline:
    """The pipeline on windows side by side. It ignores the user's `tol` and `max_iter`."""
    is_signal = len(plan.options.coupled) == 1
    tol = 2e-3 if is_signal else 1e-2
    plan = replace(plan, options=replace(plan.options, tol=tol))
    run = Run(tol, 2000, plan.options.workers, default_tol=True, keep_duals=False)
    dtype = batch.planes.dtype if is_signal else np.dtype(np.float32)
    lattice = Lattice(batch.domain(False), mapper)
    return Pipeline(batch, *pose(batch, lattice.inside, plan, dtype), plan, lattice, run)


def count_copies(windows: Samples, least: int, most: int) -> int:
    """The number of probes or folds: more for few samples, whose error estimate varies most."""
    coordinates = np.count_nonzero(windows.known) * windows.geometry.dim
    return int(np.clip(COORDINATES // (2 * coordinates), least, most))


def judged(plan: Plan, windows: Samples, mapper: Map) -> Plan:
    """The plan with its shares. `windows` is one batch, with `noise` filled in."""
    assert plan.noise is not None and windows.noise is not None
    geometry, stein = windows.geometry, Stein(windows, plan.noise.widths, count_copies(windows, 1, 4))
    probed, scored = trial(stein.batch, plan, mapper), stein.scored
    candidates, levels = probed.proposed()[1], windows.noise[scored]
    assert candidates is not None
    # Errors count less at samples of low weight, at outliers in any probed copy, and beside steps in the
    # noise, where the level may be far off.
    reach = 3 * probed.lattice.side // 4
    evenness = least_near(windows.noise, reach) / most_near(windows.noise, reach)
    least = candidates.reliability().reshape(-1, *scored.shape).min(axis=0)
    reliability = (least**2 * evenness**4)[scored] + 1e-12
    u, ways = candidates.u, [*candidates.to_filters, candidates.residual]
    results = [u, *(np.array(geometry.exp(Vector(u), Vector(way))) for way in ways)]
    moves, divergence = map(np.array, zip(*map(stein.terms, results)))
    # A level that was read from a few patches, since it is far above the quiet one, is the least certain.
    margins = np.clip(1.1 - 1.2 * plan.noise.quiet / levels, 0.15, 0.5) * (not plan.options.noise_is_given)
    best = stein_shares(moves, divergence, plan.noise.sharing, margins)
    counted = reliability * (stein_validity(geometry, levels) + 0.1)
    near = probed.lattice.pick(candidates.knot_weights, scored)
    mix = Shares.fit(near, geometry.dim, lambda weights: best(weights * counted))
    plan = replace(plan, mix=mix)
    if _may_be_speckle(windows) and (speckle := Speckle.survey(windows)):
        probed = replace(probed, plan=plan)
        speckle = _with_shares(speckle, probed, candidates.mixed(mix), stein, reliability, windows)
        return replace(plan, speckle=speckle if speckle.overall else None)
    return plan


def _may_be_speckle(windows: Samples) -> bool:
    """Without an amplitude or noise that wraps, the speckle filter never gains, and judging it is costly."""
    if not wraps(windows.geometry) or windows.status.ndim != 3:
        return False
    residues = np.count_nonzero(residue_mask(windows.planes[0], windows.known))
    return windows.amplitude is not None or bool(residues > 0.003 * np.count_nonzero(windows.known))


def _with_shares(
    speckle: Speckle,
    probed: Pipeline,
    general: np.ndarray,
    stein: Stein,
    reliability: np.ndarray,
    windows: Samples,
) -> Speckle:
    """The speckle filter with its shares against the `general` mix of the probed windows.

    Stein's estimate fails where noise wraps. Held-out samples fail where it is far below the detail, since
    they show how well a filter interpolates. So each is used on the pixels where it is valid.
    """
    geometry, scored, filtered = windows.geometry, stein.scored, probed.speckle(speckle).outcome.points[0]
    own, low = stein.terms(filtered), probed.levels[: len(scored)][scored]
    fraction, variances = speckle_fraction(windows, np.square(own[0][0] * low))
    variances *= not probed.plan.options.noise_is_given
    speckle = replace(speckle, fraction=fraction)
    levels = all_levels = probed.speckle_levels(speckle, filtered)[: len(scored)][scored]
    validity = stein_validity(geometry, levels)
    errors = stein_errors(stein.terms(general), own, np.maximum(variances / np.square(low), 1))
    errors *= np.square(low / levels) * validity * reliability
    if validity.min() < 1:
        whole = general[:, : len(scored)], filtered[:, : len(scored)]
        more, their_levels = _held_out_errors(speckle, probed, whole, windows)
        errors = np.hstack([errors, more * (1 - stein_validity(geometry, their_levels))])
        all_levels = np.r_[levels, their_levels]
    speckle = replace(speckle, shares=speckle_shares(errors, all_levels, fraction))
    return replace(speckle, overall=float(speckle.share_at(levels).mean()))


def _held_out_errors(
    speckle: Speckle, probed: Pipeline, whole: tuple[np.ndarray, np.ndarray], windows: Samples
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted errors (share, pixel) at the `TRIAL_SHARES`, and the pixels' noise.

    `whole` has the general mix and the speckle filter's result for the windows without holes.
    """
    plan, geometry = probed.plan, windows.geometry
    assert plan.noise is not None
    is_shared = speckle.oversampling > 1.3 or plan.noise.is_shared
    held_out = HeldOut(windows, count_copies(windows, 2, 4), guard=int(is_shared))
    pipeline, scored = trial(held_out.batch, plan, probed.lattice.run), held_out.scored
    holed = pipeline.general()[1], pipeline.speckle(speckle).outcome.points[0]
    general, filtered = (Vector(u[:, scored]) for u in holed)
    way, levels = geometry.log(general, filtered), pipeline.speckle_levels(speckle, holed[1])[scored]
    mixes = (np.array(geometry.exp(general, way * share)) for share in TRIAL_SHARES)
    errors = np.array([held_out.errors(mix, levels) for mix in mixes])
    # Cross-validation ignores a pixel's influence on its own result. Add the error from that move, with four
    # fifths of it taken as noise. Moves far below the noise are left out: they come from the other holes.
    first, second = (
        geometry.log(start, Vector(np.resize(u, (1, *scored.shape))[:, scored]))[0]
        for start, u in zip((general, filtered), whole)
    )
    moves = (first + TRIAL_SHARES[:, None] * (second - first)) / levels
    misses = np.sin(geometry.log(general, held_out.data)[0] - TRIAL_SHARES[:, None] * way[0]) / levels
    errors += moves * (moves - 0.4 * misses) * (np.abs(moves) > 0.25)
    # The rims of the windows count for little: the speckle filter reaches far, and is not at its best there.
    inner = least_near(np.pad(pipeline.problem.inside, [(0, 0), (1, 1), (1, 1)]), 6)[:, 1:-1, 1:-1]
    reliability = np.minimum(np.resize(windows.weights, scored.shape) / plan.weight, 2)[scored]
    reliability = reliability * (inner[scored] + 0.05)
    if held_out.batch.amplitude is not None and scored.any():  # bright pixels have the better phase
        amplitude = held_out.batch.amplitude[scored]
        reliability = reliability * np.sqrt(amplitude / np.median(amplitude)).clip(0, 2)
    return errors * reliability * (np.count_nonzero(windows.known) / max(len(levels), 1)), levels

"""Guards for an interferogram's small features, which are too rare to affect the fitted shares."""

import numpy as np

from ..._grids.boxes import Box
from ..._grids.neighbours import least_near, local_sum, most_near
from ..._solvers import Problem
from ..lattice import Lattice
from ..phase_quality import residue_mask
from .guards import excess_share
from .risk import stein_validity

_WIDE = 16  # passes of sums of three, over which the residuals' own variance is taken


def with_small_features(
    problem: Problem,
    u: np.ndarray,
    residuals: np.ndarray,
    levels: np.ndarray,
    sharing: float,
    lattice: Lattice,
) -> np.ndarray:
    """The angles `u` with small features restored from their `residuals`.

    Where the residuals' local mean is significant, as in a subsidence bowl, it is added, from a narrower
    window the more significant it is. That works even where noise wraps. Where it does not, residuals far
    above the noise are added whole.
    """

    def in_box(box: Box) -> np.ndarray:
        known, inside = problem.weights[box] > 0, problem.inside[box]
        level, residual = levels[box], residuals[box]
        sines = known * np.sin(residual)
        squares, count = local_sum(np.array([np.square(sines), known], np.float32), inside, _WIDE)
        narrow = local_sum(np.array([sines, known * np.cos(residual)]), inside)
        wider = local_sum(narrow, inside)
        # The squares of the weights in two passes of sums add up to 19 squared.
        deviation = 19 * np.sqrt(sharing * squares / np.maximum(count, 1)) + 1e-12
        score = most_near(np.abs(wider[0]) / deviation, 2)
        # Under the heaviest noise a false alarm costs most, so the limit rises from 2.8 to 5.
        beyond = score - np.clip(6.3 * level - 1.3, 2.8, 5)
        mean = wider + (9 * narrow - wider) * np.clip(beyond - 1, 0, 1)
        way = np.arctan2(*mean) * np.clip(beyond, 0, 1)
        if (validity := stein_validity(problem.geometry, level)).any():
            left = np.square((residual - way) / most_near(level, 4))
            way += (residual - way) * validity * excess_share(left, known, inside, 1 / sharing)
        return u[box] + way

    return lattice.fill(np.empty_like(u), in_box, _WIDE + 2)


def false_residues(problem: Problem, mix: np.ndarray, filtered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """1 around residues that a `mix` has and the speckle filter has not, which would mislead an unwrapper.

    They may be real where the noise is weak, or beside far quieter ground.
    """
    known = problem.weights > 0
    left, real = (residue_mask(angles, known) for angles in (mix, filtered))
    is_new = ~least_near(~(left & least_near(~real, 1)), 2)
    if not is_new.any():
        return np.zeros_like(mix)
    is_even = np.clip(10 * least_near(levels, 8) / most_near(levels, 4) - 1, 0, 1)
    return is_new * is_even * (1 - stein_validity(problem.geometry, 3 * levels))


def bright_share(
    problem: Problem, amplitude: np.ndarray, residuals: np.ndarray, lattice: Lattice
) -> np.ndarray:
    """The share of the data at bright scatterers, given a result's `residuals` in radians.

    A scatterer that is far brighter than the ground around it may move on its own, and its phase is precise:
    the variance is inverse to its amplitude.
    """
    known = (problem.weights > 0.02 * problem.typical_weight) & (amplitude > 0)

    def ground(values: np.ndarray) -> np.ndarray:
        """The largest mean of a cell nearby, so that ground beside dark water does not look bright."""
        cells = np.fmax.reduce(lattice.around(lattice.means(values, known)), axis=-1)
        return lattice.spread(np.nan_to_num(cells).astype(np.float32))

    logs = np.log(np.where(known, amplitude, 1))
    brightness = np.exp(np.minimum(logs - ground(logs), 20) * known, dtype=np.float32) * known
    if brightness.max() <= 6:
        return np.zeros_like(residuals)
    # In speckle, the mean of brightness times squared chord does not depend on the brightness.
    chords = 2 - 2 * np.cos(residuals)
    usual = ground(np.where(brightness > 6, 0, brightness * chords))
    ratio = brightness * chords / (usual + 1e-12)
    share = np.clip(brightness / 6 - 1, 0, 1) * np.clip(ratio / 8 - 1, 0, 1)
    return np.maximum(share, np.clip(brightness / 12 - 1, 0, 1))  # speckle is never as bright

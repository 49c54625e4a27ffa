"""The speckle filter's share against the general mix, as a function of the local noise."""

import math

import numpy as np

from ..._grids.neighbours import least_near, local_sum, most_near
from ..._solvers import Problem
from ..lattice import Lattice, quantile
from ..phase_quality import residues
from ..propose.speckle import LEVELS
from ..samples import Samples

TRIED = np.linspace(0, 1, 21)  # the shares for which errors are estimated


def proven_speckle(windows: Samples, squares: np.ndarray) -> tuple[float, np.ndarray]:
    """The share of a residual that the amplitude proves to be speckle, and so each known pixel's variance.

    The variance of a speckled phase is inverse to the pixel's amplitude, and that of lost detail is not. So
    the residual's `squares`, over their local mean, are regressed on how much darker than its surroundings
    each pixel is.
    """
    known = windows.known
    if windows.amplitude is None:
        return 0.0, 0 * squares
    on_grid = np.zeros(known.shape)
    on_grid[known] = squares
    amplitude = windows.amplitude / windows.amplitude[known].max()
    local_square, brightness, count = local_sum(np.array([on_grid, amplitude * known, known]), known, 4)[
        :, known
    ]
    darkness = np.clip(brightness / count / np.maximum(amplitude[known], 1e-30), 0.4, 2.5)
    relative, spread = np.minimum(squares * count / (local_square + 1e-30), 16), darkness - darkness.mean()
    if spread.std() < 1e-3 or not relative.any():
        return 0.0, 0 * squares
    slope, error = (spread @ relative) / (spread @ spread), relative.std() / np.linalg.norm(spread)
    share = float(np.clip((slope - 2 * error) * darkness.mean() / relative.mean(), 0, 1))
    return share, share * local_square / count


def vortices_of(angles: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Where a cell with a residue begins."""
    return np.pad(residues(np.where(known, angles, np.nan)) != 0, [(0, 0), (0, 1), (0, 1)])


def with_parcels(
    levels: np.ndarray, problem: Problem, amplitude: np.ndarray | None, vortices: np.ndarray, lattice: Lattice
) -> np.ndarray:
    """The `levels`, raised in noisy rivers and fields that are too small to show in them.

    Edges and steep bowls make the phase rough too. But only speckle makes the amplitude as rough, or fills a
    place with `vortices`.
    """
    known = problem.weights > 0
    whole = least_near(np.pad(known, [(0, 0), (1, 1), (1, 1)]), 1)[:, 1:-1, 1:-1]

    def mean(values: np.ndarray) -> np.ndarray:
        return local_sum(values * whole, problem.inside, 6) / count

    def roughness(values: np.ndarray, wrapped: bool) -> np.ndarray:
        """The level of white noise with these second differences along both axes (Immerkaer, 1996)."""
        twists = np.diff(np.diff(values.astype(np.float32), axis=1), axis=2)
        if wrapped:
            twists -= np.float32(math.tau) * np.rint(twists / np.float32(math.tau))
        bends = np.pad(np.diff(np.diff(twists, axis=1), axis=2), [(0, 0), (1, 1), (1, 1)])
        return mean(np.abs(bends)) * np.float32(math.sqrt(math.pi / 2) / 6)

    count = np.maximum(local_sum(whole.astype(np.float32), problem.inside, 6), 1)
    proof = 8 * mean(vortices.astype(np.float32))
    if amplitude is not None:
        squares = roughness(np.log(np.where(known & (amplitude > 0), amplitude, 1)), False) ** 2
        usual = np.nan_to_num(quantile(lattice.around(lattice.means(squares, whole), 2), 0.4))
        proof = np.maximum(proof, np.sqrt(np.maximum(squares - lattice.spread(usual.astype(np.float32)), 0)))
    shown = np.minimum(roughness(problem.data[0], True), proof)
    # The wrapped differences of pure noise show no more than 0.74.
    shown = np.interp(shown, (0.2, 0.35, 0.5, 0.7), (0, 0.35, 0.55, 1.1)).astype(levels.dtype)
    # Where the levels already have a step, these means would only carry it into the quiet side.
    is_even = np.clip(2.5 - 0.5 * most_near(levels, 6) / levels, 0, 1)
    return levels + (shown - levels) * is_even * np.clip(4 * shown / levels - 4.6, 0, 1)


def missed_share(
    misses: np.ndarray, known: np.ndarray, inside: np.ndarray, levels: np.ndarray, oversampling: float
) -> np.ndarray:
    """1 around small regions where a filter's `misses`, in radians, lean to one side beyond chance.

    That finds a smoothed-away subsidence bowl even where noise wraps, and ignores a merely noisier field.
    """
    pulls = known * np.sin(misses)
    squares, count = local_sum(np.array([np.square(pulls), known], np.float32), inside, 16)
    variance = squares / np.maximum(count, 1)
    # The squares of the weights in two passes of sums add up to 19 squared.
    score = local_sum(pulls, inside, 2) / (19 * np.sqrt(variance * oversampling) + 1e-12)
    # Under the heaviest noise a false alarm costs most, since no other estimate is any good.
    return np.clip(most_near(np.abs(score), 2) - np.interp(levels, (0.65, 1), (2.8, 5)), 0, 1)


def stein_errors(
    general: tuple[np.ndarray, ...], speckle: tuple[np.ndarray, ...], variances: np.ndarray
) -> np.ndarray:
    """(share, pixel), from the `Stein.terms` of both estimates and the `variances` in their unit."""
    moves, follows = (
        first + np.multiply.outer(TRIED, second - first) for first, second in zip(general, speckle)
    )
    return np.square(moves).sum(axis=1) + 2 * variances * follows  # type: ignore[no-any-return]


def speckle_shares(errors: np.ndarray, levels: np.ndarray, proven: float) -> tuple[float, ...]:
    """The best share at each of the `LEVELS`, from the `errors` (share, pixel) of pixels with these `levels`.

    A gain that may be chance shrinks the share towards its default. That is 1 where the noise wraps, from a
    lower level on if it is `proven` to be speckle, and else 0.
    """
    shares = []
    for unit, level in zip(np.eye(len(LEVELS)), LEVELS):
        near, usual = np.interp(levels, LEVELS, unit), -1 if level * (1 + proven) > 0.6 else 0
        best = np.argmin(errors @ near)
        gains = (errors[usual] - errors[best]) * near
        is_pure_noise = np.clip(5 * (near @ levels / (near.sum() + 1e-9) - 1.3), 0, 1)
        chance = (0.5 + 1.5 * max(proven, is_pure_noise) if usual else 2.5) ** 2 * (gains @ gains)
        belief = max(1 - chance / gains.sum() ** 2, 0) if gains.sum() > 0 else 0
        shares.append(float(TRIED[usual] + belief * (TRIED[best] - TRIED[usual])))
    return tuple(shares)

"""The power spectra of patches of the data, without their spikes and holes."""

import functools
from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from ..._solvers import Problem
from ...manifolds import without_wild_steps
from ...simd import Vector
from ..flat.patches import Basis, Patches
from ..flat.unrolling import Blocks
from ..lattice import Lattice, quantile
from .by_weight import local_weights

FEWEST = 7  # samples with data in a patch


class Spectra:
    """Patch spectra of a problem's data, in a `unit` of length that may vary by sample."""

    def __init__(self, problem: Problem, lattice: Lattice, unit: np.ndarray | float) -> None:
        known = problem.weights > 0
        # Samples with far less weight than their neighbours count as holes.
        self._trusted = known & (problem.weights > 0.02 * local_weights(problem.weights, known))
        self._geometry, self._unit = problem.geometry, unit
        self._problem, self.lattice, self.dim = problem, lattice, problem.geometry.dim

    @functools.cached_property
    def _base_and_offsets(self) -> tuple[np.ndarray, np.ndarray]:
        problem = self._problem
        weights = self._trusted.astype(problem.data.dtype)
        base = without_wild_steps(self._geometry, problem.data, weights, problem.inside)
        return base, np.array(self._geometry.log(Vector(base), Vector(problem.data))) * weights

    def in_patches(self, basis: Basis, stride: int, complete: bool = False) -> tuple[np.ndarray, ...]:
        """For each patch: its cell, the share of its samples with data, and its powers per coordinate.

        The powers are (patch, coefficient), without the slopes. `complete` leaves out patches with holes.
        """
        (base, offsets), lattice, times = self._base_and_offsets, self.lattice, self._problem.times

        def measure(make: Callable[[], Blocks]) -> tuple[np.ndarray, ...]:
            blocks = make()
            patches = Patches(blocks, basis, stride)
            known = patches.values(blocks.read(self._trusted).astype(base.dtype)) > 0  # floats reuse a kernel
            counts = np.count_nonzero(known, axis=1)
            chosen = counts >= (known.shape[1] if complete else max(FEWEST, known.shape[1] // 5))
            spectra, unit = patches.spectra(blocks.steps(offsets))[:, chosen], self._unit
            if isinstance(unit, np.ndarray):
                units = patches.values(blocks.read(unit))[chosen] * known[chosen]
                unit = np.hypot.reduce(units, axis=1, keepdims=True) / np.sqrt(counts[chosen, None])
            spectra /= unit
            cells = lattice.cell_of(blocks.places.reshape(-1)[patches.middles[chosen]])
            own_times = None if times is None else patches.values(blocks.read(times))[chosen]
            powers = _powers(spectra, basis, known[chosen], own_times, self.dim)
            return cells, counts[chosen] / known.shape[1], powers

        groups = Blocks.cover(self._geometry, base, lattice.inside, lattice.origin, max(basis.shape) - 1)
        return tuple(map(np.concatenate, zip(*lattice.run(measure, groups))))


def _powers(
    spectra: np.ndarray, basis: Basis, known: np.ndarray, times: np.ndarray | None, dim: int
) -> np.ndarray:
    size, holed = len(basis.frequencies), ~known.all(axis=1) | (times is not None)
    powers, functions = np.empty(spectra.shape[1:], spectra.dtype), basis.functions.astype(spectra.dtype)
    powers[~holed] = _without_spikes(spectra[:, ~holed], functions[None], np.array([size]), dim)
    if holed.any():
        # In a patch's own basis the coefficients are as white as the noise. They are stretched over the
        # usual number.
        order, own = basis.orthonormal_on(known[holed], times, spectra.dtype)
        present = np.take_along_axis(known[holed], order, 1)[..., None]
        counts, rows = present.sum(axis=(1, 2)) - 1, functions[order] * present
        spectra = (spectra[:, holed, None] @ rows.mT @ own)[:, :, 0]
        ranks = np.arange(-basis.slopes, size - basis.slopes) * (counts[:, None] - basis.slopes)
        ranks = basis.slopes + ranks.clip(0) // (size - basis.slopes)
        powers[holed] = np.take_along_axis(_without_spikes(spectra, own, counts, dim), ranks, 1)
    return powers[:, basis.slopes :] / dim


def _without_spikes(spectra: np.ndarray, functions: np.ndarray, counts: np.ndarray, dim: int) -> np.ndarray:
    """The powers, after the spikes of each patch are removed one by one, by least squares.

    `functions` are (patch or 1, sample, coefficient), of which the first `counts` serve. A spike is looked
    for in the upper three quarters of those, where the signal is weak.
    """
    ranks = np.arange(functions.shape[2])
    is_upper = (ranks >= counts[:, None] // 4) & (ranks < counts[:, None])
    upper = functions * is_upper[:, None]
    leverages = np.square(upper).sum(axis=2)
    leverages[leverages < 1e-3] = np.nan  # in a hole
    limit = chdtri(dim, 1e-4) / chdtri(dim, 0.5)  # times the median; noise exceeds it in 1 of 10,000 samples
    active, removed = np.arange(spectra.shape[1]), np.zeros(spectra.shape[1], spectra.dtype)
    for _ in range(functions.shape[1] // 8 + 1):
        own = active if len(functions) > 1 else 0
        part = spectra[:, active]
        details = (part[:, :, None] @ upper[own].mT)[:, :, 0] if len(functions) > 1 else part @ upper[0].T
        scores = np.square(details).sum(axis=0) / leverages[own]
        worst = np.nan_to_num(scores).argmax(axis=1)
        rows = np.arange(len(active))
        # In a short patch one spike lifts even the median, so the variance without it is a second scale.
        left = np.square(part * is_upper[own]).sum(axis=(0, 2)) - scores[rows, worst]
        usual = np.minimum(quantile(scores, 0.5), 2 * left / np.maximum(is_upper[own].sum(axis=-1) - 1, 1))
        found = scores[rows, worst] > limit * usual
        if not found.any():
            break
        heights = details[:, rows, worst] / leverages[own, worst]
        spectra[:, active[found]] -= (heights[..., None] * functions[own, worst])[:, found]
        active = active[found]
        removed[active] += 1
    # Each removal costs one degree of freedom.
    return np.square(spectra).sum(axis=0) / np.maximum(1 - removed / (0.75 * counts), 0.5)[:, None]


def quiet_weights(power: np.ndarray, reference: np.ndarray, count: float) -> np.ndarray:
    """1 for patches whose power, a mean of `count` squares, exceeds the reference only by chance; else less.

    The quietest patches show the noise best (Ponomarenko et al., 2007). NaN gets the weight 0.
    """
    limit = reference * (1 + 3.5 * np.sqrt(2 / count))
    return np.nan_to_num((limit / np.maximum(power, limit)) ** 3)


def log_misfits(
    powers: np.ndarray, counts: np.ndarray, models: np.ndarray, model_error: np.ndarray | float = 0.06
) -> tuple[np.ndarray, np.ndarray]:
    """For powers (..., band) and each of the `models`: chi-square, and the logarithm of its best factor.

    A power is the mean of `counts` squares. `model_error` is the part of its logarithm's error that stays
    however many they are.
    """
    counts, models = np.maximum(counts, 1e-3), np.log(models)
    logs, precisions = np.log(powers) + 1 / np.maximum(counts, 1), 1 / (2 / counts + model_error**2)
    total = precisions.sum(axis=-1, keepdims=True)
    mean = (precisions * logs).sum(axis=-1, keepdims=True) / total
    logs, offsets = logs - mean, -(precisions @ models.T) / total
    misfits = (precisions * logs**2).sum(axis=-1, keepdims=True) - 2 * (precisions * logs) @ models.T
    return misfits + precisions @ np.square(models).T - total * offsets**2, mean + offsets

"""Two Wiener filters in overlapping patches of the unrolled data.

Both shrink each coefficient by signal / (signal + noise), and differ in what they take for the signal's
power.

- *spectral*: a power law that is fitted to the patch itself. It suits smooth motion and texture.
- *guided*: that of the same coefficient in the TGV result. It suits edges with detail between them.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from ..._grids.neighbours import local_sum
from ..._solvers import Problem
from ..flat.patches import Basis, Patches, basis_for, power_laws
from ..flat.unrolling import Blocks
from ..lattice import Lattice

FILTERS = ("spectral", "guided")
# By the number of coupled axes: the side and the stride of the patches. Samples that no large one covers, in
# short or narrow parts of the domain, get smaller ones.
PATCHES = {1: ((64, 8), (16, 4), (6, 1)), 2: ((8, 2), (4, 1)), 3: ((4, 2), (3, 1))}


def filtered(
    problem: Problem,
    u: np.ndarray,
    residual: np.ndarray,
    levels: np.ndarray,
    widths: tuple[float, ...],
    lattice: Lattice,
) -> np.ndarray:
    """(filter, coordinate, *grid): the tangent vectors from `u` to each result, and 0 where no patch fits.

    `residual` leads from `u` to the data, whose noise has these `levels` and is blurred by these `widths`.
    """
    results = np.zeros((len(FILTERS), *residual.shape), residual.dtype)
    domain = waiting = lattice.inside
    for side, stride in PATCHES[lattice.ndim]:
        basis = basis_for(tuple(min(side, length) for length in domain.shape[1:]))
        if len(basis.frequencies) <= basis.slopes + 1 or not waiting.any():
            break
        if waiting is not domain:
            domain = local_sum(waiting, lattice.inside, side - 1)
        if problem.times is not None:  # each patch needs a basis of its own, which is costly
            stride = max(side // 2, stride)
        noise = basis.noise_spectrum(widths)
        work = functools.partial(_in_blocks, problem, residual, levels, basis, noise, stride)
        sums = np.zeros((len(FILTERS), len(residual) + 1, domain.size), residual.dtype)
        groups = Blocks.cover(problem.geometry, u, domain, lattice.origin, side - 1)
        for places, values in lattice.run(work, groups):
            sums[..., places] += values
        sums = sums.reshape(*sums.shape[:2], *domain.shape)
        covered = waiting & (sums[:, -1] > 0).all(axis=0)
        np.divide(sums[:, :-1], sums[:, -1:], out=results, where=covered)
        np.add(results, residual, out=results, where=covered)
        waiting = waiting & ~covered
    return results


def _in_blocks(
    problem: Problem,
    residual: np.ndarray,
    levels: np.ndarray,
    basis: Basis,
    noise: np.ndarray,
    stride: int,
    make: Callable[[], Blocks],
) -> tuple[slice, np.ndarray]:
    """A range of the flat grid, and there each filter's weighted changes to the data and its weights."""
    blocks, dtype = make(), residual.dtype
    patches, waves = Patches(blocks, basis, stride, staggered=True), slice(basis.slopes, None)
    # A patch across a step in the noise takes the quiet side's level.
    local = blocks.read(levels)
    level = patches.values(local).min(axis=1, keepdims=True) if local.min() < local.max() else local.flat[0]
    deviations = level * np.sqrt(noise[waves], dtype=dtype)
    spectra = [patches.spectra(blocks.steps(way)) for way in (residual, None)]
    functions = basis.functions.astype(dtype)
    if problem.times is not None:
        weighted, times = (patches.values(blocks.read(x)) for x in (problem.weights, problem.times))
        order, own = basis.orthonormal_on(weighted > 0, times, dtype)
        values = np.array(spectra) @ functions.T
        functions = np.take_along_axis(own, order.argsort()[..., None], 1)
        spectra = list(_transformed(values, functions))
    data, guide = (spectrum[..., waves] / deviations for spectrum in spectra)
    laws = power_laws(basis, 16, 256)[:, waves] / noise[waves]
    sines = (np.sin(np.pi * (np.arange(n) + 0.5) / n, dtype=dtype) for n in basis.shape)
    taper = functools.reduce(np.kron, sines)
    functions, sums = functions[..., waves].mT * taper, []
    for kept, gains in (_spectral(data, laws.astype(dtype), blocks.dim), _guided(data, guide, blocks.dim)):
        # Patches that let little noise through count most, as in BM3D (Dabov et al., 2007).
        weights = 1 / (1 + np.square(gains).sum(axis=1, keepdims=True))
        changes = patches.summed(_transformed((kept - data) * (deviations * weights), functions))
        sums.append([*blocks.tangent(changes), patches.summed((weights * taper)[None])[0]])
    return blocks.on_grid(np.array(sums))


def _transformed(patches: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """(..., patch, n) times one matrix, or one for each patch."""
    return patches @ matrices if matrices.ndim == 2 else (patches[..., None, :] @ matrices)[..., 0, :]


def _guided(data: np.ndarray, guide: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """The kept coefficients (coordinate, patch, coefficient), in units of the noise, and their gains.

    Each is kept only along the guide's, a direction that turns with the data under isometries.
    """
    missed, limit = data - guide, float(chdtri(dim, 1e-3))  # a larger squared difference is signal
    guide = guide + missed * (1 - limit / np.maximum(np.square(missed).sum(axis=0), limit))
    power = np.square(guide).sum(axis=0)
    return guide * ((guide * data).sum(axis=0) / (power + 1)), power / (power + 1)


def _spectral(data: np.ndarray, laws: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """As `_guided`, with the mean gain of the `laws`, each weighted by its likelihood (Whittle's).

    Data often move mostly in one direction, as a knee does. So that direction and the rest get their own
    laws.
    """
    main = data if dim == 1 else _along_main_direction(data, dim)
    parts = [(main, 1)] if dim == 1 else [(main, 1), (data - main, dim - 1)]
    kept, mean_gains, noise_shares = 0.0, 0.0, 1 / (1 + laws)
    for part, count in parts:
        misfits = np.square(part).sum(axis=0) @ noise_shares.T + count * np.log1p(laws).sum(axis=1)
        odds = np.exp(np.maximum(misfits.min(axis=1, keepdims=True) - misfits, -60) / 2)
        gains = odds @ (1 - noise_shares) / odds.sum(axis=1, keepdims=True)
        kept, mean_gains = kept + part * gains, mean_gains + gains * (count / dim)
    return kept, mean_gains  # type: ignore[return-value]


def _along_main_direction(data: np.ndarray, dim: int) -> np.ndarray:
    """The part of each patch along the main axis of its coefficients that stand above the noise."""
    power = np.square(data).sum(axis=0)
    clear = np.moveaxis(data * (power / (power + 3 * dim)), 0, 1)  # (patch, coordinate, coefficient)
    direction = np.take_along_axis(clear, power.argmax(axis=1)[:, None, None], 2)
    for _ in range(4):  # the power method, from the largest coefficient
        direction /= np.abs(direction).max(axis=1, keepdims=True) + 1e-30
        direction = clear @ (clear.mT @ direction)
    direction /= np.abs(direction).max(axis=1, keepdims=True) + 1e-30
    direction = np.moveaxis(direction, 1, 0)
    return direction * ((direction * data).sum(axis=0) / (np.square(direction).sum(axis=0) + 1e-30))

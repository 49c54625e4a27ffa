import dask.array
import numpy as np

import mtgv
from mtgv._tiles.lazy import denoise_lazily
from mtgv._tiles.source import Source


def fringes(shape, noise=0.3, seed=0, dtype=np.float32):
    """A ramp, a bend and a jump, with noise."""
    grid = np.indices(shape)
    clean = 0.3 * grid[-1] + 4 * np.sin(grid.sum(axis=0) / 23) + 1.5 * (grid[0] + 2 * grid[-1] > shape[-1])
    return np.angle(np.exp(1j * np.random.default_rng(seed).normal(clean, noise))).astype(dtype)


def in_tiles(data, manifold, tile, **options):
    """As `mtgv.denoise` of a dask array, with tiles small enough for a test."""
    lazy = data if isinstance(data, dask.array.Array) else dask.array.from_array(data, asarray=False)
    return denoise_lazily(Source.check(lazy, mtgv.manifold(manifold), options), tile)


def angle_between(a, b):
    return np.abs(np.angle(np.exp(1j * (np.asarray(a, float) - np.asarray(b, float)))))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))

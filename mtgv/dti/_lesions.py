"""A guard for lesions and thin tracts, which are too rare to affect the choice of strength."""

import numpy as np
import scipy

from .._estimation.judge.giving_way import excess_share
from ._coordinates import NARROW, Region, squared


def real_share(removed: np.ndarray, covariance: np.ndarray, sample: np.ndarray, region: Region) -> np.ndarray:
    """The share of the residual `removed` that is signal, by tests on regions, voxels and narrow means.

    `covariance` is that of the voxels inside, and `sample` is simulated noise of variance 1.
    """
    inside, limit = region.inside, float(scipy.special.chdtri(6, 1e-4))
    solved = np.linalg.solve(np.linalg.cholesky(covariance), removed[inside][..., None])
    whitened = region.on_grid(solved[..., 0].astype(np.float32))
    variance = np.mean(region.mean(sample, NARROW)[inside] ** 2)
    squares = np.maximum(squared(whitened), squared(region.mean(whitened, NARROW)) / variance)
    in_regions = excess_share(squared(whitened) / 6, inside, inside, 6)
    return np.maximum(in_regions, np.clip(2 * (squares / limit - 1), 0, 1))

"""A guard for small features, which are too rare to have a say in the shares.

Where an estimate leaves a residual far above the noise in a small region, it has removed something real.
"""

import numpy as np
from scipy.special import chdtri

from ..._grids.neighbours import local_sum

PASSES = {1: (2, 12), 2: (1, 4), 3: (1, 2)}  # of the sums of three that make a small and a larger region


def excess_share(
    squares: np.ndarray, counted: np.ndarray, inside: np.ndarray, dim: float, false_alarms: float = 1e-4
) -> np.ndarray:
    """The share of the residual that is not noise, where that is beyond doubt, and 0 elsewhere.

    `squares` are those of the residual per coordinate, in units of the noise. `dim` is the number of
    independent coordinates in a sample. A single one cannot set the guard off, since noise may have heavy
    tails.
    """
    ndim, share = inside.ndim - 1, np.zeros_like(squares)
    capped = np.minimum(squares, np.float32(chdtri(max(dim, 1), 1e-3) / max(dim, 1)))
    planes, done, kernel = np.array([capped, squares, np.ones_like(squares)]) * counted, 0, np.ones(1)
    for passes in PASSES[ndim]:
        planes = local_sum(planes, inside, passes - done)
        for _ in range(passes - done):
            kernel = np.convolve(kernel, np.ones(3))
        freedom, done = dim * (kernel.sum() ** 2 / (kernel @ kernel)) ** ndim, passes
        # Regions with holes or at a border hold fewer samples, and vary more.
        filled = np.maximum(planes[2] / np.float32(kernel.sum() ** ndim), 1e-6)
        margin = np.float32(chdtri(freedom, false_alarms) / freedom - 1) / np.sqrt(filled)
        evidence = (planes[0] / np.maximum(planes[2], 1e-6) - 1) / margin
        if evidence.max() > 1:
            surplus = 1 - planes[2] / np.maximum(planes[1], planes[2] + 1e-6)
            share = np.maximum(share, np.clip(3 * (evidence - 1), 0, 1) * surplus)
    return share

"""Guards for small features, which are too rare to affect the fitted shares."""

import numpy as np
from scipy.special import chdtri

from ..._grids.neighbours import local_sum

PASSES = {1: (2, 12), 2: (1, 4), 3: (1, 2)}  # of the sums of three that make a small and a larger region


def staircase_share(
    bends: np.ndarray, squares: np.ndarray, counted: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    """From 0 to 1: whether TGV has turned a curved feature into a staircase, which the filters do not.

    `bends` (axis, *grid) are the result's squared second differences, and `squares` those of its residual,
    in units of the noise. Along an edge up to half of the samples bend, and on such steps nearly all. There
    the result's divergence is about 1/2, so Stein's estimate of its error is the squared residual.
    """
    is_bent = np.minimum(np.fmax.reduce(bends, initial=0) / 2, 1)
    planes = np.array([is_bent, np.minimum(squares, 9), np.ones_like(squares)]) * counted
    bent, squares, count = local_sum(planes, inside, PASSES[inside.ndim - 1][-1])
    bent, squares = bent / np.maximum(count, 1), squares / np.maximum(count, 1)
    error = squares + bent - 1
    return np.clip((bent - 0.55) / 0.2, 0, 1) * np.clip((error - 0.2) * 3, 0, 1)  # type: ignore[no-any-return]


def excess_share(squares: np.ndarray, counted: np.ndarray, inside: np.ndarray, dim: float) -> np.ndarray:
    """The share of the residual that is not noise, where a chi-square test rejects noise; else 0.

    `squares` are those of the residual per coordinate, in units of the noise. `dim` is the number of
    independent coordinates in a sample. The test caps each square, since noise may have heavy tails.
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
        margin = np.float32(chdtri(freedom, 1e-4) / freedom - 1) / np.sqrt(filled)
        evidence = (planes[0] / np.maximum(planes[2], 1e-6) - 1) / margin
        if evidence.max() > 1:
            surplus = 1 - planes[2] / np.maximum(planes[1], planes[2] + 1e-6)
            share = np.maximum(share, np.clip(3 * (evidence - 1), 0, 1) * surplus)
    return share

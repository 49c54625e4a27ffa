"""Give tensors back the size that averaging in the affine-invariant metric takes from them.

That metric keeps the mean of the logarithms. Where noise adds to the entries instead, as in tensors fitted to
a scan, the mean of the entries is the right one, and is larger. Such noise shows in the logarithms' skewness.
Both the test and the remedy commute with a change of coordinates, D -> A D A'.
"""

import math
from functools import singledispatch

import numpy as np

from .._grids.neighbours import local_sum
from ._geometry import Geometry
from ._spd_geometry import SpdGeometry

# The skewness is 0 for noise that is symmetric in the metric, and about -0.4 on fits of real scans. The
# remedy sets in three standard errors below the first value, and grows to its full force over the second.
_SYMMETRIC, _RAMP = -0.08, 0.1
_BULK = 2.5  # residuals beyond so many median lengths are edges or outliers
_PASSES = 3  # of the local sum, which so reaches three samples far
_LARGEST = 1.25  # factor on a tensor


@singledispatch
def additive_share(geometry: Geometry, data: np.ndarray, result: np.ndarray, known: np.ndarray) -> float:
    """The evidence, from 0 to 1, that the noise in `data` is of a kind that has made `result` too small."""
    return 0.0


@additive_share.register
def _share_by_skewness(
    geometry: SpdGeometry, data: np.ndarray, result: np.ndarray, known: np.ndarray
) -> float:
    if not known.any():
        return 0.0
    ratios = np.linalg.solve(_factors(result[:, known]), _factors(data[:, known]))
    logs = 2 * np.log(np.maximum(np.linalg.svd(ratios, compute_uv=False), 1e-30))
    lengths = np.linalg.norm(logs, axis=1)
    logs = logs[lengths <= _BULK * np.median(lengths)]
    if logs.std() < 1e-3:  # the bias is then negligible
        return 0.0
    skewness = np.mean((logs - logs.mean()) ** 3) / logs.std() ** 3
    error = math.sqrt(6 / len(logs))  # a tensor counts once: its eigenvalues are not independent
    return float(np.clip((_SYMMETRIC - 3 * error - skewness) / _RAMP, 0, 1))


def restore_size(
    data: np.ndarray, points: list[np.ndarray], trusted: np.ndarray, inside: np.ndarray, share: float
) -> None:
    """Scale the points in place, so that locally the mean of u is as large as that of the `trusted` data.

    `share` comes from `additive_share`. It is 0 for all points but tensors, and then nothing changes.
    """
    if not share:
        return
    measured, smooth = _factors(data), _factors(points[0])
    size = smooth.shape[-1]
    # Each sample counts relative to its size, or large tensors of fluid would dominate the tissue nearby.
    scales = np.exp(np.log(np.diagonal(smooth, axis1=-2, axis2=-1)).mean(axis=-1))[..., None, None]
    sums = []
    for factors in (measured, smooth):
        factors *= trusted[..., None, None] / scales
        total = factors @ factors.mT
        for row, column in zip(*np.tril_indices(size)):
            total[..., row, column] = total[..., column, row] = local_sum(
                total[..., row, column], inside, _PASSES
            )
        sums.append(total)
    near = np.linalg.det(sums[1]) > 0
    ratios = np.ones(inside.shape)
    ratios[near] = np.trace(np.linalg.solve(sums[1][near], sums[0][near]), axis1=1, axis2=2) / size
    for planes in points:
        planes *= (np.clip(np.nan_to_num(ratios, nan=1), 1 / _LARGEST, _LARGEST) ** (share / 2)).astype(
            planes.dtype
        )


def _factors(planes: np.ndarray) -> np.ndarray:
    """The Cholesky factors as matrices, in the last two axes."""
    size = math.isqrt(2 * len(planes))
    factors = np.zeros((*planes.shape[1:], size, size))
    factors[..., *np.tril_indices(size)] = np.moveaxis(planes, 0, -1)
    return factors

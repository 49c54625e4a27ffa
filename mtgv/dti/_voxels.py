"""Each voxel's tensor from its own signals, with the covariance that their noise gives it."""

import numpy as np

from .._grids.boxes import cuts
from ._coordinates import BASIS, Region, apply
from ._gradients import normal_matrices

_FAINTEST = 1e-4  # a floor on predicted signals, relative to the median signal


class Voxels:
    """Least squares on the signals (voxels, n), which are float32 near 1 and 0 where they are missing.

    Noise of one size in the signals has the size 1 / signal in their logarithms. Weights from a voxel's own
    signals would follow that noise and bias the fit. So a pilot gives the pattern of the signals over the
    directions, and the voxel only their overall size. The unweighted signal is a free seventh unknown.

    Attributes
    ----------
    coordinates : (voxels, 6)
    covariance : (voxels, 6, 6), theirs for noise of variance 1
    residuals : (voxels, weighted images), in the unit of the signals
    freedom : (voxels,), the expected sum of their squares for noise of variance 1
    """

    def __init__(self, signals: np.ndarray, bvals: np.ndarray, bvecs: np.ndarray) -> None:
        self._signals, self._blocks = signals, cuts(len(signals), signals.size >> 19)  # to bound memory
        self.weighted = bvals > bvals.min() + 0.05 * np.ptp(bvals)
        decay = np.einsum("n,ni,kij,nj->nk", bvals / bvals.max(), bvecs, BASIS, bvecs)
        self._design = np.column_stack([-decay, np.ones(len(bvals))])
        self._sizes = np.empty_like(signals)
        self._inverse = np.empty((len(signals), 7, 7))
        self.coordinates, self.covariance = np.empty((len(signals), 6), np.float32), self._inverse[:, :6, :6]
        self.residuals = np.empty((len(signals), np.count_nonzero(self.weighted)), np.float32)
        self.freedom = np.empty(len(signals), np.float32)

    def fit_logarithms(self, smoothed: np.ndarray) -> None:
        """With smoothed signals as the pilot. Without noise the fit is exact, however blurred those are."""
        for block in self._blocks:
            pilot = np.maximum(smoothed[block], _FAINTEST, dtype=np.float64)
            unknowns = apply(self._inverted(pilot**2), (pilot**2 * np.log(pilot)) @ self._design)
            expected, own = self._expected(block, unknowns[:, :6]), self._signals[block]
            self._solve(block, expected, np.log(np.where(own > 0, own, expected)))

    def fit_signals(self, pilot: np.ndarray) -> None:
        """One Gauss-Newton step from the pilot's coordinates. It is linear in the signals' noise."""
        for block in self._blocks:
            expected, own = self._expected(block, pilot[block]), self._signals[block]
            self._solve(block, expected, np.log(expected) + np.where(own > 0, own / expected - 1, 0))

    def without_floor(self, variance: np.ndarray) -> np.ndarray:
        """The coordinates, given that a mean magnitude is about sqrt(signal² + variance).

        That is the correction of Gudbjartsson and Patz (Magn. Reson. Med. 1995) for Rician noise. The
        variance counts as at most a quarter of the squared magnitude: for fainter signals the
        correction would amplify the noise, and any error of its level, more than it removes bias.
        """
        parts = []
        for block in self._blocks:
            squares = np.square(self._sizes[block], dtype=np.float64)
            share = np.minimum(variance[block, None] / squares, 0.25) * (self._signals[block] > 0)
            parts.append(apply(self._inverse[block, :6], (squares * np.log1p(-share) / 2) @ self._design))
        return self.coordinates + np.concatenate(parts, dtype=np.float32)

    def scatter(self, region: Region) -> np.ndarray:
        """The residuals after fitting a local gain to each image, as joined runs or crossing fibres cause.

        The window is narrower the fewer residuals a voxel has, since such misfit then biases them more.
        """
        width = float(np.median(self.freedom)) ** 0.5
        sizes, residuals = region.on_grid(self._sizes[:, self.weighted]), region.on_grid(self.residuals)
        gains = region.mean(residuals * sizes, width) / np.maximum(region.mean(sizes**2, width), _FAINTEST**4)
        return (residuals - gains * sizes)[region.inside]

    def _expected(self, block: slice, pilot: np.ndarray) -> np.ndarray:
        own, expected = self._signals[block], np.exp(np.clip(pilot @ self._design[:, :6].T, -12, 3))
        for group in (slice(None), self.weighted, ~self.weighted):
            measured, predicted = own[:, group].sum(axis=1), (expected * (own > 0))[:, group].sum(axis=1)
            gains = np.divide(measured, predicted, out=np.ones(len(own)), where=measured > 0)
            expected[:, group] *= gains[:, None]
        return np.maximum(expected, _FAINTEST)

    def _inverted(self, weights: np.ndarray) -> np.ndarray:
        normal = normal_matrices(self._design, weights)
        return np.linalg.inv(normal + 1e-12 * normal[:, -1:, -1:] * np.eye(7))

    def _solve(self, block: slice, expected: np.ndarray, logarithms: np.ndarray) -> None:
        """Weight by `expected`. A missing signal is its prediction, at 3% of that weight."""
        usable, weighted = self._signals[block] > 0, self.weighted
        self._sizes[block] = sizes = expected * np.where(usable, 1, 0.03)
        self._inverse[block] = inverse = self._inverted(sizes**2)
        unknowns = apply(inverse, (sizes**2 * logarithms) @ self._design)
        self.coordinates[block] = unknowns[:, :6]
        self.residuals[block] = (sizes * (logarithms - unknowns @ self._design.T))[:, weighted]
        leverage = np.einsum("vij,vij->v", inverse, normal_matrices(self._design, sizes**2 * weighted))
        self.freedom[block] = np.maximum(usable[:, weighted].sum(axis=1) - leverage, 0)

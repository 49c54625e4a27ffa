"""A diffusion scan: its signals and gradients, checked, and where in it there is more than air."""

from __future__ import annotations

from dataclasses import dataclass
from types import EllipsisType

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ._gradients import checked_gradients, choose_volumes


@dataclass(frozen=True)
class Scan:
    """The images that are to be fitted, in the last axis of `signals`, and notes on those left out."""

    signals: np.ndarray
    bvals: np.ndarray
    bvecs: np.ndarray
    notes: list[str]

    @classmethod
    def checked(cls, dwi: ArrayLike, bvals: ArrayLike, bvecs: ArrayLike, max_b: float | None) -> Scan:
        bvals, bvecs = checked_gradients(bvals, bvecs)
        signals = np.ma.filled(np.asanyarray(dwi), 0)
        if signals.dtype.kind not in "fiu":
            raise TypeError(
                f"dwi must hold real magnitudes, not {signals.dtype}; for complex images pass abs(dwi)"
            )
        if signals.shape[-1:] != bvals.shape:
            raise ValueError(
                f"dwi of shape {signals.shape} does not have the {len(bvals)} measurements of bvals and "
                "bvecs in its last axis; check that the files belong to this scan"
            )
        chosen, notes = choose_volumes(bvals, bvecs, max_b)
        return cls(signals if chosen.all() else signals[..., chosen], bvals[chosen], bvecs[chosen], notes)

    @property
    def result_dtype(self) -> type:
        return np.float32 if self.signals.dtype.str[1:] == "f4" else np.float64

    def inside(self, mask: ArrayLike | None) -> np.ndarray:
        """A user's mask as booleans on the grid."""
        grid = self.signals.shape[:-1]
        inside = np.ones(grid, bool) if mask is None else np.nan_to_num(np.ma.filled(mask, 0)) != 0  # type: ignore[arg-type]
        if inside.shape != grid:
            raise ValueError(f"the mask has shape {inside.shape}, but the grid of dwi has shape {grid}")
        return inside

    def require_decay(self, inside: np.ndarray | EllipsisType = ...) -> None:
        """Refuse a scan unless its typical weighted signal is below 97% of the unweighted one."""
        if not _typical_tissue(*(image[inside] for image in self._low_and_high()))[1] < 0.97:
            raise ValueError(
                "no tensor can be fitted, because the images with a high b-value are no darker than those "
                "with a low one; check that this is a diffusion scan and that the b-values are in its order"
            )

    def refuse_noise(self, noise: object) -> None:
        if noise is not None:
            raise ValueError("a scan's noise (--noise) is that of its signals, and so needs adapt (--adapt)")

    def noise_in_air(self) -> float:
        """An upper bound on the noise, from the mean square of air; infinite if there is too little air.

        Ghosts and further coils only add to Rayleigh's mean square. Air of uneven variance is not used, since
        the reconstruction has damped it.
        """
        air = self.signals[~self.foreground()]
        sums, shares = np.sum(air[(air > 0).all(axis=-1)] ** 2.0, axis=-1), np.array([0.1, 0.9])
        if len(sums) < 100:
            return np.inf
        low, high = np.quantile(sums, shares) / scipy.special.chdtri(2 * len(self.bvals), 1 - shares)
        return float(high**0.5) if high < 1.5 * low else np.inf

    def foreground(self) -> np.ndarray:
        """Where there is more than air. This is no brain mask: it keeps whatever gives a signal.

        Air is dark, and no darker with the weighting than without. A threshold on brightness alone would part
        tissue from fluid in an image that has no air. The thresholds are round numbers, not fitted.
        """
        # Fractions of the tissue's unweighted signal; between them the decay decides. The darkest part of the
        # brain, the globus pallidus, has about 0.4.
        always_air, never_air = 0.1, 0.5
        low, high = self._low_and_high()
        level, attenuation = _typical_tissue(low, high)
        near_low, near_high = (scipy.ndimage.uniform_filter(image, 3) for image in (low, high))
        decays = near_high < attenuation**0.4 * near_low  # at least 0.4 times the typical diffusivity
        air = (near_low < always_air * level) | ((near_low < never_air * level) & ~decays)
        # A decay well above the noise means tissue. The noise is at most the scatter over the directions in
        # the most isotropic tissue.
        scatter = self.signals[~air][:, self.bvals > 0.5 * self.bvals.max()].std(axis=-1)
        noise = np.quantile(scatter[scatter >= 0], 0.25) if (scatter >= 0).any() else np.inf
        air &= near_low - near_high <= 2 * noise
        if not air.any():
            return ~air
        # The local means spread the object by a voxel, so near the air each voxel's own value decides.
        # Rayleigh noise exceeds 2.5 times its mean in under 1% of the voxels.
        dark = np.clip(2.5 * low[air].mean(), always_air * level, never_air * level)
        air = scipy.ndimage.binary_dilation(air, iterations=3, mask=(low < dark) & (low - high <= 5 * noise))
        parts = scipy.ndimage.label(~air)[0]
        sizes = np.bincount(parts[~air], minlength=1)
        return scipy.ndimage.binary_fill_holes((sizes > 0.01 * sizes.max())[parts])  # not specks or scalp

    def _low_and_high(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean images at the lowest and at the highest b-values."""
        share = (self.bvals - self.bvals.min()) / np.ptp(self.bvals)
        low, high = (
            np.nan_to_num(self.signals[..., chosen], posinf=0).clip(0).mean(axis=-1, dtype=np.float64)
            for chosen in (share < 0.1, share > 0.5)
        )
        return low, high


def _typical_tissue(low: np.ndarray, high: np.ndarray) -> tuple[float, float]:
    """The unweighted signal and the attenuation of tissue: medians in which air and fluid weigh little."""
    present = (low > 0) & (high > 0)
    if not present.any():
        return 0.0, 1.0
    low, high = low[present], high[present]
    # The cap keeps a few very bright voxels from dominating.
    weights = np.minimum(np.sqrt(low * high) / np.quantile(np.sqrt(low * high), 0.995), 1) ** 3
    level, ratio = (np.quantile(x, 0.5, weights=weights, method="inverted_cdf") for x in (low, high / low))
    return float(level), float(ratio)

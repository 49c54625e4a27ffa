"""Tensors as vectors, and means over neighbouring voxels.

A tensor times the scan's largest b-value has six coordinates: five for its anisotropic part, then its mean
diffusivity. Arrays lie on the solver's grid, (batch, *coupled axes), with a voxel's own axes last.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from .._grids.boxes import Box, doubled


def _basis() -> np.ndarray:
    """Five traceless tensors and the identity. The five are orthonormal, so no frame is preferred."""
    shears = [np.outer(a, b) + np.outer(b, a) for a, b in np.eye(3)[[[0, 1], [0, 2], [1, 2]]]]
    traceless = np.array([np.diag([1, -1, 0]), np.diag([1, 1, -2]) / 3**0.5, *shears]) / 2**0.5
    return np.array([*traceless, np.eye(3)])


BASIS = _basis()
ANISOTROPY, DIFFUSIVITY = slice(0, 5), slice(5, 6)
# Standard deviations of Gaussian means, in voxels. The wide one keeps almost none of a voxel's own noise.
NARROW, WIDE = 0.7, 1.5


def apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def squared(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i", vectors, vectors)


def flattenings(anisotropy: np.ndarray) -> np.ndarray:
    """(..., 2, 5): orthonormal changes that make each tensor's section across its main axis oval.

    Tensors of fibres are nearly round across, so that they vary far less in these ways than in the others.
    """
    frame = np.linalg.eigh(np.tensordot(anisotropy, BASIS[ANISOTROPY], 1))[1]
    a, b = frame[..., :, None, 0], frame[..., :, None, 1]
    changes = np.stack([a * a.mT - b * b.mT, a * b.mT + b * a.mT], axis=-3) / 2**0.5
    return np.tensordot(changes, BASIS[ANISOTROPY], ((-2, -1), (1, 2))).astype(np.float32)


@dataclass(frozen=True)
class Region:
    """The voxels that are solved for, and the relative steps along the coupled axes."""

    inside: np.ndarray
    spacing: tuple[float, ...]

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(1, self.inside.ndim))

    def mean(self, values: np.ndarray, width: float, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """A Gaussian mean, whose standard deviation `width` is in units of the voxel's shortest side.

        `weights` are per voxel or per value. Far from any weight the mean is 0.
        """
        shares = np.asarray(weights, np.float32)
        shares = shares * self.inside[(..., *[None] * (shares.ndim - self.inside.ndim))]
        shares = shares[(..., *[None] * (values.ndim - shares.ndim))]
        widths = [width / step for step in self.spacing]
        total, count = (
            scipy.ndimage.gaussian_filter(part, widths, mode="constant", truncate=3, axes=self.axes)
            for part in (values * shares, shares)
        )
        return total / np.maximum(count, np.finfo(np.float32).tiny)

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """From one row for each voxel inside; 0 elsewhere."""
        spread = np.zeros((*self.inside.shape, *values.shape[1:]), values.dtype)
        spread[self.inside] = values
        return spread

    def core(self) -> np.ndarray:
        """Without the two outer layers, where motion and distortion show most, if that leaves enough."""
        cross = scipy.ndimage.generate_binary_structure(len(self.axes), 1)[None]
        core = scipy.ndimage.binary_erosion(self.inside, cross, iterations=2, border_value=1)
        return core if 4 * core.sum() > self.inside.sum() else self.inside

    def window(self, wanted: np.ndarray) -> Box:
        """A box of 2**15 voxels amid the `wanted` ones. Choosing parameters on it bounds their cost."""
        shape, places = self.inside.shape, np.argwhere(wanted)
        centre = places[np.argmin(squared(places - places.mean(axis=0)))]
        sides = doubled((1,) * len(shape), shape, (self.axes, (0,)), 2**15)
        starts = [max(min(at - side // 2, size - side), 0) for at, side, size in zip(centre, sides, shape)]
        return tuple(slice(start, start + side) for start, side in zip(starts, sides))

    def cropped(self, box: Box) -> Region:
        return Region(self.inside[box], self.spacing)

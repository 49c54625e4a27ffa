"""The fit of each voxel on its own, by weighted linear least squares (Veraart et al., NeuroImage 2013)."""

import numpy as np
from numpy.typing import ArrayLike

from ._gradients import COLUMNS, ROWS, design_matrix, is_determined, normal_matrices
from ._scan import Scan


def fit(
    dwi: ArrayLike,
    bvals: ArrayLike,
    bvecs: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    weighted: bool = True,
    max_b: float | None = np.inf,
) -> np.ndarray:
    """Fit a tensor to each voxel, by linear least squares on the logarithm of its signals.

    A signal that is zero, negative, NaN or masked has no logarithm and is left out, and so is a weighted
    image without a direction. Eigenvalues are not clipped: `mtgv.denoise` inpaints a tensor that noise
    has made indefinite.

    Parameters
    ----------
    dwi : array of shape (..., n)
        The n measurements of each voxel, in the last axis.
    bvals : array of shape (n,)
    bvecs : array of shape (n, 3) or (3, n)
    mask : array of shape (...), optional
        Voxels where it is false or zero are background.
    weighted : bool
        Fit a second time, with the squares of the signals of the first fit as weights. This makes up for
        the logarithm's amplifying the noise of weak signals, and is DIPY's default ("WLS").
    max_b : float or None, default inf
        The largest b-value to fit. None chooses the shells as `denoise` does.

    Returns
    -------
    ndarray of shape (..., 3, 3)
        float32 for float32 input, else float64. All zero, which means "no data" to `mtgv.denoise`, for
        background: outside the mask, and where the usable signals do not determine a tensor.

    Examples
    --------
    >>> bvecs = np.vstack([np.zeros(3), np.eye(3), (1 - np.eye(3)) / np.sqrt(2)])
    >>> tensor = mtgv.dti.fit([900, 200, 600, 600, 600, 350, 350], [0] + [1000] * 6, bvecs)
    >>> (1e3 * np.diag(tensor)).round(2).tolist()
    [1.5, 0.41, 0.41]
    """
    scan = Scan.checked(dwi, bvals, bvecs, max_b)
    return fit_scan(scan, scan.inside(mask), weighted)


def fit_scan(scan: Scan, inside: np.ndarray, weighted: bool = True) -> np.ndarray:
    """The tensors of the voxels `inside`, and zeros elsewhere, in blocks that bound the memory."""
    design = design_matrix(scan.bvals, scan.bvecs)
    signals, voxels = scan.signals.reshape(-1, len(design)), np.flatnonzero(inside)
    tensors: np.ndarray = np.zeros((len(signals), 3, 3), scan.result_dtype)
    for block in np.array_split(voxels, 1 + len(voxels) * len(design) // 2**20):
        entries = _fit_block(signals[block].astype(np.float64), design, weighted) / scan.bvals.max()
        tensors[block[:, None], ROWS, COLUMNS] = tensors[block[:, None], COLUMNS, ROWS] = entries
    return tensors.reshape(*inside.shape, 3, 3)


def _fit_block(signals: np.ndarray, design: np.ndarray, weighted: bool) -> np.ndarray:
    """The upper triangles (voxels, 6) for signals (voxels, n)."""
    if np.isinf(signals).any():
        raise ValueError("dwi holds infinity; mark signals without data as NaN or 0")
    usable = signals > 0
    fitted = usable.sum(axis=1) == len(design)
    incomplete = ~fitted & (usable.sum(axis=1) >= design.shape[1])
    fitted[incomplete] = is_determined(normal_matrices(design, usable[incomplete]))
    usable = usable[fitted]
    # Relative to the strongest signal, so that a constant voxel gives exactly zero.
    signals = np.where(usable, signals[fitted], 0)
    logarithms = np.log(np.where(usable, signals / signals.max(axis=1, keepdims=True), 1))

    def solve(weights: np.ndarray) -> np.ndarray:
        return np.linalg.solve(normal_matrices(design, weights), ((weights * logarithms) @ design)[..., None])

    solution = solve(usable)[..., 0]
    if weighted:
        # The limits keep the equations regular in voxels of pure noise.
        solution = solve(usable * np.exp(2 * np.clip(solution @ design.T, -10, 2)))[..., 0]
    entries = np.zeros((len(fitted), 6))
    entries[fitted] = solution[:, :6]
    return entries

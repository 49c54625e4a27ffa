"""The filters that people use today, as functions of one number, for quality.py."""

import numpy as np
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle


def _of_eigenvalues(function, matrices):
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def _nearest_rotation(matrices):
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


# Into a flat space and back. Tensors are log-Euclidean, once any that are indefinite have been clipped.
EMBEDDINGS = {
    "circle": (lambda a: np.stack([np.cos(a), np.sin(a)], -1), lambda v: np.arctan2(v[..., 1], v[..., 0])),
    **dict.fromkeys(("sphere", "euclidean", "euclidean:vectors"), (lambda v: v, lambda v: v)),
    "axis": (lambda v: v[..., :, None] * v[..., None, :], lambda m: np.linalg.eigh(m)[1][..., -1]),
    "rotation": (lambda m: m, _nearest_rotation),
    "spd": (
        lambda m: _of_eigenvalues(lambda w: np.log(np.maximum(w, 1e-2 * w.max(-1, keepdims=True))), m),
        lambda m: _of_eigenvalues(np.exp, m),
    ),
}


def embedded(smooth, data, manifold, ndim):
    """Apply a filter of (*grid, channels) arrays to manifold-valued data."""
    there, back = EMBEDDINGS[manifold]
    flat = there(data)
    return back(smooth(flat.reshape(*flat.shape[:ndim], -1)).reshape(flat.shape))


def gaussian(data, manifold, ndim, width):
    return embedded(lambda x: ndimage.gaussian_filter(x, width, axes=range(ndim)), data, manifold, ndim)


def median_then_gaussian(data, manifold, ndim, size, width):
    def smooth(x):
        return ndimage.gaussian_filter(
            ndimage.median_filter(x, size, axes=range(ndim)), width, axes=range(ndim)
        )

    return embedded(smooth, data, manifold, ndim)


def total_variation(data, manifold, ndim, weight):
    """scikit-image's, run closer to convergence than it is by default."""

    def smooth(x):
        return denoise_tv_chambolle(
            x, weight, eps=1e-5, max_num_iter=400 if ndim > 1 else 4000, channel_axis=-1
        )

    return embedded(smooth, data, manifold, ndim)


def plain_goldstein(phasors, alpha, size):
    """Goldstein and Werner's filter: half-overlapping patches, each weighted by a power of its spectrum."""
    half, (rows, columns) = size // 2, phasors.shape
    padded = np.pad(phasors, [(half, size), (half, size)], "reflect")
    spectra = np.fft.fft2(np.lib.stride_tricks.sliding_window_view(padded, (size, size))[::half, ::half])
    taper = np.bartlett(size + 2)[1:-1]
    patches = np.fft.ifft2(spectra * np.abs(spectra) ** alpha) * np.outer(taper, taper)
    total = np.zeros_like(padded)
    for i, j in np.ndindex(patches.shape[:2]):
        total[i * half : i * half + size, j * half : j * half + size] += patches[i, j]
    return total[half : half + rows, half : half + columns]


try:
    from dolphin.goldstein import goldstein as _goldstein

    GOLDSTEIN = "dolphin's"
except ImportError:
    _goldstein, GOLDSTEIN = plain_goldstein, "a plain one, since dolphin is not installed"


def goldstein(phase, size, alpha):
    return np.angle(_goldstein(np.exp(1j * phase), alpha, size))

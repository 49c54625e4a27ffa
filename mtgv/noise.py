"""Noise models, for experiments with known ground truth.

Each function returns a new array in the shape, layout and precision of its input; `speckle` turns phase into
complex numbers. Samples without data and bad measurements come back as they were. `seed` is anything that
`numpy.random.default_rng` takes; the same integer gives the same noise, and None fresh noise.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from . import dti
from ._problem.options import whole_number
from .manifolds import DATA, Geometry, Manifold, Spd
from .manifolds import manifold as find_manifold
from .simd import Vector

__all__ = ["rician", "speckle", "tangent_gaussian", "von_mises"]

Seed = int | np.random.Generator | None


def tangent_gaussian(
    data: ArrayLike, manifold: str | Manifold, sigma: ArrayLike, *, seed: Seed = None
) -> np.ndarray:
    """Move each point along a geodesic whose velocity is an isotropic Gaussian tangent vector.

    Parameters
    ----------
    data : array_like
    manifold : str or Manifold
    sigma : float or array
        One number or one per sample: the standard deviation per tangent coordinate in the manifold's
        distance, which is what `mtgv.estimate_noise` estimates. For angles that is radians, in any layout.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray like `data`

    Examples
    --------
    >>> noisy = mtgv.noise.tangent_gaussian(np.zeros(10_000), "circle", 0.2, seed=0)
    >>> print(noisy.std().round(2))
    0.2
    """
    rng = np.random.default_rng(seed)

    def step(geometry: Geometry, grid: tuple[int, ...]) -> np.ndarray:
        return rng.standard_normal((geometry.tangent_size, *grid)) * _level("sigma", sigma, grid)

    return _displace(data, find_manifold(manifold), step)


def von_mises(
    data: ArrayLike, kappa: ArrayLike, *, manifold: str | Manifold = "circle", seed: Seed = None
) -> np.ndarray:
    """Add von Mises noise to angles, or to the phase of complex numbers.

    Parameters
    ----------
    data : array_like
    kappa : float or array
        The concentration, as one number or one per sample: 0 gives uniform noise, and a large one a
        standard deviation of ``kappa**-0.5`` radians.
    manifold : str or Manifold
        The layout, such as ``"circle:degrees"``.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray like `data`

    Examples
    --------
    >>> print(mtgv.noise.von_mises(np.zeros(10_000), 100, seed=0).std().round(2))
    0.1
    """
    space, rng = find_manifold(manifold), np.random.default_rng(seed)
    if space.name != "circle":
        raise ValueError(f"von Mises noise is for the 'circle'; on {str(space)!r} use tangent_gaussian")
    return _displace(data, space, lambda _, grid: rng.vonmises(0, _level("kappa", kappa, grid), (1, *grid)))


def speckle(phase: ArrayLike, coherence: ArrayLike, *, looks: int = 1, seed: Seed = None) -> np.ndarray:
    """Simulate the interferogram that a radar measures of a scene with this phase and coherence.

    Each look is the product of two circular complex Gaussian images of intensity 1, which are correlated
    by the coherence (Goodman's model of speckle). Neighbouring pixels are independent.

    Parameters
    ----------
    phase : array_like
        Radians, wrapped or not. NaN stays NaN.
    coherence : float or array
        In 0..1, as one number or one per pixel.
    looks : int, default 1
        The number of independent looks that are averaged.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray
        Complex, with the mean ``coherence * exp(1j * phase)``; complex64 for float32 phase.

    Examples
    --------
    >>> ifg = mtgv.noise.speckle(np.ones(100_000), 0.6, seed=0)
    >>> print(abs(ifg.mean()).round(1), np.angle(ifg.mean()).round(1))
    0.6 1.0
    """
    phase, rng = np.asanyarray(phase), np.random.default_rng(seed)
    if phase.dtype.kind not in "fiu":
        raise TypeError(f"phase must be real angles in radians, not {phase.dtype}")
    shared = _level("coherence", coherence, phase.shape)
    if (shared > 1).any():
        raise ValueError(f"coherence must lie in 0..1, unlike {shared.max():g}")
    total = np.zeros(phase.shape, complex)
    for _ in range(whole_number("looks", looks, 1)):
        first, other = rng.normal(0, 0.5**0.5, (2, *phase.shape, 2)).view(complex)[..., 0]
        total += first * np.conj(shared * first + np.sqrt(1 - shared**2) * other)
    return (total / looks * np.exp(1j * phase)).astype(np.complex64 if phase.dtype == np.float32 else complex)


def rician(
    tensors: ArrayLike,
    sigma: ArrayLike,
    *,
    b: float = 1000.0,
    manifold: str | Manifold = "spd",
    seed: Seed = None,
) -> np.ndarray:
    """Measure diffusion tensors along 21 directions with Rician noise, and fit them again.

    The directions are the axes through the corners and edges of an icosahedron. The unweighted signal is 1
    and known exactly, and the fit is plain least squares, so some results may not be positive definite.

    Parameters
    ----------
    tensors : array
        3x3 tensors in the layout that `manifold` names, such as ``"spd:fsl"``.
    sigma : float or array
        The standard deviation of the real and of the imaginary part of a signal: 1 / SNR.
    b : float
        The diffusion weighting, in the inverse of the tensors' unit. The default suits mm²/s.
    manifold : str or Manifold
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray like `tensors`

    Examples
    --------
    >>> mtgv.noise.rician(mtgv.datasets.tensor_image(4), 1 / 20, seed=0).shape
    (4, 4, 3, 3)
    """
    space, data = find_manifold(manifold), np.asanyarray(tensors)
    if not isinstance(space, Spd):
        raise ValueError(f"Rician noise is for tensors ('spd'); on {str(space)!r} use tangent_gaussian")
    planes, status = space.decode(data)
    clean = space.encode(planes, like=data)
    if not 0 < b < np.inf:
        raise ValueError(f"b must be a positive number, not {b}")
    if (status == DATA).any():
        exponent = b * np.median(dti.mean_diffusivity(clean, space)[status == DATA])
        if not 1e-2 < exponent < 1e2:
            raise ValueError(
                f"b times the typical diffusivity is {exponent:.2g}, so the signals would be all noise or "
                f"all alike; for tensors in this unit pass about b={b / exponent:.1g}"
            )
    bvecs = np.vstack([np.zeros(3), _icosahedral_directions()])
    bvals = b * bvecs.any(axis=1)
    signals = dti.forward(clean, bvals, bvecs, manifold=space)
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *signals[..., 1:].shape))
    level = _level("sigma", sigma, status.shape)[..., None]
    signals[..., 1:] = np.hypot(signals[..., 1:] + level * real, level * imaginary)
    noisy = space.components(dti.fit(signals, bvals, bvecs, weighted=False))
    return _only_data(noisy.astype(clean.dtype), data, status)


def _displace(
    data: ArrayLike, space: Manifold, step: Callable[[Geometry, tuple[int, ...]], np.ndarray]
) -> np.ndarray:
    data = np.asanyarray(data)
    planes, status = space.decode(data)
    geometry = space.geometry(data.shape[status.ndim :])
    points = Vector(planes.astype(np.float64))
    moved = geometry.exp(points, geometry.tangent(points, Vector(step(geometry, status.shape))))
    return _only_data(space.encode(np.array(list(moved)), like=data), data, status)


def _only_data(noisy: np.ndarray, data: np.ndarray, status: np.ndarray) -> np.ndarray:
    noisy[status != DATA] = np.asarray(data)[status != DATA]
    return np.ma.array(noisy, mask=data.mask.copy()) if isinstance(data, np.ma.MaskedArray) else noisy


def _level(name: str, value: ArrayLike, grid: tuple[int, ...]) -> np.ndarray:
    level = np.asarray(value, float)
    if not (np.isfinite(level) & (level >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative")
    try:
        return np.broadcast_to(level, grid)
    except ValueError:
        raise ValueError(f"{name} of shape {level.shape} does not broadcast to the grid {grid}") from None


def _icosahedral_directions() -> np.ndarray:
    golden = (1 + 5**0.5) / 2
    corners = [np.roll([0, sign, golden], shift) for shift in range(3) for sign in (1, -1)]
    edges = [p + q * np.sign(p @ q) for p, q in itertools.combinations(corners, 2)]
    directions = np.array(corners + edges)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)

"""Generated, noise-free test signals and images, in any size.

Each is piecewise smooth, with the jumps and kinks that TGV is made for, and comes as float64 in its
manifold's default layout (`wind_series` in degrees). The same arguments always give the same array.
Add noise with `mtgv.noise`.
"""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ._extras import require

__all__ = [
    "axis_image",
    "interferogram",
    "phase_signal",
    "rotation_image",
    "rotation_signal",
    "sphere_image",
    "sphere_signal",
    "tensor_image",
    "tensor_signal",
    "tensor_volume",
    "terrain_fringes",
    "wind_series",
]

Shape = int | Sequence[int]


def interferogram(shape: Shape = (256, 256), *, seed: int = 0) -> np.ndarray:
    """Wrapped phase: a ramp, a subsidence bowl, a pyramid, a tilted block and a fault.

    Parameters
    ----------
    shape : int or (int, int)
        The fringes are about equally dense, per pixel, at every size.
    seed : int
        Moves and scales the features.

    Returns
    -------
    ndarray
        Radians in -pi..pi.

    Examples
    --------
    >>> mtgv.datasets.interferogram((30, 40)).shape
    (30, 40)
    """
    y, x = _coordinates(shape, 2)
    shift = np.random.default_rng(seed).uniform(-0.04, 0.04, 8)
    side = min(y.size, x.size)
    phase = side * (0.05 * x + 0.03 * y)
    bowl = np.exp(-((x - 0.29 - shift[0]) ** 2) / 0.03) * np.exp(-((y - 0.3 - shift[1]) ** 2) / 0.022)
    phase -= side * (0.07 + shift[2] / 4) * bowl
    peak = 0.23 - np.abs(x - 0.73 - shift[3]) - np.abs(y - 0.28 - shift[4])
    phase += side * 0.22 * np.maximum(peak, 0)
    fault = y > 0.74 + shift[5] - 0.14 * x + 0.03 * np.sin(7 * x)
    phase += fault * (2.0 + side * 0.14 * (0.7 - y))
    block = ((x - 0.68 - shift[6]) / 0.19) ** 2 + ((y - 0.82 - shift[7] / 2) / 0.11) ** 2 < 1
    phase += block * (1.5 - side * 0.25 * (x - 0.68))
    return _wrap(phase)


def terrain_fringes(shape: Shape = (344, 403), *, height_of_ambiguity: float = 200.0) -> np.ndarray:
    """Topographic phase of real terrain.

    The elevation model is that of the Jacksboro fault, Tennessee, which ships with Matplotlib (extra
    ``plot``).

    Parameters
    ----------
    shape : int or (int, int)
        The model has 344 x 403 samples, and is cropped or mirrored to this.
    height_of_ambiguity : float
        The metres of height that make one fringe.

    Returns
    -------
    ndarray
        Radians in -pi..pi.

    Examples
    --------
    >>> mtgv.datasets.terrain_fringes(64, height_of_ambiguity=400).shape
    (64, 64)
    """
    rows, columns = _sizes(shape, 2)
    if not 0 < height_of_ambiguity < np.inf:
        raise ValueError(f"height_of_ambiguity must be a positive height, not {height_of_ambiguity}")
    with require("matplotlib.cbook", "plot").get_sample_data("jacksboro_fault_dem.npz") as model:
        height = model["elevation"][:rows, :columns].astype(float)
    height = np.pad(height, [(0, rows - height.shape[0]), (0, columns - height.shape[1])], "symmetric")
    return _wrap(2 * np.pi * height / height_of_ambiguity)


def phase_signal(n: int = 500) -> np.ndarray:
    """Angles with ramps that cross the wrap, kinks, a parabola, plateaus and jumps.

    Parameters
    ----------
    n : int
        The number of samples.

    Returns
    -------
    ndarray
        Radians in -pi..pi.

    Examples
    --------
    >>> mtgv.datasets.phase_signal(50).shape
    (50,)
    """
    (t,) = _coordinates(n, 1)
    phase = np.interp(t, [0, 0.2, 0.32, 0.42, 0.7, 1], [-1, 5, 2, 2, 2, -2.5])
    phase -= 2 * np.maximum(1 - ((t - 0.56) / 0.1) ** 2, 0)
    return _wrap(phase - 1.6 * (t > 0.37) + 2.0 * (t > 0.7) - 1.5 * (t > 0.86))


def wind_series(n: int = 720, *, seed: int = 0) -> np.ndarray:
    """Hourly wind directions: steady veering and backing, and fronts.

    Parameters
    ----------
    n : int
        The number of hours. A regime lasts a day or two on average, whatever `n`.
    seed : int
        Draws the regimes.

    Returns
    -------
    ndarray
        Degrees in 0..360, for ``"circle:degrees"``.

    Examples
    --------
    >>> mtgv.datasets.wind_series(48).shape
    (48,)
    """
    (n,) = _sizes(n, 1)
    rng = np.random.default_rng(seed)
    regimes = n // 12 + 1
    starts = np.cumsum(12 + rng.exponential(28, regimes))
    regime = np.searchsorted(starts, np.arange(n))
    veering = rng.normal(0.5, 2.0, regimes + 1)
    fronts = rng.uniform(50, 130, regimes + 1) * rng.choice([-1, 0, 1], regimes + 1, p=[0.15, 0.5, 0.35])
    return (300 + np.cumsum(veering[regime]) + np.cumsum(fronts)[regime]) % 360


def sphere_signal(n: int = 300) -> np.ndarray:
    """The paper's basic situations on the sphere: constant and geodesic pieces, kinks and jumps.

    Parameters
    ----------
    n : int
        The number of samples.

    Returns
    -------
    ndarray
        Unit vectors.

    Examples
    --------
    >>> mtgv.datasets.sphere_signal(50).shape
    (50, 3)
    """
    corners = np.radians([(-55, 40), (-55, 0), (-20, -35), (0, 5), (10, 50), (50, 25), (50, -25)])
    points = unit_vectors(corners[:, 0], corners[:, 1])
    start, end, t = _pieces(n, points, [(0, 0), (1, 2), (2, 3), (4, 4), (4, 5), (6, 6)])
    angle = np.arccos(np.clip(np.sum(start * end, axis=-1, keepdims=True), -1, 1))
    # Spherical interpolation, written with sinc so that it holds for constant pieces too.
    chord = (1 - t) * np.sinc((1 - t) * angle / np.pi) * start + t * np.sinc(t * angle / np.pi) * end
    return chord / np.sinc(angle / np.pi)


def sphere_image(shape: Shape = (64, 64)) -> np.ndarray:
    """A smooth sweep of directions, with a dome, a folded roof and a constant band on it.

    Parameters
    ----------
    shape : int or (int, int)

    Returns
    -------
    ndarray
        Unit vectors.

    Examples
    --------
    >>> mtgv.datasets.sphere_image(16).shape
    (16, 16, 3)
    """
    y, x = _coordinates(shape, 2)
    longitude, latitude = np.broadcast_arrays(5.0 * x - 2.5, 0.7 - 1.5 * y)
    roof = (np.abs(x - 0.72) < 0.2) & (np.abs(y - 0.3) < 0.2)
    longitude = np.where(roof, -2.2 + 7 * np.abs(x - 0.72), longitude)
    latitude = np.where(roof, -0.1 + 2.5 * (y - 0.3), latitude)
    band = (np.abs(x + y - 1.55) < 0.11) & (y > 0.6)
    longitude, latitude = np.where(band, -0.6, longitude), np.where(band, 0.4, latitude)
    radius = np.hypot(x - 0.3, y - 0.62) / 0.24
    longitude = np.where(radius < 1, np.arctan2(0.62 - y, x - 0.3), longitude)
    latitude = np.where(radius < 1, np.pi / 2 - 1.4 * radius, latitude)
    return unit_vectors(longitude, latitude)


def axis_image(shape: Shape = (64, 64), *, seed: int = 0) -> np.ndarray:
    """Fibre directions: those of `tensor_image`, with random signs.

    Parameters
    ----------
    shape : int or (int, int)
    seed : int
        Draws the signs.

    Returns
    -------
    ndarray
        Unit vectors, for ``"axis"``.

    Examples
    --------
    >>> mtgv.datasets.axis_image(16).shape
    (16, 16, 3)
    """
    direction, _, _ = _fibres(_coordinates(shape, 2))
    return direction * np.random.default_rng(seed).choice([-1.0, 1.0], (*direction.shape[:-1], 1))


def rotation_signal(n: int = 300) -> np.ndarray:
    """An attitude that rests, turns at constant speeds, and jumps once.

    Parameters
    ----------
    n : int
        The number of samples.

    Returns
    -------
    ndarray
        Rotation matrices.

    Examples
    --------
    >>> mtgv.datasets.rotation_signal(50).shape
    (50, 3, 3)
    """
    poses = np.array([(0.2, 0, 0), (0.4, 1.1, 0.3), (-0.6, 0.9, 1.5), (0.3, -0.2, 1.9), (1.0, -1.0, 0.6)])
    start, end, t = _pieces(n, poses, [(0, 0), (0, 1), (1, 2), (3, 3), (3, 4)])
    first = Rotation.from_rotvec(start)
    turn = (first.inv() * Rotation.from_rotvec(end)).as_rotvec()
    return (first * Rotation.from_rotvec(t * turn)).as_matrix()


def rotation_image(shape: Shape = (64, 64), *, seed: int = 0) -> np.ndarray:
    """The orientations of nine crystal grains, each evenly bent.

    Parameters
    ----------
    shape : int or (int, int)
    seed : int
        Draws the grains.

    Returns
    -------
    ndarray
        Rotation matrices.

    Examples
    --------
    >>> mtgv.datasets.rotation_image(16).shape
    (16, 16, 3, 3)
    """
    y, x = _coordinates(shape, 2)
    rng = np.random.default_rng(seed)
    centres = (np.indices((3, 3)).reshape(2, 9).T + rng.uniform(0.15, 0.85, (9, 2))) / 3
    grain = np.argmin([np.hypot(y - row, x - column) for row, column in centres], axis=0)
    offset = np.stack(np.broadcast_arrays(y, x), axis=-1) - centres[grain]
    bend = np.einsum("...ij,...j->...i", rng.normal(0, 1.2, (9, 3, 2))[grain], offset)
    orientation = Rotation.from_rotvec(rng.normal(0, 0.7, (9, 3))[grain.ravel()])
    return (orientation * Rotation.from_rotvec(bend.reshape(-1, 3))).as_matrix().reshape(*grain.shape, 3, 3)


def tensor_signal(n: int = 40) -> np.ndarray:
    """Diffusion tensors along a line: a ball that stretches, a jump, and a fibre that turns.

    Parameters
    ----------
    n : int
        The number of samples.

    Returns
    -------
    ndarray
        Tensors in mm²/s.

    Examples
    --------
    >>> mtgv.datasets.tensor_signal(10).shape
    (10, 3, 3)
    """
    (t,) = _coordinates(n, 1)
    first = t < 0.45
    direction = unit_vectors(np.where(first, np.pi / 2, 3.2 * (t - 0.45) - 0.3), np.where(first, 0, 0.3))
    along = np.where(first, 0.7 * np.exp(2 * t), 1.5)
    return _cylinder(direction, along, np.where(first, 0.7 * np.exp(-1.6 * t), 0.35))


def tensor_image(shape: Shape = (32, 32)) -> np.ndarray:
    """Diffusion tensors of an arched bundle, a fanning one, and tissue between.

    Parameters
    ----------
    shape : int or (int, int)

    Returns
    -------
    ndarray
        Tensors in mm²/s, whose component k lies along axis k of the grid.

    Examples
    --------
    >>> mtgv.datasets.tensor_image(16).shape
    (16, 16, 3, 3)
    """
    return _cylinder(*_fibres(_coordinates(shape, 2)))


def tensor_volume(shape: Shape = (32, 32, 16)) -> np.ndarray:
    """The tensors of `tensor_image`, with bundles that shift with depth.

    Parameters
    ----------
    shape : int or (int, int, int)

    Returns
    -------
    ndarray
        Tensors in mm²/s.

    Examples
    --------
    >>> mtgv.datasets.tensor_volume((8, 8, 4)).shape
    (8, 8, 4, 3, 3)
    """
    return _cylinder(*_fibres(_coordinates(shape, 3)))


def _fibres(grid: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The main direction, and the diffusivities along and across it in µm²/ms."""
    x, y, z = np.broadcast_arrays(grid[0], grid[1], grid[2] if len(grid) == 3 else 0.5)
    radius, around = np.hypot(x - 0.5, y), np.arctan2(y, x - 0.5)
    arch = np.abs(radius - 0.38 - 0.15 * (z - 0.5)) < 0.13
    fan = y > 0.7 + 0.1 * (z - 0.5)
    longitude = np.select([arch, fan], [around + np.pi / 2, np.pi / 2 - 1.8 * (x - 0.5)], 0.6)
    latitude = np.select([arch, fan], [0.6 * (z - 0.5), 1.6 * (y - 0.7)], 1.4 - 0.6 * x)
    along = np.select([arch, fan], [1.7, 1.1 * np.exp(0.5 * x)], 0.75 * np.exp(0.6 * x))
    across = np.select([arch, fan], [0.25 * np.exp(0.25 * around), 0.45 * np.exp(-0.4 * x)], 0.7 * along)
    return unit_vectors(longitude, latitude), along, across


def _cylinder(direction: np.ndarray, along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Axially symmetric tensors in mm²/s."""
    projector = direction[..., :, None] * direction[..., None, :]
    return 1e-3 * (along[..., None, None] * projector + across[..., None, None] * (np.eye(3) - projector))


def _pieces(n: int, points: np.ndarray, pieces: list[tuple[int, int]]) -> tuple[np.ndarray, ...]:
    """For each of `n` samples of equally long pieces: the two ends of its piece, and how far along it is."""
    index, t = np.divmod(_coordinates(n, 1)[0] * len(pieces), 1)
    start, end = np.array(pieces)[index.astype(int)].T
    return points[start], points[end], t[:, None]


def _sizes(shape: Any, ndim: int) -> tuple[int, ...]:
    try:
        sizes = tuple(map(operator.index, shape if np.iterable(shape) else [shape] * ndim))
    except TypeError:
        raise TypeError(f"sizes must be integers, not {shape!r}") from None
    if len(sizes) != ndim or min(sizes) < 0:
        raise ValueError(f"expected one size, or {ndim} of them, none negative; got {shape!r}")
    return sizes


def _coordinates(shape: Shape, ndim: int) -> tuple[np.ndarray, ...]:
    """The centres of the cells of the unit cube, as an open grid."""
    return np.ix_(*[(np.arange(size) + 0.5) / max(size, 1) for size in _sizes(shape, ndim)])


def unit_vectors(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)


def _wrap(phase: np.ndarray) -> np.ndarray:
    return (phase + np.pi) % (2 * np.pi) - np.pi

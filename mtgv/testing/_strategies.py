"""Random points, tangent vectors and geodesic data, made from a geometry's `exp` and `tangent` alone."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from hypothesis import strategies as st

from ..manifolds import Manifold, Product, UserManifold
from ..manifolds import manifold as look_up
from ..simd import Vector

Shape = tuple[int, ...]

SPREAD = 0.3  # all points that the terms construct from such a cluster still have unique geodesics
_RANGE = 3.0  # of a cluster's centre from the origin, which is nearly all of a sphere
_SCALES = (1.0, 1.3, 0.8)  # of a product's parts; unequal, so that a misplaced one shows
_BYTES_PER_DRAW = 1024
_SHRINKAGE = st.sampled_from([1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1e-3, 1e-7])  # of a cluster


def stacked(vector: Iterable[Any]) -> np.ndarray:
    """A vector as one array, with the coordinates first."""
    return np.array(np.broadcast_arrays(*vector), np.float64)


@functools.cache
def _bytes(size: int) -> st.SearchStrategy[bytes]:
    return st.binary(min_size=size, max_size=size)


def batched(grids: Iterable[Vector]) -> Vector:
    """Several grids of points as a batch, which takes hardly longer to evaluate than one of them."""
    return Vector(np.stack([stacked(points) for points in grids], 1))


def _origin(manifold: Manifold, point_shape: Shape) -> Vector:
    """The coordinates of some point."""
    geometry = manifold.geometry(point_shape)
    planes = manifold.decode(np.full(point_shape, np.nan))[0]  # a valid point stands in for missing data
    if isinstance(manifold, Product):
        parts = zip(manifold.parts, manifold.part_shapes(point_shape))
        own = [coordinate for part, shape in parts for coordinate in _origin(part, shape)]
        planes[: len(own)] = own
    elif geometry.origin is not None and np.shape(geometry.origin) == (geometry.size,):
        planes[:] = geometry.origin
    elif isinstance(manifold, UserManifold):
        raise ValueError(
            f"to draw points of {str(manifold)!r}, set the attribute `origin` of "
            f"{type(geometry).__name__} to the {geometry.size} coordinates of any one of them"
        )
    return Vector(planes)


class Space:
    """A manifold with one shape of points, and a point to start from."""

    def __init__(self, manifold: str | Manifold, point_shape: Shape | None = None) -> None:
        manifold = look_up(manifold)
        self.name = str(manifold)
        if isinstance(manifold, Product) and not manifold.scales:  # a solve would choose its own
            manifold = manifold.with_scales(np.resize(_SCALES, len(manifold.parts)))
        self.manifold = manifold
        self.point_shape = manifold.point_shapes()[0] if point_shape is None else tuple(point_shape)
        if manifold.grid_shape(self.point_shape):
            raise ValueError(f"{self.point_shape} is not the shape of one point of {str(manifold)!r}")
        self.geometry = manifold.geometry(self.point_shape)
        self.origin = _origin(manifold, self.point_shape)
        # The size of examples shrinks with the radius of curvature, and with a part that is scaled down.
        scales = getattr(manifold, "scales", ())
        self.unit = 1 / max(1, math.sqrt(self.geometry.curvature_bound()), *scales)

    def encode(self, point: Vector) -> np.ndarray:
        planes = stacked(point)
        return self.manifold.encode(planes, like=np.zeros(planes.shape[1:] + self.point_shape))

    def decode(self, array: np.ndarray) -> Vector:
        return Vector(self.manifold.decode(array)[0])


class Sampler:
    """Draws for one example, and keeps the named ones to show if it fails. All shrink towards 0."""

    def __init__(self, space: Space, draw: Callable[[st.SearchStrategy], Any]) -> None:
        self.space, self.geometry, self.draw = space, space.geometry, draw
        self.shown: dict[str, Any] = {}

    def numbers(self, shape: Shape) -> np.ndarray:
        """Multiples of 1/128 in -1..1. Bytes are far quicker to draw than floats, and give dense arrays."""
        count = math.prod(shape)
        sizes = [min(_BYTES_PER_DRAW, count - begin) for begin in range(0, count, _BYTES_PER_DRAW)]
        raw = b"".join(self.draw(_bytes(size)) for size in sizes)
        return np.frombuffer(raw, np.int8).reshape(shape) / 128

    def coordinates(self, shape: Shape, length: float) -> Vector:
        """Tangent coordinates of at most this length."""
        size = self.geometry.tangent_size
        return Vector(self.numbers((size, *shape)) * (length * self.space.unit / math.sqrt(size)))

    def tangent(self, name: str, at: Vector, length: float = 1.0) -> Vector:
        vector = self.geometry.tangent(at, self.coordinates(np.shape(at[0]), length))
        self.shown[name] = np.moveaxis(stacked(vector), 0, -1)
        return vector

    def centre(self) -> Vector:
        origin = self.space.origin
        return self.geometry.exp(origin, self.geometry.tangent(origin, self.coordinates((), _RANGE)))

    def place(self, name: str, centre: Vector, offsets: Vector) -> Vector:
        """The points that lie at these tangent coordinates from `centre`."""
        point = Vector(stacked(self.geometry.exp(centre, self.geometry.tangent(centre, offsets))))
        self.shown[name] = self.space.encode(point)
        return point

    def near(self, name: str, centre: Vector, shape: Shape = (), spread: float = SPREAD) -> Vector:
        """Points around `centre`. Now and then they all but coincide, where formulas tend to fail."""
        scale = self.draw(_SHRINKAGE)
        return self.place(name, centre, self.coordinates(shape, spread * scale))

    def flat_basis(self, centre: Vector) -> np.ndarray:
        """Orthonormal columns that span a flat subspace: everything without curvature, else one geodesic."""
        geometry, identity = self.geometry, np.eye(self.geometry.tangent_size)
        if geometry.sectional_curvature == 0 and geometry.dim == geometry.tangent_size:
            return identity
        vector = stacked(geometry.tangent(centre, self.coordinates((), 1.0)))
        if np.linalg.norm(vector) < 1e-3:
            vector = max((stacked(geometry.tangent(centre, Vector(e))) for e in identity), key=np.linalg.norm)
        return vector[:, None] / np.linalg.norm(vector)

    def flat_positions(self, basis: np.ndarray, shape: Shape, spread: float = SPREAD) -> np.ndarray:
        """Coordinates in `basis`, of the shape (columns, *shape)."""
        rank = basis.shape[1]
        return self.numbers((rank, *shape)) * (spread * self.space.unit / math.sqrt(rank))

    def place_flat(self, name: str, centre: Vector, basis: np.ndarray, positions: np.ndarray) -> Vector:
        return self.place(name, centre, Vector(np.tensordot(basis, positions, 1)))

    def along_geodesic(self, name: str, centre: Vector, positions: np.ndarray) -> Vector:
        """The points at these distances from `centre` on one geodesic."""
        direction = self.flat_basis(centre).sum(axis=1, keepdims=True)
        direction *= self.space.unit / np.linalg.norm(direction)
        return self.place_flat(name, centre, direction, positions[None])

    def isometry(self, centre: Vector) -> Callable[[Vector], Vector]:
        """Reflection at a point is an isometry of a symmetric space, and two of them make a translation."""
        mirrors = [self.near(f"mirror {k}", centre) for k in range(self.draw(st.integers(1, 2)))]

        def moved(points: Vector) -> Vector:
            for mirror in mirrors:
                points = self.geometry.exp(mirror, -self.geometry.log(mirror, points))
            return points

        return moved

    def geodesic(self, shape: Shape, step: float) -> Vector:
        """Points that move through a flat subspace at a constant speed of at most `step` along each axis."""
        basis = self.flat_basis(centre := self.centre())
        positions = np.tensordot(self.flat_positions(basis, (len(shape),), step), np.indices(shape), 1)
        return self.place_flat("u", centre, basis, positions)


@st.composite
def _arrays(draw: Any, space: Space, shape: Any, build: Callable[[Sampler, Shape], Vector]) -> np.ndarray:
    grid = np.broadcast_shapes(draw(shape) if isinstance(shape, st.SearchStrategy) else shape)
    return space.encode(build(Sampler(space, draw), grid))


def points(
    manifold: str | Manifold,
    shape: int | Shape | st.SearchStrategy = (),
    *,
    spread: float = SPREAD,
    point_shape: Shape | None = None,
) -> st.SearchStrategy[np.ndarray]:
    """A strategy for arrays of points that cluster around a random centre.

    Parameters
    ----------
    manifold : str or Manifold
        The arrays are in its layout, in double precision.
    shape : tuple of int, or a strategy for one
        The grid, of up to a few thousand numbers in all. The default gives single points.
    spread : float
        The largest distance from the centre. Where the curvature exceeds 1, it counts radii of curvature.
    point_shape : tuple of int, optional
        For manifolds that take several: by default ``(3,)`` for vectors and ``(3, 3)`` for matrices.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    Examples
    --------
    >>> import hypothesis
    >>> hypothesis.find(mtgv.testing.points("sphere", 5), lambda array: True).shape
    (5, 3)
    """
    space = Space(manifold, point_shape)
    return _arrays(space, shape, lambda sampler, grid: sampler.near("points", sampler.centre(), grid, spread))


def geodesics(
    manifold: str | Manifold,
    shape: int | Shape | st.SearchStrategy,
    *,
    step: float = 0.1,
    point_shape: Shape | None = None,
) -> st.SearchStrategy[np.ndarray]:
    """A strategy for geodesic signals, images and volumes: the data on which TGV is 0.

    Parameters
    ----------
    manifold, shape, point_shape
        As for `points`.
    step : float
        The largest distance between neighbours.

    Returns
    -------
    hypothesis.strategies.SearchStrategy

    Examples
    --------
    >>> import hypothesis
    >>> hypothesis.find(mtgv.testing.geodesics("spd", (4, 5)), lambda array: True).shape
    (4, 5, 3, 3)
    """
    return _arrays(Space(manifold, point_shape), shape, lambda sampler, grid: sampler.geodesic(grid, step))

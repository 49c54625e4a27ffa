"""What `denoise` promises when it is given no options. Only the public call is used."""

import numpy as np
from hypothesis import strategies as st

from .._api import denoise
from .._models import Model
from ..simd import Vector
from ._geometry_checks import expect
from ._strategies import SPREAD, Sampler, Shape, stacked

# Grids by their number of axes: large enough to estimate the noise, and to be shared among threads.
_GRID = {1: (200,), 2: (24, 16), 3: (10, 8, 6)}
_SHARED_GRID = {1: (4400,), 2: (176, 8), 3: (24, 8, 8)}
_NOISE = 0.02  # per coordinate, in the unit of the examples
_ERROR_LEFT = 0.7  # the most that may remain of the root mean square error


def _denoised(sampler: Sampler, data: Vector, workers: int = 1) -> Vector:
    space = sampler.space
    return space.decode(denoise(space.encode(data), space.manifold, workers=workers))


def _root_mean_square(sampler: Sampler, one: Vector, other: Vector) -> float:
    return float(np.sqrt(np.mean(sampler.geometry.distance(one, other) ** 2)))


def _scene(sampler: Sampler, centre: Vector, shape: Shape) -> tuple[Vector, Vector]:
    """Piecewise geodesic data with a bend and a jump, and the same with white Gaussian noise."""
    geometry, along = sampler.geometry, np.indices(shape)[0] / shape[0]
    truth = sampler.along_geodesic("truth", centre, SPREAD * (2 * abs(along - 0.3) - (along > 0.7)))
    sampler.shown["seed of the noise"] = seed = sampler.draw(st.integers(0, 255))
    noise = np.random.default_rng(seed).normal(size=(geometry.tangent_size, *shape))
    return truth, sampler.place("data", truth, Vector(noise * _NOISE * sampler.space.unit))


def unchanged(sampler: Sampler, model: Model) -> None:
    shape = _GRID[model.ndim]
    speeds = 1 + sampler.numbers((model.ndim,)) / 2
    positions = np.tensordot(SPREAD * speeds / shape, np.indices(shape), 1)
    data = sampler.along_geodesic("data", sampler.centre(), positions)
    error = sampler.geometry.distance(_denoised(sampler, data), data)
    expect("geodesic data to come back unchanged", error, 0, 1e-6 * sampler.space.unit)


def gain(sampler: Sampler, model: Model) -> None:
    truth, data = _scene(sampler, sampler.centre(), _GRID[model.ndim])
    before, after = (_root_mean_square(sampler, u, truth) for u in (data, _denoised(sampler, data)))
    expect("noisy data to come nearer to the truth", after, 0, _ERROR_LEFT * before)


def isometry(sampler: Sampler, model: Model) -> None:
    _, data = _scene(sampler, centre := sampler.centre(), _GRID[model.ndim])
    moved = sampler.isometry(centre)
    error = _root_mean_square(sampler, moved(_denoised(sampler, data)), _denoised(sampler, moved(data)))
    # The default stops early, on a path that may depend on the coordinates.
    expect("the default to commute with an isometry", error, 0, _NOISE * sampler.space.unit / 20)


def workers(sampler: Sampler, model: Model) -> None:
    shape = _SHARED_GRID[model.ndim]
    if model.ndim == 3:  # threads share a volume only if it is enough work, which grows with a point's size
        shape = (shape[0] + 400 // sampler.geometry.tangent_size**2, *shape[1:])
    _, data = _scene(sampler, sampler.centre(), shape)
    alone, shared = (stacked(_denoised(sampler, data, count)) for count in (1, 3))
    expect("the same result from one worker and from three", shared, alone, 0)

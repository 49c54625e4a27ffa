"""How far a point is from a stationary one, by finite differences and duality alone.

Minimisers lie on kinks of the objective, where it has no gradient and random probes find no way down even
if there is one. So the residuals are linearised, and the best step for the linearised objective is bounded.
"""

from collections.abc import Sequence

import numpy as np

from .._models import Model
from ..manifolds import Geometry
from ..simd import Vector
from ._functional import residuals
from ._strategies import stacked

_STEP = 1e-6  # of the central differences
_MAX_ITER = 5000  # the built-in manifolds' examples need a few hundred


def possible_descent(
    geometry: Geometry,
    model: Model,
    data: Vector,
    fields: Sequence[Vector],
    alphas: tuple[float, float],
    enough: float,
) -> float:
    """A bound on the fall of the energy in one proximal step from `fields`; 0 only if they are stationary.

    With the data term's gradient g and the residuals r with Jacobians J, the step d minimises
    ``g.d + |d|^2 / 2 + sum(|r + J d| - |r|)``. By duality, any vectors q of length at most 1 bound the fall
    by ``|g + sum(J'q)|^2 / 2 + sum(|r| - q.r)``. FISTA (Beck and Teboulle, 2009) lowers that bound until it
    is under `enough`. Each term has a norm of its own, as with p = 1.
    """
    gradient, here, jacobian = _linearised(geometry, model, data, fields, alphas)
    lengths = np.linalg.norm(here, axis=1, keepdims=True)
    step = 1 / np.linalg.eigvalsh(jacobian @ jacobian.T)[-1]
    q = ahead = here / np.maximum(lengths, 1e-300)
    unbalanced = extrapolated = gradient + jacobian @ q.ravel()
    for iteration in range(_MAX_ITER):
        bound = unbalanced @ unbalanced / 2 + lengths.sum() - np.vdot(q, here)
        if not bound > enough:
            break
        after = here - (extrapolated @ jacobian).reshape(here.shape)  # r + J d, for d = -extrapolated
        saved = lengths.sum() - np.linalg.norm(after, axis=1).sum()
        if (gradient - extrapolated / 2) @ extrapolated + saved > enough:  # no bound can be below this fall
            break
        moved = ahead + step * after
        previous, q = q, moved / np.maximum(np.linalg.norm(moved, axis=1, keepdims=True), 1)
        before, unbalanced = unbalanced, gradient + jacobian @ q.ravel()
        momentum = iteration / (iteration + 3)
        ahead, extrapolated = q + momentum * (q - previous), unbalanced + momentum * (unbalanced - before)
    return float(bound)


def _linearised(
    geometry: Geometry, model: Model, data: Vector, fields: Sequence[Vector], alphas: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """g, r as (terms, coordinates), and J' as (unknowns, entries of r).

    The unknowns are the tangent coordinates of every point. Each is moved in a batch entry of its own.
    """
    shape = (len(fields), geometry.tangent_size, *np.shape(data[0]))
    count = np.prod(shape)
    moves = np.concatenate([np.zeros((1, count)), _STEP * np.eye(count), -_STEP * np.eye(count)])
    moves = np.moveaxis(moves.reshape(-1, *shape), 0, 2)
    moved = [Vector(stacked(geometry.exp(x, geometry.tangent(x, Vector(v))))) for x, v in zip(fields, moves)]
    # (terms, coordinates, batch, *grid) becomes (batch, the terms that fit, coordinates).
    vectors = np.moveaxis(residuals(geometry, model, moved, *alphas), (2, 1), (0, -1))
    vectors = vectors[:, vectors.any(axis=(0, -1))]
    ahead, behind = np.split(vectors[1:].reshape(2 * count, -1), 2)
    gradient = np.zeros(shape)
    gradient[0] = -stacked(geometry.log(fields[0], data))
    return gradient.ravel(), vectors[0], (ahead - behind) / (2 * _STEP)

"""The regulariser at given end points: from a model's terms, and by the formulas of flat space."""

import collections
from collections.abc import Sequence
from functools import partial
from itertools import combinations

import numpy as np

from .._models import Model, Term
from ..manifolds import Geometry
from ..simd import Vector
from ._strategies import stacked

ALPHA1, ALPHA0 = 0.7, 1.3  # any two different weights


def residuals(
    geometry: Geometry, model: Model, fields: Sequence[Vector], alpha1: float, alpha0: float
) -> np.ndarray:
    """The terms' vectors times their weights, for u and the end points on a grid without holes.

    The shape is (terms, coordinates, *batch, *grid), with zeros where a term's stencil does not fit.
    """
    shape = np.shape(fields[0][0])
    grid = shape[-model.ndim :]
    vectors = np.zeros((len(model.terms), geometry.tangent_size, *shape))
    weights = model.term_weights(alpha1, alpha0, (1,) * model.ndim)
    # To save NumPy's overhead, terms that differ only in their axes are evaluated at once.
    by_formula = collections.defaultdict(list)
    for index, term in enumerate(model.terms):
        formula = term.evaluate
        by_formula[(formula.func, formula.args) if isinstance(formula, partial) else formula].append(index)
    arrays = list(map(stacked, fields))
    for indices in by_formula.values():
        terms = [model.terms[index] for index in indices]
        anchors = [_anchors(term, grid) for term in terms]
        slots = [
            [arrays[field][..., *(at.T + offset).T] for field, offset in term.slots]
            for term, at in zip(terms, anchors)
        ]
        points = (Vector(np.concatenate(own, -1)) for own in zip(*slots))
        values = stacked(terms[0].evaluate(geometry, *points).vector)
        parts = np.split(values, np.cumsum([at.shape[1] for at in anchors[:-1]], dtype=int), -1)
        for index, at, part in zip(indices, anchors, parts):
            vectors[index][..., *at] = weights[index] * part
    return vectors


def _anchors(term: Term, grid: tuple[int, ...]) -> np.ndarray:
    """The indices, as (axes, samples), at which the stencil of `term` fits into the grid."""
    first, end = -np.min(term.support, axis=0), grid - np.max(term.support, axis=0)
    return np.indices(np.maximum(end - first, 0)).reshape(len(grid), -1) + first[:, None]


def regulariser(
    geometry: Geometry, model: Model, fields: Sequence[Vector], alpha1: float = ALPHA1, alpha0: float = ALPHA0
) -> np.ndarray:
    """The sum of the model's terms, for each member of the batch."""
    squares = np.sum(residuals(geometry, model, fields, alpha1, alpha0) ** 2, axis=1)
    lengths = [np.sqrt(squares[group].sum(axis=0)) for group in model.groups]
    return np.sum(lengths, axis=(0, *range(-model.ndim, 0)))


# Flat space, written without the terms. Arrays are (coordinates, *grid), and NaN marks what does not exist.


def forward(values: np.ndarray, axis: int) -> np.ndarray:
    return np.diff(values, axis=1 + axis, append=np.nan)


def _backward(values: np.ndarray, axis: int) -> np.ndarray:
    return np.diff(values, axis=1 + axis, prepend=np.nan)


def pointwise_sum(lengths: Sequence[np.ndarray], p: int) -> float:
    return float(np.linalg.norm(np.nan_to_num(lengths), p, axis=0).sum())


def _norm(parts: Sequence[np.ndarray], p: int) -> float:
    return pointwise_sum([np.linalg.norm(part, axis=0) for part in parts], p)


def vector_tgv(u: np.ndarray, slopes: Sequence[np.ndarray], p: int) -> float:
    """alpha1 |grad u - w| + alpha0 |sym grad w| for the slopes w."""
    axes = range(u.ndim - 1)
    w = [slopes[k] + 0 * forward(u, k) for k in axes]
    mixed = [(_backward(w[a], b) + _backward(w[b], a)) / 2 * 2 ** (1 / p) for a, b in combinations(axes, 2)]
    first = _norm([forward(u, k) - w[k] for k in axes], p)
    return ALPHA1 * first + ALPHA0 * _norm([_backward(w[k], k) for k in axes] + mixed, p)


def vector_baseline(name: str, u: np.ndarray, p: int) -> float:
    """TV, TV2 or their sum."""
    axes = range(u.ndim - 1)
    mixed = [forward(forward(u, a), b) * (1 if p == 1 else 2**0.5) for a, b in combinations(axes, 2)]
    parts = {
        "tv": ALPHA1 * _norm([forward(u, k) for k in axes], p),
        "tv2": ALPHA0 * _norm([_backward(forward(u, k), k) for k in axes] + mixed, p),
    }
    return sum(parts[part] for part in name.split("+"))

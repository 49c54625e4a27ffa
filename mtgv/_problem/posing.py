"""From samples and a plan to the problem that a solver takes."""

import math
from dataclasses import replace

import numpy as np

from .._estimation.fill import fill_holes
from .._estimation.samples import Samples
from .._models import Model
from .._solvers import Problem
from ..manifolds import Geometry
from .plan import Plan

_SINGLE_IS_SAFE = 2e-4  # the largest rounding error of a point, relative to r
_VERY_LONG = 100_000  # samples; longer adaptive solves of signals use single precision where it is safe
_SINGLE_TOL = 1e-5  # rounding in single precision hides smaller changes of the energy


def _working_precision(
    geometry: Geometry, known: np.ndarray, dtype: np.dtype, strength: float, tol: float
) -> type:
    if np.finfo(dtype).bits == 64 or 0 < tol < _SINGLE_TOL or not 1e-9 < strength < 1e9:
        return np.float64
    rounding = np.finfo(np.float32).eps * geometry.rounding_scale(known)
    return np.float32 if rounding < _SINGLE_IS_SAFE * strength else np.float64


def pose(
    samples: Samples, inside: np.ndarray, plan: Plan, dtype: np.dtype, fixed: bool = False
) -> tuple[Problem, float]:
    """The problem for stacked samples, and the factor by which its weights and alphas were divided."""
    # The solver's step sizes assume weights near 1 or, if u is fixed, r near the noise. Scaling by a power of
    # four is exact, and the same for similar arrays.
    unit = 3 * plan.r / (plan.roughness or plan.slope or plan.r) if fixed else plan.weight
    scale = 4.0 ** round(math.log(unit, 4))
    options, geometry, known = plan.options, samples.geometry, samples.known & inside
    complete = known.all()
    points = samples.planes if complete else samples.planes[:, known]
    if options.adapt and known.ndim == 2 and known.size >= _VERY_LONG:
        dtype = np.dtype(np.float32)
    precision = _working_precision(geometry, points, dtype, plan.r / scale, options.tol)
    data: np.ndarray = samples.planes.astype(precision, copy=not complete)
    if not complete:
        data[:, ~known] = points[:, :1]
        fill_holes(geometry, data, known, inside & ~known, samples.times)
    weights = (samples.weights / (1 if fixed else scale)).astype(precision, copy=False) * known
    alpha1, alpha0 = (alpha / scale for alpha in plan.alphas)
    model = Model(options.model, len(options.coupled), options.p, samples.times is not None)
    scales = plan.slope, plan.roughness, plan.weight / (1 if fixed else scale)
    problem = Problem(geometry, model, data, weights, inside, alpha1, alpha0, options.spacing, *scales, fixed)
    return replace(problem, times=samples.times), scale

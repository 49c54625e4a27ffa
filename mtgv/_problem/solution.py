"""What a solve returns, and the warnings that go with it."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._solvers import Stop
from .options import Options


class ConvergenceWarning(UserWarning):
    """The solver reached `max_iter` before it reached `tol`."""


class BadMeasurementWarning(UserWarning):
    """Some samples were not valid points, such as indefinite tensors, and were inpainted."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The result of `mtgv.solve`.

    Attributes
    ----------
    u : ndarray
        The denoised data, in the input's shape and layout.
    y : tuple of ndarray
        ``y[k]`` holds the end points along the k-th coupled axis, in the shape and layout of `u`; its last
        index along that axis is unused. With uneven times they lie one usual step ahead.
        Empty for the models that have none: "tv", "tv2" and "tv+tv2".
    energy : float
        The objective of the last pass at ``(u, y)``. A refined array above 1.8 million pixels or 0.8 million
        samples of signals is solved in tiles, and then this is an estimate.
    iterations : int
    converged : bool
        Whether `tol` was reached. False if a cap ended the solve, and always with ``tol=0``; see `stop`.
    alpha0, alpha1 : float
        The weights of the second-order and the first-order terms.
    inpainted : int
        How many samples of `u` were filled from their neighbours alone.
    r, s : float
        The strength and the balance, as given or chosen.
    weights : ndarray
        Each sample's factor in the data term of the last pass, on the grid; 0 where there are no data.
    outliers : int
        How many samples the robust loss let go of.
    noise : float
        The typical noise per coordinate, as given or estimated, in the unit of `mtgv.estimate_noise`. NaN if
        the solve used none.
    shares : dict
        Each candidate's share in `u`, by its name; ``{"tgv": 1.0}`` without `refine`.
    stop : str
        Why the solver ended, in words.

    Examples
    --------
    >>> angles = np.random.default_rng(0).normal(120, 3, 50)
    >>> angles[20] = 270
    >>> mtgv.solve(angles, "circle:degrees").outliers
    1
    """

    u: np.ndarray = field(repr=False)
    y: tuple[np.ndarray, ...] = field(repr=False)
    energy: float
    iterations: int
    converged: bool
    alpha0: float
    alpha1: float
    inpainted: int = 0
    r: float = math.nan
    s: float = math.nan
    weights: np.ndarray = field(default_factory=lambda: np.ones(()), repr=False)
    outliers: int = 0
    noise: float = math.nan
    shares: dict[str, float] = field(default_factory=lambda: {"tgv": 1.0})
    stop: str = ""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first line outside this package."""
    package, level, frame = str(Path(__file__).parents[1] / "_")[:-1], 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_max_iter(
    stop: str, options: Options, subject: str = "", warn: Callable[[str, type[Warning]], None] = warn
) -> None:
    """Warn if `stop` says that `max_iter` cut a solve short."""
    if options.tol > 0 and stop == Stop.MAX_ITER.value:
        limits = f"max_iter={options.max_iter} before reaching tol={options.tol:g}"
        warn(f"{subject}stopped at {limits}; raise either", ConvergenceWarning)


def warn_of_bad(count: int) -> None:
    if count:
        warn(
            f"{count} samples are bad measurements, such as tensors that are not positive definite or have a "
            "clipped eigenvalue; they leave the data term and are inpainted wherever valid samples adjoin",
            BadMeasurementWarning,
        )

"""Total generalized variation denoising of phase, directions, tensors and rotations."""

__version__ = "0.3.0"  # first, since the modules below record it

import importlib as _importlib
import types as _types

from . import _accessor  # noqa: F401 (it registers DataArray.mtgv)
from ._api import delta_snr, denoise, distance, estimate_noise, solve, tgv, tune
from ._problem.solution import BadMeasurementWarning, ConvergenceWarning, Solution
from ._problem.tuning import Tuning
from .manifolds import Geometry, Manifold, manifold, product, register

__all__ = [
    "BadMeasurementWarning",
    "ConvergenceWarning",
    "Geometry",
    "Manifold",
    "Solution",
    "Tuning",
    "delta_snr",
    "denoise",
    "distance",
    "estimate_noise",
    "manifold",
    "product",
    "register",
    "solve",
    "tgv",
    "tune",
]

_SUBMODULES = ("datasets", "dti", "insar", "io", "manifolds", "noise", "plot", "simd", "testing")


def __getattr__(name: str) -> _types.ModuleType:
    if name in _SUBMODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    # help() gets every listed name, which for these two would import an extra.
    return sorted({*__all__, *_SUBMODULES, "__version__"} - ({"plot", "testing"} - set(globals())))

"""Total generalized variation denoising of phase, directions, tensors and rotations."""

import importlib as _importlib
import types as _types

from . import _accessor  # noqa: F401 (it registers DataArray.mtgv)
from ._api import denoise, estimate_noise, tune
from ._arrays.front import solve, tgv
from ._arrays.measures import delta_snr, distance
from ._arrays.solution import BadMeasurementWarning, ConvergenceWarning, Solution
from ._arrays.tuning import Tuning
from ._manifolds import Geometry, Manifold, manifold, register

__version__ = "0.1.0"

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
    "register",
    "solve",
    "tgv",
    "tune",
]

_SUBMODULES = ("datasets", "dti", "io", "noise", "plot", "simd", "testing")


def __getattr__(name: str) -> _types.ModuleType:
    if name in _SUBMODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBMODULES, "__version__"])

"""Total generalized variation denoising of phase, directions, tensors and rotations."""

import importlib as _importlib
import typing as _typing

from . import _accessor_hook  # noqa: F401 (it registers DataArray.mtgv)

if _typing.TYPE_CHECKING:
    from ._api.denoising import denoise, solve, tune
    from ._api.measures import delta_snr, distance, estimate_noise, tgv
    from ._problem.solution import BadMeasurementWarning, ConvergenceWarning, Solution
    from ._problem.tuning import Tuning
    from .manifolds import Geometry, Manifold, manifold, product, register

__version__ = "0.3.0"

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


def __getattr__(name: str) -> _typing.Any:
    """Import on first use: Numba, SciPy and xarray take seconds, which `mtgv --help` should not wait for."""
    if name in __all__:
        return globals().setdefault(name, getattr(_importlib.import_module(f"{__name__}._api"), name))
    if name in _SUBMODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    # help() gets every listed name, which for these two would import an extra.
    return sorted({*__all__, *_SUBMODULES, "__version__"} - ({"plot", "testing"} - set(globals())))

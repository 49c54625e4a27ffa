"""Denoising from file to file, and reading what the files hold.

It reads .npy, netCDF, HDF5, zarr, NIfTI, rasters, PNG, TIFF and tables.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from ._job.front import denoise_file, read
    from ._job.report import Report

__all__ = ["Report", "denoise_file", "read"]


def __getattr__(name: str) -> _typing.Any:
    """Import on first use, so that the command's help can list the formats without loading the solver."""
    if name in __all__:
        return getattr(_importlib.import_module(f"{__name__}._job.front"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

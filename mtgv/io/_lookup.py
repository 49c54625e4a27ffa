"""The list of formats, and which of them a file name stands for."""

from __future__ import annotations

import dataclasses
import importlib
from pathlib import Path
from types import ModuleType

from mtgv.io._format import FormatOption


@dataclasses.dataclass(frozen=True)
class Format:
    """A file format. Its module may have `OPTIONS`, a tuple of `FormatOption`.

    Every module is imported to build `mtgv denoise --help`, so it imports its library on use.
    """

    title: str
    module_name: str
    suffixes: tuple[str, ...]
    converts: bool = False  # its documents have `groups`, so OUT may be netCDF or zarr
    resumable: bool = False  # as OUT, the staging folder outlives an interrupted run

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"mtgv.io.{self.module_name}")

    @property
    def options(self) -> tuple[FormatOption, ...]:
        return getattr(self.module, "OPTIONS", ())


NPY = Format("NumPy array", "_npy", (".npy",))
NETCDF = Format("netCDF", "_netcdf", (".nc", ".nc4", ".cdf", ".netcdf"), converts=True)
ZARR = Format("zarr", "_zarr", (".zarr",), converts=True, resumable=True)
NIFTI = Format("NIfTI", "_nifti", (".nii", ".nii.gz"))
IMAGE = Format("image", "_image", (".png", ".tif", ".tiff"))
RASTER = Format("raster", "_raster", (".tif", ".tiff", ".gtiff", ".vrt", ".img", ".int"), converts=True)
TABLE = Format("table", "_table", (".csv", ".tsv", ".tab", ".txt", ".dat", ".tum", ".log"))
FORMATS = (NPY, NETCDF, ZARR, NIFTI, IMAGE, RASTER, TABLE)


def named_formats(path: Path) -> list[Format]:
    """The formats that the name of `path` may stand for."""
    return [entry for entry in FORMATS if path.name.lower().endswith(entry.suffixes)]

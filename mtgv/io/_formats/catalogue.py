"""The list of formats and of their own options. It imports none of them, so the command's help is quick."""

import dataclasses
import importlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from . import remote
from .document import Document, Request
from .locations import Location


@dataclasses.dataclass(frozen=True)
class FormatOption:
    """An option that only one format has: `--time-column` in a command, `time_column=` in Python."""

    name: str
    metavar: str
    help: str
    parse: Callable[[str], Any] = str  # turns the text of the command line into the value

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


@dataclasses.dataclass(frozen=True)
class Format:
    """A file format. Its module imports its library on use."""

    title: str
    module_name: str
    suffixes: tuple[str, ...]
    options: tuple[FormatOption, ...] = ()
    converts: bool = False  # its documents have `groups`, so OUT may be netCDF or zarr

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f".{self.module_name}", __package__)

    def open(self, path: Location, request: Request) -> Document:
        """At a URL, zarr and most GeoTIFFs are read in place, and all else through a copy."""
        if isinstance(path, Path) or self is ZARR or (self is RASTER and remote.is_read_in_place(path)):
            return self.module.open_document(path, request)
        return remote.open_copy(path, request, self.module.open_document, has_side_files=self is RASTER)


_SPEED = FormatOption("speed", "NAME", "the column or variable whose 0 marks a calm, or none")
_ZARR_OPTIONS = (
    FormatOption("zarr_format", "{2,3}", "the version of zarr to write (default: IN's)", int),
    _SPEED,
)
_NIFTI_OPTIONS = (
    FormatOption("bval", "FILE", "b-values of diffusion-weighted images (default: the .bval beside IN)"),
    FormatOption("bvec", "FILE", "their directions (default: the .bvec beside IN)"),
    FormatOption("max_b", "B", "the largest b-value to fit (default: 1500, or the lowest shell)", float),
    FormatOption("maps", "PREFIX", "also write PREFIX_FA.nii.gz, _MD, _AD, _RD, _V1 (direction), _noise"),
)
_RASTER_OPTIONS = (
    FormatOption("width", "N", "the samples in a line of a raw raster without a header", int),
    FormatOption("dtype", "T", "its type as NumPy spells it, such as '>c8' (default for .int: complex64)"),
)
_TABLE_OPTIONS = (
    FormatOption("time_column", "NAME[,NAME...]", "the column or columns of the time; none for file order"),
    FormatOption("date_order", "ORDER", "dmy, mdy or ymd, for dates such as 01/02/2024"),
    FormatOption("time_zone", "ZONE", "such as Europe/Berlin, for local times that follow daylight saving"),
    FormatOption("group_by", "NAME[,NAME...]", "columns that tell series apart, such as a station; or none"),
    FormatOption("missing", "CODE[,CODE...]", "more words or numbers that mean no data; none: 999 is data"),
    _SPEED,
    FormatOption("sheet", "NAME", "the sheet of a workbook (default: the only one with a table)"),
    FormatOption("separator", "S", "comma, semicolon, tab, bar or space (default: detected)"),
    FormatOption("decimal_mark", "MARK", "point or comma (default: detected)"),
    FormatOption("header_line", "N", "the line of the column names; 0 if there are none (default: detected)"),
    FormatOption("encoding", "NAME", "the code page, if names in the header come out wrong"),
    FormatOption("decimals", "N", "decimals to write (default: the column's own, or more if needed)"),
)

NPY = Format("NumPy array", "npy", (".npy",), converts=True)
NETCDF = Format("netCDF", "netcdf", (".nc", ".nc4", ".cdf", ".netcdf"), (_SPEED,), converts=True)
HDF5 = Format("HDF5", "hdf5", (".h5", ".hdf5", ".he5"), (_SPEED,), converts=True)
ZARR = Format("zarr", "zarr", (".zarr",), _ZARR_OPTIONS, converts=True)
NIFTI = Format("NIfTI", "nifti", (".nii", ".nii.gz"), _NIFTI_OPTIONS)
IMAGE = Format("image", "image", (".png", ".tif", ".tiff"))
_RASTER_SUFFIXES = (".tif", ".tiff", ".gtiff", ".vrt", ".img", ".int", ".dim")
RASTER = Format("raster", "raster", _RASTER_SUFFIXES, _RASTER_OPTIONS, converts=True)
_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".tum", ".log", ".cwind", ".spec", ".epw", ".adcp")
_GZIPPED_SUFFIXES = (".csv.gz", ".tsv.gz", ".txt.gz", ".dat.gz")
_SHEET_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq")
TABLE = Format(
    "table", "table.document", _TEXT_SUFFIXES + _GZIPPED_SUFFIXES + _SHEET_SUFFIXES, _TABLE_OPTIONS
)
FORMATS = (NPY, NETCDF, HDF5, ZARR, NIFTI, IMAGE, RASTER, TABLE)


def named_formats(path: Location) -> list[Format]:
    """The formats that the name of `path` may stand for."""
    return [entry for entry in FORMATS if path.name.lower().endswith(entry.suffixes)]

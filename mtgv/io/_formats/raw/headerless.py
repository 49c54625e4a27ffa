"""Raw files that GDAL cannot open: their size comes from --width, or from a GAMMA parameter file."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..gdal import blank_raster, centred_transform
from .files import RawFile
from .layout import COMPLEX_INT16, Layout

# The keys of lines and width in GAMMA's image, offset, DEM and DIFF parameters, and in MintPy's .rsc.
_SIZE_KEYS = (
    ("azimuth_lines", "range_samples"),
    ("interferogram_azimuth_lines", "interferogram_width"),
    ("nlines", "width"),
    ("az_samp_1", "range_samp_1"),
    ("file_length", "width"),
)
_SUFFIXES = (".par", ".off", ".off.par", ".off_par", ".diff_par", ".diff.par", ".dem_par", ".dem.par")
_TYPES_BY_SIZE = {8: "c8", 4: "f4", 2: "i2", 1: "u1"}  # GAMMA's FCOMPLEX, FLOAT, SHORT and BYTE
_LARGEST_PARAMETERS = 2**20  # bytes


class NoHeaderError(ValueError):
    """Nothing tells the size of a raw file."""


def open_headerless(path: Path, options: Mapping[str, Any]) -> RawFile:
    """`options` may hold the user's `width` and `dtype`, or the `grid` and `byte_order` of another file."""
    width, given = _parsed(options.get("width"), options.get("dtype"))
    dtype = given or (np.dtype("c8") if path.suffix.lower() == ".int" else None)
    size, (file, parameters) = path.stat().st_size, _fitting_parameters(path, width, dtype)
    side_files: list[Path] = []
    if file and (shape := _shape(parameters)):
        is_short = parameters.get("image_format", "").upper() == "SCOMPLEX" and file.stem == path.name
        stated = COMPLEX_INT16 if is_short else dtype or _type_by_size(size, shape) or np.dtype("f4")
        layout = Layout(shape, stated, "<" if parameters.get("byte_order") == "little-endian" else ">")
        layout = _with_type(layout, given) if given else layout
        layout.check_size(path, file.name)
        side_files = [file, *filter(Path.is_file, (Path(f"{path}.par"), Path(f"{path}.rsc")))]
    elif width:
        layout = _by_width(path, width, dtype)
    elif (grid := options.get("grid")) and (dtype := _type_by_size(size, grid)):
        layout = Layout(grid, dtype, options.get("byte_order") or "<")
    else:
        unread = (path.name + end for end in (".rsc", ".vrt", ".par") if Path(f"{path}{end}").is_file())
        causes = (f"{name} is damaged, or starts with a byte-order mark" for name in unread)
        cause = next(causes, "or it is truncated, or of another format")
        raise NoHeaderError(
            f"no header or parameter file beside {path} tells its size ({cause}). For a raw raster give "
            "--width N, and --dtype T as in '>c8' for GAMMA's complex numbers or '<f4' for ISCE's floats; "
            f"or save its GAMMA parameters as {path.name}.par"
        )
    if options.get("grid") and layout.looks_swapped(path, fewest=1):  # no option could settle it
        layout = layout.swapped()
    if layout.looks_swapped(path):
        raise ValueError(
            f"the magnitudes in {path} suggest the other byte order than that of {layout.spelling}: give "
            f"--dtype '{layout.swapped().spelling}'"
        )
    dataset = blank_raster(layout.shape, [(layout.value_dtype, {})], *_georeferencing(parameters))
    return RawFile(path, layout, tuple(dict.fromkeys(side_files)), dataset)


def check_options(layout: Layout | None, path: Path, options: Mapping[str, Any]) -> None:
    """Refuse --width or --dtype that contradict the header of `path`."""
    width, dtype = _parsed(options.get("width"), options.get("dtype"))
    if (width or dtype) and layout is None:
        raise ValueError(f"{path} states its own size and type: leave out --width and --dtype")
    if layout and (width not in (None, layout.shape[1]) or (dtype and _with_type(layout, dtype) != layout)):
        raise ValueError(
            f"the header of {path} gives the width {layout.shape[1]} and the type {layout.spelling}: leave "
            "out --width and --dtype, or correct the header"
        )


def is_gamma_resource(path: Path) -> bool:
    """Whether the .rsc beside `path` is one that MintPy wrote for a GAMMA file, which GDAL would misread."""
    return _read_parameters(Path(f"{path}.rsc")).get("processor") == "gamma"


def _parsed(width: Any, dtype: Any) -> tuple[int | None, np.dtype | None]:
    if width is not None and not (isinstance(width, int | np.integer) and width > 0):
        raise ValueError(f"--width is the number of samples in a line, such as 2500, not {width}")
    try:
        parsed = None if dtype is None else np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        parsed = np.dtype(object)
    if parsed is not None and (parsed.kind not in "iufc" or parsed.char in "egG"):  # half and long floats
        raise ValueError(f"--dtype is a type as NumPy spells it, such as '>c8' or float32, not {dtype!r}")
    return int(width) if width else None, parsed


def _with_type(layout: Layout, dtype: np.dtype) -> Layout:
    order: Any = ">" if dtype.str[0] == ">" else "<"
    return dataclasses.replace(layout, dtype=dtype.newbyteorder("="), order=order)


def _by_width(path: Path, width: int, dtype: np.dtype | None) -> Layout:
    if dtype is None:
        raise ValueError(
            f"the name of {path} does not tell the type of its samples: give --dtype, as in '>c8' for "
            "GAMMA's complex numbers, '>f4' for its floats, or '<c8' and '<f4' for those of most others"
        )
    lines, rest = divmod(size := path.stat().st_size, width * dtype.itemsize)
    if rest:
        raise ValueError(
            f"the size of {path} does not fit --width {width}: its {size} bytes are no whole number of lines "
            f"of {dtype.name}. The width or --dtype is wrong, or the file is truncated"
        )
    return _with_type(Layout((lines, width), dtype), dtype)


def _type_by_size(size: int, shape: tuple[int, int]) -> np.dtype | None:
    itemsize, rest = divmod(size, math.prod(shape))
    return np.dtype(_TYPES_BY_SIZE[itemsize]) if itemsize in _TYPES_BY_SIZE and not rest else None


def _fitting_parameters(path: Path, width: int | None, dtype: Any) -> tuple[Path | None, dict[str, str]]:
    """The parameters named after the file itself, or else those named after its pair that fit its size."""
    size = path.stat().st_size
    fitting: dict[tuple[int, int], tuple[Path, dict[str, str]]] = {}
    for file in _parameter_files(path):
        if (shape := _shape(parameters := _read_parameters(file))) and width in (None, shape[1]):
            if file.stem == path.name:
                return file, parameters
            if size == math.prod(shape) * dtype.itemsize if dtype else _type_by_size(size, shape):
                fitting.setdefault(shape, (file, parameters))
    if len(fitting) > 1:
        widths = ", ".join(f"{file.name} ({shape[1]})" for shape, (file, _) in fitting.items())
        raise ValueError(f"several widths fit the size of {path}: {widths}. Choose with --width")
    return next(iter(fitting.values()), (None, {}))


def _parameter_files(path: Path) -> Iterator[Path]:
    """For pair.adf.diff: pair.adf.diff.par, ..., pair.adf.off, ..., pair.off, ..."""
    yield from (Path(f"{path}.par"), Path(f"{path}.rsc")) if is_gamma_resource(path) else ()
    words = path.name.split(".")
    for count in range(len(words), 0, -1):
        yield from (path.with_name(".".join(words[:count]) + suffix) for suffix in _SUFFIXES)


def _read_parameters(file: Path) -> dict[str, str]:
    """The first word after each key."""
    if not file.is_file():
        return {}
    with file.open("rb") as opened:
        text = opened.read(_LARGEST_PARAMETERS).replace(b"\0", b"").decode("ascii", "ignore")
    lines = text.replace(" :", ":").splitlines()
    entries = (re.match(r"\s*(\w+)[:\s]\s*([^\s:]\S*)", line) for line in lines)
    return {entry[1].lower(): entry[2] for entry in entries if entry}


def _shape(parameters: Mapping[str, str]) -> tuple[int, int] | None:
    for keys in _SIZE_KEYS:
        lines, width = (int(word) if (word := parameters.get(key, "")).isdigit() else 0 for key in keys)
        if lines and width:
            return lines, width
    return None


def _georeferencing(parameters: Mapping[str, str]) -> tuple[str | None, Any]:
    """CRS and transform from DEM parameters, whose corner is the centre of the first pixel."""
    projection = parameters.get("dem_projection", "").upper()
    x, y = ("lon", "lat") if projection == "EQA" else ("east", "north")
    try:
        numbers = [float(parameters[f"{key}_{axis}"]) for key in ("corner", "post") for axis in (x, y)]
        crs = "EPSG:4326" if projection == "EQA" else None
        if projection == "UTM":
            first = 32700 if float(parameters.get("false_northing", 0)) else 32600
            crs = f"EPSG:{first + abs(int(parameters['projection_zone']))}"
    except (KeyError, ValueError):
        return None, None
    is_wgs84 = parameters.get("ellipsoid_name", "WGS").upper().startswith("WGS")
    return crs if is_wgs84 else None, centred_transform(*numbers)

"""Opening rasters with GDAL, and describing to it those that it cannot open."""

import contextlib
import io
import logging
import os
import re
import uuid
import warnings
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..._extras import require
from .locations import Url, stamp_of
from .remote import RangeReader

# What GDAL opens: a file, a URL, or the text of a virtual raster.
Dataset = Path | Url | str

_CACHE_BYTES = 256 * 2**20  # GDAL's default grows with the machine's memory
_LEAST_REQUEST = 2**18  # bytes read from a URL at a time


def rasterio() -> ModuleType:
    library = require("rasterio", "raster")
    # Images in radar coordinates have no transform, and are none the worse for it.
    warnings.filterwarnings("ignore", category=library.errors.NotGeoreferencedWarning)
    return library


@contextlib.contextmanager
def open_raster(dataset: Dataset, mode: str = "r", **profile: Any) -> Iterator[Any]:
    # GDAL_ONE_BIG_READ: a window of a raw file does not take its whole lines through the cache.
    settings = rasterio().Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_ONE_BIG_READ=mode == "w")
    if not isinstance(dataset, Url):
        with settings, rasterio().open(dataset, mode, **profile) as raster:
            yield raster
        return
    failures: list[Exception] = []
    name, size = f"/{uuid.uuid4().hex}.tif", stamp_of(dataset).size

    def opener(path: str, mode: str = "rb") -> io.BufferedReader:
        if path != name:
            raise FileNotFoundError(path)
        return io.BufferedReader(RangeReader(dataset, size, failures), _LEAST_REQUEST)

    try:
        with settings, rasterio().open(name, driver="GTiff", opener=opener) as raster:
            yield raster
    finally:
        if failures:
            raise failures[0]


def files_behind(source: Any, found: dict[str, list[Path]]) -> list[Path]:
    """The files of an open raster, and of all that a virtual one is made of. `found` has them by name."""
    for name in (name for name in source.files if name not in found):
        # A name may be like NETCDF:"a.nc":phase, /vsizip/a.zip/b.tif or vrt://a.tif?bands=1.
        parts = map(Path, re.split(r'://|[":?{}]|/vsi\w+/', name))
        inner = [file for part in parts for file in (part, *part.parents) if os.path.isfile(file)]
        found[name] = [Path(name)] if os.path.exists(name) else inner
        if source.driver == "VRT" and found[name] and name != source.name:
            with contextlib.suppress(OSError), open_raster(name) as part:  # a raw band's file is no raster
                files_behind(part, found)
    return [file for files in found.values() for file in files]


def window_of(window: Sequence[slice]) -> Any:
    return rasterio().windows.Window.from_slices(*window)


def type_name(dtype: np.dtype) -> str:
    """GDAL's name for a type, such as CFloat32."""
    kind = {"i": "Int", "u": "UInt", "f": "Float", "c": "CFloat"}[dtype.kind]
    return f"{kind}{dtype.itemsize * (4 if dtype.kind == 'c' else 8)}".replace("UInt8", "Byte")


def blank_raster(shape: Sequence[int], bands: Sequence[tuple[Any, Mapping]], crs: Any, transform: Any) -> str:
    """A virtual raster with metadata and no samples. A band is its type and elements such as NoDataValue."""
    root = ElementTree.Element("VRTDataset", rasterYSize=str(shape[0]), rasterXSize=str(shape[1]))
    if crs:
        ElementTree.SubElement(root, "SRS").text = rasterio().crs.CRS.from_user_input(crs).to_wkt()
    if transform is not None and not transform.is_identity:
        ElementTree.SubElement(root, "GeoTransform").text = ", ".join(map(str, transform.to_gdal()))
    for number, (dtype, elements) in enumerate(bands, 1):
        band = ElementTree.SubElement(root, "VRTRasterBand", dataType=type_name(dtype), band=str(number))
        for tag, value in elements.items():
            if value is not None:
                ElementTree.SubElement(band, tag).text = str(value)
    return ElementTree.tostring(root, encoding="unicode")


def centred_transform(x: float, y: float, x_step: float, y_step: float) -> Any:
    """The transform of a grid whose first pixel has its centre at (x, y)."""
    return rasterio().Affine(x_step, 0, x - x_step / 2, 0, y_step, y - y_step / 2)


@contextlib.contextmanager
def no_lost_tags() -> Iterator[None]:
    """A TIFF's tags often come last, and GDAL only logs the loss of its CRS or nodata value."""
    logger, lost = logging.getLogger("rasterio._env"), []

    def watch(record: logging.LogRecord) -> bool:
        if "IO error during reading" in record.getMessage():
            lost.append(record)
        return record.levelno >= shown

    level, shown = logger.level, logger.getEffectiveLevel()
    logger.setLevel(min(shown, logging.WARNING))
    logger.addFilter(watch)
    try:
        yield
    finally:
        logger.removeFilter(watch)
        logger.setLevel(level)
    if lost:
        raise EOFError("it ends inside its tags")

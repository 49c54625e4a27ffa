"""Rasters that are bare samples, described by files beside them: ENVI, ISCE, ROI_PAC, GAMMA and SNAP.

GDAL would write them in this machine's byte order and with headers of its own making, which their processors
misread. So mtgv reads and writes the samples itself, and gives OUT copies of IN's headers. GDAL only
interprets the metadata.
"""

import contextlib
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..document import reading
from ..gdal import open_raster
from .files import RawFile, is_raw_name
from .headerless import NoHeaderError, check_options, is_gamma_resource, open_headerless
from .headers import DRIVERS, check_encoding, check_parts, headers_of, with_header
from .snap import SnapProduct, is_snap_product

__all__ = ["DRIVERS", "NoHeaderError", "RawFile", "SnapProduct", "find", "headers_of", "is_raw_name"]


def find(path: Path, options: Mapping[str, Any]) -> RawFile | SnapProduct | None:
    """The raster at `path` if it is raw, or None if it is left to GDAL. Either way its size is checked."""
    path = path.absolute()
    if is_snap_product(path):
        check_options(None, path, options)
        return SnapProduct(path)
    if is_gamma_resource(path):
        return open_headerless(path, options)
    kind = next((f"a raster with the header {header.name}" for header in headers_of(path)), "a raster")
    for name in (path, Path(f"{path}.vrt")):
        with contextlib.ExitStack() as stack:
            try:
                with reading(path, kind):
                    source = stack.enter_context(open_raster(name))
            except ValueError:
                check_encoding(path)
                if name == path and (headers_of(path) or not (is_raw_name(path) or options.get("width"))):
                    raise
                continue
            check_parts(source)
            found = with_header(source, name)
        if name == path or (found and found.path == path):
            check_options(found.layout if found else None, path, options)
            return found and dataclasses.replace(found, is_named_by_vrt=found.path != path)
    return open_headerless(path, options)

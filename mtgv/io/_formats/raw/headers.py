"""The layout of a raw file, from its ENVI, ISCE, ROI_PAC or VRT header."""

import codecs
import dataclasses
import re
import xml.etree.ElementTree as ElementTree
from pathlib import Path
from typing import Any

import numpy as np

from ..gdal import open_raster
from .files import RawFile
from .layout import COMPLEX_INT16, INTERLEAVES, Layout
from .side_files import envi_number, envi_value, isce_value

DRIVERS = ("ENVI", "ISCE", "ROI_PAC")

_SIDE_SUFFIXES = (".hdr", ".xml", ".vrt", ".rsc", ".par", ".aux.xml", ".msk")
_DEEPEST_VRT = 8  # a virtual raster may name itself


def check_encoding(path: Path) -> None:
    """Say so if GDAL has failed on a header because of the way in which an editor saved it."""
    for header, start in headers_of(path).items():
        if start.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise ValueError(f"{header} starts with a byte-order mark: save it as plain ASCII or UTF-8 text")


def headers_of(path: Path) -> dict[Path, bytes]:
    """The ENVI and ISCE headers beside `path`, with their first bytes."""
    marks = {f"{path.name}.xml": b"<imageFile"}
    marks.update(dict.fromkeys((f"{path.name}.hdr", f"{path.stem}.hdr", f"{path.stem}.HDR"), b"ENVI"))
    starts = {file: file.read_bytes()[:400] for file in map(path.with_name, marks) if file.is_file()}
    return {file: start for file, start in starts.items() if marks[file.name] in start.replace(b"\0", b"")}


def with_header(source: Any, path: Path) -> RawFile | None:
    """The raw file that GDAL has opened as `source` under the name `path`, if it is one, and is sound."""
    found = _described(source, path)
    if found is None:
        return None
    data, layout, header = found
    layout.check_size(data, header.name)
    if layout.looks_swapped(data):
        raise ValueError(
            f"the magnitudes in {data} suggest the other byte order than {header.name} gives: it seems to be "
            f"{layout.swapped().spelling}, not {layout.spelling}. Correct that header"
        )
    beside = [header, *(Path(f"{data}{suffix}") for suffix in _SIDE_SUFFIXES)]
    return RawFile(data, layout, tuple(dict.fromkeys(file for file in beside if file.is_file())), path)


def check_parts(source: Any, depth: int = 0) -> None:
    """Refuse a raster of which GDAL would read the missing end, or that of a source, as zeros."""
    if source.driver == "EHdr":
        needed = {Path(source.name): _plain_layout(source).end}
    elif source.driver == "VRT":
        needed = {}
        for file, offset, line, sample, size in _raw_bands(source):
            end = offset + max(line * (source.height - 1), 0) + max(sample * (source.width - 1), 0) + size
            needed[file] = max(needed.get(file, 0), end)
        for file in map(Path, source.files[1:] if depth < _DEEPEST_VRT else ()):
            if file.is_file() and file not in needed:
                with open_raster(file) as part:
                    with_header(part, file)
                    check_parts(part, depth + 1)
    else:
        return
    for file, end in needed.items():
        if file.is_file() and (size := file.stat().st_size) < end:
            raise ValueError(f"{file} is truncated: it has {size} bytes, and {source.name} describes {end}")


def _described(source: Any, path: Path) -> tuple[Path, Layout, Path] | None:
    """The file with the samples, their layout, and the header that states it."""
    if source.driver == "VRT":
        return _described_by_vrt(source, path)
    if source.driver not in DRIVERS:
        return None
    suffix = {"ENVI": ".hdr", "ISCE": ".xml", "ROI_PAC": ".rsc"}[source.driver]
    files = (Path(name) for name in source.files if not name.endswith(".aux.xml"))
    header = next(file for file in files if file.suffix.lower() == suffix)
    text = header.read_bytes().decode("latin-1")
    if source.driver == "ENVI":
        if envi_number(text, "file compression") or envi_value(text, "major frame offsets"):
            return None
        is_big, offset = envi_number(text, "byte order") != 0, envi_number(text, "header offset")
        interleave = envi_value(text, "interleave")[:3]
    elif source.driver == "ISCE":
        is_big, offset = isce_value(text, "byte_order").lower().startswith("b"), 0
        interleave = isce_value(text, "scheme")
    else:
        is_big, offset = bool(re.search(r"BYTE_ORDER\s+big", text)), 0
        interleave = "bip" if path.suffix == ".amp" else "bil"
    interleave = interleave.lower() if interleave.lower() in INTERLEAVES else "bsq"
    layout = dataclasses.replace(_plain_layout(source), interleave=interleave, offset=offset)
    return path, layout.swapped() if is_big else layout, header


def _described_by_vrt(source: Any, path: Path) -> tuple[Path, Layout, Path] | None:
    """Only if the bands are the whole of one file: ISCE also cuts windows out of larger ones this way."""
    bands = _raw_bands(source)
    if len(bands) != source.count or len({band[0] for band in bands}) != 1 or len(set(source.dtypes)) != 1:
        return None
    data, offset = bands[0][:2]
    for interleave in INTERLEAVES:
        layout = dataclasses.replace(_plain_layout(source), interleave=interleave, offset=offset)
        step, *others = layout.strides
        is_match = all(band[1:4] == (offset + number * step, *others) for number, band in enumerate(bands))
        if is_match and data.is_file() and data.stat().st_size == layout.end:
            is_big = "<ByteOrder>MSB" in source.tags(ns="xml:VRT")["xml:VRT"]
            return data, layout.swapped() if is_big else layout, path
    return None


def _plain_layout(source: Any) -> Layout:
    return Layout(source.shape, _stored_dtype(source.dtypes[0]), count=source.count)


def _stored_dtype(name: str) -> np.dtype:
    return COMPLEX_INT16 if name == "complex_int16" else np.dtype(name)


def _raw_bands(source: Any) -> list[tuple[Path, int, int, int, int]]:
    """File, offset, bytes to the next line and sample, and bytes in a sample, of each raw band of a VRT."""
    root = ElementTree.fromstring(source.tags(ns="xml:VRT")["xml:VRT"])  # GDAL has filled in the defaults
    bands = []
    for band, dtype in zip(root.findall("VRTRasterBand"), source.dtypes):
        if band.get("subClass") == "VRTRawRasterBand" and (name := band.find("SourceFilename")) is not None:
            folder = Path(source.name).parent if name.get("relativeToVRT") == "1" else Path.cwd()
            offset, line, sample = (int(band.findtext(f"{x}Offset", 0)) for x in ("Image", "Line", "Pixel"))
            bands.append((folder / str(name.text), offset, line, sample, _stored_dtype(dtype).itemsize))
    return bands

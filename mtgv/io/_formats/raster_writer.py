"""Writing a raster with the georeferencing and metadata of another."""

import contextlib
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._extras import require
from ..._labelled.storage import Storage
from . import raw
from .blocks import Window, moves_of, write_blocks
from .disk import full_disk, writing
from .document import Output
from .gdal import Dataset, open_raster, rasterio, window_of
from .raster_contents import tags_of
from .raw.side_files import decoded, encoded, needs_own_header, with_envi_value

_LOSSLESS = ("lzw", "deflate", "packbits", "zstd", "lzma")
_SWAPPED_AT_ONCE = 2**24  # bytes


class Copy(NamedTuple):
    """How a raster differs from the one whose metadata it takes."""

    bands: Sequence[Any]  # NumPy or dask arrays
    storages: Sequence[Storage]
    records: Mapping[int, dict]  # the tags of the denoised bands
    with_mask: bool


def check(dataset: Dataset, target: Path, dtype: np.dtype) -> None:
    """Try the driver on a few pixels, as many cannot write, or not this type."""
    with open_raster(dataset) as source:
        driver, count = _driver(source, target), source.count
    with tempfile.TemporaryDirectory() as folder:
        trial = Path(folder, target.name)
        with contextlib.suppress(Exception):
            how = {"driver": driver, "width": 2, "height": 2, "count": count, "dtype": dtype}
            with open_raster(trial, "w", **how) as raster:
                raster.write(np.ones((count, 2, 2), dtype))
            with open_raster(trial) as raster:
                if raster.dtypes[0] == dtype.name and driver not in ("VRT", "JPEG", "JP2OpenJPEG", "WEBP"):
                    return
    raise ValueError(f"GDAL cannot write {target.name} ({dtype}) without loss: let its name end in .tif")


def write(
    dataset: Dataset,
    layers: Any,
    output: Output,
    order: Any = None,
    copy: Copy | None = None,
    title: str = "",
) -> None:
    """Write a `copy` of `dataset`, or else `layers` of the quantity `title` with only its georeferencing.

    An ENVI file gets the byte `order`, if one is given.
    """
    with open_raster(dataset) as source, writing(output.path):
        profile, counts = _profile(source, output.final, layers, not copy), list[tuple[Window, int]]()
        profile |= {} if copy else {"count": len(layers), "nodata": None}
        is_tiff, (ties, crs) = profile["driver"] == "GTiff", source.gcps
        registration = {key: value for key, value in source.tags().items() if key == "AREA_OR_POINT"}
        is_shifted = bool(is_tiff and ties and str(*registration.values()).lower() == "point")
        for tie in ties if is_shifted else ():
            tie.row, tie.col = tie.row - 0.5, tie.col - 0.5
        with _with_ties_as_stored(is_shifted), open_raster(output.path, "w", **profile) as raster:
            blanks = [value for value in (0, profile["nodata"], raster.nodata) if value is not None]

            def write_block(window: Window, block: np.ndarray) -> None:
                raster.write(block, _bands(window), window=window_of(window[1:]))
                counts.append((window, _count_data(block, blanks)))

            if ties:
                raster.gcps = (ties, crs or rasterio().crs.CRS())
            if source.rpcs:
                raster.rpcs = source.rpcs
            if copy:
                _copy_metadata(source, raster, copy)
            else:
                raster.descriptions = [title] * raster.count
                raster.update_tags(**registration)
            write_blocks(layers, write_block, output)
            for band, record in copy.records.items() if copy else ():
                raster.update_tags(band, **record | moves_of(copy and copy.bands[band - 1]))
            if source.overviews(1) and is_tiff:  # an average of angles is wrong wherever they wrap
                raster.build_overviews(source.overviews(1), rasterio().enums.Resampling.nearest)
        _check_complete(output.path, counts, blanks)
        if is_tiff and source.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG":
            _rearrange_as_cog(output.path, profile)
            _check_complete(output.path, counts, blanks)
        for page in source.subdatasets[1:] if copy and is_tiff and source.driver == "GTiff" else ():
            _copy(page, output.path, driver="GTiff", append_subdataset="YES", compress="deflate")
    for header in output.path.parent.glob("*.hdr"):  # GDAL describes an ENVI file by its path
        header.write_bytes(header.read_bytes().replace(bytes(output.path), bytes(Path(output.path.name))))
        if profile["driver"] == "ENVI" and order == (">" if sys.byteorder == "little" else "<"):
            _swap_bytes(output.path, header, layers.dtype, order)


def _with_ties_as_stored(wanted: bool) -> Any:
    """With PixelIsPoint, GDAL 3.10 adds half a pixel to control points in reading, and again in writing."""
    return rasterio().Env(GTIFF_POINT_GEO_IGNORE=wanted)


def _copy(name: Any, path: Path, **options: Any) -> None:
    with _with_ties_as_stored(True):
        require("rasterio.shutil", "raster").copy(name, path, bigtiff="IF_SAFER", **options)


def _driver(source: Any, target: Path, is_byproduct: bool = False) -> str | None:
    suffix = target.suffix.lower()
    if suffix in (".tif", ".tiff", ".gtiff"):
        return "GTiff"
    if suffix == Path(source.name).suffix.lower():
        return source.driver
    if raw.is_raw_name(target, unknown=is_byproduct or source.driver in (*raw.DRIVERS, "VRT")):
        return "ISCE" if source.driver == "ISCE" else "ENVI"
    return rasterio().drivers.raster_driver_extensions().get(suffix[1:])


def _profile(source: Any, target: Path, layers: Any, is_byproduct: bool) -> dict[str, Any]:
    driver = _driver(source, target, is_byproduct)
    profile = {**source.meta, "driver": driver, "dtype": layers.dtype.name}
    if source.transform.is_identity:
        del profile["transform"]
    interleave = source.interleaving.name if source.interleaving else "band"
    if driver == "ENVI":
        profile["interleave"] = {"pixel": "bip", "line": "bil"}.get(interleave, "bsq")
        is_added = f"{source.name}.hdr" in source.files or needs_own_header(target, is_byproduct)
        profile["suffix"] = "ADD" if is_added else "REPLACE"
    elif driver == "ISCE":
        profile["scheme"] = {"pixel": "BIP", "line": "BIL"}.get(interleave, "BSQ")
    elif driver == "GTiff":
        profile["bigtiff"] = "IF_SAFER"
        if source.driver == "GTiff":
            kept = ("tiled", "blockxsize", "blockysize", "interleave")
            profile.update({key: value for key, value in source.profile.items() if key in kept})
            if compression := source.profile.get("compress"):
                profile["compress"] = compression if compression in _LOSSLESS else "deflate"
            if layers.dtype.name == source.dtypes[0]:
                profile["predictor"] = source.tags(ns="IMAGE_STRUCTURE").get("PREDICTOR", 1)
        if not isinstance(layers, np.ndarray):
            # Tiles arrive in any order, and a compressed strip that is written twice is stored twice.
            profile["interleave"] = "band"
            if not profile.get("tiled"):
                profile.update(tiled=True, blockxsize=256, blockysize=256)
    return profile


def _copy_metadata(source: Any, raster: Any, copy: Copy) -> None:
    _, storages, records, with_mask = copy
    if any(storage.is_packed for storage in storages):
        raster.scales = [storage.scale for storage in storages]
        raster.offsets = [storage.offset for storage in storages]
    for band, domain, tags in tags_of(source, records, raster.driver):
        if not str(domain).startswith("xml:"):  # rasterio writes no XML, nor tags named like its arguments
            raster.update_tags(band, domain, **{key: tags[key] for key in tags.keys() - {"ns", "bidx"}})
    for band, description, unit in zip(source.indexes, source.descriptions, source.units):
        if description:
            raster.set_band_description(band, description)
        if unit:
            raster.set_band_unit(band, unit)
    if source.colorinterp[0].name == "palette":
        if raster.dtypes == source.dtypes:
            raster.write_colormap(1, source.colormap(1))
    elif raster.driver == "GTiff":
        raster.colorinterp = source.colorinterp
    if with_mask and {flag.name for flag in source.mask_flag_enums[0]} == {"per_dataset"}:
        for _, window in source.block_windows(1):
            raster.write_mask(source.read_masks(1, window=window), window=window)


def _bands(window: Window) -> list[int]:
    return list(range(window[0].start + 1, window[0].stop + 1))


def _count_data(block: np.ndarray, blanks: Sequence[float]) -> int:
    is_data = block == block
    with np.errstate(over="ignore"):
        for blank in blanks:
            is_data &= block != blank
    return int(np.count_nonzero(is_data))


def _check_complete(path: Path, counts: Sequence[tuple[Window, int]], blanks: Sequence[float]) -> None:
    """GDAL flushes when it closes a file, and only logs a full disk then: so read the file back.

    What was not written reads as one of the `blanks`. `counts` has the other samples of each window.
    """
    try:
        with open_raster(path) as raster:
            blocks = (raster.read(_bands(window), window=window_of(window[1:])) for window, _ in counts)
            is_whole = all(_count_data(block, blanks) >= count for block, (_, count) in zip(blocks, counts))
    except OSError:
        is_whole = False
    if not is_whole:
        raise full_disk(path)


def _swap_bytes(path: Path, header: Path, dtype: np.dtype, order: str) -> None:
    with path.open("r+b") as file:
        while piece := file.read(_SWAPPED_AT_ONCE):
            file.seek(-len(piece), 1)
            file.write(np.frombuffer(piece, dtype).byteswap().tobytes())
    code = int(order == ">")
    header.write_bytes(encoded(with_envi_value(decoded(header.read_bytes()), "byte order", code)))
    if (tags := Path(f"{path}.aux.xml")).exists():  # GDAL repeats the header there
        old, new = (b'"byte_order">%d' % each for each in (1 - code, code))
        tags.write_bytes(tags.read_bytes().replace(old, new))


def _rearrange_as_cog(path: Path, profile: Mapping[str, Any]) -> None:
    plain = path.rename(path.with_name("plain-" + path.name[-50:]))
    how = {"compress": profile.get("compress", "none"), "blocksize": profile["blockxsize"]}
    _copy(plain, path, driver="COG", resampling="nearest", **how)
    for leftover in path.parent.glob("plain-*"):
        if not leftover.name.startswith(path.name):
            leftover.unlink()

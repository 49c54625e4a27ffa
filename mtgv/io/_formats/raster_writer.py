"""Writing a raster with the georeferencing and metadata of another."""

from __future__ import annotations

import contextlib
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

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


def check(dataset: Dataset, target: Path, dtype: np.dtype) -> None:
    """Try the driver on a few pixels, as many cannot write, or not this type."""
    with open_raster(dataset) as source:
        driver, count = _driver(source, target), source.count
    with tempfile.TemporaryDirectory() as folder:
        trial = Path(folder, target.name)
        with contextlib.suppress(Exception):
            with open_raster(
                trial, "w", driver=driver, width=2, height=2, count=count, dtype=dtype
            ) as raster:
                raster.write(np.ones((count, 2, 2), dtype))
            with open_raster(trial) as raster:
                if raster.dtypes[0] == dtype.name and driver not in ("VRT", "JPEG", "JP2OpenJPEG", "WEBP"):
                    return
    raise ValueError(f"GDAL cannot write {target.name} ({dtype}) without loss: let its name end in .tif")


def write(
    dataset: Dataset,
    bands: Sequence[Any],
    storages: Sequence[Storage],
    records: Mapping[int, dict],
    output: Output,
    with_mask: bool,
    order: str | None,
) -> None:
    """Write `bands`, which are NumPy or dask arrays, with `records` as their tags.

    An ENVI file gets the byte `order`, if one is given.
    """

    def describe(source: Any, raster: Any) -> None:
        _copy_metadata(source, raster, storages, records)
        if with_mask and {flag.name for flag in source.mask_flag_enums[0]} == {"per_dataset"}:
            for _, window in source.block_windows(1):
                raster.write_mask(source.read_masks(1, window=window), window=window)

    def conclude(raster: Any) -> None:
        for band in records:
            if moves := moves_of(bands[band - 1]):
                raster.update_tags(band, **moves)

    _write(dataset, np.stack(bands), {}, describe, output, order, conclude)
    with open_raster(dataset) as source, writing(output.path), _with_ties_as_stored(True):
        is_tiff = source.driver == _driver(source, output.final) == "GTiff"
        for page in source.subdatasets[1:] if is_tiff else ():
            how = {"append_subdataset": "YES", "compress": "deflate", "bigtiff": "IF_SAFER"}
            require("rasterio.shutil", "raster").copy(page, output.path, driver="GTiff", **how)


def write_other(dataset: Dataset, layers: Any, title: str, output: Output, order: str | None = None) -> None:
    """Write `layers` of another quantity, which share nothing with `dataset` but the georeferencing."""

    def describe(source: Any, raster: Any) -> None:
        raster.descriptions = [title] * raster.count
        if registration := source.tags().get("AREA_OR_POINT"):
            raster.update_tags(AREA_OR_POINT=registration)

    _write(dataset, layers, {"count": len(layers), "nodata": None}, describe, output, order)


def _write(
    dataset: Dataset,
    layers: Any,
    changes: Mapping[str, Any],
    describe: Callable[[Any, Any], None],
    output: Output,
    order: str | None,
    conclude: Callable[[Any], None] = lambda raster: None,
) -> None:
    with open_raster(dataset) as source, writing(output.path):
        profile = {**_profile(source, output.final, layers, bool(changes)), **changes}
        counts: list[tuple[Window, int]] = []
        ties, crs = source.gcps
        is_point = profile["driver"] == "GTiff" and source.tags().get("AREA_OR_POINT", "").lower() == "point"
        for tie in ties if is_point else ():
            tie.row, tie.col = tie.row - 0.5, tie.col - 0.5
        with (
            _with_ties_as_stored(is_point and bool(ties)),
            open_raster(output.path, "w", **profile) as raster,
        ):
            blanks = [value for value in (0, profile["nodata"], raster.nodata) if value is not None]

            def write_block(window: Window, block: np.ndarray) -> None:
                raster.write(block, _bands(window), window=window_of(window[1:]))
                counts.append((window, _count_data(block, blanks)))

            if ties:
                raster.gcps = (ties, crs or rasterio().crs.CRS())
            if source.rpcs:
                raster.rpcs = source.rpcs
            describe(source, raster)
            write_blocks(layers, write_block, output)
            conclude(raster)
            if source.overviews(1) and profile["driver"] == "GTiff":
                # An average of angles is wrong wherever they wrap.
                raster.build_overviews(source.overviews(1), rasterio().enums.Resampling.nearest)
        _check_complete(output.path, counts, blanks)
        if profile["driver"] == "GTiff" and source.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG":
            with _with_ties_as_stored(True):
                _rearrange_as_cog(output.path, profile)
            _check_complete(output.path, counts, blanks)
    for header in output.path.parent.glob("*.hdr"):  # GDAL describes an ENVI file by its path
        header.write_bytes(header.read_bytes().replace(bytes(output.path), bytes(Path(output.path.name))))
        if profile["driver"] == "ENVI" and order == (">" if sys.byteorder == "little" else "<"):
            _swap_bytes(output.path, header, layers.dtype, order)


def _with_ties_as_stored(wanted: bool) -> Any:
    """With PixelIsPoint, GDAL 3.10 adds half a pixel to control points in reading, and again in writing."""
    return rasterio().Env(GTIFF_POINT_GEO_IGNORE=wanted)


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
        profile["suffix"] = (
            "ADD"
            if f"{source.name}.hdr" in source.files or needs_own_header(target, is_byproduct)
            else "REPLACE"
        )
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


def _copy_metadata(
    source: Any, raster: Any, storages: Sequence[Storage], records: Mapping[int, dict]
) -> None:
    if any(storage.is_packed for storage in storages):
        raster.scales = [storage.scale for storage in storages]
        raster.offsets = [storage.offset for storage in storages]
    for band, domain, tags in tags_of(source, records, raster.driver):
        if str(domain).startswith("xml:"):  # rasterio cannot write a document
            continue
        # These two names would be taken for arguments.
        raster.update_tags(band, domain, **{key: tags[key] for key in tags.keys() - {"ns", "bidx"}})
    for band, description, unit in zip(source.indexes, source.descriptions, source.units):
        raster.update_tags(band, **records.get(band, {}))
        if description:
            raster.set_band_description(band, description)
        if unit:
            raster.set_band_unit(band, unit)
    if source.colorinterp[0].name == "palette":
        if raster.dtypes == source.dtypes:
            raster.write_colormap(1, source.colormap(1))
    elif raster.driver == "GTiff":
        raster.colorinterp = source.colorinterp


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
        tags.write_bytes(
            tags.read_bytes().replace(b'"byte_order">%d' % (1 - code), b'"byte_order">%d' % code)
        )


def _rearrange_as_cog(path: Path, profile: Mapping[str, Any]) -> None:
    plain = path.rename(path.with_name("plain-" + path.name[-50:]))
    require("rasterio.shutil", "raster").copy(
        plain,
        path,
        driver="COG",
        compress=profile.get("compress", "none"),
        blocksize=profile["blockxsize"],
        resampling="nearest",
        bigtiff="IF_SAFER",
    )
    for leftover in path.parent.glob("plain-*"):
        if not leftover.name.startswith(path.name):
            leftover.unlink()

"""What a DataArray's attributes say of its values, and what they must say of the result."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._machine import require_memory
from ..manifolds import Circle, Manifold
from ..manifolds import manifold as look_up
from .storage import FILLS, PACKING, RANGES, Storage, blockwise, storage_of

_BEARING = (
    r"((clockwise|cw) )?((from|east of|relative to|wrt) )?(t|m|true|mag|magnetic|((true|magnetic) )?n(orth)?)"
)
_DEGREES = re.compile(rf"((arc|angular|decimal) ?)?(deg|degs|degree|degrees|°) ?({_BEARING}|clockwise|cw)?")
_LATITUDE = re.compile(r"degrees? ?n(orth)?")  # CF's spellings
_RADIANS = re.compile(r"rad|rads|radian|radians")
_IN_DEGREES = ("circle:degrees", "circle:0..360", "circle:-180..180")
_WIDEST_SPAN = 1.02  # periods; rounding may take wrapped angles a little beyond one
_CODECS = ("compressor", "compressors", "filters", "serializer")  # zarr 3 refuses those of zarr 2


def implied_manifold(array: xr.DataArray) -> str | None:
    """The manifold, where the type or the units leave no choice."""
    units = " ".join(re.sub(r"[_\-().,]", " ", str(array.attrs.get("units", ""))).lower().split())
    if array.dtype.kind == "c" or _RADIANS.fullmatch(units):
        return "circle"
    if _DEGREES.fullmatch(units) and not _LATITUDE.fullmatch(units):
        return "circle:-180..180" if _valid_range(array.attrs) == (-180, 180) else "circle:degrees"
    return None


def inferred_manifold(array: xr.DataArray) -> str:
    """The manifold that `mtgv.io.read` or an earlier solve noted, or the one implied."""
    implied = implied_manifold(array)
    found = array.attrs.get("mtgv_manifold") or array.attrs.get("manifold") or implied
    # Attributes outlive arithmetic such as np.radians, so the note may be stale.
    is_stale = str(found) in (_IN_DEGREES if implied == "circle" else ("circle",))
    if implied and is_stale and array.dtype.kind != "c":
        raise ValueError(
            f"the array's attributes name both the manifold {found!r} and the units "
            f"{array.attrs['units']!r}: name the manifold, such as {implied!r}"
        )
    if found is None:
        units = f"the units {array.attrs['units']!r} are no angle's" if "units" in array.attrs else "no units"
        raise ValueError(
            f"the array does not tell what its values are ({units}): name the manifold, such as 'circle' for "
            "radians, 'circle:degrees', 'sphere', 'axis', 'spd', 'rotation' or 'euclidean'"
        )
    return found


def circle_for(implied: Manifold, name: Any, least: float, most: float) -> Manifold:
    """The circle for values from `least` to `most`, whose units are angles. Signed degrees stay signed."""
    if isinstance(implied, Circle) and most - least > _WIDEST_SPAN * implied.period:
        raise ValueError(
            f"{name or 'the array'} runs from {least:.4g} to {most:.4g}, more than a period. If it is "
            f"unwrapped, name the manifold 'euclidean', or {str(implied)!r} to wrap it; if one end is a code "
            "for no data, give that as nodata"
        )
    is_signed = str(implied) == "circle:degrees" and least < 0 and most <= 180
    return look_up("circle:-180..180") if is_signed else implied


def _valid_range(attrs: Mapping[Any, Any]) -> tuple[float, float]:
    try:
        return storage_of(np.dtype(float), {key: attrs[key] for key in RANGES if key in attrs}, "").valid
    except ValueError:  # a range that is no number binds no reader
        return -np.inf, np.inf


def _storage(array: xr.DataArray, entries: Mapping[Any, Any]) -> Storage:
    """The packing and fill values in attributes or an encoding. As in xarray, a valid range masks nothing."""
    declared = {key: entries[key] for key in (*PACKING, *FILLS) if key in entries}
    return storage_of(array.dtype, declared, str(array.name or "the array"))


def _is_packed(array: xr.DataArray, entries: Mapping[Any, Any]) -> bool:
    """rioxarray gives every raster a scale of 1 and an offset of 0."""
    return _storage(array, entries).is_packed or "_Unsigned" in entries


def decoded(array: xr.DataArray) -> xr.DataArray:
    """`array` in its physical units and with NaN for fill values, if it was opened without decoding."""
    if array.chunks is None:
        require_memory(array.nbytes)  # it may still be in its file
    if array.dtype.kind not in "fiuc":
        return array
    storage, is_packed = _storage(array, array.attrs), _is_packed(array, array.attrs)
    if not (is_packed or storage.fills):
        return array
    values = blockwise(storage.decode, storage.value_dtype, array.data.astype(storage.dtype))
    result = array.copy(deep=False, data=values)
    if is_packed:  # like xarray, keep what was applied as the encoding
        result.encoding |= {key: result.attrs.pop(key) for key in (*PACKING, *FILLS) if key in array.attrs}
    return result


def record_in(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if str(key).startswith("mtgv_")}


def without_record(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if not str(key).startswith("mtgv_")}


def like(array: xr.DataArray, values: Any, manifold: Manifold, facts: Mapping[str, Any]) -> xr.DataArray:
    """`array` with new values, and without whatever would spoil them when they are saved."""
    result = array.copy(deep=False, data=_in_even_chunks(values))
    lazy = {name: axis.variable for name, axis in result.coords.items() if axis.chunks}
    result = result.assign_coords(
        {name: own.copy(data=_in_even_chunks(own.data)) for name, own in lazy.items()}
    )
    attrs, encoding = without_record(array.attrs), _portable(array.encoding, result.chunks)
    stale = ["actual_range"]
    is_packed = _is_packed(array, encoding)
    stored = np.dtype(encoding.get("dtype", values.dtype))
    unfit = {"least_significant_digit"}
    if is_packed or stored.kind in "biu":  # integers would round the result, and clip it or wrap it around
        unfit |= {*PACKING, *FILLS}
    if stored != values.dtype:
        unfit |= {"dtype", "rasterio_dtype", "fill_value"}
    low, high = _valid_range(attrs)
    is_angle = isinstance(manifold, Circle) and values.dtype.kind != "c"
    if is_packed or (is_angle and (low > manifold.low + 1e-6 or high < manifold.high - 1e-6)):  # type: ignore[attr-defined]
        stale += RANGES  # readers would take valid results for missing ones
    for key in set(FILLS) & set(attrs):
        if np.asarray(attrs[key]).dtype.kind in "iuf":
            attrs[key] = np.asarray(attrs[key]).astype(values.dtype)[()]
    result.attrs = {key: value for key, value in attrs.items() if key not in stale} | dict(facts)
    result.encoding = {key: value for key, value in encoding.items() if key not in unfit}
    if "_FillValue" in unfit and encoding.get("_FillValue") is not None and "_FillValue" not in attrs:
        result.encoding["_FillValue"] = np.nan  # rioxarray declares no nodata value without one
    for coordinate in result.coords.values():
        coordinate.encoding = _portable(coordinate.encoding, coordinate.chunks)
    return result


def _in_even_chunks(values: Any) -> Any:
    """zarr takes only chunks of one size, but for a smaller last one. A slice leaves a short first one."""
    chunks = getattr(values, "chunks", None)
    if not chunks or all(set(sizes[:-1]) <= {max(sizes)} for sizes in chunks):
        return values
    return values.rechunk(tuple(map(max, chunks)), method="tasks")


def _portable(encoding: Mapping[Any, Any], chunks: Sequence[Sequence[int]] | None) -> dict[Any, Any]:
    """Without what ties a variable to one version of zarr, or to chunks that dask's would straddle."""
    kept = {key: value for key, value in encoding.items() if key not in (*_CODECS, "shards")}
    stored = kept.get("chunks") or ()
    if chunks and (
        len(stored) != len(chunks)
        or any(size % side for sizes, side in zip(chunks, stored) for size in sizes[:-1])
    ):
        kept.pop("chunks", None)
    return kept

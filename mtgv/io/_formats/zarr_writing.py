"""New zarr stores, as drafts: all but the large arrays' chunks, which the job computes and writes."""

import base64
import contextlib
import dataclasses
import functools
import math
import posixpath
import struct
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..._labelled.storage import FILLS
from .blocks import storage_chunks
from .locations import Location

DIMENSIONS = "_ARRAY_DIMENSIONS"  # where version 2 keeps their names
METADATA_FILES = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_LARGEST_AT_ONCE = 2**22  # numbers of a variable that is only copied
_PROBE_SIDE = 16


@dataclasses.dataclass(frozen=True)
class Draft:
    """A store to be made: first `copies`, then `create`, then the values of `variables`.

    `create(store)` writes the metadata and the small arrays, and leaves alone any chunks that it finds.
    """

    zarr_format: Literal[2, 3]
    variables: Mapping[str, xr.Variable]  # by their paths in the store
    create: Callable[[Location], None]
    copies: Sequence[tuple[Location, str]] = ()  # files of IN, and their names in the store
    notes: Sequence[str] = ()
    consolidated: Sequence[str] = ("",)  # the groups that sum up the metadata below them


def draft_of(groups: Mapping[str, xr.Dataset], zarr_format: Any = 3) -> Draft:
    """Undecoded datasets as a store that `xarray.open_zarr` reads."""
    large = {
        name: variable
        for name, variable in variables_in(groups).items()
        if variable.encoding.get("mtgv_denoised")
        or (variable.size > _LARGEST_AT_ONCE and variable.dtype.kind in "iufc" and variable.ndim > 1)
    }

    def create(location: Location) -> None:
        with quiet():
            for path, dataset in sorted(groups.items()):
                empty = [name for name in dataset.variables if _joined(path, name) in large]
                _create_group(dataset, empty, location, path.strip("/"), zarr_format)
        create_arrays({}, [""], zarr_format, location)

    return Draft(zarr_format, large, create)


def _create_group(dataset: xr.Dataset, empty: list, location: Location, path: str, zarr_format: Any) -> None:
    """Write `dataset`, but of its variables `empty` only the metadata."""
    import zarr

    from .zarr_store import store_at

    def write(variables: Mapping[Any, xr.Variable], store: Any) -> Any:
        plain = xr.Dataset(variables, attrs=_attributes(dataset.attrs))
        plain = plain.set_coords([name for name in dataset.coords if name in variables])
        plain.to_zarr(store, group=path or None, mode="a", consolidated=False, zarr_format=zarr_format)
        return zarr.open_group(store, path=path, mode="r+", zarr_format=zarr_format, use_consolidated=False)

    whole = {name: _to_store(each) for name, each in dataset.variables.items() if name not in empty}
    group = write(whole, store_at(location))
    if not empty:
        return
    # How xarray would spell their attributes is learnt from a dataset of one sample.
    samples = {name: _one_sample(dataset.variables[name]) for name in (*dataset.coords, *empty)}
    model = write(samples, zarr.storage.MemoryStore())
    group.attrs.put(dict(model.attrs))
    for name in empty:
        like, variable = model[name], dataset.variables[name]
        how = {"dtype": like.dtype, "fill_value": like.fill_value, "attributes": dict(like.attrs)}
        how["dimension_names"] = getattr(like.metadata, "dimension_names", None)
        group.create_array(name, shape=variable.shape, chunks=_chunks(variable), **how)


def _one_sample(variable: xr.Variable) -> xr.Variable:
    dtype = variable.dtype.newbyteorder("=") if variable.dtype.kind in "biufc" else float
    return _to_store(xr.Variable(variable.dims, np.zeros((1,) * variable.ndim, dtype), variable.attrs))


def _to_store(variable: xr.Variable) -> xr.Variable:
    """In memory, with an encoding for zarr alone."""
    attrs, fill = _attributes(variable.attrs), variable.attrs.get("_FillValue")
    if variable.dtype.kind == "c" and isinstance(fill, complex | np.inexact) and np.isnan(fill):
        del attrs["_FillValue"]  # NaN needs no declaring, and older xarray cannot store a complex one
    encoding: dict[str, Any] = {} if "_FillValue" in attrs else {"_FillValue": None}
    if variable.ndim and variable.size:
        encoding["chunks"] = _chunks(variable)
    return xr.Variable(variable.dims, variable.values, attrs, encoding)


def _chunks(variable: xr.Variable) -> tuple[int, ...]:
    if stored := variable.encoding.get("chunks"):
        return tuple(stored)
    if variable.chunks and variable.encoding.get("mtgv_denoised"):
        return tuple(sizes[0] for sizes in variable.chunks)  # a chunk per tile
    return storage_chunks(variable.shape, None)


def _attributes(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    texts = (key for key, value in attrs.items() if isinstance(value, bytes) and key != "_FillValue")
    return {**attrs, **{key: attrs[key].decode(errors="replace") for key in texts}}


def _joined(group: str, name: Any) -> str:
    return posixpath.join(group, str(name)).lstrip("/")


def variables_in(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Variable]:
    """All variables by their paths."""
    return {_joined(path, name): each for path in groups for name, each in groups[path].variables.items()}


def stored_like(source: Any, variable: xr.Variable) -> tuple[dict[str, Any], list[Any]]:
    """The arguments of `zarr.create_array` that store `variable` like `source`, and the codecs left out.

    A codec that changes values, such as `FixedScaleOffset`, was fitted to the input and may overflow on the
    result.
    """
    version = source.metadata.zarr_format
    attrs = {key: v.tolist() if hasattr(v, "tolist") else v for key, v in variable.attrs.items()}
    fill = attrs.pop("_FillValue", None)
    if variable.dtype == source.dtype.newbyteorder("="):
        arguments = {"dtype": source.dtype, "fill_value": source.fill_value}
        attrs.pop("missing_value", None)
        attrs |= {key: source.attrs[key] for key in FILLS if key in source.attrs}
    else:
        arguments = {"dtype": variable.dtype, "fill_value": fill}
        if version == 3:
            attrs["_FillValue"] = base64.b64encode(struct.pack("<d", fill)).decode()
    if version == 3:
        arguments["dimension_names"] = source.metadata.dimension_names
        arguments["chunk_key_encoding"] = source.metadata.chunk_key_encoding
    else:
        arguments["order"] = source.metadata.order
        arguments["chunk_key_encoding"] = {"name": "v2", "separator": source.metadata.dimension_separator}
    attrs.update({key: source.attrs[key] for key in [DIMENSIONS] if key in source.attrs})
    is_exact = functools.partial(_keeps_values, arguments["dtype"], source.chunks, version)
    dropped = []
    for role in ("filters", "compressors"):
        codecs = getattr(source, role)
        # Version 3 hands its compressors bytes, not numbers.
        kept = [each for each in codecs if (role, version) == ("compressors", 3) or is_exact(role, each)]
        dropped += [each for each in codecs if each not in kept]
        arguments[role] = kept or ("auto" if codecs and role == "compressors" else None)
    layout = {"shape": source.shape, "chunks": source.chunks, "shards": source.shards}
    return arguments | layout | {"zarr_format": version, "attributes": attrs}, dropped


def _keeps_values(dtype: np.dtype, chunks: Sequence[int], zarr_format: Any, role: str, codec: Any) -> bool:
    """Whether random numbers of all sizes come back from this filter or compressor as they were."""
    import zarr

    shape = tuple(min(side, _PROBE_SIDE) for side in chunks)
    bits = np.random.default_rng(0).bytes(math.prod(shape) * dtype.itemsize)
    values = np.frombuffer(bits, dtype).reshape(shape)
    how = {"chunks": shape, "zarr_format": zarr_format, "filters": None, "compressors": None, role: [codec]}
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            probe = zarr.create_array({}, shape=shape, dtype=dtype, **how)
            probe[...] = values
            return np.array_equal(probe[...], values, equal_nan=True)
    except Exception:  # each codec has errors of its own for numbers that it cannot take
        return False


def create_arrays(arrays: Mapping[str, Any], groups: Iterable[str], version: Any, location: Location) -> None:
    """Make empty arrays from their arguments, and then sum up the metadata of these `groups`."""
    import zarr

    from .zarr_store import store_at

    with quiet():
        for name, arguments in arrays.items():
            zarr.create_array(store_at(location / name), **arguments)
        for group in sorted(groups, key=len, reverse=True):  # the outer ones quote the inner ones
            zarr.consolidate_metadata(store_at(location / group), zarr_format=version)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """zarr warns of stray files and of what its specification leaves open; users can change neither."""
    with warnings.catch_warnings():
        known = "Consolidated metadata|Object at|Numcodecs codecs are not in|.*(a Zarr V3 spec|Zarr format 3)"
        warnings.filterwarnings("ignore", known)
        yield

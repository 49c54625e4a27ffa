"""zarr stores of versions 2 and 3, in a folder or at a URL: xarray's, plain groups, and single arrays."""

import base64
import contextlib
import functools
import math
import posixpath
import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..._machine import require_memory
from .blocks import check_size, storage_chunks
from .cf import CFDocument
from .contents import is_result
from .document import Request, reading
from .locations import Location, Url, files_in
from .lookup import is_zarr_store
from .zarr_writing import DIMENSIONS, Draft, create_arrays, draft_of, quiet, stored_like, variables_in


class ZarrDocument(CFDocument):
    """It is read without xarray's backend, which refuses arrays whose dimensions have no names."""

    def __init__(self, path: Location, request: Request) -> None:
        import zarr

        from .zarr_store import store_at

        self._path = path.absolute()
        self._is_listed = not (isinstance(path, Url) and path.is_web)
        self._arrays: dict[str, Any] = {}  # by their paths; a store that is one array has the path ""
        self._consolidated: list[str] = []  # the paths of the groups with a summary of their metadata
        if isinstance(path, Url) and not is_zarr_store(path):
            raise FileNotFoundError(f"{path} does not exist, or is no zarr store, or is still being written")
        with reading(path, "zarr"), quiet():
            root = zarr.open(store_at(self._path, read_only=True), mode="r")
            self._format = root.metadata.zarr_format
            attributes = {} if isinstance(root, zarr.Array) else dict(self._walk(root))
        if isinstance(root, zarr.Array):
            self._arrays[""] = root
            groups = {"/": xr.Dataset({"data": _variable(root, self._path, {})})}
        elif self._is_listed or self._consolidated:
            groups = {f"/{name}": self._dataset(name, attrs) for name, attrs in attributes.items()}
        else:
            raise ValueError(f"a web server lists no arrays: consolidate the metadata of {path}, or name one")
        self._wanted_format = request.options.get("zarr_format", self._format)
        if self._wanted_format not in (2, 3):
            raise ValueError(f"--zarr-format must be 2 or 3, not {self._wanted_format}")
        super().__init__(groups, request)

    def _walk(self, group: Any) -> Iterator[tuple[str, dict[str, Any]]]:
        """The path and the attributes of `group` and of those in it. Their arrays are noted on the way."""
        import zarr

        how: dict[str, Any] = {"path": group.path, "mode": "r", "zarr_format": self._format}
        opened = functools.partial(zarr.open_group, group.store, **how)
        if (opened() if self._is_listed else group).metadata.consolidated_metadata is not None:
            self._consolidated.append(group.path)
        elif not self._is_listed:
            return
        group = opened(use_consolidated=False) if self._is_listed else group  # the summary may be stale
        yield group.path, dict(group.attrs)
        for _, node in sorted(group.members()):
            if isinstance(node, zarr.Array):
                self._arrays[node.path] = node
            else:
                yield from self._walk(node)

    def _dataset(self, folder: str, attrs: dict[str, Any]) -> xr.Dataset:
        sizes: dict[str, int] = {}
        arrays = {posixpath.basename(n): a for n, a in self._arrays.items() if posixpath.dirname(n) == folder}
        variables = {name: _variable(array, self._path, sizes) for name, array in arrays.items()}
        return xr.Dataset(variables, attrs=attrs)

    def draft(self, results: Sequence[xr.DataArray]) -> Draft:
        """The store with `results` in it. Copying its other files keeps all that xarray has no words for."""
        groups = self.groups(results)
        if self._wanted_format != self._format or not self._is_listed:
            return draft_of(groups, self._wanted_format)
        new = {name: variable for name, variable in variables_in(groups).items() if is_result(variable)}
        denoised = {"" if "" in self._arrays else name: variable for name, variable in new.items()}
        arguments, notes = {}, []
        for name, variable in denoised.items():
            arguments[name], dropped = stored_like(self._arrays[name], variable)
            if codecs := ", ".join(type(codec).__name__ for codec in dropped):
                notes.append(f"{name or 'the result'} is stored without {codecs}, which would alter it")
        replaced = tuple(f"{name}/".lstrip("/") for name in denoised)
        names = (name for name in files_in(self._path) if posixpath.basename(name) != ".zmetadata")
        copies = [(self._path / name, name) for name in names if not name.startswith(replaced)]
        create = functools.partial(create_arrays, arguments, self._consolidated, self._format)
        return Draft(self._format, denoised, create, copies, notes, self._consolidated)


def _variable(array: Any, store: Location, sizes: dict[str, int]) -> xr.Variable:
    """The undecoded variable. `sizes` holds the dimensions of its group so far."""
    import dask.array

    attrs = dict(array.attrs)
    names = attrs.pop(DIMENSIONS, None) or getattr(array.metadata, "dimension_names", None)
    dims = []
    for axis, (name, size) in enumerate(zip(names or [None] * array.ndim, array.shape, strict=True)):
        dim = name or f"dim_{axis}"
        dims.append(dim if sizes.setdefault(dim, size) == size else f"{dim}_{size}")
    is_numeric = array.dtype.kind in "iufc"
    unwritten = array.fill_value if is_numeric else None
    if (fill := _fill_value(array, bool(names)) if is_numeric else None) is not None:
        attrs["_FillValue"] = fill
    if is_numeric and array.ndim and array.size:
        check_size(array.shape)
        chunks, meta = storage_chunks(array.shape, array.chunks), np.empty((0,) * array.ndim, array.dtype)
        data = dask.array.from_array(array, chunks, False, getitem=functools.partial(_read, store), meta=meta)
    else:
        require_memory(math.prod(array.shape) * array.dtype.itemsize, array.path, "take it out of the store")
        with reading(store, "zarr"):
            data = np.asarray(array[...])
        data = data.astype(object) if data.dtype.kind == "T" else data
    return xr.Variable(dims, data, attrs, {"chunks": array.chunks, "unwritten": unwritten})


def _read(store: Location, array: Any, window: tuple[slice, ...], *_: Any, **__: Any) -> np.ndarray:
    metadata = store / array.path / (".zarray" if array.metadata.zarr_format == 2 else "zarr.json")
    with reading(store, "zarr"):
        values = np.asarray(array[window])
    if not metadata.is_file():  # zarr has taken all chunks for unwritten ones
        raise FileNotFoundError(f"{store} does not exist; on a cluster every worker must see it by this name")
    return values


def _fill_value(array: Any, has_names: bool) -> Any:
    """The number that stands for no data by xarray's convention, which in version 2 is zarr's own."""
    fill = array.attrs.get("_FillValue")
    if fill is None:
        return array.fill_value if has_names and array.metadata.zarr_format == 2 else None
    # JSON has no NaN, so xarray stores the bytes of a floating-point fill value as text.
    given = fill if isinstance(fill, list) else [fill]
    parts = [struct.unpack("<d", base64.b64decode(x))[0] if str(x).endswith("=") else x for x in given]
    with contextlib.suppress(OverflowError, ValueError):  # no sample can equal it
        return array.dtype.type(complex(*parts) if len(parts) == 2 else parts[0])
    return None


open_document = ZarrDocument

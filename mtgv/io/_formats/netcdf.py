"""netCDF 3 and 4 files."""

import contextlib
import functools
import importlib.util
import json
import posixpath
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.utils import SerializableLock

from ..._extras import require
from ..._labelled.metadata import record_in
from ..._machine import require_memory
from . import hdf5_links
from .blocks import fill, storage_chunks
from .cf import UNDECODED, CFDocument
from .disk import writing
from .document import Output, Request, reading
from .netcdf_classic import promised_size

# The netCDF library is not thread-safe, and tiles are read in threads while others are written.
_LOCK = SerializableLock("mtgv-netcdf")
_HOW = {"engine": "netcdf4", "auto_complex": True, "lock": _LOCK, **UNDECODED}
_LARGEST_COPY = 2**22  # numbers that are written at once
_LONGEST_NAME = 250  # bytes; the limit is 256
_RESERVED = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_NCProperties", "_Netcdf4Dimid", "_Format")


class NetCDFDocument(CFDocument):
    def __init__(self, path: Path, request: Request) -> None:
        netcdf = require("netCDF4", "netcdf")
        self._path = path
        with reading(path, "netCDF"):
            if (expected := promised_size(path)) > path.stat().st_size:
                raise EOFError(f"it has {path.stat().st_size} bytes and its header promises {expected}")
            with netcdf.Dataset(path) as file:
                self._data_model = file.data_model
                variables = [each for group in _groups_in(file) for each in group.variables.values()]
                extras = dict(_extras(file))
                varying = (each for each in variables if isinstance(each.datatype, netcdf.VLType))
                self._ragged = [each.name for each in varying if each.dtype is not str]
                axes = sum(each.size for each in variables if each.dimensions == (each.name,))
            require_memory(8 * axes, f"reading the coordinates of {path}", "its dimensions are far too long")
            has_h5py = self._data_model.startswith("NETCDF4") and importlib.util.find_spec("h5py")
            linked = sorted(hdf5_links.files_behind(path.absolute(), set())) if has_h5py else []
            if linked:
                with hdf5_links.library().File(path) as file:
                    hdf5_links.check(file)
            groups = xr.open_groups(path.absolute(), **_HOW)
        try:
            with reading(path, "netCDF", only=(OSError, RuntimeError)):
                super().__init__(groups, request, default_fills=netcdf.default_fillvals)
        except BaseException:
            self.close()
            raise
        self.sidecars, self._is_linked, self.extras = linked, bool(linked), extras

    def check(self, target: Path) -> None:
        if self._is_rewritten():
            self.check_conversion()

    def check_conversion(self) -> None:
        super().check_conversion()
        if self._ragged:
            raise ValueError(
                f"{self._ragged[0]} has rows of varying length, which cannot be copied to a file of another "
                "format or type: remove that variable, or let OUT end in .npy"
            )

    def write(self, results: Sequence[xr.DataArray], output: Output) -> None:
        if (file := None if self._is_rewritten() else self._open_copy(output.path)) is None:
            self.check_conversion()
            write_groups(self.groups(results), output, self._data_model)
            return
        with writing(output.path), _closing(file):
            for name, variable in self.denoised(results).items():
                stored = file[name]
                for key in record_in(dict.fromkeys(stored.ncattrs())):
                    stored.delncattr(key)
                stored.setncatts(_attributes(record_in(variable.attrs), self._data_model))
                _fill(stored, variable, output)

    def groups(self, results: Sequence[xr.DataArray]) -> dict[str, xr.Dataset]:
        groups = super().groups(results)
        for name, (path, key) in self._variables.items():
            # Only netCDF takes its default fill value for no data without being told.
            raw, variable = self._raw(name), groups[path].variables[key]
            code = self._default_fills.get(raw.dtype.str[1:]) if raw.dtype.itemsize > 1 else None
            is_undeclared = code is not None and not {"_FillValue", "_Unsigned"} & variable.attrs.keys()
            if is_undeclared and raw.ndim and (_in_blocks(raw) == raw.dtype.type(code)).any():
                variable.attrs["_FillValue"] = raw.dtype.type(code)
        return groups

    def _is_rewritten(self) -> bool:
        """Changing a copy keeps more, but it cannot change a type, and would write into linked files."""
        pairs = zip(self.fields, self._members)
        kinds = [(self._storage(key), parts.period(field)) for field, parts in pairs for key in parts.keys]
        return self._is_linked or any(storage.for_results(period) is not storage for storage, period in kinds)

    def _open_copy(self, path: Path) -> Any:
        with writing(path):
            shutil.copyfile(self._path, path)
        try:
            return require("netCDF4", "netcdf").Dataset(path, "r+", auto_complex=True)
        except OSError:  # the library reads plain HDF5, but does not change it
            self.notes.append("plain HDF5 is written as netCDF 4; the extra 'hdf5' would keep it as it is")
            path.unlink()
            return None


def _groups_in(group: Any) -> list[Any]:
    return [group, *(inner for child in group.groups.values() for inner in _groups_in(child))]


def _extras(file: Any) -> Iterator[tuple[str, Any]]:
    """What xarray does not show of a file."""
    for group in _groups_in(file):
        used = {dim for inner in _groups_in(group) for v in inner.variables.values() for dim in v.dimensions}
        yield from ((f"the dimension {n}", len(dim)) for n, dim in group.dimensions.items() if n not in used)
        yield from ((f"the labels of {n}", str(kind.enum_dict)) for n, kind in group.enumtypes.items())
        for name, variable in group.variables.items():
            if (digits := getattr(variable, "least_significant_digit", None)) is not None:
                yield f"the attribute least_significant_digit of {name}", digits


def write_groups(groups: Mapping[str, xr.Dataset], output: Output, data_model: str = "NETCDF4") -> None:
    """Write undecoded datasets as they are; xarray's writer would encode them a second time."""
    netcdf = require("netCDF4", "netcdf")
    groups = with_legal_names(groups, output.notes)
    create = functools.partial(netcdf.Dataset, output.path, "w", format=data_model, auto_complex=True)
    with writing(output.path), _closing(create()) as file:
        pending = []
        for path, dataset in sorted(groups.items()):
            group = file if path == "/" else file.createGroup(path)
            group.setncatts(_attributes(dataset.attrs, data_model))
            for dim, size in dataset.sizes.items():
                if _inherited_size(groups, path, dim) != size:
                    is_unlimited = dim in dataset.encoding.get("unlimited_dims", ())
                    group.createDimension(dim, None if is_unlimited else size)
            for name, variable in dataset.variables.items():
                pending.append((_create(group, str(name), variable, data_model), variable))
        for stored, variable in pending:
            _fill(stored, variable, output)


def _inherited_size(groups: Mapping[str, xr.Dataset], path: str, dim: Any) -> int | None:
    while path != "/":
        path = posixpath.dirname(path)
        if path in groups and dim in groups[path].sizes:
            return groups[path].sizes[dim]
    return None


def _create(group: Any, name: str, variable: xr.Variable, data_model: str) -> Any:
    attrs, encoding, dtype = dict(variable.attrs), variable.encoding, variable.dtype
    declared = getattr(encoding.get("dtype"), "metadata", None) or {}
    datatype: Any
    if "enum" in declared:
        known = group.enumtypes.get(declared["enum_name"])
        datatype = known or group.createEnumType(dtype.str[1:], declared["enum_name"], declared["enum"])
    elif dtype.names:
        datatype = group.createCompoundType(dtype, f"{name}_type")
    elif dtype.kind in "OUT" or (dtype.kind == "S" and dtype.itemsize > 1):
        datatype = str
    elif dtype.kind == "b":
        datatype, attrs["dtype"] = "i1", "bool"  # xarray's convention
    elif dtype.kind in "Mm":
        encoded = _times_as_numbers(variable)
        datatype, attrs = encoded.dtype, encoded.attrs
    else:
        datatype = np.dtype("f4") if dtype == np.float16 else dtype.newbyteorder("=")
    options: dict[str, Any] = {}
    chunks = encoding.get("chunksizes") or encoding.get("chunks")
    if data_model.startswith("NETCDF4") and variable.size and variable.ndim and datatype is not str:
        if chunks:
            options["chunksizes"] = [min(chunk, size) for chunk, size in zip(chunks, variable.shape)]
        if any(encoding.get(key) for key in ("zlib", "zstd", "szip", "bzip2", "blosc", "compressors")):
            level = min(encoding.get("complevel") or 4, 9)
            options.update(zlib=True, complevel=level, shuffle=encoding.get("shuffle", True))
    blank = attrs.pop("_FillValue", None)
    if dtype.kind == "c" or datatype is str:
        blank = None  # the library has none for these types
    stored = group.createVariable(name, datatype, variable.dims, fill_value=blank, **options)
    stored.setncatts(_attributes(attrs, data_model))
    return stored


def _times_as_numbers(variable: xr.Variable) -> xr.Variable:
    coder = xr.coders.CFDatetimeCoder() if variable.dtype.kind == "M" else xr.coders.CFTimedeltaCoder()
    return coder.encode(variable.compute())


def _fill(stored: Any, variable: xr.Variable, output: Output) -> None:
    stored.set_auto_maskandscale(False)
    stored.set_auto_chartostring(False)
    variable = variable.to_base_variable()
    if variable.dtype.kind in "Mm":
        variable = _times_as_numbers(variable)
    if not variable.size:
        return
    if stored.dtype is str:
        texts = [text.decode() if isinstance(text, bytes) else str(text) for text in variable.values.flat]
        stored[...] = np.array(texts, object).reshape(variable.shape)
    elif not variable.ndim:
        stored[...] = variable.values
    else:
        stored.setncatts(fill(stored, variable.copy(False, _in_blocks(variable)), output, _LOCK))


def _in_blocks(variable: xr.Variable) -> Any:
    """The values, lazily if they are many: a variable that is only copied may be large too."""
    if variable.chunks or variable.size <= _LARGEST_COPY:
        return variable.data
    return variable.to_base_variable().chunk(storage_chunks(variable.shape, None)).data


@contextlib.contextmanager
def _closing(file: Any) -> Iterator[Any]:
    """`close` leaves the file marked as open if it fails, and the second try then crashes Python."""
    try:
        yield file
        file.sync()
    finally:
        file._close(False)  # without a check of errors


def with_legal_names(groups: Mapping[str, xr.Dataset], notes: list[str]) -> dict[str, xr.Dataset]:
    """Groups, variables and dimensions that netCDF would refuse get other names."""
    names = {part for path in groups for part in path.split("/") if part}
    names.update(str(name) for dataset in groups.values() for name in (*dataset.variables, *dataset.dims))
    new: dict[str, str] = {}
    for name in sorted(names):
        if (legal := _legal(name)) != name:
            while legal in names or legal in new.values():
                legal += "_"
            new[name] = legal
            notes.append(f"netCDF does not allow the name {name!r}, so it becomes {legal}")
    renamed = {}
    for path, dataset in groups.items():
        own = {name: new[name] for name in new if name in dataset.variables or name in dataset.dims}
        path = "/".join(new.get(part, part) for part in path.split("/"))
        renamed[path] = dataset.rename(own) if own else dataset
    return renamed


def _legal(name: str) -> str:
    """A name starts with a letter, digit or underscore, has no control character, and ends in no space."""
    name = name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
    return re.sub(r"^[^\w\x80-\U0010ffff]|[\x00-\x1f\x7f/]| $|^$", "_", name)


def _attributes(attrs: Mapping[Any, Any], data_model: str) -> dict[str, Any]:
    """`attrs` in types that netCDF has; zarr's may be any JSON."""
    plain = {}
    for key, value in attrs.items():
        if isinstance(value, bool | np.bool_):
            value = np.int8(value)
        elif isinstance(value, list | tuple) and value and all(isinstance(item, str) for item in value):
            value = list(value) if data_model == "NETCDF4" else json.dumps(value)
        elif not isinstance(value, str | bytes | np.ndarray | np.generic):
            items = value if isinstance(value, list | tuple) else [value]
            if not all(isinstance(item, int | float | np.number) for item in items):
                value = json.dumps(value, default=str)
        plain[_legal(str(key)) + "_" * (key in _RESERVED)] = value
    return plain


open_document = NetCDFDocument

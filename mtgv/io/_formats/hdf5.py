"""Plain HDF5, as MintPy and NISAR write it. OUT is a copy in which only the denoised data sets differ."""

from __future__ import annotations

import contextlib
import importlib
import importlib.util
import itertools
import posixpath
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..._extras import require
from ..._labelled.metadata import record_in
from ..._labelled.storage import FILLS, PACKING, RANGES
from . import remote
from .blocks import Window, moves_of, write_blocks
from .calms import SPEED
from .cf import CFDocument
from .disk import writing
from .document import Document, Field, Output, Request, reading
from .locations import Location, Url
from .points import point_ndim
from .statistics import Statistics

OPTIONS = (SPEED,)

_SCALE_KEYS = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "DIMENSION_LABELS")
_STORAGE_KEYS = ("chunks", "compression", "compression_opts", "shuffle", "fletcher32")


def open_document(path: Location, request: Request) -> Document:
    if isinstance(path, Url):
        return remote.open_copy(path, request, Hdf5Document)
    return Hdf5Document(path, request)


def is_plain(path: Path) -> bool:
    """Whether h5py is there, and finds in an HDF5 file none of the marks that netCDF leaves."""
    if not importlib.util.find_spec("h5py"):
        return False
    try:
        with _h5py().File(path) as file:
            is_marked = file.visititems(lambda _, node: "_Netcdf4Dimid" in node.attrs or None)
            return not (is_marked or "_NCProperties" in file.attrs)
    except (OSError, RuntimeError, KeyError):  # the reader will say what is wrong
        return path.suffix.lower() in (".h5", ".hdf5", ".he5")


def _h5py() -> ModuleType:
    with contextlib.suppress(ImportError):
        importlib.import_module("hdf5plugin")  # further compression filters, for those who have it
    return require("h5py", "hdf5")


class Hdf5Document(CFDocument):
    def __init__(self, path: Path, request: Request) -> None:
        self._path = path.absolute()
        self._left_out: list[str] = []  # what only HDF5 can hold
        with reading(path, "HDF5"), _h5py().File(path) as file:
            groups = dict(self._read_groups(file, itertools.count(), ()))
        self._is_mintpy = {"FILE_TYPE", "LENGTH", "WIDTH"} <= groups["/"].attrs.keys()
        if self._is_mintpy:
            _apply_mintpy_conventions(groups["/"])
        super().__init__(groups, request)
        for field in self.fields:
            if self._is_mintpy and field.data.ndim == 3 and not point_ndim(request.manifold):  # a stack
                field.dims = tuple(map(str, field.data.dims[1:]))

    def write(self, results: Sequence[xr.DataArray], output: Output) -> None:
        denoised = self.denoised(results)
        with writing(output.path):
            shutil.copyfile(self._path, output.path)
        with writing(output.path), _opened_to_write(output.path, "r+") as file:
            for name, variable in denoised.items():
                stored = file[name]
                # Writing to a virtual or external data set would change the files that IN refers to.
                if stored.is_virtual or stored.external or stored.dtype.newbyteorder("=") != variable.dtype:
                    stored = _recreated(stored, variable)
                for key in record_in(stored.attrs):
                    del stored.attrs[key]
                stored.attrs.update(record_in(variable.attrs))
                _fill(stored, variable, output)

    def groups(self, results: Sequence[xr.DataArray]) -> dict[str, xr.Dataset]:
        if self._left_out:
            self.notes.append(f"only HDF5 can hold {', '.join(self._left_out)}, so OUT lacks it")
        return super().groups(results)

    def on_own(self, field: Field, array: xr.DataArray) -> xr.Dataset:
        dataset = super().on_own(field, array)
        if self._is_mintpy:
            dataset.attrs = {key: value for key, value in dataset.attrs.items() if key != "NO_DATA_VALUE"}
            # As an ifgramStack it would need unwrapped phase too.
            dataset.attrs.update(FILE_TYPE=array.name, UNIT="1", DATA_TYPE=array.dtype.name)
        return dataset

    def _read_groups(
        self, group: Any, numbers: Iterator[int], ancestors: tuple
    ) -> Iterator[tuple[str, xr.Dataset]]:
        h5py = _h5py()
        nodes = {
            name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)
        }
        for node in nodes.values():  # these come first, as they do where netCDF numbers dimensions
            if isinstance(node, h5py.Group) and node not in (*ancestors, group):
                yield from self._read_groups(node, numbers, (*ancestors, group))
        sizes: dict[str, int] = {}
        variables = {}
        for name, node in nodes.items():
            if not isinstance(node, h5py.Dataset):
                continue
            if node.shape is None or not (node.dtype.kind in "biufcS" or h5py.check_string_dtype(node.dtype)):
                self._left_out.append(node.name)
                continue
            attrs, values = _plain_attributes(node), _LazyDataset(self._path, node)
            if node.dtype.kind in "iufc" and node.fillvalue != 0 and not attrs.keys() & set(FILLS):
                attrs["_FillValue"] = node.fillvalue
            encoding = {"chunks": node.chunks, "zlib": bool(node.compression)}
            dims = _dimensions(node, sizes, numbers)
            variables[name] = xr.Variable(dims, indexing.LazilyIndexedArray(values), attrs, encoding)
        coords = xr.Coordinates({dim: variables.pop(dim) for dim in sizes if dim in variables}, indexes={})
        yield group.name, xr.Dataset(variables, coords, _plain_attributes(group))


class _LazyDataset(BackendArray):
    """The file is opened for each read, so that the array can go to a cluster."""

    def __init__(self, path: Path, node: Any) -> None:
        self._path, self._name = path, node.name
        self.shape, self.dtype = node.shape, np.dtype(node.dtype.str).newbyteorder("=")

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, window: Window) -> np.ndarray:
        h5py = _h5py()
        with reading(self._path, "HDF5", only=(OSError, KeyError)), h5py.File(self._path) as file:
            node = file[self._name]
            pipeline = node.id.get_create_plist()
            for code, *_ in map(pipeline.get_filter, range(pipeline.get_nfilters())):
                if not h5py.h5z.filter_avail(code):
                    raise ValueError(
                        f"{self._name} is compressed with the filter {code}, "
                        "which h5py lacks: run pip install hdf5plugin"
                    )
            return np.asarray(
                (node.asstr(errors="replace") if self.dtype == object else node)[window], self.dtype
            )


def _dimensions(node: Any, sizes: dict[str, int], numbers: Iterator[int]) -> list[str]:
    """The names of the attached scales, or else netCDF's: one for each length in a group, as in `sizes`."""
    dims: list[str] = []
    for axis, size in enumerate(node.shape):
        scales = [node] if node.is_scale and node.ndim == 1 else []
        with contextlib.suppress(OSError, RuntimeError, KeyError):  # a scale that is gone
            scales += node.dims[axis].values()
        names = [posixpath.basename(scale.name) for scale in scales if scale.name and scale.shape == (size,)]
        names += [name for name in sizes if name.startswith("phony_dim_")]
        free = (name for name in names if name not in dims and sizes.get(name, size) == size)
        dims.append(next(free, None) or f"phony_dim_{next(numbers)}")
        sizes[dims[-1]] = size
    return dims


def _plain_attributes(node: Any) -> dict[str, Any]:
    attrs = {}
    for key in node.attrs:
        if key in _SCALE_KEYS:
            continue
        with contextlib.suppress(OSError, TypeError):  # a type that NumPy lacks
            value = np.asarray(node.attrs[key])
            if value.dtype.kind in "biufc":
                attrs[key] = value.ravel()[0] if value.size == 1 else value.ravel()
            elif all(isinstance(item, str | bytes) for item in value.flat):
                texts = [
                    item.decode(errors="replace") if isinstance(item, bytes) else str(item)
                    for item in value.flat
                ]
                attrs[key] = texts[0] if len(texts) == 1 else texts
    return attrs


def _apply_mintpy_conventions(root: xr.Dataset) -> None:
    """MintPy states units by the name of a data set, and one value for no data in the whole file."""
    for name, variable in root.variables.items():
        if name == "wrapPhase":
            variable.attrs.setdefault("units", "radians")
        if variable.ndim > 1 and variable.dtype.kind in "fc":
            with contextlib.suppress(KeyError, ValueError):  # usually "none"
                variable.attrs.setdefault(
                    "_FillValue", variable.dtype.type(float(root.attrs["NO_DATA_VALUE"]))
                )


def _recreated(old: Any, variable: xr.Variable) -> Any:
    """An empty, ordinary data set for `variable` in the place of `old`, with its attributes and scales."""
    file, name = old.file, old.name
    scales = [dim.values() for dim in old.dims]
    storage = {key: getattr(old, key) for key in _STORAGE_KEYS if getattr(old, key) != "unknown"}
    new = file.create_dataset(
        None, old.shape, variable.dtype, maxshape=old.chunks and old.maxshape, **storage
    )
    of_storage = (*PACKING, *FILLS, *RANGES)
    for key in old.attrs.keys() - {"DIMENSION_LIST", *of_storage}:
        new.attrs.create(key, old.attrs[key], dtype=old.attrs.get_id(key).dtype)
    new.attrs.update({key: variable.attrs[key] for key in of_storage if key in variable.attrs})
    for axis, attached in enumerate(scales):
        for scale in attached:
            old.dims[axis].detach_scale(scale)
    del file[name]
    file[name] = new
    for axis, attached in enumerate(scales):
        for scale in attached:
            file[name].dims[axis].attach_scale(scale)
    return file[name]


def write_groups(groups: Mapping[str, xr.Dataset], output: Output) -> None:
    """Write undecoded datasets as plain HDF5, with their coordinates as dimension scales."""
    with writing(output.path), _opened_to_write(output.path, "w") as file:
        for path, dataset in groups.items():
            group = file.require_group(path)
            group.attrs.update(dataset.attrs)
            for name, variable in dataset.variables.items():
                if variable.dtype.kind in "OU":
                    variable = variable.astype(_h5py().string_dtype())
                stored = group.create_dataset(name, variable.shape, variable.dtype)
                stored.attrs.update(variable.attrs)
                _fill(stored, variable, output)
            for name, variable in dataset.variables.items():
                for axis, dim in enumerate(variable.dims):
                    if dim in dataset.variables and dim != name:
                        group[dim].make_scale(dim)
                        group[name].dims[axis].attach_scale(group[dim])


@contextlib.contextmanager
def _opened_to_write(path: Path, mode: str) -> Iterator[Any]:
    """Without a cache of chunks: HDF5 would meet a full disk where h5py can only print the error."""
    with _h5py().File(path, mode, rdcc_nbytes=0) as file:
        yield file


def _fill(stored: Any, variable: xr.Variable, output: Output) -> None:
    statistics = Statistics(variable)

    def write(window: Window, block: np.ndarray) -> None:
        stored[window] = block
        statistics.add(block)

    write_blocks(variable.data, write, output)
    stored.attrs.update(statistics.attributes() | moves_of(variable.data))

"""Plain HDF5, as MintPy and NISAR write it. OUT is a copy in which only the denoised data sets differ."""

import contextlib
import importlib.util
import itertools
import posixpath
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..._labelled.metadata import record_in
from ..._labelled.storage import FILLS, PACKING, RANGES
from . import hdf5_links
from .blocks import Window, fill
from .cf import CFDocument
from .disk import writing
from .document import Field, Output, Request, reading
from .hdf5_links import SCALE_LISTS, library, scales_of, spelled
from .points import point_ndim

_MOST_SPELLED = 1000  # elements of a data set that may hold references, which are followed for comparison
_STORAGE_KEYS = ("chunks", "compression", "compression_opts", "shuffle", "fletcher32")


def is_plain(path: Path) -> bool:
    """Whether h5py is there, and finds in an HDF5 file none of the marks that netCDF leaves."""
    if not importlib.util.find_spec("h5py"):
        return False
    try:
        with library().File(path) as file:
            is_marked = file.visititems(lambda _, node: "_Netcdf4Dimid" in node.attrs or None)
            return not (is_marked or "_NCProperties" in file.attrs)
    except (OSError, RuntimeError, KeyError):  # the reader will say what is wrong
        return path.suffix.lower() in (".h5", ".hdf5", ".he5")


class Hdf5Document(CFDocument):
    def __init__(self, path: Path, request: Request) -> None:
        self._path = path.absolute()
        self._extras: dict[str, Any] = {}  # what only HDF5 can hold
        self._names: dict[Any, list[str]] = {}  # by data set; it may have several
        with reading(path, "HDF5"), library().File(path) as file:
            groups = dict(self._read_groups(file, itertools.count(), ()))
            # Data sets in other files cannot be read from the staging folder.
            indirect = [names for node, names in self._names.items() if node.is_virtual]
            aliases = list(self._names.values())
        self._is_mintpy = {"FILE_TYPE", "LENGTH", "WIDTH"} <= groups["/"].attrs.keys()
        if self._is_mintpy:
            _apply_mintpy_conventions(groups["/"])
        super().__init__(groups, request)
        self.sidecars = sorted(hdf5_links.files_behind(self._path, set()))
        self._changed.update(*indirect, *(names for names in aliases if self._changed & {*names}))
        self.extras = self._extras | {f"the link {name}": names[0] for names in aliases for name in names[1:]}
        for field in self.fields:
            if self._is_mintpy and field.data.ndim == 3 and not point_ndim(request.manifold):  # a stack
                field.dims = tuple(map(str, field.data.dims[1:]))

    def write(self, results: Sequence[xr.DataArray], output: Output) -> None:
        denoised = self.denoised(results)
        with writing(output.path):
            shutil.copyfile(self._path, output.path)
        with writing(output.path), _opened_to_write(output.path, "r+") as file:
            if self.sidecars and output.final.parent.resolve() != self._path.parent.resolve():
                hdf5_links.repoint(file, self._path)
                self.notes.append("OUT refers to the other files of IN by their full paths")
            for name, variable in denoised.items():
                stored = file[name]
                # Writing to a virtual or external data set would change the files that IN refers to, and
                # the scale-offset filter was fitted to the input.
                is_unfit = stored.is_virtual or stored.external or stored.scaleoffset is not None
                if is_unfit or stored.dtype.newbyteorder("=") != variable.dtype:
                    stored = _recreated(stored, variable)
                for key in record_in(stored.attrs):
                    del stored.attrs[key]
                stored.attrs.update(record_in(variable.attrs) | fill(stored, variable, output))

    def on_own(self, field: Field, array: xr.DataArray) -> xr.Dataset:
        dataset = super().on_own(field, array)
        if self._is_mintpy:
            dataset.attrs = {key: value for key, value in dataset.attrs.items() if key != "NO_DATA_VALUE"}
            # As an ifgramStack it would need unwrapped phase too.
            dataset.attrs.update(FILE_TYPE=array.name, UNIT="1", DATA_TYPE=array.dtype.name)
        return dataset

    def _read_groups(self, group: Any, numbers: Iterator[int], ancestors: tuple) -> Iterator[tuple[str, Any]]:
        h5py = library()
        links = {name: group.get(name, getlink=True) for name in group}
        nodes = {name: group[name] for name, link in links.items() if isinstance(link, h5py.HardLink)}
        for name in (name for name in links if name not in nodes or nodes[name] in (*ancestors, group)):
            target = getattr(links[name], "path", "")
            self._extras[f"the link {posixpath.join(group.name, name)[1:]}"] = target
        for node in nodes.values():  # these come first, as they do where netCDF numbers dimensions
            if isinstance(node, h5py.Group) and node not in (*ancestors, group):
                yield from self._read_groups(node, numbers, (*ancestors, group))
        sizes: dict[str, int] = {}
        variables = {}
        for name, node in nodes.items():
            if not isinstance(node, h5py.Dataset):
                continue
            self._names.setdefault(node, []).append(node.name[1:])
            if node.shape is None or not (node.dtype.kind in "biufcS" or h5py.check_string_dtype(node.dtype)):
                refers = "'ref'" in str(node.dtype.descr)  # as h5py marks the type
                told = node[()] if refers and (node.size or 0) < _MOST_SPELLED else node.shape
                self._extras[f"the data set {node.name[1:]}"] = spelled(node.file, told)
                continue
            if labels := h5py.check_enum_dtype(node.dtype):
                self._extras[f"the labels of {node.name[1:]}"] = str(labels)
            attrs, values = self._attributes(node), _LazyDataset(self._path, node)
            unwritten = node.fillvalue if node.dtype.kind in "iufc" else None
            encoding = {"chunks": node.chunks, "zlib": bool(node.compression), "unwritten": unwritten}
            dims = _dimensions(node, sizes, numbers)
            variables[name] = xr.Variable(dims, indexing.LazilyIndexedArray(values), attrs, encoding)
        coords = xr.Coordinates({dim: variables.pop(dim) for dim in sizes if dim in variables}, indexes={})
        yield group.name, xr.Dataset(variables, coords, self._attributes(group))

    def _attributes(self, node: Any) -> dict[str, Any]:
        """Those that are numbers or text. The others join the extras."""
        attrs, of_scales = {}, (*SCALE_LISTS, *("CLASS", "NAME") * getattr(node, "is_scale", False))
        for key in (key for key in node.attrs if key not in of_scales):
            value = np.array(None)
            with contextlib.suppress(OSError, TypeError):  # a type that NumPy lacks
                value = np.asarray(node.attrs[key])
            if value.dtype.kind in "biufc":
                attrs[key] = value.ravel()[0] if value.size == 1 else value.ravel()
            elif all(isinstance(item, str | bytes) for item in value.flat):
                texts = [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in value.flat]
                attrs[key] = texts[0] if len(texts) == 1 else texts
            else:
                self._extras[f"the attribute {key} of {node.name}"] = spelled(node.file, list(value.flat))
        return attrs


class _LazyDataset(BackendArray):
    """The file is opened for each read, so that the array can go to a cluster."""

    def __init__(self, path: Path, node: Any) -> None:
        self._path, self._name, self._is_checked = path, node.name, False
        self.shape, self.dtype = node.shape, np.dtype(node.dtype.str).newbyteorder("=")

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, window: Window) -> np.ndarray:
        h5py = library()
        with reading(self._path, "HDF5", only=(OSError, KeyError, EOFError)), h5py.File(self._path) as file:
            node = file[self._name]
            if not self._is_checked:
                hdf5_links.check(node)
                self._is_checked = True
            pipeline = node.id.get_create_plist()
            for code, *_ in map(pipeline.get_filter, range(pipeline.get_nfilters())):
                if not h5py.h5z.filter_avail(code):
                    raise ValueError(f"{self._name} needs the filter {code}: run pip install hdf5plugin")
            node = node.asstr(errors="replace") if self.dtype == object else node
            return np.asarray(node[window], self.dtype)


def _dimensions(node: Any, sizes: dict[str, int], numbers: Iterator[int]) -> list[str]:
    """The names of the attached scales, or else netCDF's: one for each length in a group, as in `sizes`."""
    dims: list[str] = []
    for axis, size in enumerate(node.shape):
        scales = [node] * (node.is_scale and node.ndim == 1) + scales_of(node, axis)
        names = [posixpath.basename(scale.name) for scale in scales if scale.name and scale.shape == (size,)]
        names += [name for name in sizes if name.startswith("phony_dim_")]
        free = (name for name in names if name not in dims and sizes.get(name, size) == size)
        dims.append(next(free, None) or f"phony_dim_{next(numbers)}")
        sizes[dims[-1]] = size
    return dims


def _apply_mintpy_conventions(root: xr.Dataset) -> None:
    """MintPy states units by the name of a data set, and one value for no data in the whole file."""
    for name, variable in root.variables.items():
        if name == "wrapPhase":
            variable.attrs.setdefault("units", "radians")
        if variable.ndim > 1 and variable.dtype.kind in "fc":
            with contextlib.suppress(KeyError, ValueError):  # usually "none"
                code = float(root.attrs["NO_DATA_VALUE"])
                variable.attrs.setdefault("_FillValue", variable.dtype.type(code))


def _recreated(old: Any, variable: xr.Variable) -> Any:
    """An empty, ordinary data set for `variable` in the place of `old`, with its attributes and scales."""
    file, name = old.file, old.name
    storage = {key: getattr(old, key) for key in _STORAGE_KEYS if getattr(old, key) != "unknown"}
    storage.update(maxshape=old.chunks and old.maxshape, fillvalue=variable.encoding.get("unwritten"))
    hdf5_links.replace(file, {old: file.create_dataset(None, old.shape, variable.dtype, **storage)})
    attrs = file[name].attrs
    for key in (*PACKING, *FILLS, *RANGES) if old.dtype.newbyteorder("=") != variable.dtype else ():
        attrs.pop(key, None)
        attrs.update({key: variable.attrs[key]} if key in variable.attrs else {})
    return file[name]


def write_groups(groups: Mapping[str, xr.Dataset], output: Output) -> None:
    """Write undecoded datasets as plain HDF5, with their coordinates as dimension scales."""
    with writing(output.path), _opened_to_write(output.path, "w") as file:
        for path, dataset in groups.items():
            group = file.require_group(path)
            group.attrs.update(dataset.attrs)
            for name, variable in dataset.variables.items():
                if variable.dtype.kind in "OU":
                    variable = variable.astype(library().string_dtype())
                stored = group.create_dataset(name, variable.shape, variable.dtype)
                stored.attrs.update(variable.attrs | fill(stored, variable, output))
            for name, variable in dataset.variables.items():
                for axis, dim in enumerate(variable.dims):
                    if dim in dataset.variables and dim != name:
                        group[dim].make_scale(dim)
                        group[name].dims[axis].attach_scale(group[dim])


def _opened_to_write(path: Path, mode: str) -> Any:
    """Without a cache of chunks: HDF5 would meet a full disk where h5py can only print the error."""
    return library().File(path, mode, rdcc_nbytes=0)


open_document = Hdf5Document

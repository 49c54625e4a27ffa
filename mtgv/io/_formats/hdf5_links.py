"""What refers to what in HDF5: links, references, scales, and data sets whose samples lie in other files."""

import contextlib
import glob
import importlib
import math
import os
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..._extras import require

SCALE_LISTS = ("DIMENSION_LIST", "REFERENCE_LIST")


def library() -> ModuleType:
    with contextlib.suppress(ImportError):
        importlib.import_module("hdf5plugin")  # further compression filters, for those who have it
    return require("h5py", "hdf5")


def scales_of(node: Any, axis: int) -> list[Any]:
    with contextlib.suppress(OSError, RuntimeError, KeyError):  # a scale that is gone
        return node.dims[axis].values()
    return []


def files_behind(path: Path, found: set[Path]) -> set[Path]:
    """Add to `found` the files that `path` refers to, those that they refer to, and so on."""
    with contextlib.suppress(OSError), library().File(path) as file:  # what is damaged fails if it is read
        nodes, external = _walk(file)
        names = [link.filename for link in external.values()]
        for node in _data_sets(nodes):
            names += [source.file_name for source in _sources(node)]
            found.update(_stored_in(node))
        for other in {each for name in names for each in _numbered(_resolved(name, path))} - {path, *found}:
            found.add(other)
            files_behind(other, found)
    return found


def check(node: Any) -> None:
    """Refuse a data set, or a group with one, of which HDF5 would read missing samples as fill values."""
    for each in _data_sets(_walk(node)[0]) if hasattr(node, "keys") else [node]:
        for file, end in _stored_in(each).items():
            if file.stat().st_size < end:
                raise EOFError(f"{file}, which holds {each.name}, has fewer than {end} bytes")
        for source in (one for one in _sources(each) if "%b" not in one.file_name + one.dset_name):
            with library().File(_resolved(source.file_name, Path(each.file.filename))) as other:
                check(other[source.dset_name])


def repoint(file: Any, origin: Path) -> None:
    """Let `file`, a copy of `origin` in another folder, find the files that lie relative to `origin`."""
    h5py, (nodes, external), replacements = library(), _walk(file), {}
    for name, link in external.items():
        del file[name]
        file[name] = h5py.ExternalLink(str(_resolved(link.filename, origin)), link.path)
    for node in (node for node in _data_sets(nodes) if any(each.file_name != "." for each in _sources(node))):
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_fill_value(np.array([node.fillvalue], node.dtype))
        for place, name, inner, part in _sources(node):
            if part.get_select_type() == h5py.h5s.SEL_ALL:  # the file does not keep its extent
                part = h5py.h5s.create_simple((place.get_select_npoints(),))
            full = name if name == "." else _resolved(name, origin)
            layout.set_virtual(place, os.fsencode(full), inner.encode(), part)
        made = h5py.h5d.create(file.id, None, node.id.get_type(), node.id.get_space(), layout)
        replacements[node] = h5py.Dataset(made)
    replace(file, replacements)


def replace(file: Any, new: Mapping[Any, Any]) -> None:
    """Give nameless data sets the names, attributes, scales and references of the old ones, their keys."""
    nodes = _walk(file)[0]
    axes = ((node, axis) for node in _data_sets(nodes) for axis in range(len(node.shape or ())))
    ties = [(node, axis, one) for node, axis in axes for one in scales_of(node, axis) if {node, one} & {*new}]
    for node, axis, scale in ties:
        node.dims[axis].detach_scale(scale)

    def repointed(references: Any) -> Any:
        followed = [new.get(_followed(file, each)) for each in np.ravel(references)]
        renewed = [node.ref if node else each for node, each in zip(followed, np.ravel(references))]
        return np.array(renewed, library().ref_dtype).reshape(np.shape(references))

    for node in {file["/"], *nodes.values()}:
        for key in node.attrs.keys() - SCALE_LISTS:
            if (refers := _holds_references(stored := node.attrs.get_id(key))) or node in new:
                value = repointed(node.attrs[key]) if refers else node.attrs[key]
                new.get(node, node).attrs.create(key, value, dtype=stored.dtype)
        if getattr(node, "shape", None) is not None and _holds_references(node.id):
            node[()] = repointed(node[()])
    for name in (name for name, node in nodes.items() if node in new):
        del file[name]
        file[name] = new[nodes[name]]
    for node, axis, scale in ties:
        new.get(node, node).dims[axis].attach_scale(new.get(scale, scale))


def spelled(file: Any, value: Any) -> str:
    """A value of any type as text, with the names of the objects that it refers to."""
    if isinstance(value, np.ndarray | np.void | list | tuple):
        items = value.tolist() if isinstance(value, np.ndarray | np.void) else value
        return str([spelled(file, item) for item in items] if isinstance(items, list | tuple) else items)
    is_reference = isinstance(value, library().Reference)
    return str(getattr(_followed(file, value), "name", "") if is_reference else value)


def _walk(file: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The objects that hard links lead to, and the external links, by their names."""
    h5py, links = library(), dict[str, Any]()
    file.visititems_links(links.__setitem__)
    nodes = {name: file[name] for name, link in links.items() if isinstance(link, h5py.HardLink)}
    return nodes, {name: link for name, link in links.items() if isinstance(link, h5py.ExternalLink)}


def _data_sets(nodes: Mapping[str, Any]) -> list[Any]:
    return [node for node in dict.fromkeys(nodes.values()) if hasattr(node, "is_virtual")]


def _sources(node: Any) -> list[Any]:
    return node.virtual_sources() if node.is_virtual else []


def _stored_in(node: Any) -> dict[Path, int]:
    """The raw files that hold the samples of `node`, each with the size that it needs."""
    ends, left = dict[Path, int](), math.prod(node.shape or ()) * node.id.get_type().get_size()
    prefix = _prefix("EXTFILE", Path(node.file.filename))
    for name, offset, size in node.external or ():
        ends |= {Path(prefix, name).absolute(): offset + min(size, left)} if left > 0 else {}
        left -= size
    return ends


def _resolved(name: str, holder: Path) -> Path:
    """Where HDF5 finds the file that `holder` calls `name`: it tries these places in turn."""
    folders = [each for kind in ("VDS", "EXT") for each in _prefix(kind, holder).split(os.pathsep) if each]
    tail = Path(name).name if os.path.isabs(name) else name
    places = [Path(str(folder), tail) for folder in (*folders, holder.parent, ".", holder.resolve().parent)]
    places = [holder] if name == "." else [Path(name)] * os.path.isabs(name) + places
    return next(filter(os.path.isfile, places), holder.parent / name).absolute()


def _prefix(kind: str, holder: Path) -> str:
    return os.environ.get(f"HDF5_{kind}_PREFIX", "").replace("${ORIGIN}", str(holder.parent))


def _numbered(path: Path) -> list[Path]:
    """In the name of a source, %b stands for the number of a block."""
    return [*map(Path, glob.glob(glob.escape(str(path)).replace("%b", "[0-9]*")))] or [path]


def _holds_references(stored: Any) -> bool:
    return stored.get_type() == library().h5t.STD_REF_OBJ


def _followed(file: Any, reference: Any) -> Any:
    with contextlib.suppress(KeyError, ValueError, OSError):  # it is null, or its object is gone
        return file[reference]

"""The files that a job reads. None of them may be replaced by an output, or change before the job ends."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._formats.locations import Location, Url, files_in, stamp_of
from .._formats.zarr_writing import METADATA_FILES


class Inputs:
    """`identities` tell how the files were at first, and `places` are all that they take up."""

    def __init__(self, paths: Sequence[Location], is_streamed: bool) -> None:
        real = dict.fromkeys(path.resolve() if isinstance(path, Path) else path for path in paths)
        # To ask a server about all files of a store is worth it only for a long job.
        self._files = {path: _files_of(path) for path in real if is_streamed or isinstance(path, Path)}
        self.identities = [_identity(path, files) for path, files in self._files.items()]
        self.places = [*paths, *(link for path in real for link in _links_in(path))]

    def check_unchanged(self, target: Location) -> None:
        """What was read at different times must be of the same data."""
        if any(_files_of(path) != files for path, files in self._files.items()):
            raise ValueError(f"the input changed while {target} was being made: run the command again")

    def match(self, recorded: Sequence[Any], record_format: int, saved: Any) -> bool:
        """Older formats know fewer files, and format 1 no linked folders. Those must predate the record."""
        if record_format > 2:
            return recorded == self.identities
        found, times = [], []
        for path, files in self._files.items():
            links = [link for link in _links_in(path) if link.is_dir()] if record_format == 1 else []
            known = {name: files[name] for name in files if not {*links} & {*(path / name).parents}}
            found.append(_identity(path, known))
            times += [link.lstat().st_mtime_ns for link in links]
            times += [files[name].version for name in files if name not in known or found[-1] not in recorded]
        is_newer = any(time > saved for time in times if type(time) is type(saved) is int)
        return not is_newer and all(identity in found for identity in recorded)


def _files_of(path: Location) -> dict[str, Any]:
    """The stamps of a file, or of all files of a store."""
    if path.is_file():
        return {".": stamp_of(path)}
    if isinstance(path, Url) and path.is_web:  # it lists nothing
        return {name: stamp_of(path / name) for name in METADATA_FILES if (path / name).is_file()}
    return files_in(path)


def _links_in(store: Location) -> list[Path]:
    walk = os.walk(store, followlinks=True) if isinstance(store, Path) else ()
    paths = (Path(parent, name) for parent, folders, files in walk for name in (*folders, *files))
    return list(filter(Path.is_symlink, paths))


def _identity(path: Location, files: Mapping[str, Any]) -> dict[str, str]:
    digest = hashlib.sha256()
    for name in sorted(files, key=lambda name: name.split("/")):
        digest.update(os.fsencode(f"{name} {files[name].size} {files[name].version}\n"))
    return {"name": path.name, "sizes and times": digest.hexdigest()}

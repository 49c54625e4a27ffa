"""Safe output: write in a folder beside OUT, and publish only what is complete.

On a disk, publishing is renaming. An object store cannot rename, so there the files are copied, in an order
that lets no part of OUT open before it is whole. That takes a while and can be interrupted; a marker in the
staging folder then tells the next run that what stands at OUT is this job's own.
"""

import contextlib
import hashlib
import itertools
import os
import posixpath
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .._formats.disk import NO_ROOM
from .._formats.locations import Location, Url, copy, files_in, for_each, names_in, remove_files
from .._formats.lookup import is_zarr_store
from .._formats.zarr_writing import METADATA_FILES
from . import claim as claims
from .record import RECORD_FILE

# GDAL prefers these to what the raster itself says, so those of a replaced raster must go with it.
_DERIVED_SUFFIXES = (".aux.xml", ".ovr", ".msk")
_MARKER = ".mtgv-publishing"
_LONGEST_NAME = 255 - len("..mtgv-partial")  # bytes


def staging_folder(target: Location) -> Location:
    """Where `target` is built. The name is fixed, so that the next run finds what a killed one left."""
    name = target.name[:200]
    if isinstance(target, Path) and len(os.fsencode(name)) > _LONGEST_NAME:
        name = f"{name[:32]}-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]}"
    return target.absolute().with_name(f".{name}.mtgv-partial")  # workers may run in another folder


def check_target(target: Location, inputs: Sequence[Location], overwrite: bool, resume: bool = False) -> None:
    """Refuse a `target` that must not or cannot be written."""
    _check_apart(target, inputs)
    if isinstance(target, Url):
        if target.is_web or not target.parents:
            raise ValueError(f"cannot write {target}: name a store in a bucket, such as s3://bucket/out.zarr")
        is_folder = bool(target.children())
        exists = is_folder or target.is_file()
    else:
        if not target.parent.is_dir():
            raise FileNotFoundError(f"cannot write {target}: the folder {target.parent} does not exist")
        exists, is_folder = os.path.lexists(target), target.is_dir()
        if target.exists() and not (is_folder or target.is_file()):
            raise ValueError(f"{target} is not an ordinary file: name a file to write")
    if not exists or (is_folder and _was_being_published(target, resume)):
        return
    if is_folder and not is_zarr_store(target) and (target.suffix != ".zarr" or names_in(target)):
        raise IsADirectoryError(f"{target} is a folder, which is never replaced: name a file to write")
    if not overwrite:
        raise FileExistsError(f"{target} exists: choose another name, or replace it with --overwrite")


def _check_apart(target: Any, inputs: Sequence[Any]) -> None:
    real = target.resolve()
    for path in inputs:
        are_files = all(isinstance(each, Path) and each.exists() for each in (target, path))
        if real == path.resolve() or (are_files and target.samefile(path)):
            raise ValueError(f"{target} is the input {path}, which is never replaced: choose another name")
        if real in path.resolve().parents or path.resolve() in real.parents:
            raise ValueError(f"{target} and the input {path} lie one inside the other: choose another name")


@contextlib.contextmanager
def staged(
    target: Location, inputs: Sequence[Any], overwrite: bool, resumable: bool = False, resume: bool = False
) -> Iterator[Any]:
    """Give a path to write in the place of `target`; publish it and its sidecars if all goes well.

    If `target` is `resumable`, a failure keeps what was written, and with `resume` the next run finds it.
    """
    check_target(target, inputs, overwrite, resume)
    folder = staging_folder(target)
    if isinstance(folder, Path) and folder.is_symlink():
        raise FileExistsError(f"cannot write {target}: {folder} is a link; remove it")
    with _naming_a_full_disk(target), _claimed(folder, target) as claim:
        if not resume:
            _clear(folder)
        is_continued = (folder / RECORD_FILE).is_file()
        path: Any = folder / target.name
        try:
            yield path
            claim.confirm()
            check_target(target, inputs, overwrite, resume)
            if resumable:
                (folder / _MARKER).write_bytes("\n".join(_root_digests(path)).encode())
            if isinstance(target, Url):
                _publish_by_copying(path, target, claim)
            else:
                _publish_by_renaming(path, target, inputs, overwrite)
        except BaseException as error:
            # A run that its own input stopped would only stop again.
            may_go_on = resumable and (is_continued or not isinstance(error, ValueError | TypeError))
            _after_failure(error, folder, claim, may_go_on)
            raise
        with contextlib.suppress(OSError):  # OUT stands
            _clear(folder)
            claim.release()
            (folder / _MARKER).unlink(missing_ok=True)


@contextlib.contextmanager
def _claimed(folder: Location, target: Location) -> Iterator[claims.Claim]:
    """Hold the folder for this run alone, and remove it at the end if it is empty."""
    try:
        with contextlib.ExitStack() as stack:
            try:
                claim = stack.enter_context(claims.Claim(folder, target).held())
            except OSError as error:
                if isinstance(error, FileNotFoundError) and isinstance(target, Url):
                    raise FileNotFoundError(f"cannot write {target}: its bucket does not exist") from None
                if error.strerror and error.errno not in NO_ROOM:
                    raise type(error)(f"cannot write {target}: {error.strerror}") from error
                raise
            yield claim
    finally:
        with contextlib.suppress(OSError):
            if isinstance(folder, Path):
                folder.rmdir()


@contextlib.contextmanager
def _naming_a_full_disk(target: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM or str(error.strerror).startswith("cannot write"):
            raise
        cause = f"{NO_ROOM[error.errno]} ({os.strerror(error.errno)})"
        named = OSError(error.errno, f"cannot write {target}: {cause}")
        named.__notes__ = getattr(error, "__notes__", [])
        raise named from error


def _after_failure(error: BaseException, folder: Location, claim: claims.Claim, may_go_on: bool) -> None:
    """Keep the folder if a later run can use it, and else clear it."""
    try:
        if not claim.is_mine():
            return
        if not (may_go_on and {RECORD_FILE, _MARKER} & set(names_in(folder))):
            _clear(folder)
            return
    except OSError:  # the store is out of reach
        if not may_go_on:
            return
    error.add_note(f"the finished tiles are kept in {folder}; --resume continues from them")


def _clear(folder: Location) -> None:
    """Remove all but the claims and the marker."""
    if isinstance(folder, Url):
        remove_files(folder, _own(files_in(folder)))
        return
    for name in _own(names_in(folder)):
        _remove(folder / name)


def _own(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith((claims.PREFIX, _MARKER))]


def _was_being_published(target: Location, resume: bool) -> bool:
    """Whether the folder `target` is what an interrupted publication of this job left."""
    try:
        published = (staging_folder(target) / _MARKER).read_bytes().decode(errors="replace").split()
    except (FileNotFoundError, NotADirectoryError):
        return False
    if not is_zarr_store(target):
        return isinstance(target, Url)
    return resume and set(_root_digests(target)) <= set(published)


def _root_digests(store: Location) -> list[str]:
    files = (store / name for name in METADATA_FILES)
    return [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]


def _publish_by_copying(store: Url, target: Url, claim: claims.Claim) -> None:
    """An array or a group opens only by its metadata. So these are the first to go and the last to come."""
    if target.is_file():
        target.unlink()
    for names in reversed(_in_order_of_writing(files_in(target))):
        remove_files(target, names)
    files = files_in(store)
    chunks, *metadata = _in_order_of_writing(files)
    for_each(lambda name: copy(store / name, target / name), chunks)
    copied = files_in(target)
    for name in (name for name in chunks if name not in copied or copied[name].size != files[name].size):
        raise OSError(f"{target / name} is not as it was copied there; is another program writing {target}?")
    claim.confirm()
    for names in metadata:
        for_each(lambda name: copy(store / name, target / name), names)


def _in_order_of_writing(names: Iterable[str]) -> list[list[str]]:
    """The files that open nothing, then in groups the metadata, from the innermost to those of the root."""

    def turn(name: str) -> tuple[int, int]:
        return -name.count("/"), posixpath.basename(name) != ".zmetadata"

    openers = {name for name in names if posixpath.basename(name) in set(METADATA_FILES) - {".zattrs"}}
    groups = itertools.groupby(sorted(openers, key=turn), turn)
    return [[name for name in names if name not in openers], *(list(group) for _, group in groups)]


def _publish_by_renaming(path: Path, target: Path, inputs: Sequence[Location], overwrite: bool) -> None:
    names = [] if path.is_dir() else [name for name in _own(names_in(path.parent)) if name != path.name]
    moves = [(path.with_name(name), target.with_name(name)) for name in [*names, path.name]]
    for entry, place in moves[:-1]:
        if overwrite and entry.is_dir() and target.is_file():  # a folder of the old OUT's, such as SNAP's
            _check_apart(place, inputs)
        else:
            check_target(place, inputs, overwrite)
    if not names and path.is_file() and not target.is_dir() and not _derived_files(target, inputs):
        os.replace(path, target)
        return
    # Several renames are not atomic, so the old files wait aside until all the new ones stand.
    aside = path.parent / ".mtgv-replaced"
    _remove(aside)
    aside.mkdir()
    old = {place for _, place in moves if os.path.lexists(place)} | _derived_files(target, inputs)
    done = []
    try:
        for start, end in [*((place, aside / place.name) for place in old), *moves]:
            os.replace(start, end)
            done.append((start, end))
    except BaseException:
        for start, end in reversed(done):
            os.replace(end, start)
        aside.rmdir()
        raise


def _derived_files(target: Path, inputs: Sequence[Location]) -> set[Path]:
    if not target.is_file():
        return set()
    candidates = (target.with_name(target.name + suffix) for suffix in _DERIVED_SUFFIXES)
    protected = {path.resolve() for path in inputs}
    return {path for path in candidates if os.path.isfile(path) and path.resolve() not in protected}


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)

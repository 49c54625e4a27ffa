"""Files at URLs. A GeoTIFF is read in place, by ranges of bytes; other files through a temporary copy."""

import atexit
import functools
import io
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import signatures
from .disk import cannot_grow
from .document import Document, Request
from .locations import Url, for_each

_AFTER_NAME = (".hdr", ".xml", ".vrt", ".rsc", ".par", ".aux.xml", ".msk")
_AFTER_STEM = (".hdr", ".tfw", ".prj", ".off", ".diff_par", ".dem_par")


def head_of(url: Url) -> bytes:
    def streamed(filesystem: Any) -> bytes:  # a server that knows no ranges would send the whole file
        with filesystem.open(url.path, block_size=0) as file:
            return file.read(signatures.HEAD_BYTES)

    return url.request("read", streamed) if url.is_web else url.read_bytes(0, signatures.HEAD_BYTES)


def is_read_in_place(url: Url) -> bool:
    is_tiff = signatures.content_kind(head_of(url)) == "tiff"
    return is_tiff and not _side_files(url) and _serves_ranges(url)


def open_copy(
    url: Url, request: Request, open_local: Callable[..., Document], has_side_files: bool
) -> Document:
    """Download `url` and open it. The copy lasts until the document is closed, or while it may be read."""
    folder = Path(tempfile.mkdtemp(prefix="mtgv-"))
    remove = functools.partial(shutil.rmtree, folder, ignore_errors=True)
    try:
        side_files = _side_files(url) if has_side_files else []
        for file in (url, *side_files):
            _download(file, folder / file.name)
        document = open_local(folder / url.name, request)
    except BaseException as error:
        remove()
        if isinstance(error, ValueError):
            error.args = (str(error).replace(str(folder), str(url.parent)),)
        raise
    document.sidecars = list(side_files)
    if request.outlives and any(field.data.chunks for field in document.fields):
        atexit.register(remove)
    else:
        document.callback(remove)
    return document


class RangeReader(io.RawIOBase):
    """A file at a URL for GDAL, which swallows what a reader raises: so that is kept in `failures`."""

    def __init__(self, url: Url, size: int, failures: list[Exception]) -> None:
        self._url, self._size, self._failures, self._position = url, size, failures, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        end = min(self._position + len(buffer), self._size)
        try:
            data = self._url.read_bytes(self._position, end) if end > self._position else b""
        except OSError as error:
            self._failures.append(error)
            return 0
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _side_files(url: Url) -> list[Url]:
    def exists(file: Url) -> bool:
        try:
            return file.is_file()
        except PermissionError:  # how S3 reports a missing file to those who may not list
            return False

    names = [*(url.name + suffix for suffix in _AFTER_NAME), *(url.stem + suffix for suffix in _AFTER_STEM)]
    files = [url.with_name(name) for name in dict.fromkeys(names)]
    return [file for file, found in zip(files, for_each(exists, files)) if found]


def _serves_ranges(url: Url) -> bool:
    def second_byte(filesystem: Any) -> bool:
        try:
            with filesystem.open(url.path, cache_type="none") as file:
                file.seek(1)
                return len(file.read(1)) == 1
        except ValueError:  # fsspec's word for a server that sends it all
            return False

    return not url.is_web or url.request("read", second_byte)


def _download(url: Url, path: Path) -> None:
    try:
        url.request("read", lambda filesystem: filesystem.get_file(url.path, str(path)))
    except ConnectionError:
        if cannot_grow(path):
            raise OSError(f"{path.parent} has no room for a copy of {url}: set TMPDIR") from None
        raise

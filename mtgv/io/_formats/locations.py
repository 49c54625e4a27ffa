"""Where a file lies: at a `Path`, or at a `Url` that fsspec reaches. Both have the same few methods.

A `Url` never shows its credentials, and it tells a missing file from a network that failed: zarr takes a
missing chunk for one without data, so mistaking the two would make a hole.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import os
import posixpath
import re
import shutil
import time
import urllib.parse
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ..._extras import require
from ..._tiles.cluster import map_tasks
from .credentials import LOGIN, hidden, secrets_in

_URL = re.compile(rf"(?P<protocol>[a-z][a-z0-9+.-]+)://(?P<login>{LOGIN})?(?P<rest>.*)", re.I | re.S)
_WEB = ("http", "https")
_ACCOUNT_IN_LOGIN = ("abfs", "abfss")  # container@account, which is no secret
_PAUSES = (0.1, 0.5, 2.0)  # seconds before each further try, on top of the clients' own retries
_REQUESTS_AT_ONCE = 16
_TAGS = ("ETag", "etag", "generation", "mtime", "LastModified", "Last-Modified", "last_modified", "created")


class LostStoreError(FileNotFoundError):
    """More is missing than the file that was asked for, such as its bucket."""


@dataclasses.dataclass(frozen=True)
class Url:
    """A file or folder that fsspec reaches. It pickles with its `options`, so that workers can use it."""

    protocol: str
    place: str  # host or bucket, and path
    login: str = dataclasses.field(default="", repr=False)  # "user:password@"
    query: str = dataclasses.field(default="", repr=False)  # "?signature=..."
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict, repr=False, compare=False)
    # URLs derived from one another share a connection. The next job makes its own, with its environment.
    session: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex, repr=False, compare=False)

    def __str__(self) -> str:
        return f"{self.protocol}://{self.place}"

    def __truediv__(self, name: str) -> Url:
        name = urllib.parse.quote(name) if self.is_web else name
        return dataclasses.replace(self, place=f"{self.place}/{name}".rstrip("/"))

    @property
    def address(self) -> str:
        """The URL with its credentials: for libraries, never for messages."""
        return f"{self.protocol}://{self.login}{self.place}{self.query}"

    @property
    def is_web(self) -> bool:
        """Whether it is a web server's, which can neither list files nor take any."""
        return self.protocol in _WEB

    @property
    def name(self) -> str:
        return posixpath.basename(self.place)

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def parent(self) -> Url:
        return dataclasses.replace(self, place=posixpath.dirname(self.place))

    @property
    def parents(self) -> list[Url]:
        return [self.parent, *self.parent.parents] if "/" in self.place.lstrip("/") else []

    def with_name(self, name: str) -> Url:
        return dataclasses.replace(self, place=posixpath.join(self.parent.place, name))

    def with_suffix(self, suffix: str) -> Url:
        return self.with_name(self.stem + suffix)

    def absolute(self) -> Url:
        return self

    def resolve(self) -> Url:
        """One spelling for all that mean the same place."""
        protocol = {"s3a": "s3", "gcs": "gs", "az": "abfs"}.get(self.protocol, self.protocol)
        return dataclasses.replace(self, protocol=protocol, login="", query="")

    def split_variable(self) -> tuple[Url, str]:
        """The two parts of URL:NAME. The name is empty if there is none."""
        host, slash, path = self.place.partition("/")
        if named := re.fullmatch(r"(.*\.\w+)/?:([^.]+)", path):
            return dataclasses.replace(self, place=host + slash + named[1]), named[2]
        return self, ""

    @property
    def filesystem(self) -> Any:
        return _connect(self.session, os.getpid(), _Unkeyed(self))

    @property
    def path(self) -> str:
        """What `filesystem` calls it."""
        return self.address if self.is_web else str(self)

    def read_bytes(self, start: int | None = None, end: int | None = None) -> bytes:
        return self.request("read", lambda fs: fs.cat_file(self.path, start=start, end=end))

    def write_bytes(self, data: bytes) -> None:
        self.make_folder()
        self.request("write", lambda fs: fs.pipe_file(self.path, data))

    def unlink(self, missing_ok: bool = False) -> None:
        with contextlib.suppress(*[FileNotFoundError] * missing_ok):
            self.request("remove", lambda fs: fs.rm_file(self.path))

    def is_file(self) -> bool:
        try:
            return self.info()["type"] == "file"
        except FileNotFoundError:
            return False

    def info(self) -> dict[str, Any]:
        return self.request("read", lambda fs: fs.info(self.path))

    def children(self) -> list[str]:
        """The names of the files and folders in this folder."""
        try:
            found = self.request("list", lambda fs: fs.ls(self.path, detail=False))
        except FileNotFoundError:
            return []
        return sorted(filter(None, map(self.relative_name, found)))

    def relative_name(self, listed: str) -> str:
        """The part below this folder of a path that `filesystem` has listed."""
        from fsspec.core import strip_protocol

        return listed.strip("/").removeprefix(strip_protocol(self.path).strip("/")).strip("/")

    def request(self, verb: str, action: Callable[[Any], Any]) -> Any:
        """`action(filesystem)`, tried again if the network or the server fails."""
        filesystem = self.filesystem
        for pause in (*_PAUSES, None):
            try:
                return action(filesystem)
            except (FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
                if code := re.search(r"\((NoSuch(?!Key)\w+)\)", str(error.__cause__)):  # as botocore puts it
                    raise LostStoreError(f"cannot {verb} {self}: it does not exist ({code[1]})") from None
                if not _is_network_fault(error.__cause__):
                    raise FileNotFoundError(f"cannot {verb} {self}: it does not exist") from None
                failure: Any = error.__cause__
            except Exception as error:
                failure = error
            cause = hidden(str(failure).partition("\n")[0], self.secrets()) or type(failure).__name__
            if _is_refusal(failure):
                raise PermissionError(
                    f"cannot {verb} {self} ({cause}): check the credentials, in the environment or in "
                    "storage_options; a public S3 bucket needs FSSPEC_S3_ANON=true or anon=True"
                ) from None
            if pause is None:
                raise ConnectionError(f"cannot {verb} {self}, after several tries: {cause}") from None
            time.sleep(pause)

    def secrets(self) -> set[str]:
        """The credentials that a library or a server might quote."""
        return secrets_in(self.login[:-1], self.query[1:], self.options)

    def make_folder(self) -> None:
        if not self.filesystem.async_impl:  # object stores have no folders, and would make a bucket
            self.request("write", lambda fs: fs.makedirs(self.parent.path, exist_ok=True))


Location = Path | Url


def is_url(given: Any) -> bool:
    return isinstance(given, str) and "://" in given and not os.path.exists(given)


def locate(given: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None) -> Location:
    """What a user's path or URL stands for.

    `storage_options` are fsspec's. A key such as "s3://bucket" holds options for the URLs that begin so.
    """
    if not is_url(given):
        return Path(given).expanduser()
    if not (parts := _URL.fullmatch(str(given))):
        raise ValueError("a URL must begin with one protocol, such as s3://; chains with :: are not read")
    protocol, login, rest = parts["protocol"].lower(), parts["login"] or "", parts["rest"]
    if protocol in ("file", "local"):
        return Path(urllib.parse.unquote(login + rest).removeprefix("localhost"))
    if protocol in _ACCOUNT_IN_LOGIN:
        login, rest = "", login + rest
    place, mark, query = rest.partition("?")
    url = Url(protocol, re.sub("/+", "/", place).rstrip("/"), login, mark + query)
    if (query and not url.is_web) or (login and protocol in ("s3", "s3a", "gs", "gcs", "az")):
        raise ValueError(
            f"{url} takes no credentials or options in the URL: give them in the environment, or in "
            "storage_options"
        )
    options = dict(storage_options or {})
    by_beginning = {key: options.pop(key) for key in sorted(options, key=len) if "://" in key}
    for beginning, own in by_beginning.items():
        options.update(own if f"{url}/".startswith(beginning) else {})
    return dataclasses.replace(url, options=options)


class Stamp(NamedTuple):
    """A file's size, and a time or tag that changes when the file does."""

    size: int
    version: Any


def stamp_of(file: Location) -> Stamp:
    if isinstance(file, Url):
        return _stamp(file.info())
    status = file.stat() if file.exists() else file.lstat()  # a dangling link fails where it is read
    return Stamp(status.st_size, status.st_mtime_ns)


def names_in(folder: Location) -> list[str]:
    """The names of the files and folders in `folder`, if it exists."""
    if isinstance(folder, Url):
        return folder.children()
    try:
        return sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []


def files_in(folder: Location) -> dict[str, Stamp]:
    """All files below `folder`, if it exists, by their relative names. Links are followed."""
    if isinstance(folder, Url):
        try:
            found = folder.request("list", lambda fs: fs.find(folder.path, detail=True))
        except FileNotFoundError:
            return {}
        files = {name: info for name, info in found.items() if info["type"] == "file" and name[-1] != "/"}
        return {own: _stamp(info) for name, info in files.items() if (own := folder.relative_name(name))}
    stamps = {}
    for parent, _, names in os.walk(folder, followlinks=True, onerror=_raise) if folder.is_dir() else ():
        if os.path.islink(parent) and Path(parent).resolve() in map(Path.resolve, Path(parent).parents):
            raise ValueError(f"the link {parent} leads to a folder that holds it: remove the link")
        for file in (Path(parent, name) for name in names):
            stamps[file.relative_to(folder).as_posix()] = stamp_of(file)
    return stamps


def copy(source: Location, target: Location) -> None:
    """Copy a file, and make the folders that it needs."""
    if isinstance(target, Path):
        target.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(source, Path) and isinstance(target, Path):
        shutil.copyfile(source, target)
    elif isinstance(source, Url) and isinstance(target, Url) and _share_a_store(source, target):
        target.make_folder()
        source.request("copy", lambda fs: fs.cp_file(source.path, target.path))  # the data do not travel
    else:
        target.write_bytes(source.read_bytes())


def remove_files(folder: Location, names: Iterable[str]) -> None:
    for_each(lambda name: (folder / name).unlink(missing_ok=True), names)


def for_each(action: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """`action` of each item, several at a time, since a request is mostly waiting."""
    return map_tasks(action, list(items), None, _REQUESTS_AT_ONCE)


@dataclasses.dataclass(frozen=True)
class _Unkeyed:
    """An argument that a cache does not look at."""

    url: Url = dataclasses.field(compare=False)


@functools.lru_cache(maxsize=8)
def _connect(session: str, process: int, given: _Unkeyed) -> Any:
    import fsspec

    url = given.url
    if url.protocol in ("s3", "s3a") or url.is_web:
        require("aiohttp" if url.is_web else "s3fs", "s3")
    try:
        # Listings must not be cached, since other processes write here too.
        options = {**url.options, "skip_instance_cache": True, "use_listings_cache": False}
        if url.protocol in ("s3", "s3a"):
            options.setdefault("max_concurrency", 1)  # else each read first asks for the size, to split it
        return fsspec.url_to_fs(url.address, **options)[0]
    except (ImportError, ValueError, TypeError) as error:
        raise ValueError(f"cannot open {url}: {hidden(str(error), url.secrets())}") from None


def _is_network_fault(error: BaseException | None) -> bool:
    """Whether what fsspec reports as a missing file is another failure of a web server."""
    is_web = type(error).__module__.startswith("aiohttp") or isinstance(error, TimeoutError)
    return is_web and getattr(error, "status", None) not in (404, 410)


def _is_refusal(error: BaseException) -> bool:
    is_denied = isinstance(error, PermissionError) or getattr(error, "status", 0) in (401, 403)
    return is_denied or "Credentials" in type(error).__name__


def _share_a_store(source: Url, target: Url) -> bool:
    same_host = source.protocol in ("s3", "gs") or source.place.split("/")[0] == target.place.split("/")[0]
    return same_host and (source.protocol, source.options) == (target.protocol, target.options)


def _stamp(info: Mapping[str, Any]) -> Stamp:
    return Stamp(info["size"], next((str(info[key]) for key in _TAGS if key in info), ""))


def _raise(error: OSError) -> None:
    raise error

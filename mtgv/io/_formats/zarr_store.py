"""zarr's view of a `Location`. It imports zarr, so it is itself imported on use."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import Any

from zarr.abc.store import Store
from zarr.storage import LocalStore

from .locations import Location, LostStoreError, Url, files_in, stamp_of


def store_at(location: Location, read_only: bool = False) -> Store:
    """Given a name in its place, zarr and xarray would take a "::" in it for a chain of URLs."""
    if isinstance(location, Path):
        return (FolderStore if read_only else LocalStore)(location, read_only=read_only)
    return UrlStore(location, read_only=read_only)


def _whole(buffer: Any, key: str, byte_range: Any) -> Any:
    """zarr takes an empty shard, or an empty part of one, for chunks that were never written."""
    if len(buffer) < max(getattr(byte_range, "end", 0) - getattr(byte_range, "start", 0), 1):
        raise EOFError(f"{key} ends early")
    return buffer


class FolderStore(LocalStore):
    """For reading. Only a file that is plainly absent is a chunk that was never written."""

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        if (buffer := await super().get(key, prototype, byte_range)) is not None:
            return _whole(buffer, key, byte_range)
        for path in (self.root / key, *(self.root / key).parents):
            if path.is_symlink() and not path.exists():
                raise FileNotFoundError(f"the link {path} leads nowhere")
        return None


class UrlStore(Store):
    """Unlike zarr's `FsspecStore`, it makes its requests through `Url`, with its retries and errors."""

    supports_writes = supports_deletes = supports_listing = True

    def __init__(self, url: Url, *, read_only: bool = False) -> None:
        super().__init__(read_only=read_only)
        self.url = url

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UrlStore) and (self.url, self.read_only) == (other.url, other.read_only)

    def __repr__(self) -> str:
        return str(self.url)

    def with_read_only(self, read_only: bool = False) -> UrlStore:
        return UrlStore(self.url, read_only=read_only)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        start, end = getattr(byte_range, "start", None), getattr(byte_range, "end", None)
        start = -byte_range.suffix if hasattr(byte_range, "suffix") else getattr(byte_range, "offset", start)
        try:
            data = await asyncio.to_thread(self._read, key, start, end)
        except LostStoreError as error:
            raise ConnectionError(str(error)) from None
        except FileNotFoundError:
            return None
        return _whole(prototype.buffer.from_bytes(data), key, byte_range)

    def _read(self, key: str, start: int | None, end: int | None) -> bytes:
        data = (self.url / key).read_bytes(start, end)
        # A plain web server ignores the range, and sends all.
        is_whole = self.url.is_web and start is not None and len(data) == stamp_of(self.url / key).size
        return data[start:end] if is_whole else data

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[tuple[str, Any]]) -> list[Any]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread((self.url / key).is_file)

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()
        await asyncio.to_thread((self.url / key).write_bytes, value.to_bytes())

    async def delete(self, key: str) -> None:
        self._check_writable()
        await asyncio.to_thread((self.url / key).unlink, missing_ok=True)

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        folder = prefix.strip("/")
        for name in await asyncio.to_thread(files_in, self.url / folder):
            yield f"{folder}/{name}".lstrip("/")

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread((self.url / prefix.strip("/")).children):
            yield name

    # zarr before 3.1.3 wants these two of every store, and never calls the second.
    supports_partial_writes = False

    async def set_partial_values(self, key_start_values: Any) -> None:
        raise NotImplementedError

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

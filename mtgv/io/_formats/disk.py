"""A full disk, which libraries report in many ways or not at all, as the system's own error."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

NO_ROOM = {errno.ENOSPC: "the disk is full", errno.EFBIG: "the file is too large for the disk or its limits"}
NO_ROOM[getattr(errno, "EDQUOT", errno.ENOSPC)] = "the disk is full, or the quota used up"
_PROBE_BYTES = 2**22  # more than a block, the most that a failed write leaves free
_SPARE_BYTES = 2**13  # with less room left, a library may have failed without a word as it closed a file


def allocate(path: Path, size: int) -> None:
    """Make a file at least this long. A full disk is an error here, but a crash in a memory map."""
    with writing(path), path.open("ab") as file:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
        elif file.tell() < size:
            file.truncate(size)


def full_disk(path: Path) -> OSError:
    return OSError(errno.ENOSPC, f"{path.name} could not be written in full: the disk is full")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Let a library write `path`, and find out whether the disk was too full for that."""
    try:
        yield
    except Exception as error:
        is_other = isinstance(error, ValueError | TypeError | ConnectionError | MemoryError)
        if getattr(error, "errno", None) in NO_ROOM or (not is_other and cannot_grow(path)):
            raise full_disk(path) from error
        raise
    if cannot_grow(path, _SPARE_BYTES):
        raise full_disk(path)


def cannot_grow(path: Path, size: int = _PROBE_BYTES) -> bool:
    """Whether there is no room for `size` bytes more in the file `path`, which is left as long as it was."""
    try:
        with path.open("ab", buffering=0) as file:
            length = file.tell()
            try:
                while file.tell() < length + size:
                    file.write(bytes(length + size - file.tell()))
            finally:
                file.truncate(length)
    except OSError as error:
        return error.errno in NO_ROOM
    return False

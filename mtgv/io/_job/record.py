"""The record from which an interrupted job goes on: JSON lines in the staging folder.

The first line of resume.jsonl says what the job is (see `resuming`). Each further line names a block that was
written, with its checksum and the tallies of its tiles. An object store cannot append, so there these lines
go into files resume-*.jsonl.

Format 1 is that of mtgv 0.1.0. Format 2, of 0.2.0, adds the plans to the first line, and to every line a
checksum of its own. Format 3 has the public choices in the place of the plans, and longer tallies. A reader
goes by this number, never by the version of mtgv.
"""

import contextlib
import json
import time
import uuid
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._formats.locations import Location, for_each, names_in, remove_files

FORMAT = 3
RECORD_FILE = "resume.jsonl"
_SAVING_SHARE = 0.2  # the most of a job's time that goes into saving lines to an object store


class Entry(NamedTuple):
    checksum: int
    tallies: Sequence[Sequence[Any]]


class Record:
    """`entries` has a key per block: the number of its array, then its start and stop along each axis."""

    def __init__(self, folder: Location) -> None:
        self.file = folder / RECORD_FILE
        self.entries: dict[tuple[int, ...], Entry] = {}
        self.is_kept = self.is_continued = False  # whether it is saved at all, and was begun by another run
        self._unsaved: list[str] = []
        self._next_save = 0.0

    def header(self) -> dict[str, Any] | None:
        """The first line as saved, or None if no run got that far."""
        try:
            header = _parsed(self.file.read_bytes().partition(b"\n")[0])
        except (FileNotFoundError, NotADirectoryError):
            return None
        return header if "format" in header else None

    def begin(self, header: Mapping[str, Any]) -> None:
        remove_files(self.file.parent, self._parts())
        self.file.write_bytes(_line({"format": FORMAT, **header}).encode())
        self.is_kept = True

    def resume(self, record_format: int) -> None:
        """Read the entries. A line that a kill cut short, or that was damaged, costs its block."""
        files = [self.file, *(self.file.with_name(name) for name in self._parts())]
        for data in for_each(lambda file: file.read_bytes(), files):
            for line in map(_parsed, data.splitlines()):
                if is_sound(line) or (record_format == 1 and "check" not in line):
                    with contextlib.suppress(KeyError, TypeError):
                        self.entries[tuple(line["block"])] = Entry(line["crc32"], line["tiles"])
        self.is_kept = self.is_continued = True
        self._unsaved.append("\n")  # ends a line cut short

    def add(self, block: tuple[int, ...], entry: Entry) -> None:
        self.entries[block] = entry
        if self.is_kept:
            self._unsaved.append(_line({"block": block, "crc32": entry.checksum, "tiles": entry.tallies}))
            if isinstance(self.file, Path) or time.monotonic() >= self._next_save:
                self._save()

    @contextlib.contextmanager
    def saving(self) -> Iterator[None]:
        """At the end, save what is left; after a failure too, if that is still possible."""
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                self._save()

    def _save(self) -> None:
        if not self._unsaved:
            return
        started, data = time.monotonic(), "".join(self._unsaved).encode()
        if isinstance(self.file, Path):
            with self.file.open("ab") as file:
                file.write(data)
        else:
            self.file.with_name(f"resume-{time.time_ns()}-{uuid.uuid4().hex[:8]}.jsonl").write_bytes(data)
        self._unsaved.clear()
        self._next_save = started + (time.monotonic() - started) / _SAVING_SHARE

    def _parts(self) -> list[str]:
        names = names_in(self.file.parent)
        return [name for name in names if name.startswith("resume-") and name.endswith(".jsonl")]


def is_sound(line: Mapping[str, Any]) -> bool:
    """Whether a line has the checksum that it was written with."""
    return line.get("check") == _check({key: value for key, value in line.items() if key != "check"})


def _line(content: Mapping[str, Any]) -> str:
    return json.dumps({**content, "check": _check(content)}) + "\n"


def _check(content: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(content).encode())


def _parsed(text: bytes) -> dict[str, Any]:
    try:
        line = json.loads(text)
    except ValueError:
        return {}
    return line if isinstance(line, dict) else {}

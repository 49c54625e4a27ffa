"""Keeping a second run with the same OUT out, without locks: object stores and some file systems have none.

A run writes a claim of its own into the staging folder and then lists the folder. Of two runs, at least the
later sees the other's claim, and gives way. A killed run leaves its claim behind. On the same machine its
process is seen to be gone; a run on another machine is watched, since a living one keeps rewriting its claim.
A run that was wrongly taken for dead finds its claim removed, and does not publish.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import psutil

from .._formats.locations import Location, names_in

PREFIX = ".mtgv-claim-"
_RENEWAL = 4.0  # seconds between two rewritings of a claim
_PATIENCE = 6  # renewals that a claim may miss while it is watched
_LONG_DEAD = 900  # seconds of silence that no difference between two machines' clocks explains
_TRIES = 4  # two runs that begin at once both give way, and try again after a random pause
_held: set[str] = set()  # by this process


class Claim:
    """A run's right to the staging `folder` of `target`."""

    def __init__(self, folder: Location, target: Location) -> None:
        self._target = target
        process = f"{_machine()}-{os.getpid()}-{_birth(os.getpid())}"
        self._file = folder / f"{PREFIX}{process}-{uuid.uuid4().hex[:8]}"
        self._ended = threading.Event()
        self._renewer = threading.Thread(target=self._renew, daemon=True)

    @contextlib.contextmanager
    def held(self) -> Iterator[Claim]:
        _held.add(self._file.name)
        try:
            self._take()
            self._renewer.start()
            yield self
        finally:
            self.release()

    def release(self) -> None:
        if self._ended.is_set():
            return
        self._ended.set()
        if self._renewer.is_alive():
            self._renewer.join()
        _held.discard(self._file.name)
        with contextlib.suppress(OSError):
            self._file.unlink(missing_ok=True)

    def is_mine(self) -> bool:
        """Whether no other run has taken over. The claims of runs that are about to give way do not count."""
        return self._file.is_file()

    def confirm(self) -> None:
        if not self.is_mine():
            raise FileExistsError(f"another run or program has taken over the writing of {self._target}")

    def _take(self) -> None:
        for attempt in range(_TRIES):
            time.sleep(random.SystemRandom().uniform(0, 0.1 * attempt))
            for rival in self._rivals():
                if _is_alive(rival):
                    break
                rival.unlink(missing_ok=True)
            else:
                self._write()
                if not self._rivals():
                    return
                self._file.unlink(missing_ok=True)
        raise FileExistsError(f"another run is writing {self._target}: wait, or choose another name")

    def _rivals(self) -> list[Location]:
        names = (name for name in names_in(self._file.parent) if name.startswith(PREFIX))
        return [self._file.with_name(name) for name in names if name != self._file.name]

    def _write(self) -> None:
        if isinstance(self._file, Path):
            self._file.parent.mkdir(exist_ok=True)
        self._file.write_bytes(repr(time.time()).encode())

    def _renew(self) -> None:
        while not self._ended.wait(_RENEWAL):
            with contextlib.suppress(OSError):  # the job itself will meet the fault, if it lasts
                if not self.is_mine():
                    return
                self._write()


def _is_alive(claim: Location) -> bool:
    machine, process, birth, *_ = *claim.name.removeprefix(PREFIX).split("-"), "", ""
    if machine == _machine() and process.isdecimal():
        if int(process) == os.getpid():
            return claim.name in _held
        if (now := _birth(int(process))) in (None, birth):
            return now is not None
    first = _content(claim)
    with contextlib.suppress(ValueError):
        if first is None or time.time() - float(first) > _LONG_DEAD:
            return False
    for _ in range(4 * _PATIENCE):
        time.sleep(_RENEWAL / 4)
        if (latest := _content(claim)) != first:
            return latest is not None
    return False


def _content(claim: Location) -> bytes | None:
    try:
        return claim.read_bytes()
    except FileNotFoundError:
        return None


def _birth(process: int) -> str | None:
    """When the process with this number began, or None if there is none. Numbers are used again."""
    try:
        found = psutil.Process(process)
        return None if found.status() == psutil.STATUS_ZOMBIE else str(int(found.create_time()))
    except psutil.NoSuchProcess:
        return None
    except psutil.Error:
        return "unknown"


def _machine() -> str:
    """A tag for all that share one list of processes: containers and clones can share a host name."""
    marks = [socket.gethostname()]
    with contextlib.suppress(OSError):
        marks += [Path("/proc/sys/kernel/random/boot_id").read_text(), os.readlink("/proc/self/ns/pid")]
    return hashlib.sha256(" ".join(marks).encode()).hexdigest()[:12]

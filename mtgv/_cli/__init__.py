"""The `mtgv` command: arguments in, messages out.

A subcommand is a module with `add_parser(subparsers)`, which sets the default `run`: a function
from the parsed arguments to the exit status (None is success). What is slow to import, `run` imports.
"""

import argparse
import contextlib
import logging
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from tqdm import tqdm

from .. import __version__
from .._extras import MissingExtraError
from ..io._formats.credentials import hidden, secrets_among
from . import demo, denoise, experiments, validate

_COMMANDS = (denoise, demo, validate, experiments)
_MISTAKES = (ValueError, TypeError, OSError, MemoryError, MissingExtraError)
_CHATTY_LIBRARIES = ("rasterio", "tifffile", "nibabel.global", "imagecodecs")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(**{"allow_abbrev": False, **options})

    def error(self, message: str) -> NoReturn:
        raise _UsageError(f"{message} (see {self.prog} --help)")


class _UsageError(Exception):
    """Words that make no command."""


class _Terminated(KeyboardInterrupt):
    """SIGTERM, as a batch system sends it at the time limit; cleaned up like Ctrl-C."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = _Parser(prog="mtgv", description="Denoise phase, directions, tensors and rotations with TGV.")
    parser.add_argument("--version", action="version", version=f"mtgv {__version__}")
    parser.add_argument("--traceback", action="store_true", help="show where an error arose")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    for module in _COMMANDS:
        module.add_parser(subparsers)
    words = _attach_negative_values(sys.argv[1:] if argv is None else argv)
    try:
        arguments, unknown = parser.parse_known_args(words)
        command = subparsers.choices.get(vars(arguments).pop("command"), parser)
        if unknown:  # point to the help of the command, which is where its options are
            command.error(f"unrecognized arguments: {' '.join(unknown)}")
    except _UsageError as error:
        _say(f"error: {hidden(str(error), secrets_among(words))}")
        return 2
    except SystemExit as stop:
        return int(stop.code or 0)
    if not hasattr(arguments, "run"):
        parser.print_help(sys.stderr)
        return 2
    try:
        with _plain_warnings(), _interrupt_on_sigterm():
            return arguments.run(arguments) or 0
    except KeyboardInterrupt as stop:
        _say("interrupted", stop)
        return 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
    except Exception as error:
        if arguments.traceback:
            raise
        _say(f"error: {hidden(_describe(error), secrets_among(words))}", error)
        return 1


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, _MISTAKES):
        return str(error) or "out of memory: --chunks N works through the data in tiles"
    return f"{type(error).__name__}: {error} (unexpected; 'mtgv --traceback ...' shows where)"


def _say(message: str, error: BaseException | None = None) -> None:
    lines = [message, *getattr(error, "__notes__", ())]
    tqdm.write("\n".join(f"mtgv: {line}" for line in lines), file=sys.stderr)


def _attach_negative_values(words: Sequence[str]) -> list[str]:
    """argparse takes the value in `--missing -999,-99` for an option, but not after an equals sign."""
    joined: list[str] = []
    for word in map(str, words):
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning once, as one line. What the file libraries log, an error of ours says again."""
    shown = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            _say(f"warning: {message}")

    levels = {logger: logger.level for logger in map(logging.getLogger, _CHATTY_LIBRARIES)}
    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            for logger in levels:
                logger.setLevel(logging.CRITICAL)
            yield
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)


@contextlib.contextmanager
def _interrupt_on_sigterm() -> Iterator[None]:
    def interrupt(*_: Any) -> NoReturn:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)

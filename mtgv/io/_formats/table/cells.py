"""Cutting text into records and cells without losing a character, and telling what a cell holds."""

import dataclasses
import enum
import functools
import re
from collections.abc import Sequence

from . import dates, numbers
from .text import plain

SPACE = " "  # as a separator: any run of white space

# A # also begins the name of a column of row numbers, and spreadsheet errors such as #N/A.
_COMMENT = re.compile(r'(?:#(?![,;] ?"?[^\W\d]|N/A|NV\b|[A-Z/0]+[!?])|%|//|!)[#%/!]*\s*')
_WORD = re.compile(r'\s*(?:"(?:[^"]|"")*"(?!\S)|\S+)')
_REMARK = re.compile(r"(?<=\S)\s+#\s")
_QUOTED = re.compile(r"""(=?(["'])).*\2""")
_MAX_LINES_IN_CELL = 100


class Kind(enum.Enum):
    MISSING = enum.auto()
    NUMBER = enum.auto()
    TIME = enum.auto()
    TEXT = enum.auto()


@dataclasses.dataclass(frozen=True)
class Splitter:
    """Cuts at one separator. A piece is a cell with its quotes and padding."""

    separator: str

    @property
    def is_spaced(self) -> bool:
        return self.separator == SPACE

    @property
    def gap(self) -> int:
        """The characters between two pieces. Spaces belong to the piece that follows them."""
        return 0 if self.is_spaced else 1

    def split(self, record: str) -> list[str]:
        line = record.rstrip("\r\n")
        if self.is_spaced:
            return _WORD.findall((_REMARK.split(line, 1)[0] if "#" in line else line).rstrip())
        if '"' not in line:
            return line.split(self.separator)
        return self._piece.findall(self.separator + line)

    def records(self, lines: list[str]) -> list[str]:
        """`lines`, with those that continue a quoted cell moved up and left empty, so line numbers hold."""
        records = list(lines)
        if self.is_spaced:
            return records
        for first, line in enumerate(records):
            if '"' not in line or not self._is_open(line) or comment_text(line) is not None:
                continue
            for last in range(first + 1, min(first + _MAX_LINES_IN_CELL, len(lines))):
                if '"' not in lines[last]:
                    continue
                joined = "".join(lines[first : last + 1])
                if not self._is_open(joined):
                    # Two stray quotes are no cell, and must not swallow the rows between them.
                    if all(_is_quoted(piece) for piece in self.split(joined) if re.search("[\r\n]", piece)):
                        records[first : last + 1] = [joined] + [""] * (last - first)
                    break
        return records

    def _is_open(self, record: str) -> bool:
        return record.count('"') % 2 == 1 and any(
            piece.lstrip().startswith('"') and not _is_quoted(piece) for piece in self.split(record)
        )

    @functools.cached_property
    def _piece(self) -> re.Pattern[str]:
        mark = re.escape(self.separator)
        return re.compile(f'{mark}( *"(?:[^"]|"")*+" *(?={mark}|\\Z)|[^{mark}]*)')


def comment_text(record: str) -> str | None:
    """What follows the marker, if `record` is a comment."""
    if record[:1].isalnum():
        return None
    marker = _COMMENT.match(plain(record[:40]))
    return record[record.index(marker[0][0]) :].lstrip("#%/! ") if marker and marker[0][0] in record else None


def content(piece: str) -> str:
    """What a cell says."""
    text = plain(piece)
    if text[-1:] not in ('"', "'"):
        return text
    if _is_quoted(text):
        return text[1:-1].replace('""', '"').strip()
    opening, closing = quotes(text)
    return text.removeprefix(opening).removesuffix(closing)


def contents(pieces: list[str]) -> list[str]:
    """`content` for a column. Most have only spaces to lose."""
    joined = "".join(pieces).replace("\t", " ")
    is_plain = joined.isascii() and joined.isprintable() and '"' not in joined and "'" not in joined
    return list(map(str.strip if is_plain else content, pieces))


def quotes(piece: str) -> tuple[str, str]:
    """The marks around a cell. With ="...", exports keep a spreadsheet from converting it."""
    match = _QUOTED.fullmatch(piece.strip())
    return (match[1], match[2]) if match else ("", "")


def kind(cell: str) -> Kind:
    if numbers.is_number(cell):
        return Kind.NUMBER
    if numbers.is_missing(cell):
        return Kind.MISSING
    return Kind.TIME if dates.stamp(cell) else Kind.TEXT


def usual_kind(column: Sequence[Kind]) -> Kind:
    usual = max((Kind.NUMBER, Kind.TIME, Kind.TEXT), key=column.count)
    return usual if usual in column else Kind.MISSING


def _is_quoted(piece: str) -> bool:
    text = piece.strip()
    return len(text) > 1 and text[0] == text[-1] == '"' and '"' not in text[1:-1].replace('""', "")

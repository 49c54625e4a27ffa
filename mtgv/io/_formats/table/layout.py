"""Finding a table in a file: its separator, its header, and what each column holds."""

from __future__ import annotations

import collections
import dataclasses
import functools
import re
import warnings
from typing import NamedTuple

from . import dates, names
from .cells import SPACE, Kind, Splitter, comment_text, content, kind, usual_kind
from .text import plain

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": SPACE}  # ties go to the first
VALUES = (Kind.NUMBER, Kind.TIME)

_TOP_LINES = 1000  # the header must be among them
_SAMPLED_LINES = 200
_SAMPLED_CHARACTERS = 100_000
_RULE = re.compile(r"[-=_+:|*\s]{3,}|(```|~~~)\w*|sep=.?")


class Row(NamedTuple):
    line: int  # counted from 0
    cells: list[str]
    kinds: list[Kind]
    is_comment: bool = False

    @classmethod
    def of(cls, line: int, pieces: list[str], is_comment: bool = False) -> Row:
        cells = [content(piece) for piece in pieces]
        return cls(line, cells, [kind(cell) for cell in cells], is_comment)


@dataclasses.dataclass
class Layout:
    splitter: Splitter
    kinds: list[Kind]  # what most cells of each column hold
    sample: list[Row]  # rows of the usual width from all over the file
    first: int = 0  # the line at which the rows begin
    header: Row | None = None
    header_rows: list[list[str]] = dataclasses.field(default_factory=list)  # if two rows name the columns
    units: list[str] = dataclasses.field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return self.header.cells if self.header else []

    @functools.cached_property
    def typed(self) -> list[int]:
        """The columns of numbers and times."""
        return [column for column, found in enumerate(self.kinds) if found in VALUES]

    def count(self, row: Row, *kinds: Kind) -> int:
        """In how many columns of numbers and times `row` has a cell of these kinds."""
        return sum(found in kinds for usual, found in zip(self.kinds, row.kinds) if usual in VALUES)

    def fits(self, row: Row) -> bool:
        """Whether `row` is an ordinary row of data."""
        pairs = zip(self.kinds, row.kinds)
        agrees = all(found in (usual, Kind.MISSING) for usual, found in pairs if usual in VALUES)
        is_wide = len(row.cells) > self.typed[-1] and not any(row.cells[len(self.kinds) + 1 :])
        return not row.is_comment and agrees and is_wide and self.count(row, *VALUES) > 0

    def is_marked_row(self, record: str) -> bool:
        """Whether a line that begins like a comment is a row whose first cell is text such as "#3 mast"."""
        if self.splitter.is_spaced or self.kinds[0] is not Kind.TEXT or re.match(r"\s*#+\s", record):
            return False
        row = Row.of(0, self.splitter.split(record))
        label = row.cells[0].lstrip("#%/! ")
        is_struck_out = any(sampled.cells[0] == label for sampled in self.sample)
        return len(row.cells) == len(self.kinds) and self.fits(row) and not is_struck_out


def is_decoration(record: str) -> bool:
    """Whether `record` is blank, a rule, a code fence or Excel's note of the separator."""
    text = plain(record)
    return not text or bool(_RULE.fullmatch(text))


def find_layout(lines: list[str], separator: str | None, header_line: int | None) -> Layout:
    """Of the readings of `lines` with each separator, the one that explains most of them."""
    if separator is None and (declared := re.fullmatch('"?sep=(.)"?', lines[0].rstrip("\r\n"))):
        separator = declared[1]
    layouts = []
    for candidate in [separator] if separator else SEPARATORS.values():
        splitter = Splitter(candidate)
        if layout := _survey(lines, splitter):
            _find_header(layout, _top_rows(lines, layout, header_line), header_line)
            layouts.append(layout)
    if not layouts:
        raise ValueError("it has no rows of numbers, or an unusual separator, which --separator can name")
    best = max(layouts, key=lambda layout: _merit(layout, lines))
    if header_line and not best.header:
        raise ValueError(f"there are no names on line {header_line}: correct --header-line")
    has_decimals = len(best.sample) > 2 and all("." in row.cells[0] for row in best.sample if row.line)
    if not best.header and lines[0].strip() == "0" and has_decimals:
        advice = "if it is the name that pandas gives an unnamed column, add --header-line 1"
        warnings.warn(f"the 0 in the first line is taken for a sample; {advice}", stacklevel=2)
    return best


def _merit(layout: Layout, lines: list[str]) -> tuple[int, ...]:
    """A header that fits counts most, and then how much of a row is read as values."""
    cells = (pair for row in layout.sample for pair in zip(row.cells, row.kinds))
    read = sum(len(cell) + 1 for cell, found in cells if found in VALUES)
    has_header = layout.header is not None and not layout.header.is_comment
    if len(layout.kinds) == 1 and not "".join(lines[layout.first : layout.first + 1]).strip():
        has_header = False  # any title fits a single column, and one that stands apart proves nothing
    if len(layout.kinds) == 1 and layout.header and not re.search(r"[^\W\d]", layout.header.cells[0]):
        has_header = False  # "9,81.4" is a row of two cells, above ones like "10,123.4" that pass for one
    # A number inside a cell of text, as in "Buoy 7", must not speak for cutting at spaces.
    is_delimited = has_header and len(layout.kinds) > 1 and layout.splitter.separator in "\t;|"
    return has_header, is_delimited, len(layout.kinds) > 1, read, layout.header is not None


def _survey(lines: list[str], splitter: Splitter) -> Layout | None:
    """The width of the table and the kinds of its columns, from lines all over the file."""
    count = min(_SAMPLED_LINES, max(20, _SAMPLED_CHARACTERS // len(lines[len(lines) // 2])))
    picked = range(len(lines) - 1, -1, -(max(1, len(lines) // count) | 1))[::-1]
    rows = [Row.of(line, splitter.split(lines[line])) for line in picked if not is_decoration(lines[line])]
    valued = [row for row in rows if any(found in VALUES for found in row.kinds)]
    numbered = [row for row in valued if re.match(r"#\d", row.cells[0]) and not splitter.is_spaced]  # as #1
    valued = [row for row in valued if comment_text(lines[row.line]) is None] or numbered
    if not valued:
        return None
    # Rows count by their values, so that a long preamble of "name,value" does not outvote a short table.
    widths: collections.Counter[int] = collections.Counter()
    for row in valued:
        widths[len(row.cells)] += sum(found in VALUES for found in row.kinds)
    width = max(widths, key=lambda width: (widths[width], width))
    sample = [row for row in valued if len(row.cells) == width]
    kinds = [usual_kind(column) for column in zip(*(row.kinds for row in sample))]
    if Kind.NUMBER not in kinds and (width == 1 or Kind.TIME not in kinds):
        return None
    return Layout(splitter, kinds, sample)


def _top_rows(lines: list[str], layout: Layout, header_line: int | None) -> list[Row]:
    """The rows from the top of the file to a little beyond the first data."""
    rows: list[Row] = []
    fitting = 0
    for line, record in enumerate(layout.splitter.records(lines[: _TOP_LINES + (header_line or 0)])):
        comment = comment_text(record)
        if comment is not None and not all(row.is_comment for row in rows) and layout.is_marked_row(record):
            comment = None
        if not is_decoration(record if comment is None else comment):
            rows.append(Row.of(line, layout.splitter.split(comment or record), comment is not None))
            fitting += line >= (header_line or 0) and layout.fits(rows[-1])
            if fitting > 8:
                break
    return rows


def _find_header(layout: Layout, rows: list[Row], header_line: int | None) -> None:
    if header_line is None:
        header = _likely_header(layout, rows)
    else:
        given = next((row for row in rows if row.line == header_line - 1), None)
        header = given and (_as_header(layout, given) or given)
    layout.header, layout.first = header, header.line + 1 if header else 0
    for row in [row for row in rows if row.line >= layout.first]:
        is_units = header is not None and names.is_units_row(row.cells) and not layout.count(row, *VALUES)
        is_units = is_units and (len(layout.kinds) > 1 or any(row.cells))  # alone, "" is a missing value
        is_blank = len(row.cells) == len(layout.kinds) and set(row.kinds) == {Kind.MISSING} and not is_units
        # Under a header a faulty row is a row, and is reported later. Without one it is a title.
        is_row = any(found in VALUES for found in row.kinds) if header else layout.count(row, Kind.TEXT) == 0
        if not row.is_comment and (is_blank or (is_row and (header or layout.fits(row)))):
            break
        layout.first = row.line + 1
        is_aligned = len(row.cells) in (len(layout.kinds), len(layout.names)) or not layout.splitter.is_spaced
        if is_units and is_aligned and not layout.units:
            layout.units = row.cells
    if header and not header.is_comment and header_line is None:
        near = {row.line - header.line: row for row in rows if row.line < layout.first and not row.is_comment}
        for other in filter(None, (near.get(1), near.get(-1))):
            is_units = other.line > header.line and names.is_units_row(other.cells)
            if len(other.cells) == len(header.cells) and any(other.cells[1:]) and not is_units:
                layout.header_rows = [row.cells for row in sorted((header, other))]
                break


def _likely_header(layout: Layout, rows: list[Row]) -> Row | None:
    if ndbc := [row for row in rows if names.is_ndbc(row.cells)]:
        return ndbc[0]
    start = next((index for index, row in enumerate(rows) if layout.fits(row)), len(rows))
    header = _best_header(layout, rows[:start])
    if len(layout.kinds) > 1:
        # Details of the export can look like data. Then the header follows them closely.
        for index in range(start + 1, len(rows) - 1):
            row = rows[index]
            is_apart = header is None or row.line > rows[index - 1].line + 1
            is_named = layout.count(row, Kind.TEXT) == len(layout.typed) and not row.is_comment
            if is_apart and is_named and all(row.cells) and (not header or row.cells != header.cells):
                return _best_header(layout, rows[index : index + 1]) or header
    if header is None and start + 1 < len(rows):
        labels = rows[start].cells[rows[start].cells[0] == "" :]
        is_counted = len(rows[start].cells) > 1 and labels == [str(number) for number in range(len(labels))]
        has_index = rows[start].cells[0] == "" and all(row.cells[0] for row in rows[start + 1 :])
        is_whole = all(cell.lstrip("-").isdigit() for cell in rows[start + 1].cells)
        if is_counted and (has_index or not is_whole):
            return rows[start]  # pandas numbers the columns that have no name
    return header


def _best_header(layout: Layout, above: list[Row]) -> Row | None:
    """The header among titles, comments, names of groups and units."""
    candidates = [header for row in above if (header := _as_header(layout, row))]
    # Some names may be numbers, such as heights, but a row without any is the better header.
    candidates = [row for row in candidates if not layout.count(row, *VALUES)] or [
        row for row in candidates if row.line == above[-1].line and not row.is_comment
    ]
    candidates = [row for row in candidates if not names.is_units_row(row.cells)] or candidates[:1]

    def merit(row: Row) -> tuple[bool, int, int]:
        named = {row.cells[column] for column in layout.typed if column < len(row.cells)} - {""}
        return not row.is_comment, len(named), row.line

    return max(candidates, key=merit, default=None)


def _as_header(layout: Layout, row: Row) -> Row | None:
    """`row` with one name per column, if it can be read so."""
    cells, width = list(row.cells), len(layout.kinds)
    if layout.splitter.is_spaced and len(cells) != width:
        cells = re.findall(r"[^\0]+(?:\0[(\[][^\0]*)?", "\0".join(cells))  # "time (s)" is one name
        cells = [cell.replace("\0", " ") for cell in cells]
        if len(cells) == width + 1 and cells[0].endswith(":"):  # "columns: t x y"
            del cells[0]
    elif len(cells) == width + 1 and cells[0] == ("" if row.is_comment else "#") and cells[-1]:
        del cells[0]  # a separator after the marker of a comment
    if width - 1 - layout.splitter.is_spaced <= len(cells) < width and width > 1:
        first = layout.sample[0]
        stamps = [dates.stamp(cell) for cell in first.cells]
        clocks = [n for n in range(1, width) if stamps[n - 1] and (found := stamps[n]) and not found.has_date]
        is_numbered = width > 2 and all(sampled.cells[0].isdecimal() for sampled in layout.sample)
        if is_numbered:  # the first column counts the lines
            is_numbered = len({int(sampled.cells[0]) - sampled.line for sampled in layout.sample}) == 1
            is_numbered = is_numbered and int(first.cells[0]) <= first.line
        if clocks and len(cells) == width - 2 and (is_numbered or clocks[0] == 1):
            cells.insert(0, "")  # an index of row numbers or of times has no name
        if clocks and layout.splitter.is_spaced:  # one name above a date and a time of day
            cells.insert(clocks[0], "")
        elif is_numbered:
            cells.insert(0, "")  # R and pandas give the column of row numbers no name
    used = max(column for column, found in enumerate(layout.kinds) if found is not Kind.MISSING) + 1
    if layout.splitter.is_spaced:
        is_as_wide = len(cells) == width
    else:
        is_as_wide = len(cells) >= used and (width > 1 or len(cells) == 1)
        is_as_wide = is_as_wide and not (row.is_comment and any(cells[width:]))
    header = Row(row.line, cells, [kind(cell) for cell in cells], row.is_comment)
    is_title = used > 1 and any(cells[:1]) and not any(cells[1:])
    is_named = layout.count(header, Kind.TEXT) > 0 and not is_title
    return header if is_as_wide and is_named else None

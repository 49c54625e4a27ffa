"""Which lines below the header are rows, and how those of an unusual width are cut."""

import functools
import itertools
import operator
import re

import numpy as np

from . import names
from .cells import Kind, comment_text, content
from .layout import VALUES, Layout, Row, is_decoration
from .table import Rows

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|somme|mean|average|avg|mittel(wert)?|moyenne"
    r"|median|count|std|stdev|min(imum)?|max(imum)?)\b[:.]?",
    re.IGNORECASE,
)
_NUMERAL = re.compile(r'\s*"?[-+]?\.?[0-9]')
_SINGLE_SPACED = re.compile(r'(?:^| )(?:"(?:[^"]|"")*"|\S*)')
_LONGEST_FOOTER = 12
_TRUNCATED = (
    "line {}, the last, breaks off as if truncated: fetch the file again, or mend or delete that line"
)
_ZEROS = bytes.maketrans(b"123456789", b"000000000")


class Body:
    """The rows of a table. Ordinary rows that differ only in their digits are cut alike, and only once.

    Attributes
    ----------
    rows, lines : the records that are rows, and where they are among all records
    models : for each row, the first line that is cut like it
    cuts : for each of those lines, where its pieces begin, and where a further one would
    skipped : the lines of notes and totals below the header, which are not data
    """

    def __init__(self, records: list[str], layout: Layout) -> None:
        self.records, self._layout, self.splitter = records, layout, layout.splitter
        self._is_ndbc = names.is_ndbc(layout.names)
        self.width = max(len(layout.kinds), len(layout.names))
        self.cuts: dict[int, tuple[int, ...]] = {}
        self.skipped: list[int] = []
        lines, footer = np.arange(layout.first, len(records)), len(records) - _LONGEST_FOOTER
        shapes = (text.encode("utf-8", "surrogatepass").translate(_ZEROS) for text in records[layout.first :])
        models = np.fromiter(map(dict[bytes, int]().setdefault, shapes, itertools.count(layout.first)), int)
        for line in lines[(models == lines) & (lines < footer)].tolist():
            pieces = self._split(line)
            if len(pieces) == len(layout.kinds) and _NUMERAL.match(pieces[layout.typed[0]]):
                self._cut(line, pieces)
        is_unusual = ~np.isin(models, list(self.cuts)) | (lines >= footer)
        models[is_unusual] = lines[is_unusual]
        for line in lines[is_unusual].tolist():
            if (pieces := self._split(line)) and (pieces := self._admit(line, pieces, line >= footer)):
                self._cut(line, pieces)
        is_row = np.isin(models, list(self.cuts))
        self.lines, self.models = lines[is_row], models[is_row]
        self.rows = np.array(records, object)[self.lines]
        if not is_row.any():
            raise ValueError("it has no rows below its header")
        self._check_end()

    def pieces(self, index: int, rows: Rows = None) -> list[str]:
        """The cells of a column with their quotes and padding, in some rows or in all."""
        chosen = slice(None) if rows is None else np.array(rows, int)
        models = self.models[chosen].tolist()
        spans = {line: self.span(line, index) or slice(0) for line in set(models)}
        return list(map(operator.getitem, self.rows[chosen].tolist(), map(spans.__getitem__, models)))

    def span(self, model: int, index: int) -> slice | None:
        """Where a piece is in the rows that are cut like `model`, unless they end before it."""
        cut = self.cuts[model]
        return slice(cut[index], cut[index + 1] - self.splitter.gap) if index + 1 < len(cut) else None

    def _cut(self, line: int, pieces: list[str]) -> None:
        self.cuts[line] = (0, *itertools.accumulate(len(piece) + self.splitter.gap for piece in pieces))

    def _split(self, line: int) -> list[str]:
        """The pieces of a line, or none if it is a comment."""
        record = self.records[line]
        if (comment := comment_text(record)) is None or self._layout.is_marked_row(record):
            return self.splitter.split(record)
        if self._is_ndbc and names.is_ndbc(comment.split()):  # years that were joined end to end
            self._admit(line, self.splitter.split(comment), False)
        return []

    def _admit(self, line: int, pieces: list[str], is_near_end: bool) -> list[str]:
        """The pieces of an unusual line as a row, or none if it is no row."""
        layout, row = self._layout, Row.of(line, pieces)
        filled, named = list(filter(None, row.cells)), list(filter(None, layout.names))
        if self.width == 1 and row.kinds == [Kind.MISSING] and pieces[0].strip():
            return pieces
        # Files that were joined end to end repeat their headers.
        is_repeated = row.cells in (layout.units, *layout.header_rows) or " ".join(filled) == " ".join(named)
        if not filled or is_repeated or is_decoration(self.records[line]):
            return []
        if len({*named} & {*filled}) > max(1, len({*named}) / 2) and {*row.kinds}.isdisjoint(VALUES):
            raise ValueError(f"line {line + 1} is a second header with other columns: split the file there")
        if self._is_note(row, filled, is_near_end):
            self.skipped.append(line)
            return []
        if self.splitter.is_spaced and len(pieces) != len(layout.kinds):
            return self._recut(row) or pieces
        if any(row.cells[self.width :]):
            raise self._wrong_width(row, f"put quotes around a cell that holds {self.splitter.separator!r}")
        return pieces

    def _is_note(self, row: Row, filled: list[str], is_near_end: bool) -> bool:
        layout = self._layout
        start = row.cells.index(filled[0])
        if row.kinds[start] is not Kind.TEXT:
            return False
        is_out_of_place = start >= len(layout.kinds) or layout.kinds[start] is not Kind.TEXT
        if _SUMMARY.fullmatch(filled[0]) or (is_out_of_place and _SUMMARY.match(filled[0])):
            is_label = sum(sampled.cells[start : start + 1] == filled[:1] for sampled in layout.sample) > 1
            return is_out_of_place or (is_near_end and not is_label)
        if self.width == 1:
            return False
        if layout.splitter.is_spaced:
            return len(row.cells) != len(layout.kinds) and (is_out_of_place or not layout.count(row, *VALUES))
        is_short = len(row.cells) < len(layout.kinds)
        is_alone = len(filled) == 1 and (start == 0 or is_short)
        return is_alone or (is_out_of_place and is_short and is_near_end)

    def _recut(self, row: Row) -> list[str] | None:
        """Between spaces an empty cell leaves no trace, so a row of another width needs an explanation.

        That is another way to cut it, or None if the row is right as it is.
        """
        layout, usual = self._layout, len(self._layout.kinds)
        # NDBC's rows may end before TIDE, which came in during 2000, or before a deeper bin of currents.
        absent = layout.names[len(row.cells) :]
        ends_early = len(absent) < 2 or absent[0].startswith("DEP")
        if self._is_ndbc and len(row.cells) <= self.width and ends_early:
            return None
        if self.is_single_spaced and len(pieces := _SINGLE_SPACED.findall(self.records[row.line])) == usual:
            return pieces
        record = self.records[row.line].rstrip()
        if self._columns and all(record[cut : cut + 1] in " " for cut in self._columns[1:]):
            pieces = [record[start:end] for start, end in itertools.pairwise(self._columns)]
            is_whole = all(len(pieces[column].split()) <= 1 for column in layout.typed)
            if is_whole and Row.of(row.line, pieces).kinds[layout.typed[0]] is not Kind.TEXT:
                return pieces
        # Only a remark at the end may have any number of words.
        has_remark = layout.kinds[-1] is Kind.TEXT or row.kinds[usual : usual + 1] == [Kind.TEXT]
        if has_remark and layout.fits(row._replace(cells=row.cells[:usual])):
            return None
        raise self._wrong_width(row, "write NaN for an empty cell, and put quotes around text with spaces")

    @functools.cached_property
    def is_single_spaced(self) -> bool:
        """Whether exactly one space parts the cells, so that a further one stands for an empty cell."""
        return not any(re.search(r"^ |  |\t| [\r\n]", self.records[row.line]) for row in self._layout.sample)

    @functools.cached_property
    def _columns(self) -> list[int]:
        """Where the columns begin and end, if they are padded to stand under each other."""
        lines = [self.records[row.line].rstrip() for row in self._layout.sample]
        used = "".join(map(max, itertools.zip_longest(*lines, fillvalue=" ")))
        ends = [run.end() for run in re.finditer("[^ ]+", used)]
        is_aligned = len(ends) == len(self._layout.kinds) and any("  " in line for line in lines)
        return [0, *ends[:-1], 1 << 30] if is_aligned else []

    def _wrong_width(self, row: Row, remedy: str) -> ValueError:
        usual = len(self._layout.kinds)
        if row.line == len(self.records) - 1 and len(row.cells) < usual:
            return ValueError(_TRUNCATED.format(row.line + 1))
        return ValueError(f"line {row.line + 1} has {len(row.cells)} cells and not {usual}: {remedy}")

    def _check_end(self) -> None:
        """A last line without a line end is often whole, but not if it is less than every row above."""
        if len(self.lines) < 2 or self.lines[-1] != len(self.records) - 1 or self.records[-1][-1] in "\r\n":
            return
        *above, last = map(self.splitter.split, self.rows[-50:])
        count = len(self.cuts[self.models[-1]]) - 1
        if (final_piece := self.pieces(count - 1, [-1])[0]).strip():  # the row may have been recut
            last = [""] * (count - 1) + [final_piece]
        decimals = [re.search(r"(?<=\d[.,])\d*$|$", content(row[-1])) for row in (*above, last)]
        *usual, final = (len(match[0]) if match else 0 for match in decimals)
        is_cut_number = len(above) >= 8 and final < min(usual) == max(usual) and _NUMERAL.match(last[-1])
        if len(last) < min(map(len, above)) or is_cut_number or last[-1].count('"') == 1:
            raise ValueError(_TRUNCATED.format(self.lines[-1] + 1))

"""A table in lines of text, into which results are spliced."""

import collections
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from . import known, names
from .cells import comment_text, contents, quotes
from .layout import find_layout
from .rows import Body
from .settings import Settings
from .table import ROWS_AT_ONCE, Change, Rows, Table, counted
from .text import Encoding, spellings, split_lines, write_text

_TRUTH = re.compile(r'(?<![^\s,;|"])(?:(true|yes)|false|no)(?= *(?:[\t\r\n,;|"]|\Z))', re.IGNORECASE)


class TextTable(Table):
    def __init__(self, path: Path, settings: Settings, text: str, encoding: Encoding) -> None:
        if settings.reads_truth:
            text = _TRUTH.sub(lambda word: "1" if word[1] else "0", text)
        lines = split_lines(text)
        try:
            header_line = known.header_line(lines) if settings.header_line is None else settings.header_line
            layout = find_layout(lines, settings.separator, header_line)
            self.body = Body(layout.splitter.records(lines), layout)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        self._splitter, self._encoding, header = layout.splitter, encoding, layout.names
        super().__init__(path, settings, header + [""] * (self.body.width - len(header)))
        for column, unit in zip(self.columns, layout.units):
            column.unit = unit
        if layout.header:  # the names may be in any code page
            record = self.body.records[layout.header.line]
            pieces = self._splitter.split(comment_text(record) or record)
            for column, piece in zip(self.columns, pieces if len(pieces) == len(header) else ()):
                column.aliases = spellings(piece)
        if layout.header_rows:
            upper, lower = layout.header_rows
            for column, (name, *aliases) in zip(self.columns, names.of_two_rows(upper, lower, header)):
                column.name, column.aliases = name, [*column.aliases, *aliases]
        if self._splitter.separator == ";":
            self.doubtful_marks = frozenset(",.")
        known.describe(self, layout, lines)
        if skipped := self.body.skipped:
            count = counted(len(skipped), "line")
            self.notes.append(f"{count} of notes or totals copied, first line {skipped[0] + 1}")

    def __len__(self) -> int:
        return len(self.body.lines)

    def cells(self, index: int, rows: Rows = None) -> list[str]:
        return contents(self.body.pieces(index, rows))

    def place(self, row: int) -> str:
        return f"line {self.body.lines[row] + 1}"

    def write(self, path: Path, changes: dict[int, Change]) -> None:
        write_text(path, self._spliced(changes), self._encoding)

    def _spliced(self, changes: dict[int, Change]) -> Iterator[str]:
        """The new text, a part at a time. Columns are done from the right, so that the others stay put."""
        body, done = self.body, 0
        splicers = [_Splicer(body, index) for index in sorted(changes, reverse=True)]
        for start in range(0, len(self), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            lines, models = body.lines[rows] - done, body.models[rows]
            part = np.array(body.records[done : done + lines[-1] + 1], object)
            for splicer in splicers:
                values, style = changes[splicer.index].values[rows], changes[splicer.index].style
                is_new = np.isfinite(values)
                changed, texts = lines[is_new], style.format(values[is_new])
                part[changed] = splicer.put(part[changed].tolist(), models[is_new].tolist(), texts)
            done += len(part)
            yield "".join(part.tolist())
        yield "".join(body.records[done:])


class _Splicer:
    """Puts text into the cells of one column, with the quotes and the alignment that the column has."""

    def __init__(self, body: Body, index: int) -> None:
        self.index, self._body, self._splitter = index, body, body.splitter
        picked = range(0, len(body.rows), len(body.rows) // 200 | 1)
        spans = {row: span for row in picked if (span := body.span(body.models[row], index))}
        pieces = body.pieces(index, list(spans))
        self._is_quoted = 2 * sum('"' in piece for piece in pieces) > len(pieces)
        if self._splitter.is_spaced:
            # Where single spaces part all cells, a second one would be an empty cell to some readers.
            is_padded = bool(pieces) and not body.is_single_spaced
            ends = [span.stop for span in spans.values()]
            starts = [end - len(piece.lstrip()) for end, piece in zip(ends, pieces)]
            self._is_right = is_padded and _is_constant(ends)
            self._is_left = is_padded and not self._is_right and _is_constant(starts)
        else:
            is_even = bool(pieces) and _is_constant(list(map(len, pieces)))
            self._is_right = is_even and any(piece.startswith("  ") for piece in pieces)
            self._is_left = is_even and not self._is_right and any(piece.endswith("  ") for piece in pieces)

    def put(self, records: list[str], models: list[int], texts: list[str]) -> list[str]:
        """`records`, which are cut like the lines `models`, with `texts` in this column."""
        is_bare = not (self._is_left or self._is_right or self._splitter.separator in "".join(texts))
        bare = {}  # what stands before and after a number that needs neither quotes nor padding
        for model in set(models) if is_bare else ():
            span = self._body.span(model, self.index) or slice(0)
            if (piece := self._body.records[model][span])[-1:].isdigit():
                bare[model] = slice(span.stop - len(piece.lstrip())), slice(span.stop, None)
        return [
            f"{record[ends[0]]}{text}{record[ends[1]]}" if ends else self._dressed(record, model, text)
            for record, model, text, ends in zip(records, models, texts, map(bare.get, models))
        ]

    def _dressed(self, record: str, model: int, text: str) -> str:
        """`record` with `text` in this column, in the quotes and padding of the cell that was there."""
        cut, gap = self._body.cuts[model], self._splitter.gap
        if not (span := self._body.span(model, self.index)):  # the row ends before this column
            end, filler = cut[-1] - gap, self._splitter.separator if gap else " NaN"
            absent = self.index + 2 - len(cut)
            if not record.startswith(filler * absent, end):  # unless a column to the right has filled it up
                record = record[:end] + filler * absent + record[end:]
            span = slice(end + len(filler) * (absent - 1) + gap, end + len(filler) * absent)
        start, piece, rest = record[: span.start], record[span], record[span.stop :]
        old, is_spaced = piece.strip(), self._splitter.is_spaced
        needs_quotes = self._splitter.separator in text or (self._is_quoted and not old)
        text = text.join(('"', '"') if needs_quotes else quotes(piece))
        before, _, after = piece.partition(old) if old else (piece, "", "")
        if self._is_right:
            before = _shrunk(before, len(text) - len(old), least=is_spaced and self.index > 0)
        elif self._is_left and not is_spaced:
            return start + (before * bool(old) + text).ljust(len(piece)) + rest
        elif self._is_left and rest.strip():
            after, rest = _shrunk(rest.removesuffix(rest.lstrip()), len(text) - len(old), 1), rest.lstrip()
        return start + before + text + after + rest


def _is_constant(numbers: list[int]) -> bool:
    return max(collections.Counter(numbers).values()) >= 0.9 * len(numbers)


def _shrunk(padding: str, growth: int, least: int) -> str:
    """The padding beside a cell that has grown by so many characters."""
    return padding if padding.strip(" ") else " " * max(least, len(padding) - growth)

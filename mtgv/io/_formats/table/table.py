"""A table's columns by name, as text and as numbers. A subclass for each kind of file supplies the cells."""

from __future__ import annotations

import collections
import dataclasses
import difflib
import functools
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from . import names, numbers
from .cells import Kind, kind, usual_kind
from .settings import Settings

LENGTH_TOLERANCE = 0.02  # of unit vectors with two decimals, or from a filter that does not normalise
ROWS_AT_ONCE = 2**13  # their cells stay in the processor's cache
_MOST_LISTED = 30

Rows = Sequence[int] | np.ndarray | None  # None: all


@dataclasses.dataclass(eq=False)
class Column:
    """One column. As a string it is what a user can call it by."""

    table: Table
    index: int
    name: str
    unit: str = ""
    aliases: Sequence[str] = ()  # further names that find it
    code: float = np.nan  # for no data, where the format fixes one

    def __str__(self) -> str:
        is_unique = self.name and sum(other.name == self.name for other in self.table.columns) == 1
        return " ".join(self.name.split()) if is_unique else str(self.index + 1)

    def cells(self, rows: Rows = None) -> list[str]:
        return self.table.cells(self.index, rows)

    def error(self, row: int, problem: str) -> ValueError:
        where = f"{self.table.path}, {self.table.place(row)}, column {self}"
        return ValueError(f"{where}: {self.cells([row])[0][:60]!r} {problem}")

    @property
    def key(self) -> str:
        return names.key(names.without_unit(self.name))

    @functools.cached_property
    def sample(self) -> list[str]:
        """Cells from all over the column. The stride is odd, so that it meets rows that alternate."""
        count = min(200, max(20, 20_000 // len(self.table.columns)))
        return self.cells(range(len(self.table) - 1, -1, -(len(self.table) // count | 1))[::-1])

    @functools.cached_property
    def kind(self) -> Kind:
        return usual_kind(list(map(kind, self.sample)))

    @functools.cached_property
    def varies(self) -> bool:
        return len(set(self.sample)) > 1 or len(set(self.cells())) > 1

    @functools.cached_property
    def has_compass_points(self) -> bool:
        words = [cell.upper() for cell in self.sample if not numbers.is_missing(cell)]
        return 2 * sum(word in numbers.COMPASS_POINTS for word in words) > len(words)

    @functools.cached_property
    def values(self) -> np.ndarray:
        """The numbers, with NaN for words that mean no data and for the codes of --missing."""
        values, codes = self.table.numbers(self), numbers.parse(self.table.settings.missing or (), ".")
        return np.where(np.isin(values, codes), np.nan, values)

    def measurements(self, is_possible: Callable[[float], bool] | None = None) -> np.ndarray:
        """As `values`, and with NaN for codes such as 999 too."""
        values = np.where(self.values == self.code, np.nan, self.values)
        if self.table.settings.missing != () and (is_possible or np.isnan(self.code)):
            self.discard(values, numbers.missing_codes(values, is_possible))
        return values

    def discard(self, values: np.ndarray, codes: Iterable[float]) -> None:
        """Turn `codes` among the `values` into NaN, and say so."""
        for code in codes:
            found = values == code
            values[found] = np.nan
            self.table.notes.append(f"{self}: {code:g} taken for no data in {counted(found.sum(), 'row')}")


@dataclasses.dataclass(frozen=True)
class Change:
    """What to write into a column."""

    values: np.ndarray  # NaN where the cell stays as it is
    style: numbers.Style

    def rounded(self) -> np.ndarray:
        """For a file that stores numbers."""
        is_exact = self.style.letter or self.style.decimals > 12
        return self.values if is_exact else np.round(self.values, self.style.decimals)


class Table:
    """A file with a table in it. Rows and columns are counted from 0, and in messages from 1."""

    doubtful_marks = frozenset(",")  # in a cell such as 1,234 they may part thousands or decimals

    def __init__(self, path: Path, settings: Settings, header: Sequence[str]) -> None:
        self.path, self.settings = path, settings
        self.columns = [Column(self, index, name) for index, name in enumerate(header)]
        self.notes: list[str] = []
        # What a known format states:
        self.wind: Column | None = None
        self.manifold: str | None = None
        self.bodies: dict[str, list[Column]] = {}  # by the keys of their names
        self.has_fixed_digits = self.is_in_order = False

    def __len__(self) -> int:
        raise NotImplementedError

    def cells(self, index: int, rows: Rows = None) -> list[str]:
        """What the cells of a column say, in some rows or in all."""
        raise NotImplementedError

    def components(self, column: Column) -> list[Column]:
        """`column`, or one column for each value in its cells if they hold several."""
        return [column]

    def place(self, row: int) -> str:
        """Where a user finds a row."""
        return f"row {row + 1}"

    def write(self, path: Path, changes: dict[int, Change]) -> None:
        """Write the file again, with `changes` in the columns of these indices."""
        raise NotImplementedError

    def numbers(self, column: Column) -> np.ndarray:
        mark = "." if column.has_compass_points else self.decimal_mark(column)
        parts = np.array_split(np.arange(len(self)), len(self) // ROWS_AT_ONCE + 1)
        values = np.concatenate([numbers.plain_values(column.cells(part), mark) for part in parts])
        rest = np.flatnonzero(~np.isfinite(values))
        cells, missing = column.cells(rest), self.settings.missing or ()
        if column.has_compass_points:
            cells = [numbers.COMPASS_POINTS.get(cell.upper(), cell) for cell in cells]
        values[rest] = numbers.parse(cells, mark, missing, lambda n, problem: column.error(rest[n], problem))
        return values

    def decimal_mark(self, column: Column) -> str:
        """From the column's own cells, or else from the other columns."""
        if mark := self.settings.decimal_mark or numbers.decimal_mark(column.sample):
            return mark
        cells = column.cells()
        if mark := numbers.decimal_mark(cells) or self._common_mark:
            return mark
        for row, cell in enumerate(cells):
            if not self.doubtful_marks.isdisjoint(cell) and numbers.is_number(cell):
                problem = "may have a decimal mark or a thousands mark: add --decimal-mark point or comma"
                raise column.error(row, problem)
        return "."

    @functools.cached_property
    def _common_mark(self) -> str | None:
        marks = {numbers.decimal_mark(each.sample) for each in self.columns if each.kind is Kind.NUMBER}
        return (marks - {None}).pop() if len(marks - {None}) == 1 else None

    def find(self, name: str) -> Column | None:
        """The column of this name, however it is typed, or of this number."""
        matches = [column for column in self.columns if column.name == name]
        if not matches and name.isdecimal():
            return self.columns[int(name) - 1] if 1 <= int(name) <= len(self.columns) else None
        matches = matches or next(filter(None, (self._keys[rank, names.key(name)] for rank in range(3))), [])
        if len(matches) > 1:
            choices = " or ".join(own if own.isdecimal() else repr(own) for own in map(str, matches))
            raise ValueError(f"{self.path} has several columns named {name!r}: give {choices}")
        return matches[0] if matches else None

    def require(self, wanted: Iterable[str]) -> list[Column]:
        """The columns of these names. A list that was cut at a comma within a name is mended."""
        columns, rest = [], list(wanted)
        while rest:
            name = rest.pop(0)
            column = self.find(name)
            if column is None and rest and (column := self.find(f"{name},{rest[0]}")):
                del rest[0]
            if column is None:
                raise ValueError(f"{self.path} has no column {name!r}: {self._advice(name)}")
            columns.append(column)
        return columns

    @functools.cached_property
    def _keys(self) -> dict[tuple[int, str], list[Column]]:
        """Columns by the keys of their whole names (rank 0), their names without units, and their aliases."""
        found = collections.defaultdict(list)
        for column in self.columns:
            aliases = {names.key(each) for own in column.aliases for each in (own, names.without_unit(own))}
            for rank, keys in enumerate([{names.key(column.name)}, {column.key}, aliases]):
                for key in keys - {""}:
                    found[rank, key].append(column)
        return found

    def _advice(self, name: str) -> str:
        known = {column.name.lower(): column.name for column in self.columns if column.name}
        if not known:
            return f"it has no header that fits its rows, so give a number from 1 to {len(self.columns)}"
        close = difflib.get_close_matches(name.lower(), known, 1)
        question = f"did you mean {known[close[0]]!r}? " if close else ""
        return f"{question}Its columns are {listing(self.columns, ', ')}"


def listing(columns: Sequence[Column], separator: str = ",") -> str:
    return separator.join([*map(str, columns[:_MOST_LISTED]), *["..."] * (len(columns) > _MOST_LISTED)])


def component_groups(columns: Sequence[Column], parts: Sequence[str]) -> list[list[Column]]:
    """The sets of columns whose names differ only in ending, or beginning, with `parts`; in that order.

    Where names repeat, each run of neighbours with all the parts is a set, such as X Y Z W and W X Y Z.
    """
    stems: dict[tuple[str, bool], list[tuple[str, Column]]] = {}
    for column in columns:
        word = re.sub("(real|scalar)$", "w", re.sub("(angle)?(deg|degrees|rad|radians)?$", "", column.key))
        word = word.replace("heading", "yaw") if "yaw" in parts else word
        for part in parts:
            if word.endswith(part):
                stems.setdefault((word.removesuffix(part), True), []).append((part, column))
            if word.startswith(part) and word != part:
                stems.setdefault((word.removeprefix(part), False), []).append((part, column))
    runs = [
        run
        for found in stems.values()
        for start in range(len(found))
        if len(run := dict(found[start : start + len(parts)])) == len(parts)
        and (len(found) == len(parts) or "".join(run).strip("w") in ("xyz", "".join(parts)))
    ]
    return [[run[part] for part in parts] for run in runs]


def length_error(columns: Sequence[Column], length: float | None = 1) -> float:
    """How far the rows of these columns typically are from a `length`, or from their usual one."""
    lengths = np.linalg.norm([numbers.parse(column.sample) for column in columns], axis=0)
    lengths = lengths[lengths > 0]  # zeros and words are no data
    return float(np.median(abs(lengths / (length or np.median(lengths)) - 1))) if lengths.size else np.inf


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count} {noun}{'s' * bool(count != 1)}"

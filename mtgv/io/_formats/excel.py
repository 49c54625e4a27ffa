"""Excel workbooks.

openpyxl reads a sheet, which is then taken as lines of text, so titles, units and totals are found as in any
table. It does not write: it would drop charts, pictures and the values of formulas. The new numbers are
spliced into the sheet's XML instead, and the rest of the archive is copied.
"""

import contextlib
import dataclasses
import datetime
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import require
from .document import reading
from .table.delimited import TextTable
from .table.settings import Settings
from .table.table import Change, Table
from .table.text import MAX_BYTES, Encoding, too_large

MAX_UNPACKED_BYTES = 2**30

# In XML a < always opens a tag, so these find elements. Some writers give them a prefix, as in <x:c>.
_ROW, _CELL = (
    re.compile(rb"<(\w+:|)%b(\s[^>]*?|)(?:/>|>(.*?)</\1%b>)" % (tag, tag), re.DOTALL)
    for tag in (b"row", b"c")
)
_ADDRESS = re.compile(rb"""\sr=["']([A-Z]*)(\d+)["']""")
_FORMULA = re.compile(rb"<(\w+:)?f[\s/>]")


def is_workbook(path: Path, signature: bytes) -> bool:
    if signature == b"PK\x03\x04" and path.suffix.lower() in (".xlsx", ".xlsm"):
        return True  # even if it is damaged, as reading it will say
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def open_table(path: Path, settings: Settings, wanted: Sequence[str]) -> Table:
    """The sheet that the user named, or else the only one with a table that has the columns `wanted`."""
    reader_class = require("openpyxl.reader.excel", "excel").ExcelReader
    with reading(path, "an Excel workbook"), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise too_large(path, f"{MAX_UNPACKED_BYTES >> 30} GiB when unpacked")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of parts that it could not write back
        with reading(path, "an Excel workbook"):
            reader = reader_class(file, read_only=True, data_only=True, keep_links=False)
            reader.read()
            members = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        sheets, name = reader.wb.worksheets, str(settings.sheet).lower()
        named = [sheet for sheet in sheets if settings.sheet is None or sheet.title.lower() == name]
        named = named or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == name]
        if not named:
            titles = ", ".join(repr(sheet.title) for sheet in sheets)
            raise ValueError(f"{path} has no sheet {settings.sheet!r}: its sheets are {titles}")
        tables, faults = [], []
        for sheet in named:
            length = sheet.max_row or 0
            try:
                table = Worksheet(path, settings, sheet, members[sheet.title])
                table.require(wanted)
                tables.append(table)
            except ValueError as fault:
                faults.append((length, f"sheet {sheet.title!r} of {fault}"))
    if not tables:
        raise ValueError(max(faults)[1])
    if len(tables) > 1:
        titles = " or ".join(repr(table.title) for table in tables)
        raise ValueError(f"{path} has tables on several sheets: choose {titles} with --sheet")
    tables[0].notes += [f"read sheet {tables[0].title!r}; the others are copied"] * (len(sheets) > 1)
    return tables[0]


class Worksheet(TextTable):
    def __init__(self, path: Path, settings: Settings, sheet: Any, member: str) -> None:
        self.title, self._member = sheet.title, member
        sheet.reset_dimensions()  # some writers state them wrongly
        lines, width = [], 0
        with reading(path, "an Excel workbook"):
            for row in sheet.iter_rows(values_only=True):
                lines.append("\t".join(map(_spelled, row)).rstrip("\t"))
                width = max(width, lines[-1].count("\t"))
                if width * len(lines) > MAX_BYTES:
                    break
        if width * len(lines) > MAX_BYTES:
            raise too_large(path, f"{MAX_BYTES} cells")
        text = "".join(line + "\t" * (width - line.count("\t")) + "\n" for line in lines or [""])
        super().__init__(path, dataclasses.replace(settings, separator="\t"), text, Encoding("utf-8"))

    def place(self, row: int) -> str:
        return f"row {self.body.lines[row] + 1}"

    def write(self, path: Path, changes: dict[int, Change]) -> None:
        with zipfile.ZipFile(self.path) as source, zipfile.ZipFile(path, "w") as target:
            parts = {member: source.read(member) for member in source.infolist()}
            has_formulas = any(_FORMULA.search(parts[each]) for each in parts if "sheets/" in each.filename)
            for member, content in parts.items():
                if member.filename == self._member:
                    content = self._with_numbers(content, changes)
                elif member.filename.endswith("workbook.xml") and has_formulas:
                    content = _recalculating(content)
                target.writestr(member, content)

    def _with_numbers(self, xml: bytes, changes: dict[int, Change]) -> bytes:
        rows, number = {line + 1: row for row, line in enumerate(self.body.lines.tolist())}, 0
        values = {index + 1: change.rounded() for index, change in changes.items()}

        def renewed(element: re.Match[bytes]) -> bytes:
            nonlocal number
            prefix, attributes, content = element.groups(b"")
            number = int(address[2]) if (address := _ADDRESS.search(attributes)) else number + 1
            if number not in rows:
                return element[0]
            new = {k: own[rows[number]] for k, own in values.items() if np.isfinite(own[rows[number]])}
            cells = _cells(content)
            for column, value in new.items():
                if _FORMULA.search(old := cells.get(column, b"")):
                    problem = "comes from a formula, which would be lost: paste the column's values instead"
                    raise self.columns[column - 1].error(rows[number], problem)
                cells[column] = _number_cell(prefix, old, column, number, float(value))
            content = b"".join(cells[column] for column in sorted(cells)) + _CELL.sub(b"", content)
            attributes = re.sub(rb"""\sspans=["'][^"']*.""", b"", attributes)  # a new cell may outdate it
            return b"<%brow%b>%b</%brow>" % (prefix, attributes, content, prefix) if new else element[0]

        return _ROW.sub(renewed, xml)


def _spelled(value: Any) -> str:
    if isinstance(value, float):  # 1.234 alone could be taken for thousands
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def _cells(row: bytes) -> dict[int, bytes]:
    """The cells of a row by their column, counted from 1. One without an address follows the last."""
    cells, column = {}, 0
    for cell in _CELL.finditer(row):
        letters = address[1] if (address := _ADDRESS.search(cell[2])) else b""
        column = sum((letter - 64) * 26**n for n, letter in enumerate(letters[::-1])) or column + 1
        cells[column] = cell[0]
    return cells


def _number_cell(prefix: bytes, old: bytes, column: int, row: int, value: float) -> bytes:
    """A cell with the style of the `old` one, which may have held text or may not have been there."""
    style = re.search(rb"""\ss=["']\d+["']""", old.partition(b">")[0])
    address = f"{require('openpyxl.utils', 'excel').get_column_letter(column)}{row}".encode()
    opening = b'<%bc r="%b"%b>' % (prefix, address, style[0] if style else b"")
    return opening + b"<%bv>%r</%bv></%bc>" % (prefix, value, prefix, prefix)


def _recalculating(workbook: bytes) -> bytes:
    """`workbook` with the request to compute its formulas anew on opening, as their inputs have changed."""
    workbook = re.sub(rb"""\sfullCalcOnLoad=["']\w*["']""", b"", workbook)
    workbook, count = re.subn(rb"<(\w+:)?calcPr\b", rb'\g<0> fullCalcOnLoad="1"', workbook)
    last_before = rb"(?s).*</(\w+:|)(?:sheets|functionGroups|externalReferences|definedNames)>"
    added = rb'\g<0><\1calcPr fullCalcOnLoad="1"/>'
    return workbook if count else re.sub(last_before, added, workbook, count=1)

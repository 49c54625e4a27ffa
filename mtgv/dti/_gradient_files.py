"""The numbers in a bval or bvec file, however it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

import numpy as np

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan)", re.IGNORECASE)
_LABEL = re.compile(r"(?:b_?vecs?|[bg])?_?([xyz]):?|b(?:_?val(?:ue)?s?)?:?", re.IGNORECASE)


def read_numbers(path: Path, *, may_be_thousands: bool) -> np.ndarray:
    """The table of numbers in a text file. Comments, lines of text above it and row labels are skipped.

    Rows or columns that are labelled x, y and z come in that order. With `may_be_thousands`, a number like
    1,500 is ambiguous and refused.
    """
    rows: list[list[float]] = []
    row_labels: list[str] = []
    header: list[str] = []
    for number, line in enumerate(_read_text(path).splitlines(), 1):
        cells = _cells(re.split("[#%]", line)[0], may_be_thousands)
        if cells and not rows and all(map(_LABEL.fullmatch, cells)):
            header = cells
        elif len(cells) > 1 and _LABEL.fullmatch(cells[0]) and _NUMBER.fullmatch(cells[1]):
            row_labels.append(cells.pop(0))
        words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
        is_title = not rows and words and not re.match(r"[+-]?\.?\d", cells[0])
        if not cells or is_title:
            continue
        if words:
            raise ValueError(
                f"{path}, line {number}: {words[0][:20]!r} is not a number; write it like 1500 or 0.5, "
                "or start the line with # if it is a comment"
            )
        if rows and len(cells) != len(rows[0]):
            raise ValueError(
                f"{path}, line {number}: {len(cells)} numbers, but the first row has {len(rows[0])}; "
                "a number may be missing, or the file cut short"
            )
        rows.append([float(cell) for cell in cells])
    if not rows:
        raise ValueError(f"{path} holds no numbers; expected a text file in FSL's bval or bvec format")
    table = np.array(rows)
    return table[_axis_order(row_labels, len(table))][:, _axis_order(header, table.shape[1])]


def _axis_order(labels: list[str], count: int) -> list[int]:
    axes = [(match[1] or "").lower() for label in labels if (match := _LABEL.fullmatch(label))]
    is_named = count == 3 and sorted(axes) == ["x", "y", "z"]
    return [axes.index(axis) for axis in "xyz"] if is_named else list(range(count))


def _read_text(path: Path) -> str:
    """In any usual encoding, with plain minus signs and without quotes, brackets or invisible marks."""
    max_bytes = 16 * 2**20
    with path.open("rb") as file:
        raw = file.read(max_bytes + 1)
    if len(raw) > max_bytes:
        raise ValueError(f"{path} is far too large for a bval or bvec file; check the file name")
    encoding = "utf-8"
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")  # digits are the same in all code pages
    typography = str.maketrans("\u2212\u2013", "--", "\ufeff\u200b\x1a\"'\u201c\u201d[]`")
    return unicodedata.normalize("NFKC", text).translate(typography)


def _cells(line: str, may_be_thousands: bool) -> list[str]:
    """Split a line. A comma is a decimal mark if something else separates the numbers."""

    def is_ambiguous(cell: str) -> bool:
        return may_be_thousands and bool(re.fullmatch(r"[1-9]\d?,\d{3}", cell))

    cells = re.findall(r"[^\s;|]+", line)
    if len(cells) == 1 and is_ambiguous(cells[0]):
        return cells
    if len(cells) > 1 and all(re.fullmatch(r"[^,]+|[^,.]+,\d[^,.]*", cell) for cell in cells):
        return [c if is_ambiguous(c) else c.replace(",", ".") for c in cells]
    return re.findall(r"[^\s;|,]+", line)

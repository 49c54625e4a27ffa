"""A file's bytes as text, in such a way that the same text gives the same bytes again."""

import codecs
import dataclasses
import gzip
import re
import unicodedata
import zlib
from collections.abc import Iterable
from pathlib import Path

from ..document import reading

MAX_BYTES = 2**28
MAX_LINES = 5_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # zip, and the container of old or encrypted workbooks
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac-roman", "gbk", "cp932", "cp949", "big5")
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_UNDECODED = re.compile("[\udc80-\udcff]")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u200b\u200e\u200f\ufeff]")


@dataclasses.dataclass(frozen=True)
class Encoding:
    """How a file stores its text.

    A code page is never guessed. Separators and numbers are ASCII in all of them, so such a file is read as
    UTF-8, and the bytes that are not pass through untouched.
    """

    codec: str
    mark: bytes = b""

    @property
    def _errors(self) -> str:
        return "surrogatepass" if self.codec.startswith(("utf-16", "utf-32")) else "surrogateescape"

    def decode(self, content: bytes) -> str:
        return content[len(self.mark) :].decode(self.codec, self._errors)

    def encode(self, text: str) -> bytes:
        return text.encode(self.codec, self._errors)


def read_text(path: Path, codec: str | None = None) -> tuple[str, Encoding]:
    content = _read_bytes(path)
    if content.startswith(_ARCHIVES):
        raise ValueError(f"{path} is an archive or no plain .xlsx workbook: save the table as CSV or .xlsx")
    encoding = _find_encoding(content, codec)
    with reading(path, f"{encoding.codec} text"):
        text = encoding.decode(content)
    if codec and encoding.mark + encoding.encode(text) != content:
        raise ValueError(f"{path} cannot be written back unchanged as {codec}: leave --encoding out")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise too_large(path, f"{MAX_LINES} lines")
    start = text[:4096]
    if len(re.findall("[\x01-\x08\x0e-\x19\x1c-\x1f]", start)) > len(start) / 50:
        raise ValueError(f"{path} holds binary data and not a text table: check its name")
    if not plain(start) and not plain(text):
        raise ValueError(f"{path} is empty")
    if re.match(r"\s*<(!doctype|html|\?xml|head|body)", start, re.IGNORECASE):
        raise ValueError(f"{path} is a web page or XML and not a table: if it is a download, fetch it again")
    if re.match(r'\s*(\[\s*[\[{]|\{\s*")', start):
        raise ValueError(f"{path} is JSON and not a table: save the data as CSV")
    return text, encoding


def write_text(path: Path, parts: Iterable[str], encoding: Encoding) -> None:
    with path.open("wb") as stored:
        is_compressed = path.suffix.lower() == ".gz"
        with gzip.GzipFile("", "wb", 6, stored, mtime=0) if is_compressed else stored as file:
            file.write(encoding.mark)
            file.writelines(map(encoding.encode, parts))


def split_lines(text: str) -> list[str]:
    """Lines with their ends. Unlike `str.splitlines`, it takes no form feed or the like for one."""
    has_others = any(end in text for end in "\v\f\x1c\x1d\x1e\x85\u2028\u2029")
    return _LINE.findall(text) if has_others else text.splitlines(keepends=True)


def plain(text: str) -> str:
    """`text` as a person sees it: without padding or invisible marks, and with ordinary digits and signs."""
    if text.isascii() and text.isprintable():
        return text.strip()
    text = _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    text = _INVISIBLE.sub("", text).replace("\N{MASCULINE ORDINAL INDICATOR}", "°")
    return unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()


def spellings(text: str) -> list[str]:
    """What `text` may be meant to say, if it is in some code page."""
    if not _UNDECODED.search(text):
        return [text]
    content = text.encode("utf-8", "surrogateescape")
    return [text, *(content.decode(codec, "replace") for codec in _CODE_PAGES)]


def _read_bytes(path: Path) -> bytes:
    with path.open("rb") as stored, reading(path, "a gzip file", (gzip.BadGzipFile, EOFError, zlib.error)):
        file = gzip.GzipFile(fileobj=stored) if stored.peek(2).startswith(b"\x1f\x8b") else stored
        if path.stat().st_size > MAX_BYTES or len(content := file.read(MAX_BYTES + 1)) > MAX_BYTES:
            raise too_large(path, f"{MAX_BYTES >> 20} MiB of text")
    return content


def too_large(path: Path, limit: str) -> ValueError:
    return ValueError(f"{path} holds over {limit}, the limit for a table: split it, or use netCDF or zarr")


def _find_encoding(content: bytes, codec: str | None) -> Encoding:
    for mark, marked in _MARKS:
        if content.startswith(mark):
            return Encoding(marked, mark)
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 8 * min(even, odd):
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    try:
        "".encode(codec or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {codec} is unknown: use a name such as cp1252 or shift_jis") from None
    return Encoding(codecs.lookup(codec or "utf-8").name.removesuffix("-sig"))

"""IN's header files, changed no more than is needed to describe OUT.

They are edited as text, so that what mtgv does not know of survives byte for byte.
"""

import contextlib
import dataclasses
import glob
import os
import re
import xml.etree.ElementTree as ElementTree
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import escape, unescape

from ..gdal import type_name
from .layout import Layout

STALE_TAGS = ("STATISTICS_", "mtgv_")  # of a band that is denoised

# By the type of a result, which is always floating point if it is not IN's.
_ENVI_TYPES = {"float32": 4, "float64": 5, "complex64": 6, "complex128": 9}
_ISCE_TYPES = {"float32": "FLOAT", "float64": "DOUBLE", "complex64": "CFLOAT", "complex128": "CDOUBLE"}
_GAMMA_TYPES = {"float32": "FLOAT", "float64": "DOUBLE", "complex64": "FCOMPLEX"}
_ENVI_PACKING = ("data gain values", "data offset values")
_ENVI_OF_BANDS = ("band names", "data ignore value", "default bands", "wavelength", "fwhm", "bbl")


@dataclasses.dataclass(frozen=True)
class Change:
    """From IN to OUT, by the paths that they have for the user."""

    source: Path
    target: Path
    old: Layout
    new: Layout
    title: str | None = None  # OUT holds this quantity, and none of IN's bands
    names: tuple[str | None, ...] = ()  # of IN's bands

    @property
    def is_retyped(self) -> bool:
        return self.title is not None or self.new != self.old


def side_name(side_file: Path, change: Change) -> str:
    """What OUT's counterpart of `side_file` is called."""
    source, target = change.source, change.target
    suffix = side_file.suffix.lower()
    if suffix == ".hdr":
        is_added = side_file.name == f"{source.name}.hdr" or needs_own_header(target, bool(change.title))
        return f"{target.name if is_added else target.stem}.hdr"
    if side_file.name == f"{source.name}.aux.xml":
        return f"{target.name}.aux.xml"
    return target.name + (suffix if suffix in (".xml", ".vrt", ".rsc", ".msk") else ".par")


def needs_own_header(target: Path, is_byproduct: bool) -> bool:
    """Whether to write a.int.hdr and not a.hdr, which may serve another file too, such as the OUT to come.

    SNAP finds the header of an .img only in the second way.
    """
    if Path(f"{target}.hdr").exists() or (is_byproduct and target.suffix != ".img"):
        return True
    namesakes = [*target.parent.glob(f"{glob.escape(target.stem)}.*"), target.with_suffix("")]
    others = {path.name for path in namesakes if path.is_file() and not path.name.startswith(target.name)}
    return bool(others - {f"{target.stem}.hdr"} if target.exists() else others)


def adapted(side_file: Path, change: Change) -> bytes:
    edits = {".hdr": _envi, ".xml": _isce, ".vrt": _vrt, ".rsc": _roi_pac, ".msk": lambda text, _: text}
    edit = edits.get(side_file.suffix.lower(), _gamma)
    return encoded(edit(decoded(side_file.read_bytes()), change))


def decoded(content: bytes) -> str:
    """Text that `encoded` turns into the same bytes, whatever their encoding."""
    return content.decode("utf-8", "surrogateescape")


def encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def auxiliary(old: Path | None, envi_header: Path | None, change: Change, records: Mapping) -> bytes:
    """GDAL's .aux.xml, from the `old` one, with `records` as tags of their bands."""
    root = ElementTree.Element("PAMDataset")
    if old is not None:
        with contextlib.suppress(ElementTree.ParseError):  # GDAL ignores it too
            root = ElementTree.parse(old).getroot()
    bands = root.findall("PAMRasterBand") if change.title else []
    for stale in [*root.findall("Metadata[@domain='ENVI']"), *bands]:
        root.remove(stale)
    if envi_header:  # MintPy reads an ENVI file's type from here, where GDAL repeats the header
        entries = re.findall(r"^([\w ]+?) *= *(\w+)\s*$", decoded(envi_header.read_bytes()), re.M | re.A)
        tags = {key.lower().replace(" ", "_"): value for key, value in entries}
        _add_tags(ElementTree.SubElement(root, "Metadata", domain="ENVI"), tags)
    for number, record in records.items():
        band = root.find(f"PAMRasterBand[@band='{number}']")
        if band is None:
            band = ElementTree.SubElement(root, "PAMRasterBand", band=str(number))
            ElementTree.SubElement(band, "Description").text = change.names[number - 1]  # or GDAL drops it
        for child in list(band):
            if child.tag == "Histograms" or (change.is_retyped and child.tag in ("Scale", "Offset")):
                band.remove(child)
            child[:] = [item for item in child if not item.get("key", "").startswith(STALE_TAGS)]
        own = next((each for each in band.findall("Metadata") if not each.get("domain")), None)
        _add_tags(ElementTree.SubElement(band, "Metadata") if own is None else own, record)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8") + b"\n"


def _add_tags(metadata: ElementTree.Element, tags: Mapping[str, object]) -> None:
    for key, value in tags.items():
        ElementTree.SubElement(metadata, "MDI", key=key).text = str(value)


def _envi_entry(key: str) -> re.Pattern[str]:
    key = key.replace(" ", "[ _]")
    return re.compile(rf"(?<![^\r\n])([ \t]*{key}[ \t]*=[ \t]*)(\{{[^}}]*\}}|[^\r\n]*)(\r?\n?)", re.I)


def envi_value(text: str, key: str) -> str:
    found = _envi_entry(key).search(text)
    return found[2].strip() if found else ""


def envi_number(text: str, key: str) -> int:
    """As GDAL reads it: the leading digits, or 0."""
    return int(found[0]) if (found := re.match(r"\d+", envi_value(text, key))) else 0


def with_envi_value(text: str, key: str, value: object) -> str:
    """None removes the entry."""
    text, count = _envi_entry(key).subn(lambda old: "" if value is None else f"{old[1]}{value}{old[3]}", text)
    return text if count or value is None else f"{text.rstrip()}\n{key} = {value}\n"


def _envi(text: str, change: Change) -> str:
    if os.path.basename(envi_value(text, "description").strip("{} \r\n")) == change.source.name:  # as by GDAL
        text = with_envi_value(text, "description", "{" + re.sub(r"[{}\r\n]", "_", change.target.name) + "}")
    if not change.is_retyped:
        return text
    new = change.new
    entries: dict[str, object] = {"data type": _ENVI_TYPES[new.dtype.name], "header offset": new.offset}
    entries.update(dict.fromkeys(_ENVI_PACKING))
    if change.title:
        entries.update(dict.fromkeys(_ENVI_OF_BANDS), bands=new.count, interleave=new.interleave)
        entries.update(dict.fromkeys(("description", "band names"), f"{{{change.title}}}"))
    for key, value in entries.items():
        text = with_envi_value(text, key, value)
    return text


def _isce_property(name: str) -> re.Pattern[str]:
    return re.compile(rf"""(<property\s+name=["']{name}["']\s*>\s*(?:<value>\s*)?)([^<]*?)(\s*<)""", re.I)


def isce_value(text: str, name: str) -> str:
    found = _isce_property(name).search(text)
    return unescape(found[2]) if found else ""


def _isce(text: str, change: Change) -> str:
    """ISCE opens the file that the XML names, wherever the XML lies."""
    entries: dict[str, object] = {
        name: _in_place_of(isce_value(text, name), change) + suffix
        for name, suffix in (("file_name", ""), ("extra_file_name", ".vrt"), ("metadata_location", ".xml"))
    }
    if change.is_retyped:
        entries["data_type"] = _ISCE_TYPES[change.new.dtype.name]
    if change.title:
        entries.update(number_bands=change.new.count, scheme=change.new.interleave.upper())
        entries.update(description=change.title, image_type="unw" if change.new.count == 2 else "cor")
    for name, value in entries.items():
        literal = escape(str(value)).replace("\\", "\\\\")
        text = _isce_property(name).sub(rf"\g<1>{literal}\g<3>", text)
    return text


def _in_place_of(old: str, change: Change) -> str:
    """OUT's path, spelled as IN's was: bare, from the folder in which ISCE runs, or in full."""
    folder, target = os.path.dirname(old), change.target.absolute()
    is_beside = target.parent.resolve() == change.source.parent.resolve()
    if not folder or (is_beside and not os.path.isabs(folder)):
        return os.path.join(folder, target.name)
    return os.path.abspath(target)


def _vrt(text: str, change: Change) -> str:
    def renamed(old: re.Match[str]) -> str:
        if os.path.basename(unescape(old[2]).strip()) != change.source.name:
            return old[0]
        attributes = old[1] if re.search("relativeToVRT=.1", old[1], re.I) else ' relativeToVRT="1"'
        return f"<SourceFilename{attributes}>{escape(change.target.name)}<"

    text = re.sub(r"<SourceFilename([^>]*)>([^<]*)<", renamed, text)
    text = re.sub(r'(?s)\s*<MDI key="STATISTICS_[^<]*</MDI>|\s*<Histograms>.*?</Histograms>', "", text)
    if not change.is_retyped:
        return text
    root, new = ElementTree.fromstring(encoded(text)), change.new
    old_bands, (step, line, sample) = root.findall("VRTRasterBand"), new.strides
    root[:] = [child for child in root if child not in old_bands]
    for index in range(new.count):
        band = ElementTree.SubElement(root, "VRTRasterBand", dataType=type_name(new.dtype))
        band.attrib.update(band=str(index + 1), subClass="VRTRawRasterBand")
        if not change.title and index < len(old_bands):
            band.extend(x for x in old_bands[index] if x.tag in ("Description", "NoDataValue", "UnitType"))
        ElementTree.SubElement(band, "SourceFilename", relativeToVRT="1").text = change.target.name
        offsets = {"ImageOffset": new.offset + index * step, "PixelOffset": sample, "LineOffset": line}
        for tag, value in {"ByteOrder": "MSB" if new.order == ">" else "LSB", **offsets}.items():
            ElementTree.SubElement(band, tag).text = str(value)
    ElementTree.indent(root, "    ")
    return ElementTree.tostring(root, encoding="unicode") + "\n"


def _roi_pac(text: str, change: Change) -> str:
    """ROI_PAC goes by the suffix; these keys are MintPy's."""
    keys = r"^(DATA_TYPE|FILE_TYPE|FILE_PATH|BANDS|INTERLEAVE|UNIT|NO_DATA_VALUE)\b.*\n?"
    return re.sub(keys, "", text, flags=re.M) if change.is_retyped else text


def _gamma(text: str, change: Change) -> str:
    if not change.is_retyped:
        return text
    text = re.sub(r"(data_format:\s*)\S+", r"\g<1>REAL*4", text) if change.new.dtype == "f4" else text
    return re.sub(r"(image_format:\s*)\S+", rf"\g<1>{_GAMMA_TYPES.get(change.new.dtype.name, '')}", text)

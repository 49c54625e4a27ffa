"""SNAP's BEAM-DIMAP products: NAME.dim, and in the folder NAME.data an ENVI file for each band."""

import dataclasses
import re
import shutil
import xml.etree.ElementTree as ElementTree
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from ..document import Output, reading
from ..gdal import blank_raster, open_raster
from .files import RawFile
from .headers import with_header
from .layout import Layout


def is_snap_product(path: Path) -> bool:
    """SPOT's DIMAP, which GDAL reads, has the same suffix and other files."""
    return path.suffix.lower() == ".dim" and bool(re.search(rb'PATH href="[^"]*\.hdr"', path.read_bytes()))


class SnapProduct:
    """The stored bands of a product as one raster. Virtual bands, such as the phase, follow from them."""

    def __init__(self, path: Path) -> None:
        self.path, self._folder = path, path.with_suffix(".data")
        with reading(path, "a SNAP product"):
            root = ElementTree.parse(path).getroot()
        infos = {info.findtext("BAND_INDEX"): info for info in root.iter("Spectral_Band_Info")}
        self._bands: list[RawFile] = []
        self._indices, described = [], []
        for entry in root.iter("Data_File"):
            name = Path(next(entry.iter("DATA_FILE_PATH")).get("href", "").replace("\\", "/")).stem
            image = self._folder / f"{name}.img"
            with reading(image, "a band of a SNAP product", only=(OSError,)), open_raster(image) as source:
                band, georeferencing = with_header(source, image), (source.crs, source.transform)
            info = infos.get(entry.findtext("BAND_INDEX"), ElementTree.Element("none"))
            is_linear = info.findtext("LOG10_SCALED") != "true"
            if band and is_linear and band.layout.shape == (self._bands or [band])[0].layout.shape:
                self._bands.append(band)
                self._indices.append(entry.findtext("BAND_INDEX"))
                described.append((band.layout.value_dtype, _elements(info, name), georeferencing))
        if not self._bands:
            raise ValueError(f"{path} has no stored band to denoise: convert its virtual bands in SNAP")
        self.dataset = blank_raster(self.layout.shape, [band[:2] for band in described], *described[0][2])
        self.files = [path, self._folder]

    @property
    def layout(self) -> Layout:
        return self._bands[0].layout

    def reader(self, band: int) -> Callable[[tuple[slice, ...]], np.ndarray]:
        return self._bands[band - 1].reader(1)

    def suits(self, target: Path) -> bool:
        return target.suffix.lower() == ".dim"

    def write(self, layers: Mapping[int, Any], records: Mapping[int, dict], output: Output) -> None:
        folder = output.path.with_suffix(".data")
        replaced = {file for band in layers for file in self._bands[band - 1].files}
        for file in sorted([self._folder, *self._folder.rglob("*")]):
            copy = folder / file.relative_to(self._folder)
            if file.is_dir():
                copy.mkdir()
            elif file not in replaced:
                shutil.copyfile(file, copy)
        text = self.path.read_bytes().decode("latin-1")
        for number, layer in layers.items():
            band = self._bands[number - 1]
            path = folder / band.path.name
            band.write([layer], {1: records[number]}, dataclasses.replace(output, path=path, final=path))
            if layer.dtype != band.layout.dtype:
                text = _retyped(text, self._indices[number - 1], layer.dtype)
        output.path.write_bytes(_renamed(text, output.path.stem).encode("latin-1"))


def _elements(info: ElementTree.Element, name: str) -> dict[str, Any]:
    unit, has_nodata = info.findtext("PHYSICAL_UNIT"), info.findtext("NO_DATA_VALUE_USED") == "true"
    return {
        "Description": info.findtext("BAND_NAME", name),
        "UnitType": "rad" if unit == "phase" else unit,
        "NoDataValue": info.findtext("NO_DATA_VALUE") if has_nodata else None,
        "Scale": info.findtext("SCALING_FACTOR"),
        "Offset": info.findtext("SCALING_OFFSET"),
    }


def _retyped(text: str, index: str | None, dtype: np.dtype) -> str:
    def edited(old: re.Match[str]) -> str:
        info = old[0]
        if f"<BAND_INDEX>{index}<" in info:
            for tag, value in {"DATA_TYPE": dtype.name, "SCALING_FACTOR": 1.0, "SCALING_OFFSET": 0.0}.items():
                info = re.sub(f"<{tag}>[^<]*", f"<{tag}>{value}", info)
        return info

    return re.sub("<Spectral_Band_Info>.*?</Spectral_Band_Info>", edited, text, flags=re.S)


def _renamed(text: str, stem: str) -> str:
    name = escape(stem, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
    text = re.sub(r'(?<=href=")[^"]*?(?=\.data[/\\])|(?<=<DATASET_NAME>)[^<]*', lambda _: name, text)
    return re.sub(r'(?<=<Dimap_Document name=")[^"]*', lambda _: f"{name}.dim", text)

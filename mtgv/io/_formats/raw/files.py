"""A raw file with its side files, and the writing of another one like it."""

import dataclasses
import functools
import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..blocks import moves_of, write_blocks
from ..disk import allocate
from ..document import Output
from ..gdal import Dataset, open_raster, rasterio
from .layout import Layout
from .side_files import Change, adapted, auxiliary, side_name

_RAW_SUFFIX = re.compile(r"\.(int|img|bin|dat|raw|bsq|envi|flt|cpx|diff|phs|cor|coh|cc)")


def is_raw_name(path: Path, unknown: bool = True) -> bool:
    """Whether the suffix is usual for raw files or, with `unknown`, that of no format."""
    suffix = path.suffix.lower()
    others = {"tif", "tiff", "gtiff", "dim", *rasterio().drivers.raster_driver_extensions()}
    return bool(_RAW_SUFFIX.fullmatch(suffix)) or (unknown and suffix[1:] not in others)


@dataclasses.dataclass(frozen=True)
class RawFile:
    path: Path
    layout: Layout
    side_files: tuple[Path, ...]  # the first states the layout
    dataset: Dataset  # what GDAL takes the metadata from
    is_named_by_vrt: bool = False

    @property
    def files(self) -> list[Path]:
        return [self.path, *self.side_files]

    @property
    def is_roi_pac(self) -> bool:
        return self.dataset == self.path and self.side_files[0].suffix == ".rsc"

    def reader(self, band: int) -> Callable[[tuple[slice, ...]], np.ndarray]:
        return functools.partial(self.layout.read, self.path, band)

    @property
    def is_isce(self) -> bool:
        return any(file.name == f"{self.path.name}.xml" for file in self.side_files)

    def suits(self, target: Path) -> bool:
        """Whether `target` is to be a file like this one."""
        is_alike = target.suffix.lower() == self.path.suffix.lower()
        if self.is_roi_pac:
            return is_alike
        # One who names a VRT has GDAL for a reader, and so needs a header that GDAL finds.
        has_header = any(file.suffix in (".hdr", ".xml") for file in self.side_files)
        lacks_header = self.is_named_by_vrt and not has_header
        return (is_alike or is_raw_name(target)) and not lacks_header

    def write(
        self, layers: list, records: Mapping[int, dict], output: Output, with_mask: bool = True
    ) -> None:
        """A file like this one with `layers` as its bands."""
        dtype, old = layers[0].dtype, self.layout
        new = old if dtype == old.dtype else dataclasses.replace(old, dtype=dtype, offset=0)
        with open_raster(self.dataset) as source:
            change = Change(self.path, output.final, old, new, names=source.descriptions)
        self._write(layers, change, records, output, with_mask)

    def write_other(self, layers: list[Any], title: str, output: Output) -> None:
        """A file on this grid whose float32 bands `layers` hold another quantity."""
        new = Layout(self.layout.shape, np.dtype("f4"), self.layout.order, len(layers), "bil")
        change = Change(self.path, output.final, self.layout, new, title)
        self._write(layers, change, {}, output, with_mask=False)

    def _write(self, layers: list, change: Change, records: Mapping, output: Output, with_mask: bool) -> None:
        files = (file for file in self.side_files if with_mask or file.suffix != ".msk")
        names = {side_name(file, change): file for file in files}
        old_tags = names.pop(tags_name := f"{output.path.name}.aux.xml", None)
        for name, file in names.items():
            output.path.with_name(name).write_bytes(adapted(file, change))
        envi_header = next((output.path.with_name(name) for name in names if name.endswith(".hdr")), None)
        allocate(output.path, change.new.end)
        if not change.is_retyped:  # what lies before and after the samples
            with self.path.open("rb") as old, output.path.open("r+b") as new:
                new.write(old.read(self.layout.offset))
                new.seek(old.seek(self.layout.end))
                shutil.copyfileobj(old, new)
        write_blocks(np.stack(layers), functools.partial(change.new.write, output.path), output)
        records = {band: record | moves_of(layers[band - 1]) for band, record in records.items()}
        # MintPy takes a GAMMA or ROI_PAC file for one of ISCE if any XML lies beside it.
        if old_tags or (records and (envi_header or f"{output.path.name}.xml" in names)):
            output.path.with_name(tags_name).write_bytes(auxiliary(old_tags, envi_header, change, records))

"""GeoTIFF, the raw files of radar processors, and the other rasters that GDAL reads."""

import functools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._extras import require
from ..._grids.boxes import whole_box
from ..._labelled.metadata import record_in
from ..._labelled.storage import FILLS, PACKING, RANGES, Storage, blockwise, restore
from . import raster_writer, raw
from .blocks import is_large, lazy_array
from .document import Document, Field, Output, Request, reading
from .gdal import Dataset, files_behind, no_lost_tags, open_raster, window_of
from .locations import Location, Url
from .parts import Parts, look_complex, of_complex_part, paired
from .points import integer_phase, period_of, point_ndim, split_name
from .raster_contents import extras_of, metadata_of, tags_of

_TAKEN_NAMES = ("x", "y", "spatial_ref", "zarr.json")  # by coordinates, and by a zarr store
_OF_STORAGE = (*FILLS, *PACKING, *RANGES, "grid_mapping", "coordinates")  # untrue of a converted band
_PROBED_SIDE = 512  # of the window in the middle that tells what two nameless bands are


class RasterDocument(Document):
    def __init__(self, path: Location, request: Request) -> None:
        super().__init__([])
        self._path = path.absolute()
        self._raw = None if isinstance(path, Url) else raw.find(path, request.options)
        self._dataset: Dataset = self._raw.dataset if self._raw else self._path
        with reading(path, "a raster"), no_lost_tags(), open_raster(self._dataset) as source:
            files = files_behind(source, {}) if isinstance(self._dataset, Path) else []
            self.sidecars = [*files, *(self._raw.files if self._raw else ())]
            self._shape = source.shape
            self._block = source.block_shapes[0] if source.count and not self._raw else None
            self._storages = {band: _storage(source, band) for band in source.indexes}
            self._names = {band: text or str(band) for band, text in zip(source.indexes, source.descriptions)}
            self._units = {band: _units(source, band) for band in source.indexes}
            self._tags = {band: tags for band, domain, tags in tags_of(source, source.indexes) if not domain}
            self._crs, self._transform = source.crs, source.transform
            flags = {flag.name for band_flags in source.mask_flag_enums for flag in band_flags}
            self._has_mask = "per_dataset" in flags and "nodata" not in flags
            bands = [band for band, role in zip(source.indexes, source.colorinterp) if role.name != "alpha"]
            subdatasets, self.extras = source.subdatasets, extras_of(source) if source.count else {}
        if not bands:
            listed = f" but these subdatasets: {', '.join(subdatasets)}. Extract one with gdal_translate"
            raise ValueError(f"{path} has no bands{listed if subdatasets else ''}")
        if len(subdatasets) > 1:
            self.notes.append(f"only the first of {len(subdatasets)} pages is denoised")
        self._order = self._raw.layout.order if self._raw else None
        self._lazy = is_large((len(self._storages), *self._shape), request)
        self._members = self._choose(bands, request) if request.has_fields else []
        for band in (band for parts in self._members if parts.is_complex for band in parts.keys):
            self._storages[band] = of_complex_part(self._storages[band])
        # Inpainted pixels must not stay hidden, but a mask band serves all the bands, alpha included.
        self._drops_mask = request.inpaint and sum(len(m.keys) for m in self._members) == len(self._names)
        if request.inpaint and self._has_mask and not self._drops_mask:
            self.notes.append("the mask or alpha band is kept, and still hides the inpainted pixels")
        self.fields = [self._field(parts, request) for parts in self._members]

    def check(self, target: Path) -> None:
        if self._keeps_layout(target):
            return
        if target.suffix.lower() == ".dim":
            raise ValueError(f"only a SNAP product can be written as {target.name}: let OUT end in .tif")
        raster_writer.check(self._dataset, target, self._output_storages()[0].dtype)

    def write(self, results: Sequence[xr.DataArray], output: Output) -> None:
        periods, layers, records = self._periods(), {}, {}
        for parts, result in zip(self._members, results):
            for band, values in parts.split(result).items():
                layers[band] = restore(self._storages[band], periods[band], self._stored(band), values)
                records[band] = record_in(result.attrs)
        storages = self._output_storages()
        if any(layer.dtype != self._storages[band].dtype for band, layer in layers.items()):
            self.notes.append(f"stored as {storages[0].dtype}, since integers cannot hold the result")
        if isinstance(self._raw, raw.SnapProduct) and self._keeps_layout(output.final):
            self._raw.write(layers, records, output)
            return
        bands = [layers[band] if band in layers else self._stored(band) for band in self._storages]
        bands, with_mask = [band.astype(storages[0].dtype) for band in bands], not self._drops_mask
        if isinstance(self._raw, raw.RawFile) and self._keeps_layout(output.final):
            self._raw.write(bands, records, output, with_mask)
        else:
            copy = raster_writer.Copy(bands, storages, records, with_mask)
            raster_writer.write(self._dataset, np.stack(bands), output, self._order, copy)

    def write_other(self, layer: Any, amplitude: Any, title: str, output: Output) -> None:
        """Write a float32 image of another quantity on this grid, as this raster's processor would."""
        file = self._raw if isinstance(self._raw, raw.RawFile) else None
        suffix = output.final.suffix
        if file and (suffix in (".cor", ".unw") if file.is_roi_pac else file.is_isce and suffix == ".unw"):
            file.write_other([amplitude, layer], title, output)
        elif file and not file.is_roi_pac and file.suits(output.final):
            file.write_other([layer], title, output)
        else:
            raster_writer.write(self._dataset, layer[None], output, self._order, title=title)

    def options_for(self, written: Any) -> dict[str, Any]:
        is_headerless = isinstance(self._dataset, str) and isinstance(self._raw, raw.RawFile)
        if self._raw and is_headerless and self._keeps_layout(written):
            dtype = self._output_storages()[0].dtype.newbyteorder(self._raw.layout.order)
            return {"width": self._shape[1], "dtype": dtype}
        return {}

    def request_for(self, written: Any, manifold: str) -> Request:
        """How to read the first field back from what `write` has written."""
        name = "+".join(map(str, self._members[0].keys))
        return Request(manifold, (name,), options=self.options_for(written))

    def contents(self) -> dict[str, Any]:
        with open_raster(self._dataset) as source:
            found = metadata_of(source, changed := self._periods()) | self.extras
        found |= {f"the nodata of band {n}": own.fills for n, own in self._storages.items() if own.fills}
        return found | {f"band {n}": self._band(n).variable for n in self._storages if n not in changed}

    def groups(self, results: Sequence[xr.DataArray]) -> dict[str, xr.Dataset]:
        bands = {band: self._band(band) for band in self._storages}
        for parts, result in zip(self._members, results):
            for band, values in parts.split(result).items():
                bands[band] = bands[band].copy(deep=False, data=values).assign_attrs(record_in(result.attrs))
        variables: dict[str, xr.DataArray] = {}
        for band, array in bands.items():
            name = self._names[band].replace("/", "_")
            if name in (*_TAKEN_NAMES, *variables) or re.fullmatch(r"(?s)(band_)?\d+|(\.|__).*|.*\\.*", name):
                if name not in (str(band), f"band_{band}"):
                    array = array.assign_attrs(long_name=self._names[band])
                    self.notes.append(f"the band {name!r} cannot keep its name, and becomes band_{band}")
                name = f"band_{band}"
            tags = {key: value for key, value in self._tags[band].items() if key not in _OF_STORAGE}
            variables[name] = array.assign_attrs(tags | array.attrs)
        return {"/": self._georeferenced(xr.Dataset(variables, attrs=self._tags[0]))}

    def on_own(self, field: Field, array: xr.DataArray) -> xr.Dataset:
        dataset = self._georeferenced(array.to_dataset())
        dataset.variables[array.name].encoding = array.encoding
        return dataset

    def lookup(self, name: str, field: Field) -> xr.DataArray | None:
        band = self._find(name)
        return self._band(band) if band else None

    def manifold_advice(self, field: Field | None = None) -> str:
        """SNAP keeps the real and the imaginary part in two files."""
        name = self._path.name
        other = {"i_": "q_", "q_": "i_"}.get(name[:2])
        if other and self._path.with_name(other + name[2:]).is_file():
            product = self._path.parent.with_suffix(".dim").name
            return f"{name} is only one part of complex numbers; name SNAP's whole product, {product}"
        return ""

    def _georeferenced(self, dataset: xr.Dataset) -> xr.Dataset:
        require("rioxarray", "raster")
        if self._crs:
            dataset = dataset.rio.write_crs(self._crs).rio.write_coordinate_system()
        if not self._transform.is_identity:
            dataset = dataset.rio.write_transform(self._transform)
        for variable in (dataset.variables[name] for name in dataset.data_vars):
            if "spatial_ref" in dataset.variables:
                variable.attrs["grid_mapping"] = variable.attrs["coordinates"] = "spatial_ref"
            if variable.dtype.kind == "f":
                variable.attrs["_FillValue"] = variable.dtype.type(np.nan)
            variable.encoding = {"mtgv_denoised": True}
        return dataset.reset_coords()

    def _keeps_layout(self, target: Path) -> bool:
        """Whether `target` is written as a raw file like IN, and not by GDAL."""
        if not isinstance(self._raw, raw.RawFile):
            return self._raw is not None and self._raw.suits(target)
        storages = self._output_storages()
        is_retyped = storages[0].dtype != self._raw.layout.dtype
        # The headers that mtgv edits cannot pack some bands and not others; ROI_PAC has a type per suffix.
        is_beyond = is_retyped and (self._raw.is_roi_pac or any(storage.is_packed for storage in storages))
        return self._raw.suits(target) and not is_beyond

    def _find(self, name: str) -> int | None:
        spelled = (band for band, text in self._names.items() if name.lower() in (str(band), text.lower()))
        return next(spelled, None)

    def _choose(self, bands: list[int], request: Request) -> list[Parts]:
        listed = ", ".join(f"{n} ({text})" if text != str(n) else text for n, text in self._names.items())
        chosen = [Parts((band,)) for band in bands]
        if request.variables not in ((), ("all",)):
            chosen = []
            for name in request.variables:
                found = tuple(map(self._find, [name] if self._find(name) else name.split("+", 1)))
                if None in found:
                    raise ValueError(f"there is no band {name!r}; the bands are: {listed}")
                chosen.append(Parts(found, is_complex=len(found) == 2))
        chosen = list(dict.fromkeys(chosen))
        if any(parts.is_complex for parts in chosen):
            return chosen
        bands = [parts.keys[0] for parts in chosen]
        if point_ndim(request.manifold):
            return [Parts(tuple(bands))]
        if all(self._storages[band].dtype.kind == "c" for band in bands):
            return chosen
        chosen = paired({band: self._names[band] for band in bands}, request.manifold)
        if request.variables or len(bands) == 1:
            return chosen
        if pairs := [parts for parts in chosen if parts.is_complex]:
            return pairs
        may_be_pair = len(bands) == 2 and split_name(request.manifold)[0] == "circle"
        are_nameless = all(self._names[band] == str(band) for band in bands)
        if may_be_pair and are_nameless and self._look_complex(bands):
            self.notes.append("the two bands are taken for the real and imaginary parts of one complex image")
            return [Parts(tuple(bands), is_complex=True)]
        raise ValueError(
            f"the raster has several bands: {listed}. Choose one, as in --var {bands[-1]}, or give --var all"
            + "; for a real and an imaginary part give --var 1+2" * may_be_pair
        )

    def _look_complex(self, bands: list[int]) -> bool:
        margins = [max(size - _PROBED_SIDE, 0) // 2 for size in self._shape]
        window = tuple(slice(margin, size - margin) for margin, size in zip(margins, self._shape))
        return look_complex(*(self._storages[band].decode(self._reader(band)(window)) for band in bands))

    def _field(self, parts: Parts, request: Request) -> Field:
        names = ("+" if parts.is_complex else ",").join(self._names[band] for band in parts.keys)
        data = parts.joined([self._band(band) for band in parts.keys], "band")
        manifold, storage = request.manifold, self._storages[parts.keys[0]]
        if point_ndim(manifold) and data.ndim == 2:
            data = data.expand_dims("band", -1)
        if period_of(manifold) and (advice := self.manifold_advice()):
            raise ValueError(advice)
        is_plain_unsigned = storage.dtype.kind == "u" and not storage.is_packed
        if is_plain_unsigned and split_name(manifold) in (("sphere", ""), ("axis", "")):
            raise ValueError(
                f"bands of {storage.dtype} cannot be the components of directions. For a normal map give "
                "--manifold sphere:encoded, or set the bands' scale and offset; for colour give --manifold "
                "sphere:keep-length"
            )
        if storage.dtype == np.uint8 and not storage.is_packed and not parts.is_complex:
            manifold = integer_phase(manifold, storage.dtype)
        name = self._path.stem if len(self._names) == 1 else f"band {names}"
        return Field(name, data, manifold, ("y", "x"))

    def _reader(self, band: int) -> Any:
        return self._raw.reader(band) if self._raw else functools.partial(_read_band, self._dataset, band)

    def _stored(self, band: int) -> Any:
        return self._windows(self._reader(band), self._storages[band].dtype)

    def _windows(self, read: Any, dtype: np.dtype) -> Any:
        if self._lazy:
            return lazy_array(read, self._shape, dtype, self._block)
        return read(whole_box(self._shape))

    def _band(self, band: int) -> xr.DataArray:
        storage = self._storages[band]
        values = blockwise(storage.decode, storage.value_dtype, self._stored(band))
        if self._has_mask:
            valid = self._windows(functools.partial(_read_mask, self._dataset, band), np.dtype("u1"))
            values = np.where(valid != 0, values, storage.value_dtype.type(np.nan))
        attrs = {"units": self._units[band]} if self._units[band] else {}
        array = xr.DataArray(values, dims=("y", "x"), attrs=attrs)
        a, b, c, d, e, f = self._transform[:6]
        if not self._transform.is_identity:
            if b == d == 0:
                rows, columns = (np.arange(size) + 0.5 for size in self._shape)
                array = array.assign_coords(y=f + e * rows, x=c + a * columns)
            array.encoding["affine"] = np.array([[b, a, c], [e, d, f]])
        array.encoding.update(crs=self._crs or None, byte_order=self._order)
        return array

    def _periods(self) -> Mapping[int, float | None]:
        pairs = zip(self.fields, self._members)
        return {band: parts.period(field) for field, parts in pairs for band in parts.keys}

    def _output_storages(self) -> list[Storage]:
        """Per band. A raster has one type for all its bands, so one band's need decides for all."""
        periods, stored = self._periods(), self._storages
        storages = [own.for_results(periods[n]) if n in periods else own for n, own in stored.items()]
        dtype = np.result_type(*(storage.dtype for storage in storages))
        return [Storage(dtype, storage.scale, storage.offset, storage.fills) for storage in storages]


def _storage(source: Any, band: int) -> Storage:
    name, nodata = source.dtypes[band - 1], source.nodatavals[band - 1]
    dtype = np.dtype("complex64" if name.startswith("complex_int") else name)
    fills = () if nodata is None or np.isnan(nodata) else (nodata,)
    return Storage(dtype, source.scales[band - 1], source.offsets[band - 1], fills)


def _units(source: Any, band: int) -> str | None:
    tags = {key.lower(): value for key, value in (source.tags() | source.tags(band)).items()}
    return source.units[band - 1] or tags.get("units") or tags.get("data_units", "").lower()


# The file is opened for each window, as GDAL's handles serve one thread and cannot go to a cluster.
def _read_band(dataset: Dataset, band: int, window: tuple[slice, ...]) -> np.ndarray:
    with reading(dataset, "a raster"), open_raster(dataset) as source:
        return source.read(band, window=window_of(window))


def _read_mask(dataset: Dataset, band: int, window: tuple[slice, ...]) -> np.ndarray:
    with reading(dataset, "a raster"), open_raster(dataset) as source:
        return source.read_masks(band, window=window_of(window))


open_document = RasterDocument

"""The files of --coherence and --unwrap: what follows from a filtered interferogram, on IN's grid."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ... import insar
from ..._extras import require
from .._formats import npy, raster_writer
from .._formats.catalogue import HDF5, NETCDF, NPY, RASTER, Format, named_formats
from .._formats.contents import is_result
from .._formats.document import Document, Output, Request
from .._formats.gdal import blank_raster, centred_transform
from .._formats.locations import Location
from .._formats.points import period_of
from .._formats.raster import RasterDocument
from .._formats.zarr_writing import variables_in
from .task import Task

_DESCRIPTIONS = {
    "coherence": ("coherence of the phase with its denoised self", "1"),
    "unwrapped": ("unwrapped phase", "radian"),
    "components": ("connected component of the unwrapped phase, 0 where it is not to be trusted", "1"),
}
_EXTRAS = {NETCDF: ("netCDF4", "netcdf"), HDF5: ("h5py", "hdf5"), RASTER: ("rasterio", "raster")}
_FLOAT = np.dtype("f4")
_UNEVENNESS = 0.1  # of a step, by which coordinates may stray from a raster's


class PhaseProducts:
    """Making them checks, before anything is solved, that those asked for can be written to their `paths`."""

    def __init__(
        self,
        coherence: Any,
        unwrap: Any,
        of_input: bool,
        target: Location,
        document: Document,
        tasks: Sequence[Task],
    ) -> None:
        asked = {"coherence": coherence, "unwrapped": unwrap}
        self.paths = {title: Path(path).expanduser() for title, path in asked.items() if path is not None}
        if path := self.paths.get("unwrapped"):
            suffix = ".unw.conncomp" if path.suffix == ".unw" else f".conncomp{path.suffix}"
            self.paths["components"] = path.with_name(path.stem + suffix)
        self._document, self._tasks, self._of_input = document, tasks, of_input
        for title, path in self.paths.items():
            self._check(path, "--coherence" if title == "coherence" else "--unwrap", target)

    def _check(self, path: Path, flag: str, target: Location) -> None:
        self._task, *others = self._tasks
        if others:
            raise ValueError(
                f"{flag} is that of one image or stack, not {len(self._tasks)}: choose with --var"
            )
        if not period_of((task := self._task).manifold) or len(task.coupled) != 2:
            raise ValueError(
                f"{flag} needs images of phase, and {task.field.name} is on {task.manifold} with "
                f"{len(task.coupled)} coupled dimensions: leave it out, or give a circle and two in --dim"
            )
        if path.suffix == ".img" and path.with_suffix(target.suffix).absolute() == target.absolute():
            raise ValueError(f"{path} and OUT would share the header {target.stem}.hdr: rename one")
        if (kind := _format_of(path)) in _EXTRAS:
            require(*_EXTRAS[kind])
        if kind is RASTER:
            raster_writer.check(blank_raster((1, 1), [(_FLOAT, {})], None, None), path, _FLOAT)

    def write(
        self, results: list[xr.DataArray], written: Location, wanted: Format, outputs: dict[str, Output]
    ) -> None:
        """A streamed result is not solved twice, but read back from OUT: `written`, of format `wanted`."""
        task, (result,) = self._task, results
        with contextlib.ExitStack() as stack:
            if result.chunks is not None:
                stored = stack.enter_context(self._reopened(results, written, wanted))
                result = result.copy(deep=False, data=stored.fields[0].data.data)
            before, after = self._as_phase(task.before), self._as_phase(result.transpose(*task.before.dims))
            products = [insar.coherence(before, after, task.looks)] if "coherence" in outputs else []
            if "unwrapped" in outputs:  # SNAPHU needs the phase's quality, whatever looks it came from
                quality = products[0] if products and not task.looks else insar.coherence(before, after)
                products += insar.unwrap(after, quality, onto=before if self._of_input else None)
            for (title, output), product in zip(outputs.items(), products):
                images = product.transpose(*task.field.data.dims).astype(_FLOAT, copy=False)
                images.attrs = dict(zip(("long_name", "units"), _DESCRIPTIONS[title]))
                images.encoding = {"mtgv_denoised": True, "statistics": {"actual_range": np.zeros(2)}}
                self._save(images, output)

    def _reopened(self, results: Sequence[xr.DataArray], written: Location, wanted: Format) -> Document:
        document, manifold = self._document, self._task.manifold
        if wanted is NPY:
            request = Request(manifold)
        elif wanted is RASTER and isinstance(document, RasterDocument):
            request = document.request_for(written, manifold)
        else:
            variables = variables_in(document.groups(results))
            denoised = (name for name, variable in variables.items() if is_result(variable))
            request = Request(manifold, ("+".join(denoised),), options={"speed": "none"})
        return wanted.open(written, dataclasses.replace(request, streams=True))

    def _as_phase(self, array: xr.DataArray) -> xr.DataArray:
        """Complex or in radians, with the image last, and NaN where nothing was denoised."""
        task, values = self._task, array.data
        if task.mask is not None:
            values = np.where(np.nan_to_num(task.mask) != 0, values, np.nan)
        if (nodata := task.labelled.parsed.nodata) is not None:
            values = np.where(task.before.data == nodata, np.nan, values)
        if values.dtype.kind != "c":
            values = values * (math.tau / (period_of(task.manifold) or math.tau))
        return array.copy(deep=False, data=values).transpose(..., *task.coupled)

    def _save(self, images: xr.DataArray, output: Output) -> None:
        document, field, kind = self._document, self._task.field, _format_of(output.final)
        if kind is NPY:
            npy.write_array(images, output)
        elif kind is not RASTER:
            kind.module.write_groups({"/": document.on_own(field, images)}, output)
        elif isinstance(document, RasterDocument):
            amplitude = np.nan_to_num(abs(field.data.data)).astype(_FLOAT)
            document.write_other(images.data, amplitude, str(images.name), output)
        else:
            dims = [dim for dim in images.dims if dim in self._task.coupled]
            bands = images.transpose(..., *dims).data.reshape(-1, *(images.sizes[dim] for dim in dims))
            georeferencing = _georeferencing(document.on_own(field, images), images, dims)
            grid = blank_raster(bands.shape[1:], [(_FLOAT, {})], *georeferencing)
            raster_writer.write(grid, bands, output, title=str(images.name))


def _format_of(path: Path) -> Format:
    named = named_formats(path)
    if path.suffix.lower() == ".grd":
        return NETCDF
    if not named or path.suffix.lower() == ".dat" or (RASTER in named and path.suffix.lower() != ".dim"):
        return RASTER
    if named[0] not in (NPY, NETCDF, HDF5):
        raise ValueError(
            f"an image cannot be written as {path.name}: let its name end in .tif, .nc, .grd, .h5 or "
            ".npy, or in .cor or .img for a raw raster"
        )
    return named[0]


def _georeferencing(dataset: xr.Dataset, images: xr.DataArray, dims: Sequence[Any]) -> tuple[str | None, Any]:
    """The CRS and the transform of a CF grid whose rows and columns are `dims`, as far as it has them."""
    if not all(
        dim in images.coords and images[dim].dtype.kind in "iuf" and images[dim].size > 1 for dim in dims
    ):
        return None, None
    y, x = (images[dim].values.astype(float) for dim in dims)
    y_step, x_step = ((axis[-1] - axis[0]) / (axis.size - 1) for axis in (y, x))
    for axis, step in ((y, y_step), (x, x_step)):
        if not np.allclose(axis, axis[0] + step * np.arange(axis.size), rtol=0, atol=_UNEVENNESS * abs(step)):
            return None, None
    mapping = dataset.variables.get(dataset[images.name].attrs.get("grid_mapping"))
    attrs = {} if mapping is None else mapping.attrs
    code = "epsg_code" in attrs and f"EPSG:{attrs['epsg_code']}"
    crs = attrs.get("crs_wkt") or attrs.get("spatial_ref") or code
    is_geographic = str(images[dims[1]].attrs.get("units")).startswith(("degrees_e", "degree_e"))
    return crs or ("EPSG:4326" if is_geographic else None), centred_transform(x[0], y[0], x_step, y_step)

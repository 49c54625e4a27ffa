"""The file of --coherence: how well the result agrees with IN around each pixel, on IN's grid."""

from __future__ import annotations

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
from .._formats.contents import is_result
from .._formats.document import Document, Output, Request
from .._formats.gdal import blank_raster, centred_transform
from .._formats.locations import Location
from .._formats.lookup import HDF5, NETCDF, NPY, RASTER, Format, named_formats
from .._formats.points import period_of
from .._formats.raster import RasterDocument
from .._formats.zarr_writing import variables_in
from .task import Task

_TITLE = "coherence"
_EXTRAS = {NETCDF: ("netCDF4", "netcdf"), HDF5: ("h5py", "hdf5"), RASTER: ("rasterio", "raster")}
_FLOAT = np.dtype("f4")
_UNEVENNESS = 0.1  # of a step, by which coordinates may stray from a raster's


class CoherenceFile:
    """Making one checks, before anything is solved, that it can be written."""

    def __init__(self, path: Any, target: Location, document: Document, tasks: Sequence[Task]) -> None:
        self.path, self._document = Path(path).expanduser(), document
        if len(tasks) > 1:
            raise ValueError(
                f"--coherence is that of one image or stack, not {len(tasks)}: choose with --var"
            )
        self._task = task = tasks[0]
        if not period_of(task.manifold) or len(task.coupled) != 2:
            raise ValueError(
                f"--coherence needs images of phase, and {task.field.name} is on {task.manifold} with "
                f"{len(task.coupled)} coupled dimensions: leave it out, or give a circle and two in --dim"
            )
        is_namesake = self.path.with_suffix(target.suffix).absolute() == target.absolute()
        if self.path.suffix == ".img" and is_namesake:
            raise ValueError(f"{self.path} and OUT would share the header {target.stem}.hdr: rename one")
        self._format = _format_of(self.path)
        if self._format in _EXTRAS:
            require(*_EXTRAS[self._format])
        if self._format is RASTER:
            raster_writer.check(blank_raster((1, 1), [(_FLOAT, {})], None, None), self.path, _FLOAT)

    def write(self, results: list[xr.DataArray], written: Location, wanted: Format, output: Output) -> None:
        """A streamed result is not solved twice, but read back from OUT: `written`, of format `wanted`."""
        task, (result,) = self._task, results
        with contextlib.ExitStack() as stack:
            if result.chunks is not None:
                stored = stack.enter_context(contextlib.closing(self._reopened(results, written, wanted)))
                result = result.copy(deep=False, data=stored.fields[0].data.data)
            before, after = self._as_phase(task.before), self._as_phase(result.transpose(*task.before.dims))
            images = insar.coherence(before, after).transpose(*task.field.data.dims)
            images.attrs = {"long_name": "coherence of the phase with its denoised self", "units": "1"}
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
        document, field = self._document, self._task.field
        if self._format is NPY:
            npy.write_array(images, output)
        elif self._format is not RASTER:
            self._format.module.write_groups({"/": document.on_own(field, images)}, output)
        elif isinstance(document, RasterDocument):
            amplitude = np.nan_to_num(abs(field.data.data)).astype(_FLOAT)
            document.write_other(images.data, amplitude, _TITLE, output)
        else:
            dims = [dim for dim in images.dims if dim in self._task.coupled]
            bands = images.transpose(..., *dims).data.reshape(-1, *(images.sizes[dim] for dim in dims))
            georeferencing = _georeferencing(document.on_own(field, images), images, dims)
            grid = blank_raster(bands.shape[1:], [(_FLOAT, {})], *georeferencing)
            raster_writer.write(grid, bands, output, title=_TITLE)


def _format_of(path: Path) -> Format:
    named = named_formats(path)
    if path.suffix.lower() == ".grd":
        return NETCDF
    if not named or path.suffix.lower() == ".dat" or (RASTER in named and path.suffix.lower() != ".dim"):
        return RASTER
    if named[0] not in (NPY, NETCDF, HDF5):
        raise ValueError(
            f"the coherence cannot be written as {path.name}: let its name end in .tif, .nc, .grd, .h5 or "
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
    mapping = dataset.variables.get(dataset[_TITLE].attrs.get("grid_mapping"))
    attrs = {} if mapping is None else mapping.attrs
    code = "epsg_code" in attrs and f"EPSG:{attrs['epsg_code']}"
    crs = attrs.get("crs_wkt") or attrs.get("spatial_ref") or code
    is_geographic = str(images[dims[1]].attrs.get("units")).startswith(("degrees_e", "degree_e"))
    return crs or ("EPSG:4326" if is_geographic else None), centred_transform(x[0], y[0], x_step, y_step)

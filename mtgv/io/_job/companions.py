"""Weights, masks and maps of the noise: finding them, and making sure that they lie on the data's grid."""

import contextlib
import itertools
import os
import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._formats.document import Document, Field, Request
from .._formats.locations import Location, Url
from .._formats.lookup import source_format
from .._formats.raw import NoHeaderError

Dims = Sequence[Hashable]

_LARGEST_SHIFT = 0.1  # of a sample; coordinates in single precision are off by less


class Companion(contextlib.ExitStack):
    """What `--weights`, `--mask` or `--noise` names: a file, FILE:VARIABLE, a variable of IN, or an array."""

    def __init__(self, role: str, given: Any, request: Request) -> None:
        super().__init__()
        self.files: list[Location] = []
        self._role, self._request = role, request
        self._array: xr.DataArray | None = None
        path: Location
        if isinstance(given, Url):
            self.name = str(given)
            path, self._variable = given.split_variable()
        elif isinstance(given, str | os.PathLike):
            self.name = os.path.expanduser(given)
            is_file = os.path.exists(self.name)
            name, _, self._variable = (self.name, "", "") if is_file else self.name.rpartition(":")
            if not os.path.exists(name):
                return
            path = Path(name)
        else:
            self.name = "an array"
            self._array = given if isinstance(given, xr.DataArray) else xr.DataArray(given)
            return
        self.files = [path]
        with contextlib.suppress(NoHeaderError):  # its size will be taken from the data
            self._open({})

    def _open(self, options: Mapping[str, Any]) -> None:
        path, variables = self.files[0], (self._variable,) * bool(self._variable)
        options = {"reads_truth": True, "speed": "none", **options}
        wanted = Request("euclidean", variables, options=options, streams=self._request.streams)
        try:
            document = self.enter_context(source_format(path, as_bands=bool(variables)).open(path, wanted))
        except NoHeaderError:
            if "grid" not in options:
                raise
            raise ValueError(
                f"--{self._role}: no header lies beside {path} (or it is truncated, or of another format), "
                f"and its size is not that of {' x '.join(map(str, options['grid']))} floats or bytes"
            ) from None
        except ValueError as error:
            message = str(error).replace(", or give --var all", "")
            flag = f"--{self._role} {path}"
            message = re.sub(r"--var( \d+)?", lambda old: f"{flag}:{(old[1] or 'NAME').strip()}", message)
            raise ValueError(f"--{self._role}: {message}") from error
        self._array = document.fields[0].data
        self.files += document.sidecars

    def on_grid(self, document: Document, field: Field, grid: Dims, coupled: Dims) -> xr.Variable:
        """With the dimensions `grid` of the field's data, each of its size or of 1."""
        if self.files and self._array is None:  # a raw file without a header
            shape = tuple(field.data.sizes[dim] for dim in grid if dim in coupled)
            self._open({"grid": (1, *shape)[-2:], "byte_order": field.data.encoding.get("byte_order")})
        own, flag = self._array, f"--{self._role} {self.name}"
        array = document.lookup(self.name, field) if own is None else document.align(own, field)
        if array is None:
            raise FileNotFoundError(f"{flag} is neither a file nor a variable or column of IN")
        try:
            _check_georeferencing(array, field.data)
            array = _matched_coordinates(_matched_dims(array, field.data, grid, coupled), field.data)
            # A file that spans only a row or a slice of the data is a wrong file, not one to broadcast.
            if self.files and any(array.sizes.get(dim, 1) != field.data.sizes[dim] for dim in coupled):
                raise _other_shape(self._array, field.data, grid)
        except ValueError as error:
            raise ValueError(f"{flag} is not on the grid of the data: {error}. Resample it") from None
        if array.dtype.kind == "c":  # complex coherence
            array = abs(array)
        return array.variable.to_base_variable().set_dims(grid)

    def blank_outside(self, document: Document, field: Field) -> xr.DataArray:
        """The field's data, whose points are vectors, with zeros wherever this mask cuts them out."""
        grid = field.data.dims[:-1]
        inside = np.nan_to_num(self.on_grid(document, field, grid, grid).values) != 0
        return field.data.copy(data=np.where(inside[..., None], field.data.values, 0))


def _matched_dims(array: xr.DataArray, data: xr.DataArray, grid: Dims, coupled: Dims) -> xr.DataArray:
    """Dimensions match by name where they have real ones, else by position."""
    mismatch = _other_shape(array, data, grid)
    is_named = not any(str(dim).startswith(("dim_", "phony_dim_")) for dim in array.dims)
    if is_named and set(array.squeeze().dims) <= set(grid):
        array = array.squeeze(drop=True)
        choices = [array.dims]
    else:
        trailing = tuple(grid[len(grid) - array.ndim :])
        choices = [tuple(grid), tuple(dim for dim in grid if dim in coupled), trailing]
    for candidate, dims in itertools.product((array, array.squeeze(drop=True)), choices):
        fits = all(size in (1, data.sizes[dim]) for dim, size in zip(dims, candidate.shape))
        if fits and len(dims) == candidate.ndim:
            pairs = zip(dims, candidate.dims)
            coords = {new: candidate[old].values for new, old in pairs if old in candidate.coords}
            return xr.DataArray(candidate.data, coords, dims)
    raise mismatch


def _other_shape(array: Any, data: xr.DataArray, grid: Dims) -> ValueError:
    return ValueError(f"its shape is {array.shape} and theirs {tuple(data.sizes[dim] for dim in grid)}")


def _matched_coordinates(array: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    for dim in array.dims:
        if dim not in array.coords or dim not in data.coords or array.sizes[dim] == 1:
            continue
        own, wanted = array[dim].values, data[dim].values
        if not _same_axis(own, wanted):
            if not _same_axis(own[::-1], wanted):
                spans = f"{own[0]} to {own[-1]} and theirs {wanted[0]} to {wanted[-1]}"
                raise ValueError(f"its {dim} runs {spans}")
            array = array.isel({dim: slice(None, None, -1)})  # north up against south up
    return array


def _same_axis(own: np.ndarray, wanted: np.ndarray) -> bool:
    if own.dtype.kind in "iuf" and wanted.dtype.kind in "iuf":
        step = np.median(np.abs(np.diff(wanted.astype(float))))
        return bool(np.allclose(own, wanted, rtol=0, atol=_LARGEST_SHIFT * step, equal_nan=True))
    return np.array_equal(own, wanted)


def _check_georeferencing(array: xr.DataArray, data: xr.DataArray) -> None:
    """Rasters and NIfTI images bring a CRS and an affine map of their indices in `encoding`."""
    own, wanted = array.encoding.get("crs"), data.encoding.get("crs")
    # An ENVI header spells the same CRS differently from a GeoTIFF.
    if own and wanted and own != wanted and not (own.to_epsg() and own.to_epsg() == wanted.to_epsg()):
        raise ValueError(f"its CRS is {own.to_string():.60} and theirs {wanted.to_string():.60}")
    own, wanted = array.encoding.get("affine"), data.encoding.get("affine")
    if own is None or wanted is None or own.shape != wanted.shape or array.shape[:2] != data.shape[:2]:
        return
    corners = np.array(list(itertools.product(*((0, size) for size in data.shape[: len(own)]), [1])))
    shift = np.linalg.norm(corners @ (own - wanted).T, axis=1).max()
    step = np.linalg.norm(wanted[:, :-1], axis=0).min()
    if shift > _LARGEST_SHIFT * step:
        raise ValueError(f"its transform puts samples up to {shift / step:.3g} samples from theirs")

"""CF datasets, as netCDF and zarr hold them: which variable to take, and how to put it back.

Everything stays undecoded except the chosen variables, so that all else is written as it was read.
"""

import dataclasses
import posixpath
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..._labelled.metadata import implied_manifold, record_in, without_record
from ..._labelled.storage import FILLS, PACKING, RANGES, Storage, blockwise, restore, storage_of
from .blocks import check_size, is_large, storage_chunks
from .calms import calm_notes, find_calms, mean_speed
from .contents import contents_of, listed
from .document import Document, Field, Request
from .parts import Parts, of_complex_part, paired
from .points import period_of, point_ndim
from .statistics import STATISTICS

# xarray's `open_groups` takes `decode_cf=False` and then decodes all the same.
_DECODINGS = ("mask_and_scale", "decode_times", "decode_timedelta", "concat_characters", "decode_coords")
UNDECODED: dict[str, Any] = dict.fromkeys(_DECODINGS, False)

_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping", "ancillary_variables")
_SPREAD = re.compile(r"(?<![a-z])(std|stde?v|stddev|sd|deviation|error|uncertainty|spread)(?![a-z])", re.I)
_NO_WEIGHT = 1e20  # a fill value from here on is a code, like a negative one
_MOST_COMPONENTS = 6  # of a point: those of a symmetric 3x3 tensor


class CFDocument(Document):
    """Datasets opened with the options `UNDECODED`, by group path.

    `default_fills` gives, by type code, the value of never-written samples in a variable that declares no
    `_FillValue`. Where only the storage has such a value, as in zarr and HDF5, it is `encoding["unwritten"]`.
    """

    def __init__(self, groups: Mapping[str, xr.Dataset], request: Request, default_fills: Any = None) -> None:
        super().__init__([])
        self._groups = {posixpath.join("/", path.strip("/.")): group for path, group in groups.items()}
        for group in groups.values():
            self.callback(group.close)
        self._default_fills = default_fills or {}
        places = [(path, name) for path, group in self._groups.items() for name in group.variables]
        self._variables = {posixpath.join(path, str(name)).lstrip("/"): (path, name) for path, name in places}
        self._refuse_old_gmt_grid()
        self._members = self._choose(request) if request.has_fields else []
        names = [name for parts in self._members for name in parts.keys]
        self._complex_parts = {name for parts in self._members if parts.is_complex for name in parts.keys}
        self._changed = set(names)  # whose values may differ in OUT
        self._measured = [] if request.options.get("reads_truth") else names  # not weights or a mask
        for name in self._measured:
            self._declare_fill(name)
        self._lazy = any(is_large(self._raw(name).shape, request) for name in names)
        for parts in self._members:
            data = parts.joined([self._decoded(name) for name in parts.keys], "component")
            name = ("+" if parts.is_complex else ",").join(parts.keys)
            self.fields.append(Field(name, self._without_calms(name, data, request)))
        self.notes += [] if self._lazy else [note for name in names for note in self._invalid_notes(name)]

    def denoised(self, results: Sequence[xr.DataArray]) -> dict[str, xr.Variable]:
        """The undecoded variables that hold `results`, by their paths."""
        variables = {}
        for field, parts, result in zip(self.fields, self._members, results):
            for name, values in parts.split(result).items():
                variable = self._encoded(name, values, parts.period(field))
                variable.attrs = without_record(variable.attrs) | record_in(result.attrs)
                variables[name] = variable
        return variables

    def check_conversion(self) -> None:
        for name in self._variables:
            check_size(self._raw(name).shape)

    def contents(self) -> dict[str, Any]:
        return contents_of(self._groups, self._changed) | self.extras

    def groups(self, results: Sequence[xr.DataArray]) -> dict[str, xr.Dataset]:
        groups = {path: group.copy() for path, group in self._groups.items()}
        for name, variable in self.denoised(results).items():
            path, key = self._variables[name]
            groups[path][key] = variable
        return groups

    def on_own(self, field: Field, array: xr.DataArray) -> xr.Dataset:
        name = self._members[[each is field for each in self.fields].index(True)].keys[0]
        raw, group = self._raw(name), self._groups[self._variables[name][0]]
        attrs = {key: raw.attrs[key] for key in ("grid_mapping", "coordinates") if key in raw.attrs}
        named = [*map(str, array.dims), *" ".join(map(str, attrs.values())).replace(":", " ").split()]
        variables = {key: self._raw(found) for key in named if (found := self._nearest(name, key))}
        # Such as the dates of a stack, and whatever else is no image.
        image = set(array.dims[-2:])
        variables |= {str(key): each for key, each in group.variables.items() if not image <= {*each.dims}}
        variables[str(array.name)] = xr.Variable(array.dims, array.data, array.attrs | attrs, array.encoding)
        return xr.Dataset(variables, attrs=self._groups.get("/", group).attrs | group.attrs)

    def lookup(self, name: str, field: Field) -> xr.DataArray | None:
        sibling = posixpath.join(posixpath.dirname(field.name), name)
        matches = [sibling] if sibling in self._variables else self._matches(name)
        return self._decoded(matches[0]) if len(matches) == 1 else None

    def _raw(self, name: str) -> xr.Variable:
        path, key = self._variables[name]
        return self._groups[path].variables[key]

    def _matches(self, wanted: str) -> list[str]:
        wanted = wanted.lstrip("/")
        if wanted in self._variables:
            return [wanted]
        spellings = {name: (name.lower(), posixpath.basename(name).lower()) for name in self._variables}
        return [name for name in self._variables if wanted.lower() in spellings[name]]

    def _find(self, wanted: str) -> str:
        matches = self._matches(wanted)
        if not matches:
            raise ValueError(f"there is no variable {wanted!r}; the file has: {listed(self._candidates())}")
        if len(matches) > 1:
            raise ValueError(f"{wanted!r} may mean {listed(matches)}: give one of these to --var")
        raw = self._raw(matches[0])
        if raw.dtype.kind not in "biufc" or raw.ndim == 0:
            raise ValueError(
                f"{wanted!r} is not an array of numbers; choose from: {listed(self._candidates())}"
            )
        return matches[0]

    def _candidates(self) -> list[str]:
        """The variables that hold measurements, as against coordinates, flags and text."""
        owners: list[Any] = [*self._groups.values(), *map(self._raw, self._variables)]
        named = " ".join(str(owner.attrs.get(key, "")) for owner in owners for key in _REFERENCES)
        auxiliary = {word.rstrip(":") for word in named.split()}
        return [
            name
            for name, (_, key) in self._variables.items()
            if (raw := self._raw(name)).ndim
            and raw.dtype.kind in "biufc"
            and key not in auxiliary
            and key not in raw.dims
            and not {"flag_values", "flag_masks", "flag_meanings"} & set(raw.attrs)
            and " since " not in str(raw.attrs.get("units", ""))
        ]

    def _choose(self, request: Request) -> list[Parts]:
        chosen = []
        for wanted in request.variables:
            names = [wanted] if self._matches(wanted) else wanted.split("+", 1)
            chosen.append(Parts(tuple(map(self._find, names)), is_complex=len(names) == 2))
        chosen = list(dict.fromkeys(chosen)) or [self._only_candidate(request)]
        if any(parts.is_complex for parts in chosen):
            return chosen
        names = [parts.keys[0] for parts in chosen]
        if _form_one_point([self._raw(name) for name in names], request):
            return [Parts(tuple(names))]
        return self._paired(names, request)

    def _paired(self, names: Sequence[str], request: Request) -> list[Parts]:
        """A variable with angular units is an angle, whatever its name."""
        unnamed = {name: "" for name in names if implied_manifold(xr.DataArray(self._raw(name)))}
        return paired({name: unnamed.get(name, name) for name in names}, request.manifold)

    def _only_candidate(self, request: Request) -> Parts:
        names = self._candidates()
        found = [Parts((name,)) for name in names]
        if request.manifold is None or period_of(request.manifold):
            angles = [parts for parts in found if _holds_angles(parts.keys[0], self._raw(parts.keys[0]))]
            found = angles or [parts for parts in self._paired(names, request) if parts.is_complex] or found
        elif ndim := point_ndim(request.manifold):
            found = [each for each in found if _ends_in_point(self._raw(each.keys[0]).shape, ndim)] or found
        if not found:
            raise ValueError("the file holds no array of numbers to denoise")
        if len(found) > 1:
            several = listed(["+".join(parts.keys) for parts in found])
            raise ValueError(f"several variables could be meant: {several}. Choose with --var")
        return found[0]

    def _refuse_old_gmt_grid(self) -> None:
        if {"z", "dimension", "x_range", "spacing"} <= self._variables.keys() and self._raw("z").ndim == 1:
            raise ValueError(
                "this GMT 3 grid has its rows end to end: convert it by 'gmt grdconvert IN OUT=nf'"
            )

    def _without_calms(self, name: str, angles: xr.DataArray, request: Request) -> xr.DataArray:
        wanted = request.options.get("speed")
        manifold = request.manifold or implied_manifold(angles)
        if wanted == "none" or angles.dtype.kind == "c" or not period_of(manifold):
            return angles
        others = [self._find(wanted)] if wanted else self._candidates()
        others = [n for n in others if n != name and dict(self._raw(n).sizes) == dict(angles.sizes)]
        if wanted and not others:
            raise ValueError(f"--speed {wanted} must be another variable with the dimensions of {name}")
        direction, *labels = (f"{n} {self._raw(n).attrs.get('standard_name', '')}" for n in (name, *others))
        if (index := 0 if wanted else mean_speed(direction, labels)) is None:
            if period_of(manifold) == 360 and not self._lazy and (angles.ndim == 1 or "wind" in direction):
                self.notes += calm_notes(name, None, int((angles == 0).sum()))
            return angles
        speeds = self._decoded(others[index]).transpose(*angles.dims)
        is_calm = find_calms(direction, angles.data, speeds.data, bool(wanted))
        self.notes += calm_notes(name, others[index], int(is_calm.sum()))
        return angles.copy(deep=False, data=np.where(is_calm, np.nan, angles.data))

    def _declare_fill(self, name: str) -> None:
        """In measurements the storage's fill value is no data, unless it is that of `zeros` or `ones`."""
        attrs, fill = self._raw(name).attrs, self._raw(name).encoding.get("unwritten")
        if fill is None or fill in (0, 1) or fill != fill or fill in self._storage(name).fills:
            return
        others = np.ravel(attrs.get("missing_value", ())).tolist()
        attrs["missing_value" if "_FillValue" in attrs else "_FillValue"] = fill
        attrs.update({"missing_value": [*others, fill.item()]} if others else {})
        self.notes.append(f"{name}: {fill:g}, the value of samples never written, is taken for no data")

    def _storage(self, name: str) -> Storage:
        raw = self._raw(name)
        storage = storage_of(raw.dtype, raw.attrs, name, self._default_fills, _holds_angles(name, raw))
        if name not in self._measured:  # whatever can be a weight is one
            fill = np.real(raw.encoding.get("unwritten") or 0)
            fills = [each for each in storage.fills if not each == fill == 1]
            storage = dataclasses.replace(storage, fills=(*fills, *[fill] * (not 0 <= fill < _NO_WEIGHT)))
        return of_complex_part(storage) if name in self._complex_parts else storage

    def _stored(self, name: str) -> xr.Variable:
        """The variable in native byte order and with its true sign, as dask if fields are."""
        raw = self._raw(name).to_base_variable()
        check_size(raw.shape)
        if not self._lazy:
            raw = raw.compute()
        elif raw.chunks is None:
            preferred = raw.encoding.get("chunksizes") or raw.encoding.get("chunks")
            raw = raw.chunk(dict(zip(raw.dims, storage_chunks(raw.shape, preferred))))
        return raw.astype(self._storage(name).dtype, copy=False)

    def _decoded(self, name: str) -> xr.DataArray:
        storage, stored = self._storage(name), self._stored(name)
        values = blockwise(storage.decode, storage.value_dtype, stored.data)
        attrs = {key: value for key, value in stored.attrs.items() if key not in PACKING + FILLS + RANGES}
        return xr.DataArray(values, self._coordinates(name), stored.dims, posixpath.basename(name), attrs)

    def _invalid_notes(self, name: str) -> list[str]:
        storage = self._storage(name)
        if not np.isfinite(storage.valid).any():
            return []
        stored, unbounded = self._stored(name).values, dataclasses.replace(storage, valid=(-np.inf, np.inf))
        count = np.count_nonzero(np.isnan(storage.decode(stored)) & ~np.isnan(unbounded.decode(stored)))
        note = f"{name}: {count} of {stored.size} samples lie outside its valid range, and hold no data"
        return [note] if count else []

    def _nearest(self, name: str, key: str) -> str | None:
        """The variable `key` in the group of the variable `name`, or in the nearest above it."""
        folder = posixpath.dirname(name)
        while folder and posixpath.join(folder, key) not in self._variables:
            folder = posixpath.dirname(folder)
        return found if (found := posixpath.join(folder, key)) in self._variables else None

    def _coordinates(self, name: str) -> dict[str, xr.Variable]:
        """Those of the dimensions, and others along one of them, such as times and names of stations."""
        raw, group = self._raw(name), self._groups[self._variables[name][0]]
        roles = [key for key, variable in group.variables.items() if "cf_role" in variable.attrs]
        coords = {}
        for key in map(str, (*raw.dims, *str(raw.attrs.get("coordinates", "")).split(), *roles)):
            if (found := self._nearest(name, key)) in (None, name):
                continue
            axis = self._raw(str(found))
            is_line = axis.ndim == 1 or (axis.ndim == 2 and axis.dtype == "S1")
            fits = is_line and raw.sizes.get(axis.dims[0]) == len(axis)
            if fits and (key not in raw.dims or axis.dims[0] == key):
                coords[key] = _decoded_axis(key, axis)
        return coords

    def _encoded(self, name: str, values: Any, period: float | None) -> xr.Variable:
        raw, source, stored = self._raw(name), self._storage(name), self._stored(name)
        target = source.for_results(period)
        packed = restore(source, period, stored.data, values)
        attrs = {key: value for key, value in raw.attrs.items() if key not in STATISTICS}
        encoding = {**raw.encoding, "mtgv_denoised": True, "default_fills": self._default_fills}
        encoding["statistics"] = {key: value for key, value in raw.attrs.items() if key in STATISTICS}
        if target is source:
            return xr.Variable(raw.dims, packed.astype(raw.dtype.newbyteorder("=")), attrs, encoding)
        self.notes.append(f"{name} is stored as {target.dtype}, since {raw.dtype} cannot hold the result")
        attrs = {key: value for key, value in attrs.items() if key not in PACKING + FILLS + RANGES}
        attrs["_FillValue"] = target.dtype.type(target.fills[0] if target.fills else np.nan)
        if "missing_value" in raw.attrs:
            codes = np.array(target.fills[1:] or attrs["_FillValue"], target.dtype)
            attrs["missing_value"] = codes.squeeze()[()]
        for key, bound in zip(RANGES[1:], target.valid):
            if np.isfinite(bound):
                attrs[key] = target.dtype.type(bound)
        for key in ("dtype", "fill_value", "filters", "serializer"):  # all tied to the integer type
            encoding.pop(key, None)
        return xr.Variable(raw.dims, packed, attrs, encoding)


def _decoded_axis(key: str, axis: xr.Variable) -> xr.Variable:
    try:
        with warnings.catch_warnings(action="ignore"):
            decoded = xr.decode_cf(xr.Dataset({key: axis}), decode_timedelta=False)[key].variable.load()
    except (ValueError, OverflowError):  # times in units that xarray cannot read
        return axis
    is_bytes = decoded.dtype.kind == "S"
    return decoded.copy(data=np.char.decode(decoded.values, errors="replace")) if is_bytes else decoded


def _holds_angles(name: str, raw: xr.Variable) -> bool:
    """Angular units, unless it is the spread or the error of an angle."""
    words = " ".join([name, *(str(raw.attrs.get(key, "")) for key in ("standard_name", "cell_methods"))])
    return bool(implied_manifold(xr.DataArray(raw))) and not _SPREAD.search(words)


def _ends_in_point(shape: tuple[int, ...], ndim: int) -> bool:
    return len(shape) > ndim and all(2 <= size <= _MOST_COMPONENTS for size in shape[-ndim:])


def _form_one_point(arrays: Sequence[xr.Variable], request: Request) -> bool:
    """Whether several variables are the components of one point, such as u and v of a flow."""
    if len(arrays) < 2 or request.components or point_ndim(request.manifold) != 1:
        return False
    return not all(_ends_in_point(array.shape, 1) and array.dims[-1] not in request.dims for array in arrays)

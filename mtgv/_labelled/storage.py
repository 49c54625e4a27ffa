"""How a file stores numbers: packing, fill values and valid ranges, for every format that has them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

FILLS = ("_FillValue", "missing_value")
PACKING = ("scale_factor", "add_offset", "_Unsigned")
RANGES = ("valid_range", "valid_min", "valid_max")

_FULL_CIRCLES = ([0, 360], [0, 359], [1, 360], [360], [-180, 180])  # valid ranges, in degrees
# Integers keep an angle only if they resolve it at least as finely as 8-bit hue does.
_FEWEST_STEPS = 180
# At an offset of this many steps of packed integers, float32 still resolves a sixteenth of a step.
_LARGEST_SINGLE_OFFSET = 2**19


@dataclasses.dataclass(frozen=True)
class Storage:
    """value = stored * scale + offset. `fills` and `valid` are in stored units."""

    dtype: np.dtype
    scale: float = 1.0
    offset: float = 0.0
    fills: tuple[float, ...] = ()
    valid: tuple[float, float] = (-np.inf, np.inf)

    @property
    def value_dtype(self) -> np.dtype:
        """The floating-point type that holds every stored number, also when it is unpacked."""
        steps = _LARGEST_SINGLE_OFFSET if self.dtype.kind in "iu" else 1
        return np.result_type(self.dtype, "f8" if abs(self.offset) > steps * abs(self.scale) else "f4")

    @property
    def is_packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def decode(self, stored: np.ndarray) -> np.ndarray:
        """The values, with NaN where there is no data."""
        values = stored.astype(self.value_dtype)
        if self.is_packed:
            values = (stored * np.float64(self.scale) + self.offset).astype(self.value_dtype)
        missing = (stored.real < self.valid[0]) | (stored.real > self.valid[1])
        for fill in self.fills:
            # GDAL goes by the real part, but with a fill of 0 a purely imaginary sample is plainly data.
            missing |= (stored if fill == 0 else stored.real) == self._as_stored(fill)
        return np.where(missing, np.nan, values).astype(self.value_dtype, copy=False)

    def for_results(self, period: float | None) -> Storage:
        """This storage if it can hold any result, else one of unpacked floats.

        Integers would round vectors and tensors and clip at the input's extremes, so they stay only
        for angles (of this `period`) when they span the whole circle.
        """
        if self.dtype.kind in "fc":
            return self
        if period is not None:
            steps, limits = period / abs(self.scale), np.iinfo(self.dtype)
            if _FEWEST_STEPS - 0.5 <= steps <= limits.max - limits.min + 2:
                return self
        low, high = sorted(bound * self.scale + self.offset for bound in self.valid)
        return Storage(self.value_dtype, fills=self.fills, valid=(low, high))

    def encode(self, values: np.ndarray, period: float | None = None) -> np.ndarray:
        """The stored numbers nearest to `values` that read back as data; NaN becomes the first fill."""
        missing = np.isnan(values)
        exact = np.where(missing, 0, values)
        if self.is_packed or self.dtype.kind in "iu":
            exact = (exact - np.float64(self.offset)) / self.scale
        if self.dtype.kind != "c":
            exact = self._into_range(exact, period and period / abs(self.scale))
        if self.dtype.kind in "iu":
            stored = self._round_past_fills(exact).astype(self.dtype)
        else:
            stored = self._nudge_off_fills(exact.astype(self.dtype))
        blank = self.fills[0] if self.fills else np.nan if self.dtype.kind in "fc" else 0
        stored[missing] = blank
        return stored

    def update(self, stored: np.ndarray, values: np.ndarray, period: float | None = None) -> np.ndarray:
        """`stored` with `values` in its place, bit for bit the same where they bring nothing new."""
        untouched = np.isnan(values) | (values == self.decode(stored))
        return np.where(untouched, stored, self.encode(values, period)).astype(self.dtype, copy=False)

    def _as_stored(self, number: float) -> Any:
        if self.dtype.kind in "iu":
            return number
        with np.errstate(over="ignore"):
            return np.finfo(self.dtype).dtype.type(number)

    def _bounds(self) -> tuple[float, float]:
        if self.dtype.kind not in "iu":
            return self.valid
        limits = np.iinfo(self.dtype)
        return max(np.ceil(self.valid[0]), limits.min), min(np.floor(self.valid[1]), limits.max)

    def _into_range(self, exact: np.ndarray, period: float | None) -> np.ndarray:
        low, high = self._bounds()
        if period:
            # An angle outside the range has an equal one inside it, or is nearest to one of its ends.
            slack = max(0.0, period - (high - low)) / 2
            start = low - slack if np.isfinite(low) else high - period
            outside = (exact < low - slack) | (exact > high + slack)
            if outside.any():
                turns = np.where(exact > high, np.ceil((exact - high - slack) / period), 0)
                turns = np.where(exact < low, np.floor((exact - start) / period), turns)
                exact = np.where(outside, exact - turns * period, exact)
        return np.clip(exact, low, high)

    def _round_past_fills(self, exact: np.ndarray) -> np.ndarray:
        low, high = self._bounds()
        rounded = np.rint(exact)
        for fill in self.fills:
            below, above = fill - 1, fill + 1
            while below in self.fills:
                below -= 1
            while above in self.fills:
                above += 1
            upwards = (above <= high) & ((above - exact <= exact - below) | (below < low))
            rounded = np.where(rounded == fill, np.where(upwards, above, below), rounded)
        return rounded

    def _nudge_off_fills(self, stored: np.ndarray) -> np.ndarray:
        limits = np.finfo(self.dtype)
        for fill in self.fills:
            # GDAL takes all within a few units in the last place of a float32 for the fill.
            margin = max(abs(fill) * 1e-6, float(limits.tiny) * 4)
            if abs(fill) < float(limits.max) / 4:
                direction = 1 if fill + margin <= self.valid[1] else -1
                stored.real[np.abs(stored.real - fill) < margin] = fill + direction * margin
        return stored


def storage_of(
    stored: np.dtype,
    attrs: Mapping[Any, Any],
    name: str,
    default_fills: Mapping[str, Any] | None = None,
    holds_angles: bool = False,
) -> Storage:
    """What the CF attributes of the variable `name` declare.

    `default_fills` gives, by type code, the value of never-written samples where there is no `_FillValue`.
    """
    native = stored.newbyteorder("=")
    dtype = np.dtype("u1") if native.kind == "b" else native
    if native.kind in "iu" and (kind := {"true": "u", "false": "i"}.get(str(attrs.get("_Unsigned")).lower())):
        dtype = np.dtype(f"{kind}{native.itemsize}")

    def numbers(key: str) -> np.ndarray:
        found = attribute_numbers(attrs.get(key, ()), key, name)
        return found.astype(native).view(dtype) if dtype != native and found.dtype.kind in "iu" else found

    scale, offset = (
        float(attribute_numbers(attrs.get(key, default), key, name)[0])
        for key, default in (("scale_factor", 1), ("add_offset", 0))
    )
    fills = [fill for key in FILLS for fill in numbers(key).tolist() if not np.isnan(fill)]
    if "_FillValue" not in attrs and dtype == native and dtype.itemsize > 1:
        fills += [fill for code, fill in (default_fills or {}).items() if code == dtype.str[1:]]
    if dtype.kind in "iu":
        fills = [fill for fill in fills if np.iinfo(dtype).min <= fill <= np.iinfo(dtype).max]
    valid = [-np.inf, np.inf]
    # Whole degrees that span the circle are not meant as hundredths or tenths of one.
    stated = sorted(bound for key in RANGES for bound in numbers(key).tolist())
    is_in_degrees = abs(scale) < 0.5 and stated in _FULL_CIRCLES and holds_angles
    for key, ends in zip(RANGES, ((0, 1), (0,), (1,))):
        for end, bound in zip(ends, numbers(key)):
            if dtype.kind in "iu" and (bound.dtype.kind == "f" or is_in_degrees):
                # CF wants stored units, but a float bound on packed integers is by custom unpacked.
                valid[end if scale > 0 else 1 - end] = np.rint((float(bound) - offset) / scale)
            else:
                valid[end] = float(bound.astype(dtype) if dtype.kind == "f" else bound)
    return Storage(dtype, scale, offset, tuple(np.real(fills).tolist()), (valid[0], valid[1]))


def attribute_numbers(value: Any, key: str, name: str) -> np.ndarray:
    """An attribute as an array of numbers; some writers store them as text."""
    found = np.atleast_1d(value)
    if len(found.dtype.names or ()) == 2:  # netCDF's complex number
        real, imaginary = found.dtype.names or ()
        return found[real] + 1j * found[imaginary]
    if found.dtype.kind in "biufc":
        return found
    words = " ".join(found.astype(str)).replace(",", " ").split() if value is not None else []
    try:
        return np.array([float(word.rstrip("fF")) for word in words])
    except ValueError:
        if key in FILLS:  # such as "none": no sample can equal it
            return np.array([])
        raise ValueError(f"the {key} of {name} is {value!r}, not a number: correct that attribute") from None


def blockwise(function: Callable[..., np.ndarray], dtype: np.dtype, *arrays: Any) -> Any:
    """`function` of NumPy arrays of one shape, or lazily of dask arrays, in the chunks of the last."""
    if not hasattr(arrays[-1], "dask"):
        return function(*map(np.asarray, arrays))
    first, *others = (array.rechunk(arrays[-1].chunks) for array in arrays)
    return first.map_blocks(function, *others, dtype=dtype, meta=np.empty((0,) * first.ndim, dtype))


def restore(source: Storage, period: float | None, stored: Any, values: Any) -> Any:
    """What to write in the place of `stored`, in the storage `source.for_results(period)`."""
    target = source.for_results(period)
    if target is source:
        return blockwise(functools.partial(source.update, period=period), target.dtype, stored, values)
    return blockwise(functools.partial(_retyped, source, period), target.dtype, stored, values)


def _retyped(source: Storage, period: float | None, stored: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Where there is no result, a fill value stays that number, and a code beyond the range is unpacked."""
    target, old = source.for_results(period), source.decode(stored)
    unpacked = dataclasses.replace(source, fills=(), valid=(-np.inf, np.inf)).decode(stored)
    codes = np.where(np.isin(stored, source.fills), stored, unpacked)
    values = np.where(np.isnan(values), old, values)
    return np.where(np.isnan(values), codes, target.encode(values, period)).astype(target.dtype)

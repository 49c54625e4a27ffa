"""Bands or variables that are denoised as one: the parts of complex numbers, or the components of vectors."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..._labelled.storage import Storage, blockwise
from .document import Field
from .points import period_of, split_name

_IMAGINARY = {"i": "q", "re": "im", "real": "imag"}  # by the word for the real part
_SYNONYMS = {"imaginary": "imag", "img": "imag"}


@dataclasses.dataclass(frozen=True)
class Parts:
    """The bands or variables, by their keys, that make up one field."""

    keys: tuple[Any, ...]
    is_complex: bool = False

    def joined(self, arrays: Sequence[xr.DataArray], dim: str) -> xr.DataArray:
        """The field's data. The components of a vector lie along a last dimension `dim`."""
        first = arrays[0]
        if len(arrays) == 1:
            return first
        if len({(array.dims, array.shape) for array in arrays}) > 1:
            shapes = ", ".join(f"{array.name} {dict(array.sizes)}" for array in arrays)
            raise ValueError(f"the components of one point must have the same dimensions, but here: {shapes}")
        if not self.is_complex:
            point = xr.concat(arrays, dim, coords="minimal", compat="override", join="override")
            point = point.transpose(..., dim)
            point.encoding = first.encoding
            return point
        if any(array.dtype.kind == "c" for array in arrays):
            raise ValueError("a real and an imaginary part must be real numbers, and these are complex")
        dtype = np.result_type(first.dtype, arrays[1].dtype, np.complex64)
        point = first.copy(deep=False, data=blockwise(_complex, dtype, first.data, arrays[1].data))
        point.attrs.pop("units", None)
        return point

    def period(self, field: Field) -> float | None:
        """That of the stored numbers, if they are angles."""
        return None if self.is_complex else period_of(field.manifold)

    def split(self, result: xr.DataArray) -> dict[Any, Any]:
        """The values of `result` by key."""
        values = result.data
        if self.is_complex:
            parts = (np.where(np.isnan(values), np.nan, part) for part in (values.real, values.imag))
            return dict(zip(self.keys, parts))
        if len(self.keys) == 1:
            return {self.keys[0]: values}
        return {key: values[..., index] for index, key in enumerate(self.keys)}


def of_complex_part(storage: Storage) -> Storage:
    """A sample is no data if both parts are 0, as any complex zero is, but not if only one is."""
    return dataclasses.replace(storage, fills=tuple(fill for fill in storage.fills if fill != 0))


def paired(names: dict[Any, str], manifold: str | None) -> list[Parts]:
    """The keys of `names` each on its own, but those named like i_ifg and q_ifg as complex pairs."""
    words = {key: _words(name) for key, name in names.items()}
    keys = {spelling: key for key, spelling in words.items()}
    pairs = {}
    for key, own in words.items() if split_name(manifold)[0] in (None, "circle") else ():
        for index, word in enumerate(own):
            other = (*own[:index], _IMAGINARY.get(word, ""), *own[index + 1 :])
            if other in keys:
                pairs[key] = keys[other]
    firsts = (key for key in names if key not in pairs.values())
    return [Parts((key, pairs[key]), is_complex=True) if key in pairs else Parts((key,)) for key in firsts]


def look_complex(real: np.ndarray, imaginary: np.ndarray) -> bool:
    """Whether two nameless bands can be nothing but a real and an imaginary part.

    An amplitude or a coherence has one sign, and phases lie within half a turn but not on a circle.
    """
    known = np.isfinite(real + imaginary) & ((real != 0) | (imaginary != 0))
    real, imaginary = real[known], imaginary[known]
    if not known.any() or not all(part.min() < 0 < part.max() for part in (real, imaginary)):
        return False
    modulus = np.hypot(real, imaginary)
    is_beyond_phase = min(np.abs(real).max(), np.abs(imaginary).max()) > 1.01 * np.pi
    return bool(is_beyond_phase or modulus.min() > 0.99 * modulus.max())


def _complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    values = real.astype(np.result_type(real, imaginary, np.complex64))
    values.imag = imaginary
    return values


def _words(name: str) -> tuple[str, ...]:
    return tuple(_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", name.lower()))

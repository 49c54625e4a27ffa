"""Attributes that sum up the values of a variable, and so go stale when it is denoised."""

from typing import Any

import numpy as np
import xarray as xr

from ..._labelled.storage import storage_of

# By attribute, the part of the values and what it says of that: CF's and GMT's, NISAR's, and MintPy's.
STATISTICS = {
    "actual_range": ("real", "range"),
    **{f"{measure}_value": ("real", measure) for measure in ("min", "mean", "max")},
    **{f"{m}_{part}_value": (part, m) for m in ("min", "mean", "max") for part in ("real", "imag")},
    "sample_stddev": ("real", "deviation"),
    **{f"sample_stddev_{part}": (part, "deviation") for part in ("real", "imag")},
    "MinValue": ("real", "min"),
    "MaxValue": ("real", "max"),
}


class Statistics:
    """Gathers them anew, block by block, for an undecoded variable whose encoding has the old ones."""

    def __init__(self, variable: xr.Variable) -> None:
        self._old = variable.encoding.get("statistics", {})
        self._variable = variable
        self._blocks: dict[str, list[tuple]] = {STATISTICS[key][0]: [] for key in self._old}

    def add(self, stored: np.ndarray) -> None:
        if not self._old:
            return
        attrs, fills = self._variable.attrs, self._variable.encoding.get("default_fills")
        storage = storage_of(stored.dtype, attrs, "", fills)
        values = storage.decode(stored.astype(storage.dtype))
        values = values[np.isfinite(values)]
        for name, blocks in self._blocks.items() if values.size else ():
            part = getattr(values, name).astype(float)
            blocks.append((part.size, part.min(), part.max(), part.mean(), part.var()))

    def attributes(self) -> dict[str, Any]:
        """Each has the type that it had, unless that cannot hold it."""
        new = {}
        for key, old in self._old.items():
            part, measure = STATISTICS[key]
            dtype = np.asarray(old).dtype
            new[key] = np.array(self._measures(part)[measure], dtype if dtype.kind == "f" else float)[()]
        return new

    def _measures(self, part: str) -> dict[str, Any]:
        counts, least, most, means, variances = np.array(self._blocks[part] or [(1, *[np.nan] * 4)]).T
        mean = np.average(means, weights=counts)
        variance = counts @ (variances + (means - mean) ** 2) / max(counts.sum() - 1, 1)
        extremes = {"min": least.min(), "max": most.max(), "range": [least.min(), most.max()]}
        return {**extremes, "mean": mean, "deviation": np.sqrt(variance)}

"""What users pass to a picture, as arrays of single manifolds: containers unpacked, products split."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._labelled.metadata import FILLS
from ..manifolds import Manifold, Product
from ..manifolds import manifold as look_up
from ._kinds import KINDS
from ._view import read


class Part(NamedTuple):
    """One factor of a product, and its share of each array."""

    title: str
    manifold: Manifold
    arrays: list[Any]


def as_arrays(given: Sequence[Any]) -> list[Any]:
    """Plain arrays take the coordinates of a DataArray beside them, and so are drawn the same way up."""
    arrays = list(map(_as_array, given))
    model = next((array for array in arrays if hasattr(array, "dims")), None)
    return arrays if model is None else [_labelled_like(model, array) for array in arrays]


def _as_array(data: Any) -> Any:
    if hasattr(data, "iloc"):  # pandas
        return xr.DataArray(data.tz_localize(None) if getattr(data.index, "tz", None) else data)
    if hasattr(data, "as_matrix"):  # SciPy's Rotation and RigidTransform
        return data.as_matrix()
    return data if hasattr(data, "dtype") else np.asarray(data)


def _labelled_like(model: xr.DataArray, array: Any) -> Any:
    if hasattr(array, "dims"):
        return array.transpose(*model.dims) if set(array.dims) == set(model.dims) else array
    return model.copy(deep=False, data=array) if array.shape == model.shape else array


def parts_of(arrays: Sequence[Any], manifold: str | Manifold, kind: str | None) -> list[Part]:
    """The parts of a pose or product that `kind` can draw, and none for any other manifold."""
    product = look_up(manifold)
    if not isinstance(product, Product):
        return []
    numbered = [f"Part {number}: {part}" for number, part in enumerate(product.parts, 1)]
    titles = ["Position", "Attitude"] if product.name == "pose" else numbered
    shares = zip(*(_split(array, product) for array in arrays))
    parts = [Part(title, part, list(own)) for title, part, own in zip(titles, product.parts, shares)]
    if kind not in KINDS:
        return parts
    glimpses = (read(part.arrays[0], part.manifold, (2, 2))[0] for part in parts)
    drawn = [part for part, view in zip(parts, glimpses) if any(way.accepts(view) for way in KINDS[kind])]
    if not drawn:
        raise ValueError(f"kind={kind!r} draws {KINDS[kind][0].needs}, and no part of {product} is that")
    return drawn


def _split(array: Any, product: Product) -> list[Any]:
    ndim = len(product.grid_shape(array.shape))
    if not hasattr(array, "dims"):
        return [share for _, share in product.split(array)]
    grid = array.dims[:ndim]
    coords = {name: array.coords[name] for name in grid if name in array.coords}
    fills = {key: value for key, value in array.attrs.items() if key in FILLS}
    return [
        xr.DataArray(share, coords, [*grid, "_row", "_column"][: share.ndim], attrs=fills).rename("")
        for _, share in product.split(array.data)
    ]

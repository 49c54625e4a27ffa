"""The names of a point's components, held against its manifold."""

import re
from collections.abc import Hashable, Iterable, Sequence

import xarray as xr

from ..manifolds import Manifold

_GEOGRAPHIC = re.compile(r"(?<![a-z])(?:(lat|latitude)|lon|long|lng|longitude)(?![a-z])")


def check_components(array: xr.DataArray, point: Sequence[Hashable], manifold: Manifold) -> None:
    """The names are the labels of the point's dimension. A table's columns are listed in the array's name."""
    if len(point) == 1:
        check_names(
            array[point[0]].values if point[0] in array.coords else str(array.name).split(","), manifold
        )


def check_names(names: Iterable[Hashable], manifold: Manifold) -> None:
    """Refuse a latitude and a longitude as the components of a vector, or in the wrong order."""
    if manifold.name not in ("sphere", "axis"):
        return
    listed = list(map(str, names))
    words = (re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower() for name in listed)
    order = ["lat" if found[1] else "lon" for found in map(_GEOGRAPHIC.search, words) if found]
    if manifold.layout != "latlon" and set(order) == {"lat", "lon"}:
        raise ValueError(
            f"{','.join(listed)} hold a latitude and a longitude, which {str(manifold)!r} would take for the "
            "components of a vector; name the manifold 'sphere:latlon'"
        )
    if order == ["lon", "lat"]:
        raise ValueError(
            f"'sphere:latlon' takes the latitude first: select {listed[::-1]} in this order "
            f"(--var {','.join(listed[::-1])})"
        )

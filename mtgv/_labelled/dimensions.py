"""Which dimensions of a DataArray are a point's own, which are coupled, and which are a batch."""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

import xarray as xr

from .._problem.solution import warn
from ..manifolds import Manifold
from .timeline import timeline_along

Dims = tuple[Hashable, ...]
OnStack = Literal["couple", "warn", "refuse"]

# Matched against a name's letters, so that "n_joints", "RigidBody" and "marker_id" count.
_SERIES_NAME = re.compile(
    "(n|num)?(station|site|joint|bone|(rigid)?bod(y|ie)|bodypart|marker|keypoint)s?(id|idx|index|name|no)?s?"
)
_GEOGRAPHIC = re.compile(
    "(?:gps|gnss|pos|position|decimal)?(?:(lat|latitude)|lon|long|lng|longitude)(deg.*)?"
)


class Dimensions(NamedTuple):
    """`coupled` is the part of `grid` along which samples are neighbours. `is_named`: by the user."""

    grid: Dims
    point: Dims
    coupled: Dims
    is_named: bool = True


def named(names: Any, dims: Sequence[Hashable], option: str) -> Dims:
    """One name or several, each of which must be among `dims` once."""
    chosen = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    for name in chosen:
        if name not in dims:
            raise ValueError(f"{option} names {name!r}, which is none of the dimensions {tuple(dims)}")
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"{option} names a dimension twice: {chosen}")
    return chosen


def shape_along(array: xr.DataArray, dims: Dims) -> tuple[int, ...]:
    return tuple(array.sizes[dim] for dim in dims)


def _spelled(option: str, dims: Dims, flags: bool) -> str:
    """An option as the user would type it: in Python, or with `flags` in a command."""
    if flags:
        return f"--{option} {','.join(map(str, dims))}"
    return f"{option}={dims[0] if len(dims) == 1 else dims!r}"


def grid_and_point(
    array: xr.DataArray, manifold: Manifold, components: Any = None, flags: bool = False
) -> tuple[Dims, Dims]:
    """A point's dimensions are the last ones, unless `components` names others."""
    count = manifold.point_ndim
    point = array.dims[max(array.ndim - count, 0) :]
    if components is not None:
        point = named(components, array.dims, "--components" if flags else "components")
        if len(point) != count:
            raise ValueError(
                f"{_spelled('components', point, flags)} names {len(point)} dimensions, and a point of "
                f"{str(manifold)!r} has {count}"
            )
    grid = tuple(dim for dim in array.dims if dim not in point)
    try:
        manifold.grid_shape(shape_along(array, (*grid, *point)))
    except ValueError as error:
        others = itertools.combinations(array.dims, count)
        fitting = next((dims for dims in others if manifold.holds(shape_along(array, dims))), None)
        if not fitting:
            raise ValueError(
                f"{error}. If a point's dimensions are not the last, name them in components"
            ) from None
        raise ValueError(
            f"the last dimensions of {dict(array.sizes)} do not hold points of {str(manifold)!r}; "
            f"give {_spelled('components', fitting, flags)} if that is where they are"
        ) from None
    if count == 1 and manifold.name in ("sphere", "axis"):  # a table lists its columns in the array's name
        names = array[point[0]].values if point[0] in array.coords else str(array.name).split(",")
        _check_geographic(list(map(str, names)), manifold)
    return grid, point


def _check_geographic(names: list[str], manifold: Manifold) -> None:
    """Refuse a latitude and a longitude as the components of a vector, or in the wrong order."""
    words = (re.sub("[^a-z]", "", name.lower()) for name in names)
    order = ["lat" if found[1] else "lon" for found in map(_GEOGRAPHIC.fullmatch, words) if found]
    if manifold.layout != "latlon" and set(order) == {"lat", "lon"}:
        raise ValueError(f"{','.join(names)} are a place, not a vector: name the manifold 'sphere:latlon'")
    if order == ["lon", "lat"]:
        raise ValueError(f"the latitude comes first: select {names[::-1]} in this order (--var)")


def coupled_dims(array: xr.DataArray, grid: Dims, dim: Any, on_stack: OnStack, flags: bool = False) -> Dims:
    """Those that `dim` names, or else all but those of length 1 and those that list separate series.

    Three that are left may be a volume, or a stack of images that must not be smoothed into each other.
    """
    if dim is not None:
        coupled = named(dim, grid, "--dim" if flags else "dim")
        if not 1 <= len(coupled) <= 3:
            raise ValueError(
                f"{_spelled('dim', coupled, flags)} must name one to three dimensions, not {len(coupled)}"
            )
        return coupled
    long = tuple(name for name in grid if array.sizes[name] != 1) or grid[-1:]
    coupled = tuple(name for name in long if not lists_series(array, name))
    if long and not coupled:
        coupled = long
        warn(
            f"no dimension but {long} is left to smooth along, though its labels suggest separate series; "
            f"if they are neighbours, say so with {_spelled('dim', long, flags)}",
            UserWarning,
        )
    if len(coupled) < 3:
        return coupled
    listed = ", ".join(map(str, coupled))
    doubt = f"the grid has the dimensions {listed}, and a stack and a volume look alike"
    images, volume = (_spelled("dim", dims, flags) for dims in (coupled[-2:], coupled))
    if on_stack == "refuse" or len(coupled) > 3:
        raise ValueError(f"{doubt}: name one to three to couple, as in {images}")
    if on_stack == "warn":
        advice = f"give {images} for a stack, or {volume} for a volume"
        warn(f"{doubt}. It is smoothed along all three: {advice}", UserWarning)
    return coupled


def lists_series(array: xr.DataArray, dim: Hashable) -> bool:
    """Whether `dim` is labelled with text, or counts stations or joints by its name or CF's `cf_role`."""
    if timeline_along(array, dim):
        return False
    labels = [coordinate for coordinate in array.coords.values() if coordinate.dims == (dim,)]
    if _SERIES_NAME.fullmatch(re.sub("[^a-z]", "", str(dim).lower())) or any(
        own.attrs.get("cf_role") == "timeseries_id" for own in labels
    ):
        return True
    if dim in array.coords:
        return _is_text(array[dim])
    return any(_is_text(own) and len(set(own.values)) == own.size for own in labels)


def _is_text(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "OSUT" and all(isinstance(label, str | bytes) for label in labels.values[:1])

"""From the arguments of a public function to a plain array, a manifold and plain options."""

from __future__ import annotations

import difflib
import functools
import inspect
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np

from .._labelled import transforms
from .._labelled.codes import warn_of_codes
from .._problem.options import OPTION_NAMES, Options
from .._tiles.dispatch import is_lazy
from ..manifolds import Manifold
from ..manifolds import manifold as look_up

if TYPE_CHECKING:
    from .._labelled.dataarray import Labelled
    from .._labelled.dimensions import OnStack

Axes = int | Sequence[int] | None
Names = Hashable | Sequence[Hashable] | None
Spacing = float | Sequence[float] | Mapping[Any, float] | None
Plain = tuple[Any, Manifold, dict[str, Any]]

_P = ParamSpec("_P")
_T = TypeVar("_T")


def explains_keywords(refusal: str = "") -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Name the keyword that a misspelt one may mean, and give the `refusal` for another function's option."""

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        known = [name for name in inspect.signature(function).parameters if name != "self"]

        @functools.wraps(function)
        def checked(*args: _P.args, **keywords: _P.kwargs) -> _T:
            for name in [name for name in keywords if name not in known]:
                if name not in (*OPTION_NAMES, "scales"):
                    close = difflib.get_close_matches(name, known, 1)
                    hint = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(known)}"
                    raise TypeError(f"unknown option {name!r}; {hint}")
                if keywords.pop(name) is not None:
                    if name == "times":
                        raise TypeError("only denoise and solve take times; here, index the data by them")
                    raise TypeError(f"{refusal}, so it takes no option {name!r}")
            return function(*args, **keywords)

        return checked

    return decorate


def options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The options among a function's `locals()`, but for those that None leaves at their default."""
    return {
        name: value
        for name, value in arguments.items()
        if name not in ("self", "data", "u", "manifold") and value is not None
    }


def is_instance(data: Any, library: str, *classes: str) -> bool:
    """`isinstance` without a slow import: whoever holds such an object has imported its library."""
    return isinstance(data, tuple(getattr(sys.modules.get(library), name, ()) for name in classes))


def is_pandas(data: Any) -> bool:
    return is_instance(data, "pandas", "Series", "DataFrame")


def labelled(
    data: Any, manifold: str | Manifold | None, options: dict[str, Any], on_stack: OnStack
) -> Labelled | None:
    """None for data without labels or times."""
    if is_pandas(data):
        from .._labelled.frames import Columns

        return Columns(data, manifold, options).labelled()
    if not (is_instance(data, "xarray", "DataArray") or "times" in options):
        return None
    import xarray as xr

    from .._labelled.dataarray import Labelled

    if not isinstance(data, xr.DataArray):
        data, manifold, options = _unlabelled(data, manifold, options)
        data = data if is_lazy(data) else np.asanyarray(data)
        if np.ma.isMaskedArray(getattr(data, "_meta", data)):
            data = data.astype(manifold.result_dtype(data.dtype))
            data = data.map_blocks(np.ma.filled, np.nan) if is_lazy(data) else data.filled(np.nan)
        options["axes"] = Options.parse(manifold.grid_shape(data.shape), axes=options.get("axes")).coupled
        data = xr.DataArray(data)
    return Labelled.of(data, manifold, options, on_stack)


def plain(data: Any, manifold: str | Manifold | None, options: dict[str, Any], on_stack: OnStack) -> Plain:
    if found := labelled(data, manifold, options, on_stack):
        return found.values, found.manifold, found.options
    data, space, options = _unlabelled(data, manifold, options)
    if isinstance(data, np.ndarray) and data.ndim == 1:
        warn_of_codes(data, space, options)
    return data, space, options


def _unlabelled(data: Any, manifold: str | Manifold | None, options: dict[str, Any]) -> Plain:
    if is_instance(data, "xarray", "Dataset"):
        names = ", ".join(map(str, data.data_vars))
        raise TypeError(f"the data are a Dataset; pass one of its variables ({names})")
    if {"dim", "components"} & set(options):
        raise TypeError(
            "dim and components name a DataArray's dimensions; a plain array's coupled ones are named with "
            "axes, and a point's own come last"
        )
    if transforms.class_name(data):
        data, manifold = transforms.as_points(data, manifold)
    elif manifold is None and not np.iscomplexobj(data):
        raise TypeError(
            "name the manifold, such as 'circle' for radians, 'circle:degrees', 'sphere', 'axis', 'spd', "
            "'rotation', 'pose' or 'euclidean'"
        )
    space, options = look_up("circle" if manifold is None else manifold), dict(options)
    if "start" in options:
        options["start"] = transforms.in_layout(options["start"], space)
    return data, space.with_scales(options.pop("scales")) if "scales" in options else space, options

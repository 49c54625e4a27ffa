"""Gives xarray's DataArray the attribute `mtgv`, now or whenever xarray is imported."""

from types import ModuleType
from typing import Any

import wrapt


class _LazyAccessor:
    """Like xarray's own descriptor, but the accessor and the solver behind it are imported on first use."""

    def __get__(self, array: Any, owner: type | None = None) -> Any:
        from ._accessor import Accessor

        return Accessor if array is None else Accessor(array)


@wrapt.when_imported("xarray")
def _register(xarray: ModuleType) -> None:
    xarray.DataArray.mtgv = _LazyAccessor()

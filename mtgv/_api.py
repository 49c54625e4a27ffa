"""The public functions that take arrays in memory and lazy ones alike."""

from typing import Any

from ._arrays.front import solve_in_memory
from ._manifolds import Manifold


def denoise(data: Any, manifold: str | Manifold, **options: Any) -> Any:
    """Denoise manifold-valued data by total generalized variation. The options are those of `mtgv.solve`."""
    return solve_in_memory(data, manifold, options)[0].solution.u

"""The choice between memory and tiles. dask is imported only where one of its arrays is given."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._estimation.samples import Samples
from .._estimation.windows import Window, pick_windows
from .._problem.execute import Result
from .._problem.front import as_array, layout_warning, solve_in_memory, with_noise_checked
from .._problem.options import Options
from .._problem.plan import Plan
from .._problem.solution import Solution, warn
from ..manifolds import Manifold
from .in_memory import execute_in_tiles


def is_lazy(data: Any) -> bool:
    return hasattr(data, "numblocks") and hasattr(data, "__dask_graph__")


def computed(options: Mapping[str, Any]) -> dict[str, Any]:
    """`options` for data in memory, whose weights, mask, start or noise may yet be lazy."""
    lazy = {name: value for name, value in options.items() if is_lazy(value)}
    if not lazy:
        return dict(options)
    import dask

    return {**options, **dict(zip(lazy, map(np.asanyarray, dask.compute(*lazy.values()))))}


def denoise_array(
    data: Any, manifold: Manifold, options: Mapping[str, Any]
) -> tuple[Any, Plan | None, Result | None]:
    """The denoised values and, unless they are lazy, the plan and the result behind them."""
    if not is_lazy(data):
        result, plan = solve_in_memory(data, manifold, computed(options), execute_in_tiles)
        return result.solution.u, plan, result
    from .lazy import denoise_lazily
    from .source import Source

    return denoise_lazily(Source.check(data, manifold, options)), None, None


def solve_array(data: Any, manifold: Manifold, options: Mapping[str, Any]) -> Solution:
    return solve_in_memory(data, manifold, computed(options), execute_in_tiles, end_points=True)[0].solution


def windows_of(data: Any, manifold: Manifold, options: Mapping[str, Any]) -> tuple[list[Window], Options]:
    """The windows that stand for an array, the same ones whether it is lazy or not."""
    if not is_lazy(data):
        data, options = as_array(data), computed(options)
        parsed = Options.parse(manifold.grid_shape(data.shape), **options)
        weights, mask, noise, times = map(options.get, ("weights", "mask", "noise", "times"))
        samples = Samples.read(data, manifold, weights, mask, None, parsed.nodata, noise, times)
        windows = with_noise_checked(pick_windows(samples, parsed.coupled), manifold, parsed)
    else:
        from .source import Source
        from .survey import survey

        source = Source.check(data, manifold, options)
        windows, parsed = survey(source), source.options
    if doubt := layout_warning(data, manifold, windows, parsed, options.get("axes") is not None):
        warn(doubt, UserWarning)
    return windows, parsed

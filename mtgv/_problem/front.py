"""The solve of an array in memory, from the options as a user gave them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._estimation.samples import Samples
from .._estimation.unrelated_axes import unrelated_axes
from .._estimation.windows import Window, pick_windows
from .._machine import require_memory
from .._units import check_noise
from ..manifolds import Manifold, wrong_layout
from ..manifolds import manifold as look_up
from .execute import Result, bytes_per_sample, execute
from .options import Options
from .plan import Plan
from .settling import given_levels, settle
from .solution import Solution, warn, warn_of_bad, warn_of_max_iter


def as_array(data: Any) -> np.ndarray:
    """A plain or masked NumPy array, without a copy."""
    return data if np.ma.isMaskedArray(data) else np.asarray(data)


def prepare(
    data: Any, manifold: str | Manifold, given: dict[str, Any]
) -> tuple[np.ndarray, Samples, Options]:
    """Check the input, cheapest checks first, and read it."""
    manifold = look_up(manifold)
    if not isinstance(getattr(data, "dtype", None), np.dtype):
        data = as_array(data)
    manifold.result_dtype(data.dtype)
    grid = manifold.grid_shape(data.shape)
    options = Options.parse(grid, **given)
    require_memory(math.prod(grid) * bytes_per_sample(manifold, data.shape[len(grid) :], data.dtype, options))
    data = as_array(data)
    weights, mask, start, noise, times = map(given.get, ("weights", "mask", "start", "noise", "times"))
    return data, Samples.read(data, manifold, weights, mask, start, options.nodata, noise, times), options


def with_noise_checked(windows: list[Window], manifold: Manifold, options: Options) -> list[Window]:
    """Return `windows`, after checking that the median of a given noise is plausible on the manifold."""
    if options.noise_is_given:
        levels = given_levels([window.samples for window in windows], options)
        check_noise(float(np.median(levels)) if levels.size else 0.0, manifold)
    return windows


def layout_warning(
    data: Any, manifold: Manifold, windows: list[Window], options: Options, has_axes: bool
) -> str | None:
    """A warning if the array seems to hold other points, or a batch although the user named no axes."""
    if (message := wrong_layout(manifold, data)) or has_axes:
        return message
    if not (unrelated := [options.coupled[place] for place in unrelated_axes(windows)]):
        return None
    rest = tuple(axis for axis in options.coupled if axis not in unrelated)
    return (
        f"neighbours along axis {' and '.join(map(str, unrelated))} seem unrelated, like the joints of a "
        f"skeleton, and are smoothed into each other. For a batch give axes={rest} "
        f"(--dim {','.join(map(str, rest))}); if they are neighbours, say so with axes={options.coupled}"
    )


def solve_in_memory(
    data: Any,
    manifold: str | Manifold,
    given: dict[str, Any],
    execute: Callable[..., Result] = execute,
    **how: Any,
) -> tuple[Result, Plan]:
    """Settle, solve and warn; `how` goes to `execute`."""
    data, samples, options = prepare(data, manifold, given)
    windows = with_noise_checked(pick_windows(samples, options.coupled), samples.manifold, options)
    if message := layout_warning(data, samples.manifold, windows, options, given.get("axes") is not None):
        warn(message, UserWarning)
    plan = settle(windows, options)
    result = execute(data, samples, plan, **how)
    warn_of_bad(int(np.count_nonzero(result.bad)))
    warn_of_max_iter(result.solution.stop, options)
    return result, plan


def solve(data: Any, manifold: str | Manifold, **options: Any) -> Solution:
    return solve_in_memory(data, manifold, options, end_points=True)[0].solution


def tgv(u: Any, manifold: str | Manifold, **model_options: Any) -> float:
    """The regulariser's value: the least energy with u held at the data."""
    if not {"r", "alpha1", "alpha0"} & set(model_options):
        model_options["r"] = 1.0
    u, samples, options = prepare(u, manifold, model_options)
    effort = {"adapt": False, "tol": min(options.tol, 1e-5), "max_iter": 200_000}
    model_options = effort | model_options | {"mask": samples.known}
    u = u.astype(np.result_type(u.dtype, np.float64))
    return solve_in_memory(u, manifold, model_options, fixed=True)[0].solution.energy

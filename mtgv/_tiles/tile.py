"""The solve of one tile, and what it has to report."""

from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._estimation.samples import Samples
from .._grids.boxes import Box, broadcast_part, shape_of, with_halo, within
from .._problem.execute import execute
from .._problem.plan import Plan
from .._problem.solution import BadMeasurementWarning, warn_of_max_iter
from ..manifolds import EMPTY, Manifold
from .cluster import warn_from_task
from .halo import halo_for
from .tally import Tally

UNFILLED = "inpaint cannot fill a hole that is wider than a tile with its halo; raise halo, or mask the hole"


@dataclass(frozen=True)
class Solved:
    values: np.ndarray
    tally: Tally


@dataclass(frozen=True)
class Shared:
    """What all tiles of an array get. If it `warns`, only the first tile with each kind of fault does."""

    manifold: Manifold
    plan: Plan
    warns: bool
    _first_to_warn: dict[type, object] = field(default_factory=dict)
    _abandoned: list[bool] = field(default_factory=list)

    def abandon(self) -> None:
        """Stop the tiles that this process is solving; a thread cannot be interrupted from outside."""
        self._abandoned.append(True)

    def check(self, *_: int) -> None:
        if self._abandoned:
            raise CancelledError

    def warn_once(self, message: str, category: type[Warning]) -> None:
        ticket = object()
        if self.warns and self._first_to_warn.setdefault(category, ticket) is ticket:
            warn_from_task(message, category)


def solve_tile(core: Box, given: Box, shared: Shared, data: np.ndarray, *others: Any) -> Solved:
    """Denoise the box `core`. The data and `others`, in the order of `ROLES`, hold the box `given`."""
    options = replace(shared.plan.options, workers=1, progress=False)  # dask's threads fill the cores
    inner = tuple(map(within, core, given))
    crop = with_halo(inner, halo_for(shared.plan), options.coupled, shape_of(given))
    centre = tuple(map(within, inner, crop))
    data, (weights, mask, start, noise, times) = data[crop], (_cropped(values, crop) for values in others)
    samples = Samples.read(data, shared.manifold, weights, mask, start, options.nodata, noise, times)
    origin = [outer.start + part.start for outer, part in zip(given, crop)]
    result = execute(data, samples, replace(shared.plan, options=options), origin=origin, report=shared.check)
    solution = result.solution
    tally = Tally.of(result, options, centre)
    place = ", ".join(f"{part.start}:{part.stop}" for part in core)
    if tally.bad:
        shared.warn_once(
            f"{tally.bad} samples of the tile [{place}], and maybe more in others, are bad "
            "measurements, such as tensors that are not positive definite; they are inpainted wherever "
            "valid samples adjoin",
            BadMeasurementWarning,
        )
    subject = f"the tile [{place}], and maybe others, "
    warn_of_max_iter(solution.stop, options, subject, shared.warn_once)
    is_part = any(given[axis] != core[axis] for axis in options.coupled)
    unfilled = options.inpaint and is_part and not samples.known.any() and EMPTY in samples.status[centre]
    if unfilled:
        shared.warn_once(f"the tile [{place}], and maybe others, has no data: {UNFILLED}", UserWarning)
    return Solved(solution.u[centre].copy(), tally._replace(unfilled=int(unfilled)))


def _cropped(values: Any, crop: Box) -> Any:
    return None if values is None else values[broadcast_part(crop, values.shape)]

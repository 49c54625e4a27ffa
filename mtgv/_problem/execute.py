"""One solve of an array or a tile whose plan is settled."""

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._estimation.lattice import Lattice
from .._estimation.part_scales import rescaled
from .._estimation.propose.speckle import BYTES_PER_PIXEL
from .._estimation.samples import Samples, hide_unused, unstack
from .._grids.boxes import Box, bounding_box, cuts
from .._models import Model
from .._progress import progress_bar
from .._solvers import OnProgress, Outcome, Planes, Run, thread_map
from ..manifolds import BAD, EMPTY, Manifold, wraps
from ..simd import Vector
from .options import Options
from .pipeline import Pipeline
from .plan import Plan
from .posing import pose
from .solution import Solution


@dataclass(frozen=True)
class Result:
    """A solution, and on the array's grid the samples that were bad, inpainted, outliers or held data.

    `moved` is the distance from the input to the result where samples held data, and 0 elsewhere.
    """

    solution: Solution
    bad: np.ndarray
    inpainted: np.ndarray
    outliers: np.ndarray
    known: np.ndarray
    moved: np.ndarray


def bytes_per_sample(
    manifold: Manifold, point_shape: tuple[int, ...], dtype: np.dtype, options: Options
) -> float:
    """The peak memory of a solve, for data that are computed in their own precision."""
    geometry, model = manifold.geometry(point_shape), Model(options.model, len(options.coupled))
    result = manifold.result_dtype(dtype)
    copies = 1.6 if options.solver == "cppa" else 1.15  # for ghost cells, or CPPA's copy and indices
    numbers = copies * Planes(geometry, model).count + (model.fields + 1) * geometry.size + 3
    if options.has_pilot:  # its points and duals, the factors, and the local statistics
        numbers += (model.fields + len(model.terms)) * geometry.size
        numbers += 2 * len(model.groups) + 2 * model.ndim + 4
    if options.refine and wraps(geometry) and model.ndim == 2:
        numbers = max(numbers, BYTES_PER_PIXEL * 8 / np.finfo(result).bits)
    output = math.prod(point_shape) * result.itemsize
    return numbers * np.finfo(result).bits / 8 + 8 * geometry.size + output + 11


@contextlib.contextmanager
def _run(options: Options, report: OnProgress | None) -> Iterator[Run]:
    effort = options.tol, options.max_iter, options.workers
    run = Run(*effort, default_tol=options.default_tol, keep_duals=False)
    if report or not options.progress:
        yield replace(run, report=report) if report else run
        return
    with progress_bar(unit="it") as bar:

        def show(done: int, expected: int) -> None:
            bar.total = expected
            bar.update(done - bar.n)

        yield replace(run, report=show)


def execute(
    data: np.ndarray,
    samples: Samples,
    plan: Plan,
    *,
    end_points: bool = False,
    fixed: bool = False,
    origin: Sequence[int] | None = None,
    report: OnProgress | None = None,
) -> Result:
    """Solve for `samples`, which were read from `data`. Warnings are left to the caller.

    `origin` is the place of a tile in the whole array. `report` replaces the progress bar; an exception from
    it ends the solve.
    """
    options, grid = plan.options, samples.status.shape
    dtype = samples.manifold.result_dtype(data.dtype)
    samples = rescaled(samples, plan.scales).without_clipped(plan.flatness)
    stacked = (samples if plan.on_times else replace(samples, times=None)).stacked(options.coupled)
    inside = stacked.domain(options.inpaint)
    written = unstack(inside & (options.inpaint | (stacked.status != EMPTY)), options.coupled, grid)
    outcome, scale = Outcome([], 0.0, 0, options.tol > 0), 1.0
    weights, outliers = np.zeros(inside.shape, np.finfo(dtype).dtype), np.zeros(inside.shape, bool)
    moved = np.zeros(inside.shape, np.float32)
    if inside.any():
        box = bounding_box(inside)
        corner = [cut.start + (origin[k] if origin else 0) for cut, k in zip(box[1:], options.coupled)]
        with _run(options, report) as run, thread_map(options.workers) as mapper:
            part, lattice = stacked.crop(box), Lattice(inside[box], mapper, corner)
            problem, scale = pose(part, lattice.inside, plan, dtype, fixed)
            outcome, used, kept = Pipeline(part, problem, scale, plan, lattice, run).result()
            lattice.fill(moved[box], functools.partial(_moves, part, outcome.points[0]))
        outliers[box] = kept < 0.5
        with np.errstate(over="ignore"):
            np.multiply(used, np.float64(scale), out=weights[box])
        del problem, used, kept

    def as_array(field: int) -> np.ndarray:
        if not outcome.points:
            return data.astype(dtype, order="C")
        planes = outcome.points[field]
        if planes.shape != stacked.planes.shape:
            planes = stacked.planes.astype(planes.dtype)
            planes[:, *box] = outcome.points[field]
        planes = unstack(planes, options.coupled, grid)
        return _encode(planes, data, samples.manifold, written, options.nodata)

    fields = [1 + options.coupled.index(axis) if axis in options.coupled else 0 for axis in options.axes]
    y = tuple(map(as_array, fields)) if end_points and Model(options.model, 1).fields > 1 else ()
    known = samples.known
    inpainted = written & ~known
    alpha1, alpha0 = plan.alphas
    statistics = outcome.energy * scale, outcome.iterations, outcome.converged, alpha0, alpha1
    weights, outliers, moved = (unstack(x, options.coupled, grid) for x in (weights, outliers, moved))
    filled, rejected = (int(np.count_nonzero(flags)) for flags in (inpainted, outliers))
    found = plan.noise_level, plan.shares, outcome.reason.value if outcome.points else "there are no data"
    solution = Solution(as_array(0), y, *statistics, filled, plan.r, options.s, weights, rejected, *found)
    return Result(solution, samples.status == BAD, inpainted, outliers, known, moved)


def _moves(samples: Samples, u: np.ndarray, box: Box) -> np.ndarray:
    """The distances from the stacked samples in a box to `u`, and 0 where they hold no data."""
    part = samples.crop(box)
    with np.errstate(all="ignore"):  # extreme data may leave the range of single precision
        lengths = part.geometry.distance(Vector(part.planes), Vector(u[:, *box]))
        return np.where(part.known, lengths, 0).astype(np.float32)


def _encode(
    planes: np.ndarray, data: np.ndarray, manifold: Manifold, written: np.ndarray, nodata: float | None
) -> np.ndarray:
    """A copy of `data` with the `written` samples replaced. Small parts keep the temporaries in the cache."""
    result = data.astype(manifold.result_dtype(data.dtype), order="C")
    originals = hide_unused(data, manifold, None, nodata)
    for part in cuts(len(written), written.size >> 16):
        chosen = ... if written[part].all() else written[part]
        result[part][chosen] = manifold.encode(planes[:, part][:, chosen], originals[part][chosen])
    if np.ma.isMaskedArray(data):
        result.mask = np.ma.getmaskarray(data) & ~written.reshape(written.shape + (1,) * manifold.point_ndim)  # type: ignore[attr-defined]
    return result

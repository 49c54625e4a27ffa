"""Denoising one field of a file, in memory or in tiles."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
import xarray as xr

from ... import insar
from ..._estimation.phase_quality import checked_looks, incoherence_warning, speckle_noise
from ..._estimation.samples import hide_unused
from ..._extras import require
from ..._labelled import metadata
from ..._labelled.dataarray import ARRAYS, Labelled
from ..._labelled.dimensions import Dimensions, coupled_dims, grid_and_point
from ..._labelled.record import UNEVEN_SPACING, noise_facts, sources
from ..._problem.plan import Plan
from ..._problem.solution import warn, warn_of_bad, warn_of_max_iter
from ..._solvers import Stop
from ..._tiles.dispatch import denoise_array, is_lazy
from ..._tiles.tally import Tally
from ..._units import parsed_noise
from ...manifolds import DATA, Circle, Manifold
from ...manifolds import manifold as look_up
from .._formats.document import Document, Field, Request
from .._formats.lookup import source_format
from .companions import Companion
from .swath import outside_swath

if TYPE_CHECKING:
    from ..._tiles.lazy import Tallies

# The options by which a job is recognised. They are stored in its record, so their names stay.
_ASKED = (
    *("r", "s", "alphas", "model", "p", "inpaint", "axes", "spacing", "solver", "tol", "max_iter", "halo"),
    *("adapt", "tune", "strength", "loss", "sharpen", "refine", "noise", "nodata"),
)
_GENERAL_ADVICE = (
    "give --manifold: circle for radians, circle:degrees or circle:-180..180, sphere or axis for directions, "
    "spd for tensors, rotation, pose, or euclidean for plain numbers"
)


class Task:
    """A field with its manifold, dimensions, weights and options. Making one checks them all.

    What a file adds to its field is gathered here; from there it goes the way of any DataArray, `labelled`.
    `before` and `after` are the field and its result, with the dimensions of the grid first.
    """

    def __init__(
        self,
        document: Document,
        field: Field,
        request: Request,
        companions: Mapping[str, Companion],
        options: Mapping[str, Any],
    ) -> None:
        self.field, self._notes = field, document.notes
        self._tallies: Tallies | None = None
        self._tally: Tally | None = None  # of a solve in memory
        self._outcome: dict[str, Any] = {}
        self.attributes: dict[str, str] = {}  # of the result, beside the record of its solve
        manifold, is_implied = _manifold(document, field, request)
        dims = _dimensions(field, manifold, request)
        self.grid, self.coupled = dims.grid, dims.coupled
        self.before = field.data.transpose(*dims.grid, *dims.point)
        self._sources = {role: companion.name for role, companion in companions.items()}
        options = dict(options)
        for role, companion in companions.items():
            options[role] = companion.on_grid(document, field, self.grid, self.coupled).data
        self.looks = checked_looks(options.pop("looks")) if "looks" in options else None
        if self.looks and not isinstance(manifold, Circle):
            raise ValueError(f"--looks is for interferograms, and {field.name} is on {manifold}")
        if self.looks and "weights" in options and "noise" not in options:
            options["noise"] = speckle_noise(options["weights"], self.looks)
            self._sources["noise"] = f"{self.looks:g} looks of that coherence"
        if isinstance(options.get("noise"), str):
            options["noise"] = parsed_noise(options["noise"], manifold)
        if field.mask is not None:
            options["mask"] = np.where(field.mask, options.get("mask", True), False)
        mask, notes = outside_swath(self.before, manifold, self.coupled, options)
        options.update({} if mask is None else {"mask": mask})
        document.notes += [f"{field.name}: {note}" for note in notes]
        if isinstance(start := options.get("start"), str | os.PathLike):
            self._sources["start"] = str(start)
            options["start"] = _read_start(start, document, field, request)
        elif start is not None:
            self._sources["start"] = "an array"
        if options.get("spacing") is None and field.spacing and set(self.coupled) <= set(field.spacing):
            options["spacing"] = field.spacing
        is_placed = field.x is not None  # a table has put its rows on their time grid
        if is_placed and "times" in options:
            raise ValueError("a table's times are one of its columns: give time_column instead of times")
        placed: dict[str, Any] = {"timelines": {}, "slot_times": field.slot_times} if is_placed else {}
        self.labelled = Labelled(field.data, manifold, dims, options, **placed)
        self.labelled.names = {role: os.path.basename(name) for role, name in self._sources.items()}
        if is_lazy(self.labelled.values):
            self._source, self._tile = _tiling(self.labelled, request.chunks)
        if is_implied:
            self.labelled.fit_circle()
        self.manifold = field.manifold = str(self.labelled.manifold)
        self.mask = self.labelled.row_arrays.get("mask")
        if placement := self.labelled.placement:
            document.notes.append(f"{field.name}: {placement.description}")

    def denoise(self, amend: Callable[[Plan], Plan] = lambda plan: plan) -> xr.DataArray:
        """The result, shaped like the field's data and lazy if that is. A lazy one follows `amend(plan)`."""
        labelled = self.labelled
        if is_lazy(labelled.values):
            from ..._tiles.lazy import denoise_by_plan, plan_for

            source = dataclasses.replace(self._source, manifold=labelled.manifold)  # with its fitted range
            self.plan = amend(plan_for(source))
            values, self._tallies = denoise_by_plan(source, self.plan, self._tile)
        else:
            values, plan, solved = denoise_array(labelled.values, labelled.manifold, labelled.options)
            assert plan is not None and solved is not None
            self.plan, self._tally = plan, Tally.of(solved, plan.options)
            self._outcome = {"converged": solved.solution.converged, "stop": solved.solution.stop}
        result = labelled.result(values, self.plan, self._tally)
        result.attrs.update(self.attributes)
        self.after = result.transpose(*self.before.dims)
        return result

    def parameters(self) -> dict[str, Any]:
        """All that the user asked and that affects the result, as JSON can hold it."""
        asked: dict[str, Any] = dict.fromkeys((*ARRAYS, "times"))
        asked |= {name: getattr(self.labelled.parsed, name) for name in _ASKED}
        asked |= {"manifold": self.manifold, "shape": self.before.shape, "dims": self.before.dims}
        asked |= self._sources
        if given := self.labelled.given_times:
            asked["times"] = f"an array with the hash {dask.base.tokenize(given.times)}"
        for role in ARRAYS:
            # The fingerprint of the input tells files apart; an array given in Python has to show its values.
            if asked[role] == "an array":
                asked[role] = f"an array with the hash {dask.base.tokenize(self.labelled.row_arrays[role])}"
        return {key: list(value) if isinstance(value, tuple) else value for key, value in asked.items()}

    def facts(self) -> dict[str, Any]:
        """For the report, once the result is written. What the tiles have to warn of is said here."""
        plan, asked, manifold = self.plan, self.labelled.parsed, self.labelled.manifold
        tally = self._tallies.total() if self._tallies else self._tally
        assert tally is not None
        if not tally.known and tally.measured == tally.tiles:
            self._notes.append(f"nothing of {self.field.name} was denoised: all is missing or masked out")
        facts: dict[str, Any] = {"manifold": self.manifold, "shape": self.before.shape[: len(self.grid)]}
        facts["dim"] = self.coupled
        facts |= {name: getattr(plan.options, name) for name in ("model", "strength", "refine")}
        facts |= {
            **plan.choices(),
            **dict(zip(("alpha1", "alpha0"), plan.alphas)),
            **sources(self._sources),
            **noise_facts(plan.noise_level, manifold),
            "shares": plan.shares,
            **tally.moves(manifold),
            **{name: getattr(tally, name) for name in ("iterations", "inpainted", "outliers")},
            **(self._of_tiles(tally) if self._tallies else self._outcome),
        }
        facts["findings"] = plan.findings(tally.outliers)
        if asked.r is None:
            facts["chosen"] = "tuned" if asked.tune else "auto"
        if max(asked.spacing) > UNEVEN_SPACING:
            facts["spacing"] = asked.spacing
        if self._tallies is None and len(asked.coupled) == 2 and _is_phase(manifold):
            images = [self._angles(array.values) for array in (self.before, self.after)]
            facts["residues"] = tuple(int(np.count_nonzero(insar.residues(each))) for each in images)
            if plan.speckle and (
                doubt := incoherence_warning(images[0], images[1], plan.speckle.oversampling)
            ):
                warn(f"{self.field.name}: {doubt}", UserWarning)
        return facts

    def _angles(self, phase: np.ndarray) -> np.ndarray:
        manifold, asked = self.labelled.manifold, self.labelled.parsed
        keep = None if self.mask is None else np.broadcast_to(np.asarray(self.mask) > 0, phase.shape)
        (angles,), status = manifold.decode(hide_unused(phase, manifold, keep, asked.nodata))
        return np.moveaxis(np.where(status == DATA, angles, np.nan), asked.coupled, (-2, -1))

    def _of_tiles(self, tally: Tally) -> dict[str, Any]:
        from ..._tiles.tile import UNFILLED

        options = self.plan.options
        warn_of_bad(tally.bad)
        if tally.unconverged:
            warn_of_max_iter(Stop.MAX_ITER.value, options, f"{tally.unconverged} of {tally.tiles} tiles ")
        if tally.unfilled:
            warn(f"{tally.unfilled} of {tally.tiles} tiles have no data: {UNFILLED}", UserWarning)
        ended = {
            Stop.MAX_ITER: tally.unconverged if options.tol else tally.tiles,
            Stop.ROUNDS_DONE: tally.capped,
        }
        caps = [f"in {count} of {tally.tiles} tiles, {cap.value}" for cap, count in ended.items() if count]
        return {"tiles": tally.tiles, "converged": not caps, "stop": "; ".join(caps) or "tol was reached"}


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Let dask compute on the cluster at `address`, if there is one."""
    if address is None:
        yield
        return
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no dask scheduler answers at {address}: check the address (tcp://HOST:PORT), "
            "or leave out --scheduler to work on this machine"
        ) from error
    # A shuffle between workers needs all of an array at once, and blocks are computed a batch at a time.
    with client, dask.config.set({"array.rechunk.method": "tasks"}):
        yield


def _tiling(labelled: Labelled, side: int | None) -> tuple[Any, tuple[int, ...]]:
    """The source and the shape of its tiles. Too many tiles, or too large ones, are refused unread."""
    from ..._tiles.layout import count_tiles, require_graph, tile_shape
    from ..._tiles.source import Source

    source = Source.check(labelled.values, labelled.manifold, labelled.options)
    tile = tile_shape(source, side and int(side))
    require_graph(count_tiles(source.grid, tile))
    return source, tile


def _manifold(document: Document, field: Field, request: Request) -> tuple[Manifold, bool]:
    """The field's manifold, and whether only its type or its units imply it."""
    if named := field.manifold or request.manifold:
        return look_up(named), False
    implied = metadata.implied_manifold(field.data)
    if "mtgv_manifold" in field.data.attrs:
        with contextlib.suppress(ValueError):  # the earlier run's own manifold may be unknown here
            noted = look_up(metadata.inferred_manifold(field.data))
            if not noted.point_ndim:  # the components of a point may lie in other variables
                return noted, str(noted) == implied
    if implied is None:
        advice = document.manifold_advice(field) or _GENERAL_ADVICE
        raise ValueError(f"the file does not tell what the values of {field.name} are: {advice}")
    return look_up(implied), True


def _dimensions(field: Field, manifold: Manifold, request: Request) -> Dimensions:
    components = _by_name_or_position(request.components, field.data.dims, "--components")
    grid, point = grid_and_point(field.data, manifold, components or None, flags=True)
    # A format that knows its grid for a volume says so. Fewer dimensions are chosen as for any DataArray.
    named = request.dims or (field.dims if len(field.dims) > 2 or field.data.ndim > len(point) + 2 else ())
    dim = _by_name_or_position(named, grid, "--dim")
    coupled = coupled_dims(field.data, grid, dim or None, "refuse", flags=True)
    return Dimensions(grid, point, coupled, bool(request.dims))


def _by_name_or_position(names: Sequence[str], dims: Sequence[Hashable], flag: str) -> tuple[Hashable, ...]:
    positions = {str(index): dims[index] for index in range(-len(dims), len(dims))}
    known = positions | {str(dim).lower(): dim for dim in dims} | {str(dim): dim for dim in dims}
    for name in names:
        if name not in known and name.lower() not in known:
            listed = ", ".join(map(str, dims))
            raise ValueError(f"{flag} {name} is none of the dimensions {listed}, nor a position from 0")
    return tuple(known.get(name) or known[name.lower()] for name in names)


def _read_start(given: str | os.PathLike[str], owner: Document, field: Field, request: Request) -> Any:
    """The values of `field` in a file like IN, such as the OUT of an earlier run."""
    path = Path(given).expanduser()
    with source_format(path, bool(request.variables)).open(path, request) as document:
        owner.sidecars += [path, *document.sidecars]
        fields = [other for other in document.fields if other.name == field.name] or document.fields
        if len(fields) > 1 or fields[0].data.shape != field.data.shape:
            raise ValueError(
                f"--start {path} has no {field.name} of the shape {field.data.shape}: give a file like IN, "
                "such as an earlier OUT"
            )
        return fields[0].data.data


def _is_phase(manifold: Manifold) -> bool:
    """Angles in degrees are directions, which nobody unwraps."""
    return isinstance(manifold, Circle) and manifold.period not in (180, 360)

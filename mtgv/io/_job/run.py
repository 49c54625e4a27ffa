"""The way of a file through the job, which is the same for every format.

1. Open IN as a `Document` with `Field`s, and the weights, the mask and a map of the noise as `Companion`s.
2. Make a `Task` of each field. By now every mistake that needs no solve has been refused.
3. Claim a staging folder beside each output (`staging`).
4. Denoise. A field in memory is solved at once; a large one only gets its plan, and stays lazy.
5. Write into the staging folder, which solves the tiles of lazy fields. A format writes its own files, but a
   zarr store is filled by the job (`filling`), with a record from which another run can go on (`resuming`).
6. Compare what was only copied with IN (`contents`), and check that no input has changed (`inputs`).
7. Publish: the outputs take their places only now. Then report.
"""

import contextlib
import dataclasses
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._extras import require
from .._formats import npy
from .._formats.catalogue import NETCDF, NPY, ZARR, Format
from .._formats.contents import contents_of, loss_notes
from .._formats.document import Document, Output, Request
from .._formats.locations import Location, Url
from .._formats.lookup import target_format
from .._formats.points import range_notes
from .._formats.zarr_writing import draft_of
from . import picture
from .coherence import PhaseProducts
from .companions import Companion
from .inputs import Inputs
from .report import Report
from .resuming import Resumption
from .scan import task_for
from .staging import check_target, staged
from .task import cluster


@dataclasses.dataclass(frozen=True)
class Job:
    """What the user asked for."""

    source: Location
    target: Location
    given: Format  # that of `source`
    request: Request  # what to read
    options: Mapping[str, Any]  # those of `mtgv.denoise`
    companions: Mapping[str, Any]  # the weights, the mask and a map of the noise, as they were named
    plot: Any
    coherence: Any
    unwrap: Any
    unwrap_input: bool


def run(job: Job, scheduler: str | None, *, resume: bool, overwrite: bool) -> Report:
    started, target = time.perf_counter(), job.target
    wanted = _target_format(job, resume, overwrite)
    is_store = wanted is ZARR
    plot = None if job.plot is None else picture.checked_path(job.plot)
    resumption = Resumption(target, resume, job.options)
    with contextlib.ExitStack() as stack:
        stack.enter_context(cluster(scheduler))  # first, so that even a look at the data is the workers'
        request = resumption.request_as_begun(job.request)
        document: Any = stack.enter_context(job.given.open(job.source, request))
        companions, tasks = {}, []
        for role, value in job.companions.items():
            companions[role] = stack.enter_context(Companion(role, value, job.request))
        for field in document.fields:
            request, options = resumption.task_as_begun(field, job.request, job.options)
            tasks.append(task_for(document, field, request, companions, options))
        files = [job.source, *document.sidecars, *(f for each in companions.values() for f in each.files)]
        inputs = Inputs(files, is_streamed=any(field.data.chunks for field in document.fields))
        _check_writable(job, document, wanted)
        products = PhaseProducts(job.coherence, job.unwrap, job.unwrap_input, target, document, tasks)
        _check_distinct([target, plot, *products.paths.values(), *document.byproducts])

        def stage(place: Path) -> Path:
            return stack.enter_context(staged(place, inputs.places, overwrite=overwrite))

        plot, byproducts = plot and stage(plot), list(map(stage, document.byproducts))
        outputs = {title: Output(stage(place), place) for title, place in products.paths.items()}
        # Leaving this block without an error publishes OUT.
        with staged(target, inputs.places, overwrite=overwrite, resumable=is_store, resume=resume) as path:
            if is_store:
                reading = {option.name: job.request.options.get(option.name) for option in job.given.options}
                reading.pop("zarr_format", None)  # the record has the version that is written
                resumption.compare(inputs, tasks, {"chunks": job.request.chunks, **reading})
            results = [task.denoise(amend=resumption.amendment(task)) for task in tasks]
            output = Output(path, target, bool(job.options.get("progress")))
            groups = None if wanted in (job.given, NPY) else document.groups(results)
            if is_store:
                from .filling import fill_store  # it imports zarr and dask's arrays, which takes a while

                draft = document.draft(results) if groups is None else draft_of(groups)
                fill_store(draft, resumption.open_record(tasks, draft.zarr_format), output)
            elif groups is not None:
                groups = wanted.module.with_legal_names(groups, output.notes)
                wanted.module.write_groups(groups, output)
            elif wanted is job.given:
                document.write(results, output)
            else:
                npy.write_array(results[0], output)
            if wanted is not NPY:
                output.notes.extend(_losses(document, groups, path, wanted, bool(scheduler and is_store)))
            document.write_byproducts(results, byproducts)
            if outputs:
                products.write(results, path, wanted, outputs)
            variables = {task.field.name: task.facts() for task in tasks}
            if plot:
                output.notes.extend(picture.draw(document, tasks, companions.get("mask"), plot))
            inputs.check_unchanged(target)
    ranges = [note for task in tasks for note in range_notes(task.field)]
    notes = tuple(dict.fromkeys([*document.notes, *ranges, *resumption.notes, *output.notes]))
    seconds = time.perf_counter() - started
    return Report(target if isinstance(target, Path) else str(target), variables, notes, seconds)


def _target_format(job: Job, resume: bool, overwrite: bool) -> Format:
    check_target(job.target, [job.source], overwrite, resume)
    wanted = target_format(job.target, job.source, job.given)
    if isinstance(job.target, Url) and wanted is not ZARR:
        raise ValueError(f"only a zarr store can be written to a URL: let {job.target} end in .zarr")
    if resume and wanted is not ZARR:
        raise ValueError(f"only a zarr store can be resumed, and {job.target} is none: leave out --resume")
    return wanted


def _check_writable(job: Job, document: Document, wanted: Format) -> None:
    if wanted is job.given:
        document.check(job.target)
    elif wanted is NPY and (count := len(document.fields)) > 1:
        raise ValueError(f"{job.target} can hold one array, not {count}: choose one with --var")
    elif wanted is not NPY:
        document.check_conversion()
    if wanted is NETCDF:
        require("netCDF4", "netcdf")


def _check_distinct(outputs: Sequence[Location | None]) -> None:
    places: list[Any] = [place.resolve() for place in outputs if place]
    for number, place in enumerate(places):
        if any(other == place or other in place.parents for other in places[:number]):
            raise ValueError(f"{place} would be written over or into OUT or another output: rename it")


def _losses(document: Document, groups: Any, written: Location, wanted: Format, is_remote: bool) -> list[str]:
    """Notes on what OUT lacks of `document` or its `groups`. If a cluster wrote it, no samples are read."""
    before = document.contents() if groups is None else contents_of(groups) | document.extras
    before = {name: value for name, value in before.items() if not (is_remote and hasattr(value, "dims"))}
    if not before:
        return []
    request = Request(options=document.options_for(written) if groups is None else {}, has_fields=False)
    with wanted.open(written, request) as copy:
        return loss_notes(before, copy.contents())

"""Whether a run is the same job as an interrupted one, and how it takes over that one's choices.

A job is its input files and what its user asked, which must not change, and what mtgv chose for it. Another
version of mtgv may choose otherwise. A job that did not adapt, or was given its r, takes the choices from its
record, and so keeps its objective. The plan of any other is more than a record can hold, and is settled
again; if the choices then differ, the finished blocks are kept, and the user is told.

The record's first line holds, by the name of each field:

parameters  what the user asked (`Task.parameters`); "given" lists the `_DEFAULTS` that were not left to mtgv
choices     r, the `_CHOSEN` options, the scales of a product, and for comparison the noise and the shares
data        the `_OF_THE_DATA`, which decide which measurements are bad, the solver's steps and the halo
"""

import dataclasses
import functools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from ... import __version__
from ..._labelled.metadata import implied_manifold
from ..._labelled.timeline import timeline_along
from ..._problem.plan import Plan
from .._formats.document import Field, Request
from .._formats.locations import Location, stamp_of
from .inputs import Inputs
from .record import FORMAT, Record, is_sound
from .staging import staging_folder
from .task import Task

_CHOSEN = ("s", "p", "model", "loss", "sharpen", "adapt", "refine", "tol", "max_iter")
_OF_THE_DATA = ("flatness", "slope", "roughness", "weight")
_DEFAULTS = {"r", *_CHOSEN} - {"model"}  # which a version may change
_SAME_CHOICE = 1e-3  # the relative difference that rounding on another machine may make
# What jobs of the older formats did, in the options that they did not have yet.
_FORMAT_2 = {"refine": False, "noise": None, "times": None}
_FORMAT_1 = _FORMAT_2 | {"adapt": False, "strength": 1, "loss": "quadratic", "sharpen": False}
_FORMAT_1 |= {"start": None, "nodata": None}


class Resumption:
    """One run's dealings with the record of `target`. `options` are those that the user gave."""

    def __init__(self, target: Location, resume: bool, options: Mapping[str, Any]) -> None:
        self.record, self.notes = Record(staging_folder(target)), list[str]()
        self._target, self._resume, self._given = target, resume, sorted(options.keys() & _DEFAULTS)
        self._is_tuned = str(options.get("r")) == "tune"
        self._then = self._saved_header()
        # A job of format 1 began before there was adaptation, and must go on without.
        self.is_format_1 = self._then is not None and self._then["format"] == 1

    def request_as_begun(self, request: Request) -> Request:
        """A job of format 1 knew no calms."""
        options = {"speed": "none", **request.options} if self.is_format_1 else request.options
        return dataclasses.replace(request, options=options)

    def task_as_begun(self, field: Field, request: Request, options: Mapping) -> tuple[Request, Mapping]:
        """A job of format 1 did not adapt, nor infer ranges, batches, times or the zeros outside a swath."""
        if not self._then or not self.is_format_1 or field.name not in self._then["parameters"]:
            return request, options
        field.manifold = field.manifold or request.manifold or implied_manifold(field.data)
        field.data = field.data.drop_vars([dim for dim in field.data.dims if timeline_along(field.data, dim)])
        dims = request.dims or tuple(map(str, self._then["parameters"][field.name]["axes"]))
        return dataclasses.replace(request, dims=dims), {"adapt": False, "nodata": np.nan, **options}

    def compare(self, inputs: Inputs, tasks: Sequence[Task], settings: Mapping[str, Any]) -> None:
        """Refuse to continue another job. `settings` are the job's own: its tiles and how IN is read."""
        if self._saved_header() != self._then:
            self._refuse("another run has changed its record just now")
        parameters = {task.field.name: task.parameters() for task in tasks}
        self._now = _as_json({"input": inputs.identities, **settings, "parameters": parameters})
        if self._then is None:
            return
        if not inputs.match(self._then["input"], self._then["format"], stamp_of(self.record.file).version):
            self._refuse("the input has changed since")
        if differences := "; ".join(self._differences(self._then, settings)):
            self._refuse(differences)

    def amendment(self, task: Task) -> Callable[[Plan], Plan]:
        """What turns the plan that this run settles for `task` into the one that finishes the job."""
        return functools.partial(self._amended, task) if self._then else lambda plan: plan

    def open_record(self, tasks: Sequence[Task], zarr_format: int) -> Record:
        """Continue the record or begin one. Results that were solved in memory are written whole, without."""
        is_streamed = any(task.after.chunks for task in tasks)
        if self._then is not None and is_streamed:
            if self._then.get("zarr format") != zarr_format:
                self._refuse(f"zarr format was {self._then.get('zarr format')} and is {zarr_format}")
            self.record.resume(self._then["format"])
            return self.record
        if self._resume and self._then is None:
            self.notes.append("there was no interrupted run to resume, so all was done from the start")
        if is_streamed:
            header = {"mtgv version": __version__, "zarr format": zarr_format, "given": self._given}
            plans = {task.field.name: task.plan for task in tasks}
            header["choices"] = {name: _choices(plan) for name, plan in plans.items()}
            header["data"] = {name: {k: getattr(plans[name], k) for k in _OF_THE_DATA} for name in plans}
            self.record.begin(_as_json(header | self._now))
        return self.record

    def _saved_header(self) -> dict[str, Any] | None:
        header = self.record.header() if self._resume else None
        if header is None:
            return None
        if header["format"] not in range(1, FORMAT + 1):
            self._refuse(f"its record has the format {header['format']}, and this mtgv reads 1 to {FORMAT}")
        if not (is_sound(header) if header["format"] > 1 or "check" in header else _is_whole(header)):
            self._refuse(f"its record, of format {header['format']}, is damaged")
        return header

    def _differences(self, then: Mapping[str, Any], settings: Mapping[str, Any]) -> Iterator[str]:
        """Only what both runs know is compared, so that a new option strands no job."""
        fields_then, fields_now = then["parameters"], self._now["parameters"]
        if list(fields_then) != list(fields_now):
            yield f"it denoised {', '.join(fields_then)} and now denoises {', '.join(fields_now)}"
            return
        pairs = [(then, {name: self._now[name] for name in settings})]
        for name, asked in fields_then.items():
            asked = (_FORMAT_1 if self.is_format_1 else _FORMAT_2) | asked
            settled = self._settled(asked)
            pairs.append((asked, {k: v for k, v in fields_now[name].items() if k not in settled}))
        found = (f"{k} was {a[k]} and is {b[k]}" for a, b in pairs for k in b if k in a and a[k] != b[k])
        yield from dict.fromkeys(found) or self._newly_open_or_given(then)

    def _newly_open_or_given(self, then: Mapping[str, Any]) -> Iterator[str]:
        """An option that is left open may be chosen otherwise than its default value says."""
        changed = {*self._given} ^ {*then.get("given", self._given)}
        for name in sorted(changed & {"s", "p", "loss", "sharpen", "tol"}):
            change = "left open and is given" if name in self._given else "given and is left open"
            yield f"{name} was {change}"

    def _settled(self, asked: Mapping[str, Any]) -> set[str]:
        """The parameters that mtgv chose in both runs, for which the record's values hold."""
        assert self._then is not None
        if not self.is_format_1:
            return _DEFAULTS - {*self._given, *self._then["given"]}
        chosen = {"r", "max_iter", *["tol"] * asked["default_tol"]} - set(self._given)
        return chosen | ({"r", "s"} if self._is_tuned else set())

    def _amended(self, task: Task, plan: Plan) -> Plan:
        then, name = self._then, task.field.name
        assert then is not None
        asked = then["parameters"][name]
        if self.is_format_1:
            self.notes.append(f"{name} is finished as it was begun: with r = {asked['r']:.3g}, not adapted")
            return _following(plan, {key: asked[key] for key in ("r", "s", "tol", "max_iter")})
        choices = {key: asked[key] for key in ("tol", "max_iter")} | then["choices"][name]
        if not asked["adapt"]:
            data = then["plans" if then["format"] == 2 else "data"][name]
            return dataclasses.replace(_following(plan, choices), **{key: data[key] for key in _OF_THE_DATA})
        if asked["r"] is not None:
            plan = _following(plan, choices)
        if then["format"] == 2 or not _agree(choices, _as_json(_choices(plan))):
            rest = "today's default" if asked["r"] is None else "the same r, but today's adaptation"
            begun = (
                f"begun by mtgv {then['mtgv version']} with other automatic choices, and finished with {rest}"
            )
            task.attributes["mtgv_resumed"] = begun
            self.notes.append(
                f"{name} was {begun}, so seams may show between blocks; to start afresh, run the command "
                "again with --overwrite in the place of --resume"
            )
        return plan

    def _refuse(self, cause: str) -> NoReturn:
        raise ValueError(
            f"the interrupted run for {self._target} cannot be resumed: {cause}. Repeat its command, or "
            "leave out --resume to start afresh"
        )


def _choices(plan: Plan) -> dict[str, Any]:
    options = {name: getattr(plan.options, name) for name in _CHOSEN}
    noise = None if math.isnan(plan.noise_level) else plan.noise_level
    return {"r": plan.r, **options, "scales": plan.scales, "noise": noise, "shares": plan.shares}


def _following(plan: Plan, choices: Mapping[str, Any]) -> Plan:
    options = dataclasses.replace(plan.options, **{name: choices[name] for name in choices.keys() & _CHOSEN})
    scales = tuple(choices["scales"]) if choices.get("scales") else plan.scales
    return dataclasses.replace(plan, options=options, r=choices["r"], scales=scales)


def _agree(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Whether recorded choices are those of now, but for rounding."""

    def is_same(a: Any, b: Any) -> bool:
        if isinstance(a, dict):  # shares, which add up to 1
            return all(abs(a.get(name, 0) - b.get(name, 0)) <= _SAME_CHOICE for name in {*a, *b})
        are_numbers = isinstance(a, float | list) and isinstance(b, float | list)
        return bool(np.allclose(a, b, rtol=_SAME_CHOICE, atol=0) if are_numbers else a == b)

    return all(is_same(then[name], now[name]) for name in then.keys() & now.keys())


def _is_whole(header: Mapping[str, Any]) -> bool:
    """Format 1 has no checksum of its own."""
    fields = header.get("parameters", {})
    needed = {"r", "s", "tol", "default_tol", "max_iter", "axes"}
    has_all = bool(fields) and isinstance(header.get("input"), list)
    return has_all and all(needed <= set(asked) for asked in fields.values())


def _as_json(value: Any) -> Any:
    def plain(other: Any) -> Any:
        return other.tolist() if isinstance(other, np.ndarray | np.generic) else repr(other)

    return json.loads(json.dumps(value, default=plain))

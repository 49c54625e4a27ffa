"""Users' options, checked once against the shape of the whole array."""

from __future__ import annotations

import difflib
import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._machine import usable_cores
from .._models import MODELS, Model
from .._solvers import SOLVERS

OPTION_NAMES = (
    *("r", "s", "alpha1", "alpha0", "model", "p", "weights", "mask", "inpaint", "axes", "spacing"),
    *("solver", "tol", "max_iter", "workers", "halo", "progress"),
    *("adapt", "strength", "loss", "sharpen", "start", "nodata", "noise", "refine", "times"),
)
LOSSES = ("quadratic", "robust")
DEFAULT_BALANCE = 0.3
_LONG_SIGNAL = 10_000  # samples


@dataclass(frozen=True)
class Options:
    """All options but the arrays `weights`, `mask`, `start` and `times`.

    `r` is None while it is automatic, or to be found by `tune`. `left_open` names those of `s`, `p`, `loss`
    and `sharpen` that the user has left to `adapt` or `tune`; until then they hold the paper's values.
    `noise` is a number that the user gave. An array is in `Samples.noise`; `noise_is_given` covers both.
    `axes` are as the user gave them, made non-negative.
    `coupled` leaves out those of length 1, along which nothing is coupled.
    """

    r: float | None
    s: float
    alphas: tuple[float, float] | None
    model: str
    p: int
    inpaint: bool
    axes: tuple[int, ...]
    coupled: tuple[int, ...]
    spacing: tuple[float, ...]
    solver: str
    tol: float
    default_tol: bool
    max_iter: int
    workers: int
    halo: int | None
    progress: bool
    adapt: bool
    tune: bool
    strength: float
    loss: str
    sharpen: bool
    nodata: float | None
    left_open: tuple[str, ...]
    refine: bool
    noise: float | None
    noise_is_given: bool

    @classmethod
    def parse(cls, grid: tuple[int, ...], **given: Any) -> Options:
        """Check keyword options for an array with this grid shape; None stands for the default."""
        for name in given:
            if name not in OPTION_NAMES:
                if close := difflib.get_close_matches(name, OPTION_NAMES, 1):
                    raise TypeError(f"unknown option {name!r}; did you mean {close[0]!r}?")
                raise TypeError(f"unknown option {name!r}; the options are {', '.join(OPTION_NAMES)}")
        given = {name: value for name, value in given.items() if value is not None}
        axes = _axes(given.get("axes"), grid)
        coupled = tuple(axis for axis in axes if grid[axis] > 1) or axes[-1:]
        spacing = dict(zip(axes, _spacing(given.get("spacing"), len(axes))))
        solver = one_of("solver", given.get("solver", "primal-dual"), SOLVERS)
        p = one_of("p", given.get("p", 1), (1, 2))
        if solver == "cppa" and p != 1:
            raise ValueError("solver='cppa' needs p=1, as in the paper; use the default solver for p=2")
        r, s, alphas, model = _strength(given, one_of("model", given.get("model", "tgv"), MODELS))
        tol = _number("tol", given["tol"], zero=True) if "tol" in given else None
        adapt = _flag("adapt", given.get("adapt", r is None and tol != 0 and solver != "cppa"))
        usual_tol, max_iter = _default_effort(solver, len(coupled), math.prod(grid), adapt)
        loss = one_of("loss", given.get("loss", "quadratic"), LOSSES)
        sharpen = _flag("sharpen", given.get("sharpen", False))
        if solver == "cppa" and (adapt or sharpen or loss == "robust"):
            raise ValueError(
                "solver='cppa' minimises the paper's objective alone; adapt, sharpen and loss='robust' "
                "need the default solver"
            )
        if solver == "cppa" and "times" in given:
            raise ValueError("solver='cppa' takes even steps, as in the paper; times need the default solver")
        strength = _number("strength", given.get("strength", 1))
        if strength != 1 and r is not None:
            raise ValueError(
                "strength is a factor on the automatic or tuned r; leave out either it or your own r"
            )
        noise = given.get("noise")
        if noise is not None and r is not None and not (adapt or sharpen or loss == "robust"):
            raise ValueError(
                "noise has no effect once r or the alphas fix the objective; leave out either it or those, "
                "or add adapt=True"
            )
        fixed = {*given, "s"} if alphas else set(given)
        return cls(
            r=r,
            s=s,
            alphas=alphas,
            model=model,
            p=int(p),
            inpaint=_flag("inpaint", given.get("inpaint", False)),
            axes=axes,
            coupled=coupled,
            spacing=tuple(spacing[axis] for axis in coupled),
            solver=solver,
            tol=usual_tol if tol is None else tol,
            default_tol="tol" not in given,
            max_iter=whole_number("max_iter", given.get("max_iter", max_iter), 1),
            workers=whole_number("workers", given["workers"], 1) if "workers" in given else usable_cores(),
            halo=whole_number("halo", given["halo"], 0) if "halo" in given else None,
            progress=bool(given.get("progress", False)),
            adapt=adapt,
            tune=isinstance(given.get("r"), str) and given["r"] == "tune",
            strength=strength,
            loss=loss,
            sharpen=sharpen,
            nodata=_nodata(given.get("nodata")),
            left_open=tuple(name for name in ("s", "p", "loss", "sharpen") if name not in fixed),
            refine=_refine(given.get("refine"), adapt, r, Model(model, len(coupled))),
            noise=None if noise is None or np.ndim(noise) else _number("noise", noise, zero=True),
            noise_is_given=noise is not None,
        )

    @property
    def has_pilot(self) -> bool:
        return self.adapt or self.sharpen or self.loss == "robust"

    def weights_for(self, r: float) -> tuple[float, float]:
        """alpha1 and alpha0 at the strength `r`, unless the user gave them."""
        if self.alphas is not None:
            return self.alphas
        if self.model in ("tv", "tv2"):
            return (r, 0.0) if self.model == "tv" else (0.0, r)
        smaller = min(self.s, 1 - self.s)
        return r * (self.s / smaller), r * ((1 - self.s) / smaller)


def _default_effort(solver: str, ndim: int, samples: int, adapt: bool) -> tuple[float, int]:
    """tol and max_iter.

    Adapted weights are estimates themselves, so one round of the solver is enough. Short signals are cheap,
    and an error in one of their samples shows.
    """
    if solver == "cppa":
        return 0.0, 100_000 if ndim == 1 else 1000
    if ndim > 1:
        return (1e-2 if adapt else 1e-3), 20_000
    return (2e-3 if adapt else 5e-4 if samples >= _LONG_SIGNAL else 1e-6), 200_000


def _refine(value: Any, adapt: bool, r: float | None, model: Model) -> bool:
    if value is None:
        return adapt and r is None and model.fields > 1
    if not _flag("refine", value):
        return False
    if not adapt:
        raise ValueError("refine needs the adaptive objective; leave it out, or add adapt=True (--adapt)")
    if model.fields == 1:
        raise ValueError(f"refine needs a TGV model, not {model.name!r}; leave it out, or use model='tgv'")
    return True


def _strength(
    given: dict[str, Any], model: str
) -> tuple[float | None, float, tuple[float, float] | None, str]:
    r = given.get("r", "auto")
    automatic = isinstance(r, str) and r in ("auto", "tune")
    if "alpha1" not in given and "alpha0" not in given:
        s = _number("s", given.get("s", DEFAULT_BALANCE))
        if s >= 1:
            raise ValueError(f"s must lie strictly between 0 and 1, not {s:g}")
        if isinstance(r, str) and not automatic:
            raise ValueError(f"r must be a positive number, 'auto' or 'tune', not {r!r}")
        return None if automatic else _number("r", r), s, None, model
    if not automatic or r == "tune" or "s" in given:
        raise ValueError("give either r and s, or alpha1 and alpha0, but not both")
    needed = {"tv": ["alpha1"], "tv2": ["alpha0"]}.get(model, ["alpha1", "alpha0"])
    if not all(name in given for name in needed):
        raise ValueError(f"model {model!r} needs {' and '.join(needed)}; or give r and s instead")
    alpha1, alpha0 = (
        _number(name, given[name], zero=model == "tv+tv2") if name in needed else 0.0
        for name in ("alpha1", "alpha0")
    )
    if not alpha1 + alpha0:
        raise ValueError("alpha1 and alpha0 cannot both be 0")
    if alpha1 and alpha0:
        return min(alpha1, alpha0), alpha1 / (alpha1 + alpha0), (alpha1, alpha0), model
    return alpha1 + alpha0, DEFAULT_BALANCE, (alpha1, alpha0), "tv" if alpha1 else "tv2"


def _number(name: str, value: Any, zero: bool = False) -> float:
    if getattr(value, "shape", None) == ():
        value = np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value) or value < 0 or (value == 0 and not zero):
        raise ValueError(f"{name} must be finite and {'0 or more' if zero else 'positive'}, not {value}")
    return float(value)


def _nodata(value: Any) -> float | None:
    if value is not None and (np.ndim(value) or np.asarray(value).dtype.kind not in "fiu"):
        raise TypeError(f"nodata must be one real number, such as 0 or -9999, not {value!r}")
    return None if value is None or np.isnan(value) else float(value)


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return round(float(value))


def one_of(name: str, value: Any, choices: Any) -> Any:
    if np.ndim(value) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def _flag(name: str, value: Any) -> bool:
    return bool(one_of(name, value, (False, True)))


def _axes(value: Any, grid: tuple[int, ...]) -> tuple[int, ...]:
    if not grid:
        raise ValueError("the data are a single point; a signal, image or volume has grid axes in front")
    if value is None:
        if len(grid) > 3:
            raise ValueError(
                f"the data have {len(grid)} grid axes and at most 3 can be coupled; name them with axes=, "
                "and the others are a batch"
            )
        return tuple(range(len(grid)))
    axes = [whole_number("each of axes", axis, -len(grid)) for axis in (value if np.ndim(value) else [value])]
    if any(axis >= len(grid) for axis in axes):
        raise ValueError(
            f"axes={value} is out of range: the grid {grid} has {len(grid)} axes, "
            "and a point's own do not count"
        )
    axes = [axis % len(grid) for axis in axes]
    if not 1 <= len(axes) <= 3 or len(set(axes)) < len(axes):
        raise ValueError(f"axes must name 1 to 3 different grid axes, not {value}")
    return tuple(axes)


def _spacing(value: Any, count: int) -> list[float]:
    steps = list(value) if np.ndim(value) else [1 if value is None else value] * count
    if len(steps) != count:
        raise ValueError(f"spacing needs one step for each of the {count} coupled axes, not {value}")
    steps = [_number("spacing", step) for step in steps]
    return [step / min(steps) for step in steps]

"""The list of checks, and the search for counterexamples."""

import contextlib
import itertools
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import hypothesis
import numpy as np
from hypothesis import strategies as st
from tqdm.auto import tqdm

from .._models import MODELS, Model
from .._problem.options import one_of, whole_number
from ..manifolds import Geometry, Manifold, names
from . import _default_checks as default
from . import _geometry_checks as primitives
from . import _model_checks as terms
from . import _solver_checks as solver
from ._report import Report, Verdict
from ._strategies import Sampler, Shape, Space

_SHRINKS = {False: 400, True: 60}  # attempts at a smaller counterexample, by whether each runs the solver
_PRODUCT = "circle,sphere"  # stands for all products: a flat part and a curved one
_TGV = ("tgv", "tgv-pt")


@dataclass(frozen=True)
class _Check:
    """`models` is empty for a check of the geometry alone. A check draws one example per `cost` of depth."""

    run: Callable[..., None]
    models: tuple[str, ...] = ()
    solves: bool = False
    needs_symmetry: bool = False
    cost: int = 1


_CHECKS = {
    "exp-log": _Check(primitives.exp_and_log),
    "distance": _Check(primitives.distance),
    "transport": _Check(primitives.transport),
    "shortcuts": _Check(primitives.shortcuts),
    "log-adjoint": _Check(partial(primitives.adjoint, "log", "xy", 0)),
    "exp-adjoint": _Check(partial(primitives.adjoint, "exp", "xv", None)),
    "transport-adjoint": _Check(partial(primitives.adjoint, "transport", "xyv", 1)),
    "midpoint-adjoint": _Check(partial(primitives.adjoint, "midpoint", "ab", None)),
    "reflect-adjoint": _Check(partial(primitives.adjoint, "reflect", "uab", None)),
    "M-P1": _Check(terms.flat_space, tuple(MODELS)),
    "M-P2": _Check(terms.reduces_to_tv, _TGV),
    "M-P3": _Check(terms.reduces_to_tv2, _TGV),
    "M-P4": _Check(terms.geodesics_are_free, (*_TGV, "tv2")),
    "converse": _Check(terms.others_cost, (*_TGV, "tv2")),
    "gradients": _Check(terms.gradients, tuple(MODELS)),
    "energy": _Check(solver.energy, tuple(MODELS), solves=True),
    "descent": _Check(solver.descent, tuple(MODELS), solves=True),
    "stationarity": _Check(solver.stationarity, tuple(MODELS), solves=True),
    "weights": _Check(solver.weights, tuple(MODELS), solves=True, cost=5),
    "unchanged": _Check(solver.unchanged, tuple(MODELS), solves=True),
    "isometry": _Check(solver.isometry, tuple(MODELS), solves=True, needs_symmetry=True),
    "default-unchanged": _Check(default.unchanged, ("tgv",), solves=True, cost=10),
    "default-gain": _Check(default.gain, ("tgv",), solves=True, cost=10),
    "default-isometry": _Check(default.isometry, ("tgv",), solves=True, needs_symmetry=True, cost=10),
    "default-workers": _Check(default.workers, ("tgv",), solves=True, cost=20),
}
CHECKS = tuple(_CHECKS)
"""The names of all checks."""


class _SmallEnough(BaseException):
    """Ends the shrinking, to which Hypothesis would give up to five minutes."""


def _is_symmetric(geometry: Geometry) -> bool:
    if parts := getattr(geometry, "parts", ()):
        return all(map(_is_symmetric, parts))
    return geometry.sectional_curvature is not None or type(geometry).jacobi is not Geometry.jacobi


def _describe(error: Exception, shown: dict[str, Any]) -> str:
    cause = str(error) if isinstance(error, AssertionError) else f"{type(error).__name__}: {error}"
    lines = [
        f"{name} = {np.array2string(np.asarray(value), 100, 12, separator=', ', prefix=f'{name} = ')}"
        for name, value in shown.items()
    ]
    return "\n".join([cause, "Smallest counterexample found:", textwrap.indent("\n".join(lines), "  ")])


def _counterexample(check: _Check, space: Space, model: Model | None, depth: int, seed: int) -> str | None:
    found: list[tuple[Exception, dict[str, Any]]] = []
    attempts = itertools.count()

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=depth // check.cost + 1,  # the first one is all zeros
        deadline=None,
        database=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(st.data())
    def search(data: st.DataObject) -> None:
        sampler, failed = Sampler(space, data.draw), False
        try:
            with np.errstate(all="ignore"):  # a NaN fails its check, and `where` computes both branches
                check.run(*([sampler, model] if model else [sampler]))
        except hypothesis.errors.HypothesisException:
            raise
        except Exception as error:
            found.append((error, sampler.shown))
            failed = True
        # Give up only after the example's draws: Hypothesis calls a test flaky if it stops before them.
        if found and next(attempts) > _SHRINKS[check.solves] // check.cost:
            raise _SmallEnough
        if failed:
            raise AssertionError

    with contextlib.suppress(AssertionError, _SmallEnough):
        search()
    return _describe(*found[-1]) if found else None


def _judge(name: str, space: Space, model: Model | None, depth: int, seed: int, skip: bool) -> Verdict:
    check = _CHECKS[name]
    where = name, space.name, model.name if model else None, model.ndim if model else None
    symmetric = _is_symmetric(space.geometry)
    if (model and model.name not in check.models) or (check.needs_symmetry and not symmetric):
        return Verdict(*where, "inapplicable")
    if skip:
        return Verdict(*where, "skipped")
    message = _counterexample(check, space, model, depth, seed)
    return Verdict(*where, "failed", message) if message else Verdict(*where, "passed")


def check(
    name: str,
    manifold: str | Manifold,
    *,
    model: str = "tgv",
    ndim: int = 2,
    depth: int = 10,
    seed: int = 0,
    point_shape: Shape | None = None,
) -> None:
    """Run one check, as a test of your own would.

    Parameters
    ----------
    name : str
        One of `CHECKS`.
    manifold : str or Manifold
    model : str, default "tgv"
    ndim : {1, 2, 3}, default 2
        Signals, images or volumes. The checks of a geometry ignore this and `model`.
    depth : int, default 10
        The number of random examples.
    seed : int, default 0
    point_shape : tuple of int, optional
        As for `points`.

    Returns
    -------
    None

    Raises
    ------
    AssertionError
        With the smallest counterexample that was found.
    ValueError
        If the check says nothing about this model or manifold, as M-P2 about "tv".

    Examples
    --------
    >>> mtgv.testing.check("M-P4", "sphere", depth=2)
    """
    chosen = Model(one_of("model", model, MODELS), one_of("ndim", ndim, (1, 2, 3)))
    of_models = _CHECKS[one_of("the check", name, CHECKS)].models
    effort = whole_number("depth", depth, 1), whole_number("seed", seed, 0)
    verdict = _judge(name, Space(manifold, point_shape), chosen if of_models else None, *effort, skip=False)
    if verdict.status == "inapplicable":
        needed = "a symmetric space" if model in of_models else " or ".join(of_models)
        raise ValueError(f"{verdict}; it needs {needed}")
    if verdict.status == "failed":
        raise AssertionError(str(verdict))


def _several(name: str, given: Any, choices: Iterable[Any]) -> list[Any]:
    chosen = choices if given is None else [given] if isinstance(given, str | int) else given
    return list(dict.fromkeys(one_of(name, value, choices) for value in chosen))


def validate(
    manifolds: str | Manifold | Iterable[str | Manifold] | None = None,
    *,
    models: str | Iterable[str] | None = None,
    checks: str | Iterable[str] | None = None,
    solver_ndims: int | Iterable[int] = 2,
    depth: int = 10,
    seed: int = 0,
    point_shape: Shape | None = None,
    progress: bool = False,
) -> Report:
    """Run many checks, and report on all of them instead of raising at the first failure.

    Parameters
    ----------
    manifolds, models, checks : optional
        One or several of each; by default all that there are, and one product.
    solver_ndims : int or sequence of int, default 2
        The numbers of coupled axes for the checks that run the solver; each compiles kernels of its own.
        With ``()`` nothing is compiled. The other checks always cover signals, images and volumes.
    depth, seed, point_shape
        As for `check`.
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    Report
        True if nothing failed.

    Examples
    --------
    >>> mtgv.testing.validate("circle", checks=["exp-log", "transport"], depth=2).passed
    True
    """
    given = [manifolds] if isinstance(manifolds, str | Manifold) else manifolds
    spaces = [Space(manifold, point_shape) for manifold in ([*names(), _PRODUCT] if given is None else given)]
    depth, seed = whole_number("depth", depth, 1), whole_number("seed", seed, 0)
    chosen = _several("each check", checks, CHECKS)
    solved = _several("each of solver_ndims", solver_ndims, (1, 2, 3))
    cases: list[tuple[str, Model | None]] = [(name, None) for name in chosen if not _CHECKS[name].models]
    for model, name in itertools.product(_several("each model", models, MODELS), chosen):
        if _CHECKS[name].models:
            cases += [(name, Model(model, ndim)) for ndim in (solved if _CHECKS[name].solves else (1, 2, 3))]

    verdicts = []
    with tqdm(total=len(spaces) * len(cases), unit="check", disable=not progress, leave=False) as bar:
        for space in spaces:
            broken = False
            for name, case in cases:
                bar.set_description(f"{space.name} {case.name if case else 'geometry'}", refresh=False)
                verdicts.append(_judge(name, space, case, depth, seed, skip=broken and case is not None))
                broken |= case is None and verdicts[-1].status == "failed"
                bar.update()
    if all(verdict.status == "inapplicable" for verdict in verdicts):
        raise ValueError("no check applies to this choice of manifolds, models and checks")
    return Report(tuple(verdicts), depth, seed)

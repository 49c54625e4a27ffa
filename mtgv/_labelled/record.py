"""The attributes `mtgv_*`, which say how a result was made. They hold what every format can store."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from .. import __version__
from .._problem.options import Options
from .._problem.plan import Plan
from .._tiles.tally import Tally
from .._units import is_angular, with_degrees
from ..manifolds import Manifold

UNEVEN_SPACING = 1.001  # a smaller ratio of grid steps is rounding in their coordinates


def record(
    manifold: Manifold,
    dims: Sequence[Hashable],
    asked: Options,
    plan: Plan | None,
    tally: Tally | None,
    extras: Mapping[str, str],
) -> dict[str, Any]:
    """A lazy result has no `plan` yet, and a streamed one no `tally` before it is written."""
    options, r = (plan.options, plan.r) if plan else (asked, asked.r)
    facts: dict[str, Any] = {
        "version": __version__,
        "manifold": str(manifold),
        "dim": " ".join(map(str, dims)),
        "r": ("tune" if asked.tune else "auto") if r is None else float(r),
        **{name: getattr(options, name) for name in ("model", "p", "s", "loss", "solver", "tol", "max_iter")},
        **{name: int(getattr(options, name)) for name in ("adapt", "refine", "sharpen", "inpaint")},
        **dict.fromkeys(() if plan else (*asked.left_open, *["s"] * asked.tune), "auto"),
        **{name: value for name in ("halo", "nodata") if (value := getattr(options, name)) is not None},
        **extras,
    }
    if options.model in ("tv", "tv2"):
        del facts["s"]
    if r is not None and facts.get("s") != "auto":
        facts["alpha1"], facts["alpha0"] = map(float, options.weights_for(r))
    if options.strength != 1:
        facts["strength"] = options.strength
    if max(options.spacing) > UNEVEN_SPACING:
        steps = dict(zip(options.coupled, options.spacing))
        facts["spacing"] = [steps.get(axis, 1.0) for axis in options.axes]
    if plan and (scales := plan.choices().get("scales")):
        facts["scales"] = list(scales)
    facts |= noise_facts(plan.noise_level if plan else asked.noise, manifold)
    if plan and options.refine:
        facts["shares"] = mixture(plan.shares)
    if tally:
        facts |= tally.moves(manifold)
    if tally and options.loss == "robust":
        facts["outliers"] = tally.outliers
    if plan and (findings := plan.findings(tally.outliers if tally else 0)):
        facts["findings"] = "; ".join(findings)
    return as_attributes(facts)


def as_attributes(facts: Mapping[str, Any]) -> dict[str, Any]:
    return {f"mtgv_{name}": value for name, value in facts.items()}


def sources(names: Mapping[str, str]) -> dict[str, str]:
    """The names of the arrays among the options, as facts. The fact "noise" is the level."""
    return {"noise_from" if role == "noise" else role: name for role, name in names.items()}


def noise_facts(level: float | None, manifold: Manifold) -> dict[str, Any]:
    """The noise if there is one, and the unit of all distances if they are angles."""
    noise = {} if level is None or math.isnan(level) else {"noise": float(level)}
    return {**with_degrees(noise, manifold), **({"distance_unit": "rad"} if is_angular(manifold) else {})}


def mixture(shares: Mapping[str, float]) -> str:
    """Such as "62% guided, 30% tgv, 8% data", without those that round to nothing."""
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    return ", ".join(f"{share:.0%} {name}" for name, share in ranked if round(100 * share))

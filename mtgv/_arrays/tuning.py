"""The choice of r and s from the noisy data alone."""

from dataclasses import dataclass
from typing import Any

from .._manifolds import Manifold
from .front import prepare
from .options import Options
from .plan import settle
from .windows import Window, pick_windows


@dataclass(frozen=True)
class Tuning:
    """The result of `mtgv.tune`.

    Attributes
    ----------
    r, s : float
        The strength and the balance, to be passed to `mtgv.denoise` with the options that `tune` was given.
    """

    r: float
    s: float


def tune_windows(windows: list[Window], options: Options) -> Tuning:
    return Tuning(settle(windows, options).r, options.s)


def tune(data: Any, manifold: str | Manifold, **options: Any) -> Tuning:
    """Tune an array in memory."""
    _, samples, parsed = prepare(data, manifold, options)
    return tune_windows(pick_windows(samples, parsed.coupled), parsed)


def refuse_strength(given: dict[str, Any]) -> None:
    for name in ("r", "s", "alpha1", "alpha0"):
        if given.get(name) is not None:
            raise TypeError(f"tune chooses r and s itself, so it takes no option {name!r}")

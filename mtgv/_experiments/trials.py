"""What the experiments share: their settings, their trials, and the table of results."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._problem.front import solve
from .._problem.measures import delta_snr
from .._problem.solution import BadMeasurementWarning, ConvergenceWarning

_TV2_MAX_ITER = 3000
MODEL_NAMES = {"tgv": "S-TGV", "tgv-pt": "PT-TGV", "tv": "TV", "tv2": "TV2", "tv+tv2": "TV+TV2"}


class Row(NamedTuple):
    """One line of a table. `paper` is the paper's figure for its own data, if it gives one."""

    case: str
    method: str
    result: str
    paper: str = ""


class Findings(NamedTuple):
    """An experiment's rows, and its figures by the stems of their files."""

    rows: list[Row]
    figures: dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """One restoration, and its SNR improvement in dB."""

    options: dict[str, Any]
    u: np.ndarray
    gain: float
    converged: bool

    @property
    def method(self) -> str:
        settings = [f"{name} = {value:g}" for name, value in self.options.items() if name != "model"]
        return ", ".join([MODEL_NAMES[self.options.get("model", "tgv")], *(settings or ["defaults"])])

    @property
    def caption(self) -> str:
        model, _, settings = self.method.partition(", ")
        return f"{model}: {self.gain:.1f} dB\n{settings}"

    def row(self, case: str, paper: str = "") -> Row:
        caveat = "" if self.converged else " (not converged)"
        return Row(case, self.method, f"{self.gain:.2f} dB{caveat}", paper)


@dataclass(frozen=True)
class Setup:
    """`quick` shrinks the data and the scans. `seed` draws the noise. `scan` is a named tensor image."""

    quick: bool = False
    seed: int = 0
    solver: str = "primal-dual"
    workers: int | None = None
    scan: tuple[str, Any] | None = None

    def size(self, full: int) -> int:
        return full // 3 if self.quick else full

    def trial(self, clean: np.ndarray, noisy: np.ndarray, manifold: str, **options: Any) -> Trial:
        # Near antipodal neighbours a midpoint jumps, and TV2 can oscillate there for ever without any gain.
        cap = _TV2_MAX_ITER if options.get("model") == "tv2" and self.solver != "cppa" else None
        with warnings.catch_warnings():  # invalid tensors are intended, and the table tells of convergence
            warnings.simplefilter("ignore", BadMeasurementWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)
            solution = solve(
                noisy, manifold, solver=self.solver, workers=self.workers, max_iter=cap, **options
            )
        gain = delta_snr(clean, noisy, solution.u, manifold)
        return Trial(options, solution.u, gain, solution.converged or self.solver == "cppa")

    def best(
        self, clean: np.ndarray, noisy: np.ndarray, manifold: str, scan: Sequence[dict[str, Any]]
    ) -> Trial:
        """The trial nearest to the ground truth, as in the paper."""
        tried = scan[1 :: max(len(scan) // 3, 1)] if self.quick else scan
        return max((self.trial(clean, noisy, manifold, **options) for options in tried), key=lambda t: t.gain)


def table(rows: Iterable[Row], reference: str = "paper") -> str:
    """A Markdown table that also reads well as plain text."""
    lines = [("data", "method", "result", reference), *rows]
    columns = [column for column in zip(*lines) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    text = ["| " + " | ".join(map(str.ljust, cells, widths)) + " |" for cells in zip(*columns)]
    return "\n".join([text[0], "|" + "|".join("-" * (width + 2) for width in widths) + "|", *text[1:]])

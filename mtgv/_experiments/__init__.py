"""The experiments of Section 5 of the paper."""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from .. import __version__
from ..io._job.staging import staged
from .brain import brain, read_slice, shipped_scan
from .images import applications, parameters, sphere, tensors
from .signals import situations, variants, vector
from .trials import Setup, table

__all__ = ["EXPERIMENTS", "Setup", "read_slice", "run", "shipped_scan"]

EXPERIMENTS = {
    experiment.__name__: experiment
    for experiment in (parameters, variants, vector, situations, sphere, tensors, applications, brain)
}
_REPORT = "results.md"


def run(folder: Path, names: Sequence[str], setup: Setup, overwrite: bool = False) -> Iterator[str]:
    """Write the figures and the report into `folder`, and yield each experiment's table when it is done."""
    for name in names:
        if name not in EXPERIMENTS:
            raise ValueError(f"there is no experiment {name!r}; choose among {', '.join(EXPERIMENTS)}")
    if os.path.lexists(folder) and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is not a folder: name one for the figures and the table")
    for path in [folder / _REPORT, *(path for name in names for path in folder.glob(f"{name}*.png"))]:
        if os.path.lexists(path) and not overwrite:
            raise FileExistsError(f"{path} exists: choose another folder, or replace it with --overwrite")
    folder.mkdir(parents=True, exist_ok=True)
    report = [
        "# The paper's experiments",
        f"mtgv {__version__}, solver {setup.solver}, seed {setup.seed}{', quick run' * setup.quick}. "
        "Figures in dB are improvements of the signal-to-noise ratio. The data are "
        "not the paper's: compare the order of the methods, not the figures.",
    ]
    for name in dict.fromkeys(names):
        findings = EXPERIMENTS[name](setup)
        for stem, figure in findings.figures.items():
            with staged(folder / f"{stem}.png", [], overwrite=overwrite) as path:
                figure.savefig(path, dpi=60 if setup.quick else 150)
            if pyplot := sys.modules.get("matplotlib.pyplot"):
                pyplot.close(figure)
        section = f"## {name}\n\n{EXPERIMENTS[name].__doc__ or ''}\n\n{table(findings.rows)}"
        report += [section, *(f"![{stem}]({stem}.png)" for stem in findings.figures)]
        yield section
    with staged(folder / _REPORT, [], overwrite=overwrite) as path:
        path.write_text("\n\n".join(report) + "\n", encoding="utf-8")

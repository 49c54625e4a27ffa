"""The picture of a run: before, after and residual."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._extras import require
from ...manifolds import manifold as look_up
from .._formats.document import Document
from .companions import Companion
from .scanner import Scanner
from .task import Task

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps", ".webp")
# Of a streamed array only the middle is drawn, since it has to be solved again.
_STREAMED_SIDE = {1: 2**17, 2: 1024, 3: 96}


def checked_path(given: str | os.PathLike[str]) -> Path:
    """Refuse, before anything is solved, a picture that cannot be drawn."""
    path = Path(given).expanduser()
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"the name of the plot, {path}, must end in one of {', '.join(_SUFFIXES)}")
    require("matplotlib", "plot")
    return path


def draw(document: Document, tasks: Sequence[Task], mask: Companion | None, path: Path) -> list[str]:
    """Draw the first field, and return notes on what was left out."""
    from ... import plot

    task = tasks[0]
    sizes = task.before.sizes
    batch = {dim: sizes[dim] // 2 for dim in task.grid if dim not in task.coupled}
    window = {}
    if task.after.chunks is not None:
        side = _STREAMED_SIDE[len(task.coupled)]
        starts = {dim: (sizes[dim] - side) // 2 for dim in task.coupled if sizes[dim] > side}
        window = {dim: slice(start, start + side) for dim, start in starts.items()}
    places = [f"{dim} = {index}" for dim, index in batch.items() if sizes[dim] > 1]
    places += [f"{dim} = {part.start}..{part.stop - 1}" for dim, part in window.items()]
    title = ", ".join([task.field.name, *places])
    before, after = (array.isel(batch | window).compute() for array in (task.before, task.after))
    shown = [str(dim) for dim in task.grid if dim in task.coupled]
    options: dict[str, Any] = {}
    if mask:  # what lies under it need not be a point
        inside = mask.on_grid(document, task.field, task.grid, task.coupled)
        inside = inside.isel({dim: part for dim, part in window.items() if inside.sizes[dim] > 1})
        inside = inside.isel({dim: min(index, inside.sizes[dim] - 1) for dim, index in batch.items()})
        keep = np.broadcast_to(np.nan_to_num(inside.values) != 0, before.shape[: len(shown)])
        options["mask"] = xr.DataArray(keep, dims=shown)
    manifold = look_up(task.manifold)
    if scanner := Scanner.of(task.field.data, batch | window):
        before, after = (scanner.grid(scanner.points(array, manifold)) for array in (before, after))
        options = {name: scanner.grid(array) for name, array in options.items()}
    elif task.field.spacing and set(shown) <= set(task.field.spacing):
        options["spacing"] = [task.field.spacing[dim] for dim in shown]
    if len(task.coupled) == 1 and task.field.x is not None:
        options["x"] = task.field.x[window.get(shown[0], slice(None))]
    plot.compare(before, after, manifold, title=title, **options).savefig(path, dpi=150)
    return [f"the plot shows {title}"] if places or len(tasks) > 1 else []

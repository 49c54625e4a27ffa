"""The paper's last experiment: an axial slice of measured diffusion tensors."""

import importlib.util
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from .. import plot
from .._problem.front import solve
from .._problem.measures import distance
from .._problem.solution import BadMeasurementWarning
from ..io._formats.document import Request
from ..io._formats.lookup import source_format
from ..io._job.scanner import Scanner
from ..manifolds import BAD, Spd
from ..manifolds import manifold as look_up
from .trials import Findings, Row, Setup

_ZOOM = 32  # voxels a side in the middle of the slice, where the corpus callosum lies
_EDGES = 0.95  # the quantile of the distances between neighbours from which they count as edges


def brain(setup: Setup) -> Findings:
    """An axial slice of measured diffusion tensors, at the paper's r = 0.1 and s = 0.3."""
    if setup.scan is None:
        return Findings([Row("none", "skipped", "name a scan with --scan, or pip install dipy nibabel")], {})
    name, tensors = setup.scan
    with warnings.catch_warnings():  # the table counts them
        warnings.simplefilter("ignore", BadMeasurementWarning)
        u = solve(tensors.values, "spd", r=0.1, s=0.3, solver=setup.solver, workers=setup.workers).u
    middle = tuple(slice(max(size - _ZOOM, 0) // 2, (size + _ZOOM) // 2) for size in tensors.shape[:2])
    invalid = [np.count_nonzero(Spd().decode(x)[1] == BAD) for x in (tensors.values, u)]
    before, after = _steps(tensors.values[middle]), _steps(u[middle])
    before, after = before[before > 0], after[before > 0]
    rows = [Row(name, "invalid tensors", f"{invalid[0]} before, {invalid[1]} after")]
    if before.size:
        edges = before >= np.quantile(before, _EDGES)
        for what, chosen in ("in smooth tissue", before <= np.median(before)), ("across edges", edges):
            kept = after[chosen].sum() / before[chosen].sum()
            rows.append(Row(name, f"distance of neighbours {what}", f"{kept:.0%} is kept"))
    whole = {"Measured": tensors, "S-TGV, r = 0.1, s = 0.3": tensors.copy(data=u)}
    zoomed = {title: array[middle] for title, array in whole.items()}
    figures = {
        "brain": plot.gallery(whole, "spd", kind="anisotropy"),
        "brain-zoom": plot.gallery(zoomed, "spd", kind="ellipsoids"),
    }
    return Findings(rows, figures)


def _steps(tensors: np.ndarray) -> np.ndarray:
    lines = tensors, tensors.swapaxes(0, 1)
    return np.concatenate([distance(rows[1:], rows[:-1], "spd").ravel() for rows in lines])


def shipped_scan() -> Path | None:
    """The 10 x 10 x 10 voxels of a real scan with 64 directions that DIPY installs, if they can be read."""
    dipy, nibabel = map(importlib.util.find_spec, ("dipy", "nibabel"))
    if not (dipy and dipy.origin and nibabel):
        return None
    path = Path(dipy.origin).parent / "data/files/small_64D.nii"
    return path if path.is_file() else None


def read_slice(path: Path, manifold: str, index: int | None) -> tuple[str, xr.DataArray]:
    """The name and the matrices of an axial slice, by default the middle one, counted from the feet."""
    if look_up(manifold).name != "spd":
        raise ValueError(f"a scan holds tensors, so --manifold is spd or one of its layouts, not {manifold}")
    with source_format(path).open(path, Request(manifold)) as document:
        field = document.fields[0]
        data, layout = field.data.compute(), Spd(look_up(field.manifold or manifold).layout)
    grid = layout.grid_shape(data.shape)
    if len(grid) not in (2, 3):
        raise ValueError(f"{path} holds tensors on the grid {grid}, which is neither an image nor a volume")
    if scanner := Scanner.of(field.data, {}):
        data = scanner.grid(scanner.points(data, layout))
    depth = data.shape[2] if len(grid) == 3 else 1
    index = depth // 2 if index is None else index
    if not 0 <= index < depth:
        raise ValueError(f"--slice must lie in 0..{depth - 1} for {path}, not {index}")
    data = data[:, :, index] if len(grid) == 3 else data
    coords = {name: data.coords[name] for name in data.dims[:2] if name in data.coords}
    tensors = xr.DataArray(layout.matrices(data.values).astype(float), coords, [*data.dims[:2], "_i", "_j"])
    return path.name + (f", slice {index}" if depth > 1 else ""), tensors

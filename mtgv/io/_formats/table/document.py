"""A table as the job sees it: series to denoise, and a way back for the results."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from ...._labelled.time_grid import TimeGrid
from .. import excel, parquet
from ..document import Document, Field, Output, Request
from ..points import period_of
from . import names
from .delimited import TextTable
from .grid import arrange
from .numbers import Style
from .selection import Series, point_shapes, select
from .settings import Settings
from .table import Change, Column, Table, counted, listing
from .text import read_text
from .times import Timeline, find_timeline

_TRUTH = dict.fromkeys(("true", "t", "yes", "y"), 1.0) | dict.fromkeys(("false", "f", "no", "n", ""), 0.0)
_NO_TEXT = (".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq")
_STYLED_CELLS = 5000  # so many cells show how a column writes its numbers


def open_document(path: Path, request: Request) -> TableDocument:
    settings = Settings.of(request.options)
    with path.open("rb") as file:
        signature = file.read(4)
    if excel.is_workbook(path, signature):
        return TableDocument(excel.open_table(path, settings, request.variables), request)
    if settings.sheet is not None:
        raise ValueError(f"{path} is no workbook: leave out --sheet")
    if signature == b"PAR1":
        return TableDocument(parquet.ParquetTable(path, settings), request)
    return TableDocument(TextTable(path, settings, *read_text(path, settings.encoding)), request)


class TableDocument(Document):
    def __init__(self, table: Table, request: Request) -> None:
        super().__init__([])
        self._table, self.notes = table, table.notes
        self._parts: dict[str, tuple[Series, TimeGrid]] = {}
        bodies = [table.bodies.get(names.key(name), []) for name in request.variables]
        within = [column for body in bodies for column in body] if all(bodies) else []
        named = [] if within else table.require(request.variables)
        if len(set(named)) < len(named):
            raise ValueError(f"--var names a column twice: {listing(named)}")
        wanted = [part for column in named for part in table.components(column)]
        timeline = find_timeline(table, wanted)
        taken = [*timeline.columns, *table.require(table.settings.group_by or ())]
        free = [column for column in within or table.columns if column not in taken]
        chosen = select(table, wanted, request.manifold, free)
        for series in chosen:
            name = listing(series.columns)
            if not np.isfinite(series.values).all(axis=1).any():
                self.notes.append(f"{name} holds no data and is left unchanged")
                continue
            # Each series gets a grid of its own, since a column may be filled in only every few rows.
            grid, description = arrange(table, timeline, series, request.inpaint)
            self.notes.append(f"{name}: {description}" if len(chosen) > 1 else description)
            self._parts[name] = series, grid
            self.fields.append(_field(name, series, grid, timeline))
        if not self.fields:
            raise ValueError(f"{table.path} has no data in {name}: choose another column with --var")

    def check(self, target: Path) -> None:
        suffix, own = target.suffix.lower(), self._table.path.suffix.lower()
        if suffix != own and (suffix in _NO_TEXT or type(self._table) is not TextTable):
            raise ValueError(f"this table cannot be written as {target.name}: let OUT end in {own}")

    def write(self, results: Sequence[xr.DataArray], output: Output) -> None:
        changes = {}
        for (name, (series, grid)), result in zip(self._parts.items(), results):
            values = grid.gather(result.values.reshape(grid.size, -1), series.values)
            is_missing = np.isnan(series.values).any(axis=1)
            if filled := np.count_nonzero(is_missing & np.isfinite(values).all(axis=1)):
                self.notes.append(f"{name}: {counted(filled, 'row')} filled in; no rows are added")
            for column, part, old, new in zip(series.columns, series.parts, series.values.T, values.T):
                if not part.point_ndim:  # in a product, the speed of a calm is known though its row is not
                    new = np.where(is_missing & np.isfinite(old), old, new)
                if change := _change(column, old, new, period_of(str(part))):
                    changes[column.index] = change
        self._table.write(output.path, changes)

    def lookup(self, name: str, field: Field) -> xr.DataArray | None:
        (column,) = self._table.require([name])
        truths = [_TRUTH.get(cell.lower()) for cell in column.cells()]
        return self._on_grid(column.measurements() if None in truths else np.array(truths), field)

    def align(self, other: xr.DataArray, field: Field) -> xr.DataArray:
        """Weights from elsewhere come one per row, in the order of the file."""
        table, values = self._table, np.asarray(other.squeeze().values, float)
        if "table_rows" in other.encoding:  # from another table, and so on a grid of its own
            (count, theirs), ours = other.encoding["table_rows"], self._parts[field.name][1]
            values = theirs.gather(other.values, np.full(count, np.nan))
            _, there, here = np.intersect1d(theirs.rows, ours.rows, return_indices=True)
            are_timed = other.dims == field.data.dims[:1] == ("time",) and not table.settings.time_zone
            if are_timed and (np.diff(theirs.times[there]) * np.diff(ours.times[here]) < 0).any():
                raise ValueError("the table of weights or the mask is in another order than IN: sort it")
        if values.shape != (len(table),):
            remedy = f"give one value for each of its {len(table)} rows"
            raise ValueError(f"weights or a mask of shape {values.shape} do not fit {table.path}: {remedy}")
        return self._on_grid(values, field)

    def _on_grid(self, values: np.ndarray, field: Field) -> xr.DataArray:
        # Gaps get 1: as a weight it meets no data, and as a mask it leaves them bridged.
        return xr.DataArray(self._parts[field.name][1].spread(values, 1.0), dims=field.data.dims[:1])


def _field(name: str, series: Series, grid: TimeGrid, timeline: Timeline) -> Field:
    values = grid.spread(series.values).reshape(grid.size, *point_shapes(series.manifold)[len(series.parts)])
    dim, x = "time" if timeline.columns else "row", grid.abscissa()
    if timeline.is_calendar:
        x = np.rint(x * 1e6).clip(-1e18, 1e18).astype("datetime64[us]")
    data = xr.DataArray(values, {dim: x}, (dim, "component", "component_2")[: values.ndim], name)
    data.encoding["table_rows"] = len(series.values), grid
    return Field(
        name, data, str(series.manifold), (dim,), mask=grid.mask(), x=x, slot_times=grid.slot_times()
    )


def _change(column: Column, old: np.ndarray, new: np.ndarray, period: float | None) -> Change | None:
    """The values that differ from the `old` ones, and how to spell them."""
    table, known = column.table, np.flatnonzero(np.isfinite(old))
    is_changed = np.isfinite(new) & ((new != old) | column.has_compass_points)
    if not is_changed.any():
        return None
    cells = column.cells(known[:: len(known) // _STYLED_CELLS | 1])
    style = Style.of(cells, table.decimal_mark(column))
    if column.has_compass_points:
        table.notes.append(f"{column}: compass points written as degrees")
        style = Style(style.mark, decimals=1)
    steps, size, decimals = (new - old)[np.isfinite(new - old)], abs(new[is_changed]).max(), style.decimals
    if period:
        steps = (steps + period / 2) % period - period / 2
    elif steps.size and not style.letter and (shrinkage := np.nanmax(abs(old)) / (size or np.inf)) > 2:
        decimals += min(math.ceil(math.log10(shrinkage)), 10)  # raw counts come back as unit vectors
    given = table.settings.decimals
    style = dataclasses.replace(style, decimals=decimals if given is None else given)
    if given is None and steps.size and not table.has_fixed_digits:
        style = style.resolving(np.sqrt(np.mean(steps**2)), size)
    if period == 360 and not style.letter:
        # North is written as the column writes it. Where that is 360, a 0 would be taken for a calm.
        north = np.where(np.isin(old, (0, 360)), old, 360 * (np.sum(old == 360) > np.sum(old == 0)))
        new = np.where(np.isin(np.round(new, style.decimals), (0, 360)), north, new)
    return Change(np.where(is_changed, new, np.nan), style)

"""Panels in a figure: one array, a gallery of them, or before, after and residual."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..manifolds import Manifold
from ._curve import InOrder
from ._inputs import Part, as_arrays, parts_of
from ._kinds import prepare
from ._lines import MANY_SAMPLES, Lines
from ._picture import AS_TEXT, SMALL, Picture
from ._residual import Residual, residual
from ._view import View

_PANEL, _STRIP, _KEY = 3.2, 8.5, 0.95  # the widths of a square image, a signal and a colour key, in inches
_DETAIL = 200  # the samples of a long signal that are shown enlarged
_STAGES = ("Before", "After", "Residual")

Triple = tuple[View, ...]  # before, after and residual


def show(
    data: Any,
    manifold: str | Manifold,
    *,
    ax: Axes | None = None,
    title: str | None = None,
    key: bool = True,
    kind: str | None = None,
    cmap: str | Colormap | None = None,
    x: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    spacing: Sequence[float] | None = None,
    at: Sequence[int] | None = None,
    origin: str | None = None,
) -> Axes:
    """Draw a signal, an image, or three cuts through a volume, in the way that suits the manifold.

    Parameters
    ----------
    data : array_like, or an object of xarray, pandas or SciPy that `mtgv.denoise` takes
        Grid axes first, a point's own axes last. Coordinates or an index label the axes. Of a large or
        lazy array only every n-th sample is read. Samples without data are left blank.
    manifold : str or Manifold
        The parts of a pose or product are drawn one below the other.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure, which is ``ax.figure`` afterwards.
    title : str, optional
        Plain text. By default the name of a DataArray.
    key : bool, default True
        Explain the colours, to the right of the picture.
    kind : str, optional
        "phase", "angles", "directions", "normals", "color", "track", "curve", "outlines", "ellipsoids",
        "anisotropy", "eigenvalues", "rotations", "euler" or "components". By default it follows from the
        data. Of a pose or product it chooses the parts that it can draw.
    cmap : str or Colormap, optional
        For phase, scalars and the order along a curve; ``"hsv"`` gives phase as in the paper.
    x : array_like, optional
        The positions or times of a signal's samples.
    mask : array_like of bool, optional
        False leaves a sample blank.
    spacing : sequence of float, optional
        The step along each grid axis, for pixels that are not square.
    at : three ints, optional
        The voxel that the cuts through a volume pass through; by default the middle one.
    origin : {"upper", "lower"}, optional
        "upper" draws an image as a matrix, with its first axis downward. "lower" draws the first axis to
        the right and the second upward, which is the default for 3x3 tensors and for axes in space.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = mtgv.plot.show(mtgv.datasets.interferogram(32), "circle", title="Fringes")
    >>> ax.get_title()
    'Fringes'
    """
    reading: dict[str, Any] = {"x": x, "mask": mask, "spacing": spacing, "at": at, "origin": origin}
    arrays = as_arrays([data])
    if parts := parts_of(arrays, manifold, kind):
        return _show_parts(parts, ax, title, key=key, kind=kind, cmap=cmap, **reading)
    picture, (views,) = prepare(arrays, manifold, kind, cmap, **reading)
    shapes = [picture.shape(view) for view in views]
    widths = 1 / np.array(shapes)
    if ax is None:
        width, height = _panel_size(views[0], shapes[0] if len(views) == 1 else 1 / widths.sum())
        grown = 1.0 if _is_strip(picture, views[0]) else 1.3 if len(views) == 1 else 1.8
        ax = _figure(None, grown * width + 0.6 + _KEY * key, grown * height + 0.9).add_subplot()
    panels = [ax]
    if len(views) > 1:
        gap = 0.05 * widths.sum()
        total = widths.sum() + 2 * gap
        lefts = np.cumsum(widths + gap) - widths - gap
        panels = [ax.inset_axes((left / total, 0, width / total, 1)) for left, width in zip(lefts, widths)]
        ax.set_axis_off()
        ax.set_box_aspect(1 / total)
    for panel, view in zip(panels, views):
        picture.draw(panel, view)
        if view.place:
            panel.set_ylabel("")
            for label in panel.get_yticklabels():  # long coordinates would reach into the next panel
                label.set(rotation=90, va="center")
            panel.set_xlabel(view.place, size=SMALL + 1, **AS_TEXT)
    if key:
        picture.key(panels[-1])
    _entitle(ax, views[0].name if title is None else title)
    return ax


def _show_parts(parts: list[Part], ax: Axes | None, title: str | None, **options: Any) -> Axes:
    """One part below the other, each in an inset of `ax`."""
    count = len(parts)
    if ax is None:
        is_signal = len(parts[0].manifold.grid_shape(parts[0].arrays[0].shape)) == 1
        ax = _figure(None, _STRIP + _KEY, count * (2.6 if is_signal else 4)).add_subplot()
    ax.set_axis_off()
    for row, part in enumerate(parts, 1):
        inset = ax.inset_axes((0, 1 - (row - 0.15) / count, 1, 0.72 / count))
        show(part.arrays[0], part.manifold, ax=inset, title=part.title, **options)
    _entitle(ax, title or "")
    return ax


def compare(
    before: Any,
    after: Any,
    manifold: str | Manifold,
    *,
    title: str | None = None,
    fig: Figure | None = None,
    kind: str | None = None,
    cmap: str | Colormap | None = None,
    x: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    spacing: Sequence[float] | None = None,
    at: Sequence[int] | None = None,
    origin: str | None = None,
) -> Figure:
    """Draw data before and after denoising on one scale, and the residual.

    The residual is the signed difference for angles and scalars, and else the distance. It should look
    like noise: what shows in it was lost.

    Parameters
    ----------
    before, after : array_like or xarray.DataArray
        Of one shape.
    manifold : str or Manifold
    title : str, optional
        Plain text, above all panels.
    fig : matplotlib.figure.Figure, optional
        An empty figure to draw in.
    kind, cmap, x, mask, spacing, at, origin
        As for `show`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = mtgv.plot.compare([350, 5, 355], [354, 357, 359], "circle:degrees")
    >>> [ax.get_title() for ax in figure.axes]
    ['Before', 'After', 'Residual']
    """
    before, after = as_arrays([before, after])
    if np.shape(before) != np.shape(after):
        raise ValueError(f"before and after differ in shape: {np.shape(before)} and {np.shape(after)}")
    reading: dict[str, Any] = {"x": x, "mask": mask, "spacing": spacing, "at": at, "origin": origin}
    if parts := parts_of([before, after], manifold, kind):
        rows: Any = _Rows(fig, len(parts))
        for name, part, (old, new) in parts:
            compare(old, new, part, title=name, fig=rows, kind=kind, cmap=cmap, **reading)
        return _finish(rows.figure, title)
    picture, (old, new) = prepare([before, after], manifold, kind, cmap, **reading)
    triples: list[Triple] = [(first, second, residual(first, second)) for first, second in zip(old, new)]
    arrange = _stacked if _is_strip(picture, old[0]) else _side_by_side
    return _finish(arrange(fig, picture, triples), title)


def _side_by_side(fig: Figure | None, picture: Picture, triples: list[Triple]) -> Figure:
    rest = Residual([triple[2] for triple in triples])
    shapes = [picture.shape(triple[0]) for triple in triples]
    width = _panel_size(triples[0][0], max(shapes))[0]
    fig = _figure(fig, 3 * width + 2 * _KEY + 0.7, width * sum(shapes) + 0.5 * len(shapes) + 0.85)
    panels = fig.subplots(len(shapes), 3, squeeze=False, height_ratios=shapes)
    for row, triple, shape in zip(panels, triples, shapes):
        for ax, drawer, view in zip(row, (picture, picture, rest), triple):
            drawer.draw(ax, view)
            ax.set_box_aspect(shape)
        if triple[0].place:
            row[0].set_ylabel(f"{triple[0].place}\n{row[0].get_ylabel()}".strip(), **AS_TEXT)
        if not isinstance(picture, InOrder):
            _share_labels(row[None])
    for ax, name in zip(panels[0], _STAGES):
        _entitle(ax, name)
    picture.key(panels[0, 1])
    rest.key(panels[0, 2])
    return fig


def _stacked(fig: Figure | None, picture: Picture, triples: list[Triple]) -> Figure:
    """Signals, one below the other. Beside a long one stands a detail, where single samples can be seen."""
    before = triples[0][0]
    if len(before.valid) > MANY_SAMPLES:
        present = np.flatnonzero(before.valid)
        start = max(present[len(present) // 2] - _DETAIL // 2, 0) if present.size else 0
        triples = [*triples, tuple(view.part(slice(start, start + _DETAIL)) for view in triples[0])]
    height = _panel_size(before, picture.shape(before))[1]
    widths, heights = [_STRIP, 3.5][: len(triples)], [height, height, 1.1]
    fig = _figure(fig, sum(widths) + 1.2, 2 * height + 2.8)
    panels = fig.subplots(3, len(widths), squeeze=False, width_ratios=widths, height_ratios=heights)
    for column, triple, note in zip(panels.T, triples, ("", ", detail")):
        if isinstance(picture, Lines):
            column[0].sharey(column[1])
            column[0].sharex(column[2])
            column[1].sharex(column[2])
            if len(triple[0].valid) <= MANY_SAMPLES:
                picture.underlay(column[1], triple[0])
        for ax, drawer, view, name in zip(column, (picture, picture, Residual(triple[2:])), triple, _STAGES):
            drawer.draw(ax, view)
            _entitle(ax, name + note)
        _share_labels(column[:, None])
    if len(triples) > 1:
        positions = triples[1][0].grid[0].positions
        for whole, detail in panels:
            whole.axvspan(np.nanmin(positions), np.nanmax(positions), color="#f6e3b4", linewidth=0, zorder=0)
            detail.set_ylabel("")
    picture.key(panels[1, -1])
    return fig


def gallery(
    arrays: Mapping[str, Any],
    manifold: str | Manifold,
    *,
    columns: int | None = None,
    title: str | None = None,
    fig: Figure | None = None,
    kind: str | None = None,
    cmap: str | Colormap | None = None,
    x: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    spacing: Sequence[float] | None = None,
    at: Sequence[int] | None = None,
    origin: str | None = None,
) -> Figure:
    """Draw several signals or images on one scale and with one key.

    Parameters
    ----------
    arrays : dict
        From each panel's title to its data. Of volumes, the first of the three cuts is shown.
    manifold : str or Manifold
    columns : int, optional
        By default up to four for images, and one for signals.
    title, fig
        As for `compare`.
    kind, cmap, x, mask, spacing, at, origin
        As for `show`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> phase = mtgv.datasets.interferogram(32)
    >>> len(mtgv.plot.gallery({"Phase": phase, "Reversed": -phase}, "circle").axes)
    2
    """
    if not isinstance(arrays, Mapping) or not arrays:
        raise TypeError("arrays must be a dict from the panels' titles to their data, and not an empty one")
    reading: dict[str, Any] = {"x": x, "mask": mask, "spacing": spacing, "at": at, "origin": origin}
    given = as_arrays(list(arrays.values()))
    if parts := parts_of(given, manifold, kind):
        stack: Any = _Rows(fig, len(parts))
        for name, part, shares in parts:
            own = dict(zip(arrays, shares))
            gallery(own, part, columns=columns, title=name, fig=stack, kind=kind, cmap=cmap, **reading)
        return _finish(stack.figure, title)
    picture, cuts = prepare(given, manifold, kind, cmap, **reading)
    views = [own[0] for own in cuts]
    strips = _is_strip(picture, views[0])
    if columns is None:
        columns = 1 if strips else math.ceil(len(views) / math.ceil(len(views) / 4))
    if columns < 1:
        raise ValueError(f"columns must be at least 1, not {columns}")
    columns = min(columns, len(views))
    rows = math.ceil(len(views) / columns)
    width, height = _panel_size(views[0], picture.shape(views[0]))
    width, height = (width / columns**0.7, height) if strips else (0.8 * width, 0.8 * height)
    heading = 0.2 + 0.17 * max(str(name).count("\n") + 1 for name in arrays)
    margin = 0.7 if title else 0.4
    fig = _figure(fig, columns * (width + 0.1) + _KEY + 0.5, rows * (height + heading) + margin)
    panels = fig.subplots(rows, columns, squeeze=False, sharey=isinstance(picture, Lines))
    for ax, name, view in zip(panels.flat, arrays, views):
        picture.draw(ax, view)
        _entitle(ax, name)
    for ax in panels.flat[len(views) :]:
        ax.set_axis_off()
    picture.key(panels[0, -1])
    if len({view.valid.shape for view in views}) == 1:
        _share_labels(panels)
    return _finish(fig, title)


class _Rows:
    """Stands in for a figure: it hands out a row to each part of a product, and grows to hold them."""

    def __init__(self, fig: Figure | None, count: int) -> None:
        self.figure, self._grows, self._count = _figure(fig, 1, 1), fig is None, count
        self._free = iter(self.figure.subfigures(count, squeeze=False).flat)

    def take(self, width: float, height: float) -> Any:
        if self._grows:
            self.figure.set_size_inches(
                np.maximum(self.figure.get_size_inches(), (width, self._count * height))
            )
        return next(self._free)


def _is_strip(picture: Picture, view: View) -> bool:
    return len(view.grid) == 1 and not isinstance(picture, InOrder)


def _panel_size(view: View, shape: float) -> tuple[float, float]:
    """Width and height in inches for a panel whose height is `shape` times its width."""
    if len(view.grid) == 1 and shape != 1:
        return _STRIP, float(np.clip(_STRIP * shape, 0.6, 1.7))
    width = _PANEL / max(shape, 0.45) ** 0.5
    return width, width * shape


def _figure(fig: Figure | _Rows | None, width: float, height: float) -> Figure:
    """The figure given, or a new one. Pyplot gets to know of it only where the user could see it that way."""
    if fig is not None:
        return fig.take(width, height) if isinstance(fig, _Rows) else fig
    shell = sys.modules.get("IPython")
    if "matplotlib.pyplot" in sys.modules or (shell and shell.get_ipython()):
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout="constrained")
    return Figure(figsize=(width, height), layout="constrained")


def _entitle(ax: Axes, title: object) -> None:
    if title != "":
        ax.set_title(str(title), size=10, **AS_TEXT)


def _share_labels(panels: Sequence[Any] | np.ndarray) -> None:
    """Leave the labels of the axes to the left column and the bottom row."""
    for index, row in enumerate(panels):
        for column, ax in enumerate(row):
            if column:
                ax.tick_params(labelleft=False)
                ax.set_ylabel("")
            if index + 1 < len(panels) and panels[index + 1][column].axison:
                ax.tick_params(labelbottom=False)
                ax.xaxis.get_offset_text().set_visible(False)
                ax.set_xlabel("")


def _finish(fig: Figure, title: str | None) -> Figure:
    if title:
        fig.suptitle(str(title), size=11, **AS_TEXT)
    return fig

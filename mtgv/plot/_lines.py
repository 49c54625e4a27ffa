"""Signals as lines: their components, and the line that all pictures of signals draw."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ._field import Field
from ._picture import SMALL, XYZ, Picture, frame_signal, with_unit

INK = "#1f4e9c"
CROWD = 2000  # more samples than this are drawn finely, and as pixels in vector formats
_GAP = 8  # a step this many times the usual one breaks the line
_MOST_LINES = 9


def draw_line(
    ax: Axes, field: Field, values: np.ndarray, *, jump: float = np.inf, dots: bool = False, **style: Any
) -> None:
    """Draw values in the order of their positions, broken at gaps and at steps larger than `jump`."""
    order = np.argsort(field.rulers[0].positions, kind="stable")
    x, y = field.rulers[0].positions[order], values[order]
    crowded = len(y) > CROWD
    style = {"color": INK, "rasterized": crowded, **style}
    if dots:
        ax.plot(x, y, ".", markersize=np.clip(20 / len(y) ** 0.25, 1.2, 6), markeredgewidth=0, **style)
        return
    steps = np.diff(x).astype(float)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.inf
    breaks = 1 + np.flatnonzero((steps > _GAP * usual) | (np.abs(np.diff(y)) > jump))
    x, y = np.insert(x, breaks, x[breaks]), np.insert(y, breaks, np.nan)
    missing = np.pad(np.isnan(y), 1, constant_values=True)
    alone = np.flatnonzero(missing[:-2] & missing[2:] & ~missing[1:-1])  # a line would not show these
    width = 0.6 if crowded else 1.2
    ax.plot(x, y, linewidth=width, marker=".", markersize=1.5 * width, markevery=list(alone), **style)


class Lines(Picture):
    """A signal as one line for each of some numbers."""

    label = ""
    names: Sequence[str] = ()
    jump = np.inf

    def series(self, field: Field) -> np.ndarray:
        """The numbers, of shape (lines, samples)."""
        raise NotImplementedError

    def draw(self, ax: Axes, field: Field) -> None:
        series = self.series(field)
        colors = (
            [INK] if len(series) == 1 else [*XYZ, "#e08a00", "#7b4fb0", "#0f9aa8", "0.2", "#8c564b", "0.6"]
        )
        for values, color, name in zip(series, colors, self.names or [""] * len(series)):
            draw_line(ax, field, values, jump=self.jump, color=color, label=name)
        frame_signal(ax, field, self.label)

    def underlay(self, ax: Axes, field: Field) -> None:
        """Draw the data faintly, to go behind their restoration."""
        for values in self.series(field):
            draw_line(ax, field, values, dots=True, color="0.72", zorder=1)

    def key(self, ax: Axes) -> None:
        if len(self.names) > 1:
            ax.legend(
                loc="center left", bbox_to_anchor=(1, 0.5), fontsize=SMALL, frameon=False, handlelength=1
            )


class Components(Lines):
    needs = "a signal"

    def __init__(self, fields: Sequence[Field], cmap: Any = None) -> None:
        super().__init__(fields, cmap)
        field = fields[0]
        point = field.values.shape[1:]
        self.label = with_unit(field.name, field.unit)
        self.names = [", ".join(map(str, index)) for index in np.ndindex(point)]
        if field.manifold.layout in ("wxyz", "xyzw"):
            self.names = list(field.manifold.layout)
        elif point in ((2,), (3,)):
            self.names = list("xyz")[: point[0]]
        if len(self.names) > _MOST_LINES:
            self.label += f" (first {_MOST_LINES} of {len(self.names)} components)"

    @staticmethod
    def accepts(field: Field) -> bool:
        return len(field.rulers) == 1 and field.values.dtype.kind != "c"

    def series(self, field: Field) -> np.ndarray:
        numbers = np.asarray(field.values, float).reshape(len(field.valid), -1).T
        return np.where(field.valid, numbers, np.nan)[:_MOST_LINES]

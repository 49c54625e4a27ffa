"""Signals as lines: their components, and the line that all pictures of signals draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ._picture import SMALL, XYZ, Picture, frame_signal, with_unit
from ._view import View

INK = "#1f4e9c"
MANY_SAMPLES = 2000  # more samples than this are drawn finely, and as pixels in vector formats
_GAP = 8  # a step this many times the usual one breaks the line
_COLORS = (*XYZ, "#e08a00", "#7b4fb0", "#0f9aa8", "0.2", "#8c564b", "0.6")


def draw_line(
    ax: Axes, view: View, values: np.ndarray, *, jump: float = np.inf, dots: bool = False, **style: Any
) -> None:
    """Draw values in the order of their positions, broken at gaps and at steps larger than `jump`."""
    order = np.argsort(view.grid[0].positions, kind="stable")
    x, y = view.grid[0].positions[order], values[order]
    crowded = len(y) > MANY_SAMPLES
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


def euler_axes(view: View) -> str:
    """The "zyx" of a layout such as "intrinsic-zyx-degrees", and "" for all but Euler angles."""
    layout = view.manifold.layout
    return layout.split("-")[1] if layout.startswith(("intrinsic-", "extrinsic-")) else ""


class Lines(Picture):
    """A signal as one line for each of some numbers."""

    ndims = (1,)
    label = ""
    names: Sequence[str] = ()
    jump = np.inf

    def series(self, view: View) -> np.ndarray:
        """The numbers, of shape (lines, samples)."""
        raise NotImplementedError

    def draw(self, ax: Axes, view: View) -> None:
        series = self.series(view)
        colors = [INK] if len(series) == 1 else _COLORS
        for values, color, name in zip(series, colors, self.names or [""] * len(series)):
            draw_line(ax, view, values, jump=self.jump, color=color, label=name)
        frame_signal(ax, view, self.label)

    def underlay(self, ax: Axes, view: View) -> None:
        """Draw the data faintly, to go behind their restoration."""
        for values in self.series(view):
            draw_line(ax, view, values, dots=True, color="0.72", zorder=1)

    def key(self, ax: Axes) -> None:
        if len(self.names) > 1:
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=SMALL, frameon=False)


class Components(Lines):
    needs = "a signal"

    def fit(self) -> None:
        view = self.views[0]
        point = view.values.shape[1:]
        self.label = with_unit(view.name, view.unit)
        self.names = [", ".join(map(str, index)) for index in np.ndindex(point)]
        if view.manifold.layout in ("wxyz", "xyzw"):
            self.names = list(view.manifold.layout)
        elif axes := euler_axes(view):
            degrees = view.manifold.layout.endswith("degrees")
            self.names = [f"{place}: about {axis}" for place, axis in enumerate(axes, 1)]
            self.label, self.jump = ("angle (°)", 180) if degrees else ("angle (rad)", np.pi)
        elif view.manifold.layout == "latlon":
            self.names, self.label, self.jump = ["latitude", "longitude"], "angle (°)", 180
        elif point in ((2,), (3,)):
            self.names = list("xyz")[: point[0]]
        if len(self.names) > len(_COLORS):
            self.label += f" (first {len(_COLORS)} of {len(self.names)} components)"

    @classmethod
    def accepts(cls, view: View) -> bool:
        return len(view.grid) == 1 and view.values.dtype.kind != "c"

    def series(self, view: View) -> np.ndarray:
        numbers = np.asarray(view.values, float).reshape(len(view.valid), -1).T
        return np.where(view.valid, numbers, np.nan)[: len(_COLORS)]

"""What denoising took away: a signed difference where points are numbers, else a distance."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from ..simd import Vector
from ._lines import draw_line
from ._phase import AngleRange, is_angular
from ._picture import Picture, color_bar, draw_image, frame_signal, robust_range, with_unit
from ._view import View

_DIFFERENCE = "before \N{MINUS SIGN} after"


def residual(before: View, after: View) -> View:
    """A view whose one plane is the residual, and whose name and unit say what that is."""
    manifold, name, unit = before.manifold, _DIFFERENCE, before.unit
    if is_angular(before):
        span = AngleRange.of([before])
        signed, unit = replace(span, low=-span.period / 2), span.unit
        values = signed.wrapped(span.angles(before) - span.angles(after))
    elif manifold.name == "euclidean" and len(before.planes) == 1:
        values = before.planes[0] - after.planes[0]
    else:
        both = before.valid & after.valid
        geometry = manifold.geometry(before.values.shape[both.ndim :])
        values, name = np.full(both.shape, np.nan), "distance"
        if both.any():
            values[both] = geometry.distance(Vector(before.planes[:, both]), Vector(after.planes[:, both]))
        if manifold.name in ("sphere", "axis", "rotation"):
            values, name, unit = np.degrees(values), "angle", "°"
        elif manifold.name != "euclidean":
            unit = ""
    return replace(before, planes=values[None], name=name, unit=unit)


class Residual(Picture):
    def fit(self) -> None:
        self.signed = self.views[0].name == _DIFFERENCE
        self.label = with_unit(self.views[0].name, self.views[0].unit)
        self.largest = robust_range([np.abs(view.planes) for view in self.views], 1)[1]

    def draw(self, ax: Axes, view: View) -> None:
        (values,) = view.planes
        if len(view.grid) == 2:
            low, cmap = (-self.largest, "RdBu_r") if self.signed else (0, "magma")
            draw_image(ax, view, values, cmap=cmap, vmin=low, vmax=self.largest)
            return
        ax.axhline(0, color="0.75", linewidth=0.6)
        draw_line(ax, view, values, dots=True, color="0.25")
        frame_signal(ax, view, self.label)

    def key(self, ax: Axes) -> None:
        if ax.images:
            color_bar(ax, ax.images[-1], self.label, extend="both" if self.signed else "max")

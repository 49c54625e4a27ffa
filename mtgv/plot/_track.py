"""Signals of latitude and longitude as a map, in one piece across the date line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ._curve import Curve, draw_in_order
from ._picture import SMALL
from ._view import View

_MOST_STRETCH = 2.0  # of the map's scale from its equatorward edge to its poleward one


def suits_a_map(views: Sequence[View]) -> bool:
    """Tracks that pass a pole or span much of the globe are better drawn on it."""
    points = np.concatenate([view.vectors[view.valid] for view in views])
    radii = np.hypot(points[:, 0], points[:, 1])
    is_on_one_side = (points[:, :2] @ points[:, :2].sum(axis=0) > 0).all()
    return bool(len(points) and is_on_one_side and radii.max() < _MOST_STRETCH * radii.min())


class Track(Curve):
    needs = "a signal on 'sphere:latlon'"

    def __init__(self, views: Sequence[View], cmap: Any = None) -> None:
        super().__init__(views, cmap)
        self.meridian = np.degrees(np.arctan2(-self.frame[0, 0], self.frame[1, 0]))
        places = np.concatenate([self._places(view)[view.valid] for view in views])
        low, high = (places.min(axis=0), places.max(axis=0)) if len(places) else np.zeros((2, 2))
        self.centre = (low + high) / 2
        scale = np.array([max(np.cos(np.radians(self.centre[1])), 0.01), 1])  # a mile is as long either way
        self.half = 0.54 * (np.max((high - low) * scale) or 1) / scale

    @staticmethod
    def accepts(view: View) -> bool:
        return len(view.grid) == 1 and view.manifold.layout == "latlon"

    def _places(self, view: View) -> np.ndarray:
        """Longitudes within half a turn of the track's middle, and latitudes."""
        lat, lon = np.where(view.valid, np.asarray(view.values, float).T, np.nan)
        return np.column_stack([(lon - self.meridian + 180) % 360 - 180 + self.meridian, lat])

    def draw(self, ax: Axes, view: View) -> None:
        places = self._places(view)
        draw_in_order(ax, places, self.colors(view), abs(np.diff(places[:, 0])) < 180)
        xlim, ylim = np.transpose([self.centre - self.half, self.centre + self.half])
        ax.set(xlim=xlim, ylim=ylim, box_aspect=1, axisbelow=True)
        for axis, sides in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
            axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(lambda degrees, _, sides=sides: _label(degrees, sides))
        ax.tick_params(labelsize=SMALL, length=2)
        ax.grid(color="0.88", linewidth=0.5)


def _label(degrees: float, sides: str) -> str:
    signed = round((degrees + 180) % 360 - 180, 8)
    return f"{abs(signed):.10g}°{sides[int(signed > 0)] if signed % 180 else ''}"

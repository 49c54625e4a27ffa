"""Signals of directions as curves: on a globe that is turned to face the viewer, or on a map."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle

from ..datasets import unit_vectors
from ._directions import is_spatial
from ._lines import MANY_SAMPLES
from ._phase import AngleRange
from ._picture import SMALL, Picture, color_bar
from ._view import View

_LONGEST_LINK = 0.3  # a chord; beyond it two samples are a jump apart, and are not joined
_ZOOM_BELOW = 0.35  # a curve within this distance of the globe's centre is magnified


class InOrder(Picture):
    """A signal in a square panel, where the colour gives the order of its samples."""

    def shape(self, view: View) -> float:
        return 1.0

    def colors(self, view: View) -> np.ndarray:
        return colormaps.get_cmap(self.cmap or "viridis")(np.linspace(0, 1, len(view.valid)))

    def trace(self, ax: Axes, points: np.ndarray, colors: np.ndarray, joined: np.ndarray) -> None:
        links = np.stack([points[:-1], points[1:]], axis=1)[joined]
        crowded = len(points) > MANY_SAMPLES
        lines = LineCollection(list(links), colors=colors[:-1][joined], linewidths=0.5, rasterized=crowded)
        ax.add_collection(lines)
        size = 2 if crowded else 8
        ax.scatter(points[:, 0], points[:, 1], s=size, c=colors, linewidths=0, zorder=3, rasterized=crowded)

    def key(self, ax: Axes) -> None:
        bar = color_bar(ax, ScalarMappable(Normalize(0, 1), self.cmap or "viridis"), "", ticks=[0, 1])
        bar.set_ticklabels(["first", "last"])


class Curve(InOrder):
    needs = "a signal of directions or axes in space"

    def fit(self) -> None:
        points = np.concatenate([view.vectors[view.valid] for view in self.views])
        front = points.sum(axis=0)
        if self.views[0].manifold.name == "axis":
            front = np.linalg.eigh(points.T @ points)[1][:, -1]
            front *= np.sign(front[np.abs(front).argmax()])
        longitude, latitude = np.arctan2(front[1], front[0]), np.arctan2(front[2], np.hypot(*front[:2]))
        right = np.array([-np.sin(longitude), np.cos(longitude), 0])
        front = unit_vectors(longitude, latitude)
        self.frame = np.column_stack([right, np.cross(front, right), front])
        seen = np.concatenate([self._seen(view)[view.valid] for view in self.views])
        reach = np.linalg.norm(seen - [0, 0, 1], axis=1).max(initial=0)
        self.reach = 1.3 * reach if 1e-6 < reach < _ZOOM_BELOW else 1.04

    @classmethod
    def accepts(cls, view: View) -> bool:
        return len(view.grid) == 1 and is_spatial(view)

    def _seen(self, view: View) -> np.ndarray:
        """The points as (right, up, towards the viewer). Of an axis, the end that faces the viewer."""
        seen = view.vectors @ self.frame
        return np.where(seen[:, 2:] < 0, -seen, seen) if view.manifold.name == "axis" else seen

    def draw(self, ax: Axes, view: View) -> None:
        self._globe(ax)
        seen, colors = self._seen(view), self.colors(view)
        colors[:, 3] = np.where(seen[:, 2] < 0, 0.2, 1)  # the far side shines through
        self.trace(ax, seen[:, :2], colors, np.linalg.norm(np.diff(seen, axis=0), axis=1) < _LONGEST_LINK)
        ax.set(xlim=(-self.reach, self.reach), ylim=(-self.reach, self.reach), xticks=[], yticks=[])
        ax.set_box_aspect(1)
        ax.set_frame_on(self.reach < 1)

    def _globe(self, ax: Axes) -> None:
        ax.add_patch(Circle((0, 0), 1, facecolor="0.97", edgecolor="0.45", linewidth=0.7, zorder=0))
        step = 30 if self.reach > 1 else 5
        along = np.linspace(-180, 180, 361)
        lines = [(along, fixed) for fixed in range(step - 90, 90, step)]
        lines += [(fixed, along) for fixed in range(0, 180, step)]  # type: ignore[misc]
        for line in lines:
            seen = unit_vectors(*np.radians(np.broadcast_arrays(*line))) @ self.frame
            ax.plot(*np.where(seen[:, 2] >= 0, seen[:, :2].T, np.nan), color="0.8", linewidth=0.4, zorder=1)
        if self.reach < 1:
            ax.set_xlabel(f"{2 * np.degrees(np.arcsin(self.reach)):.2g}° across", size=SMALL)
            return
        for name, (right, up, front) in zip("xyz", self.frame):
            sign = 1 if front >= 0 else -1
            label = name if sign > 0 else f"\N{MINUS SIGN}{name}"
            x, y = 0.95 * sign * right, 0.95 * sign * up
            ax.text(x, y, label, size=SMALL, color="0.35", ha="center", va="center")


class Track(InOrder):
    """A map, in one piece across the date line, and true to scale at its mean latitude."""

    needs = "a signal on 'sphere:latlon' that keeps to one side of the globe and away from the poles"

    @classmethod
    def accepts(cls, view: View) -> bool:
        if len(view.grid) != 1 or view.manifold.layout != "latlon" or not view.valid.any():
            return False
        flat = view.vectors[view.valid, :2]
        radii = np.hypot(*flat.T)  # of the parallels, which the map draws equally long
        return bool((flat @ flat.sum(axis=0) > 0).all() and radii.max() < 2 * radii.min())

    def draw(self, ax: Axes, view: View) -> None:
        lat, lon = np.concatenate([own.values[own.valid] for own in self.views]).astype(float).T
        around_first = AngleRange(lon[0] - 180, 360, "°")
        lon = around_first.wrapped(lon)
        places = np.where(view.valid[:, None], np.asarray(view.values, float)[:, ::-1], np.nan)
        places[:, 0] = around_first.wrapped(places[:, 0])
        self.trace(ax, places, self.colors(view), view.valid[1:] & view.valid[:-1])
        x, y, scale = lon.min() + np.ptp(lon) / 2, lat.min() + np.ptp(lat) / 2, np.cos(np.radians(lat.mean()))
        half = np.array([-0.54, 0.54]) * (max(np.ptp(lon) * scale, np.ptp(lat)) or 1)
        ax.set(xlim=x + half / scale, ylim=y + half, box_aspect=1, xlabel="longitude", ylabel="latitude")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(lambda degrees, _: f"{180 - round(180 - degrees, 8) % 360:.9g}°")
        ax.locator_params(nbins=4, steps=[1, 2, 5, 10])
        ax.tick_params(labelsize=SMALL, length=2)

"""Images of plain numbers: scalars, photographs, and any vectors as red, green and blue."""

import numpy as np
from matplotlib.axes import Axes

from ._picture import AS_TEXT, SMALL, Picture, beside, color_bar, draw_image, robust_range, with_unit
from ._view import View


class Values(Picture):
    """One component in a colour map, or the first three as the channels of a colour."""

    needs = "an image or volume"

    def fit(self) -> None:
        self.label = with_unit(self.views[0].name, self.views[0].unit)
        self.low, self.high = robust_range([self.channels(view) for view in self.views])

    @classmethod
    def accepts(cls, view: View) -> bool:
        return len(view.grid) == 2 and view.manifold.name not in ("circle", "spd", "rotation")

    def channels(self, view: View) -> np.ndarray:
        vectors = view.vectors[..., :3]
        return np.abs(vectors) if view.manifold.name == "axis" else vectors

    def draw(self, ax: Axes, view: View) -> None:
        channels = self.channels(view)
        if channels.shape[-1] == 1:
            cmap = "viridis" if self.cmap is None else self.cmap
            draw_image(ax, view, channels[..., 0], cmap=cmap, vmin=self.low, vmax=self.high)
            return
        shares = (channels - self.low) / (self.high - self.low)
        draw_image(ax, view, np.pad(shares, [(0, 0), (0, 0), (0, 3 - shares.shape[-1])], constant_values=0.5))

    def key(self, ax: Axes) -> None:
        count = self.channels(self.views[0]).shape[-1]
        if count == 1:
            color_bar(ax, ax.images[-1], self.label)
            return
        key = beside(ax, 0.11 * count)
        ramps = 0.5 + np.linspace(-0.5, 0.5, 64)[:, None, None] * np.eye(3)[:count]
        extent = (-0.5, count - 0.5, self.low, self.high)
        key.imshow(ramps, origin="lower", extent=extent, aspect="auto", interpolation="nearest")
        key.set_xticks(range(count), list("xyz")[:count])
        key.yaxis.tick_right()
        key.yaxis.set_label_position("right")
        key.set_ylabel(self.label, size=SMALL + 1, **AS_TEXT)


class Color(Picture):
    needs = "an image of red, green and blue, on 'sphere:keep-length' or 'euclidean:vectors'"

    def fit(self) -> None:
        brightest = robust_range([self._colors(view) for view in self.views])[1]
        self.white = next((white for white in (1, 255) if white / 8 < brightest < 1.3 * white), brightest)

    @classmethod
    def accepts(cls, view: View) -> bool:
        spaces = ("sphere:keep-length", "euclidean:vectors")
        return len(view.grid) == 2 and str(view.manifold) in spaces and len(view.planes) == 3

    @staticmethod
    def _colors(view: View) -> np.ndarray:
        """Black has no direction, but is a colour."""
        colors = np.asarray(view.values, float)
        return np.where(view.valid[..., None] | (colors == 0), colors, np.nan)

    def draw(self, ax: Axes, view: View) -> None:
        draw_image(ax, view, self._colors(view) / (self.white or 1))

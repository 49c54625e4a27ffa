"""Images of plain numbers: scalars, photographs, and any vectors as red, green and blue."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ._field import Field
from ._picture import AS_TEXT, SMALL, Picture, beside, color_bar, draw_image, robust_range, with_unit


class Values(Picture):
    """One component in a colour map, or the first three as the channels of a colour."""

    needs = "an image or volume"

    def __init__(self, fields: Sequence[Field], cmap: Any = None) -> None:
        super().__init__(fields, cmap)
        self.label = with_unit(fields[0].name, fields[0].unit)
        self.low, self.high = robust_range([self.channels(field) for field in fields])

    @staticmethod
    def accepts(field: Field) -> bool:
        return len(field.rulers) == 2 and field.manifold.name not in ("circle", "spd", "rotation")

    def channels(self, field: Field) -> np.ndarray:
        vectors = field.vectors[..., :3]
        return np.abs(vectors) if field.manifold.name == "axis" else vectors

    def draw(self, ax: Axes, field: Field) -> None:
        channels = self.channels(field)
        if channels.shape[-1] == 1:
            cmap = "viridis" if self.cmap is None else self.cmap
            draw_image(ax, field, channels[..., 0], cmap=cmap, vmin=self.low, vmax=self.high)
            return
        shares = (channels - self.low) / (self.high - self.low)
        draw_image(
            ax, field, np.pad(shares, [(0, 0), (0, 0), (0, 3 - shares.shape[-1])], constant_values=0.5)
        )

    def key(self, ax: Axes) -> None:
        count = self.channels(self.fields[0]).shape[-1]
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

    def __init__(self, fields: Sequence[Field], cmap: Any = None) -> None:
        super().__init__(fields, cmap)
        brightest = robust_range([self._colors(field) for field in fields])[1]
        self.white = next((white for white in (1, 255) if white / 8 < brightest < 1.3 * white), brightest)

    @staticmethod
    def accepts(field: Field) -> bool:
        spaces = ("sphere:keep-length", "euclidean:vectors")
        return len(field.rulers) == 2 and str(field.manifold) in spaces and len(field.planes) == 3

    @staticmethod
    def _colors(field: Field) -> np.ndarray:
        """Black has no direction, but is a colour."""
        colors = np.asarray(field.values, float)
        return np.where(field.valid[..., None] | (colors == 0), colors, np.nan)

    def draw(self, ax: Axes, field: Field) -> None:
        draw_image(ax, field, self._colors(field) / (self.white or 1))

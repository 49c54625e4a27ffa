"""Signals of planar shapes, laid over each other without their position, size and turn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ._curve import InOrder, draw_in_order
from ._view import View

_OUTLINES = 7  # more would hide the landmarks' paths


class Outlines(InOrder):
    """Each landmark's path, and a few frames as polygons. All are fitted to the first frame drawn."""

    needs = "a signal on 'shape'"
    limits = (5000, 1200)

    def __init__(self, views: Sequence[View], cmap: Any = None) -> None:
        super().__init__(views, cmap)
        frames = np.concatenate([_normalised(view)[view.valid] for view in views])
        self.model = frames[:1].sum(axis=0)
        self.reach = 1.08 * (abs(frames).max(initial=0) or 1)

    @staticmethod
    def accepts(view: View) -> bool:
        return len(view.grid) == 1 and view.manifold.name == "shape" and view.manifold.point_ndim == 2

    def draw(self, ax: Axes, view: View) -> None:
        frames, colors = _normalised(view), self.colors(view)
        frames *= np.exp(-1j * np.angle(frames @ self.model.conj()))[:, None]
        points, present = np.stack([frames.real, frames.imag], axis=-1), np.flatnonzero(view.valid)
        shown = present[np.linspace(0, len(present) - 1, min(_OUTLINES, len(present))).astype(int)]
        closed = np.concatenate([points[shown], points[shown, :1]], axis=1)
        ax.add_collection(LineCollection(list(closed), colors=colors[shown], linewidths=0.8, alpha=0.5))
        for path in points.swapaxes(0, 1):
            draw_in_order(ax, path, colors, view.valid[1:] & view.valid[:-1], size=3)
        ax.set(xlim=(-self.reach, self.reach), ylim=(-self.reach, self.reach), box_aspect=1)
        ax.set_axis_off()


def _normalised(view: View) -> np.ndarray:
    """The landmarks as complex numbers, centred and of size 1."""
    frames = np.where(view.valid[:, None, None], np.asarray(view.values, float), np.nan) @ np.array([1, 1j])
    frames -= frames.mean(axis=1, keepdims=True)
    return frames * (1 / np.linalg.norm(frames, axis=1, keepdims=True))

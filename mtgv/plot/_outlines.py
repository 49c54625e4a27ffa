"""Signals of planar shapes, laid over each other without their position, size and turn."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ._curve import InOrder
from ._view import View


class Outlines(InOrder):
    """Each landmark's path, and seven frames as polygons. All are turned to fit the first frame drawn."""

    needs = "a signal on 'shape'"
    limits = (5000, 1200)

    @classmethod
    def accepts(cls, view: View) -> bool:
        return len(view.grid) == 1 and view.manifold.name == "shape" and view.manifold.point_ndim == 2

    def draw(self, ax: Axes, view: View) -> None:
        every = np.concatenate([_normalised(own)[own.valid] for own in self.views])
        frames, colors, reach = _normalised(view), self.colors(view), 1.08 * abs(every).max(initial=0.1)
        frames *= np.exp(-1j * np.angle(frames @ every[:1].sum(axis=0).conj()))[:, None]
        points, present = np.stack([frames.real, frames.imag], axis=-1), np.flatnonzero(view.valid)
        shown = present[np.linspace(0, len(present) - 1, min(7, len(present))).astype(int)]
        closed = np.concatenate([points[shown], points[shown, :1]], axis=1)
        ax.add_collection(LineCollection(list(closed), colors=colors[shown], linewidths=0.8, alpha=0.5))
        for path in points.swapaxes(0, 1):
            self.trace(ax, path, colors, view.valid[1:] & view.valid[:-1])
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), box_aspect=1, xticks=[], yticks=[], frame_on=False)


def _normalised(view: View) -> np.ndarray:
    frames = np.where(view.valid[:, None, None], np.asarray(view.values, float), np.nan) @ np.array([1, 1j])
    frames -= frames.mean(axis=1, keepdims=True)
    return frames * (1 / np.linalg.norm(frames, axis=1, keepdims=True))

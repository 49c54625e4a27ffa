"""Images of directions in space: the paper's colour code, that of normal maps, and that of fibres."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb

from ..datasets import unit_vectors
from ._picture import SMALL, XYZ, Picture, beside, draw_image
from ._view import View


def sphere_colors(vectors: np.ndarray) -> np.ndarray:
    """White at the north pole, black at the south pole, and the longitude as hue between them."""
    x, y, z = np.moveaxis(np.nan_to_num(vectors), -1, 0)
    latitude = np.arctan2(z, np.hypot(x, y)) / (np.pi / 2)
    hue = np.arctan2(y, x) / (2 * np.pi) % 1
    colors = hsv_to_rgb(np.stack([hue, 1 - latitude.clip(0, 1), 1 + latitude.clip(-1, 0)], axis=-1))
    return np.where(np.isnan(vectors), np.nan, colors)


def fibre_key(ax: Axes, note: str = "") -> None:
    """An octant of the sphere, in the colours of its directions."""
    key = beside(ax, 0.62, 0.62, gap=0.14)
    right, up = np.meshgrid(*[np.linspace(-0.85, 0.85, 200)] * 2)
    front = np.sqrt(np.maximum(1 - right**2 - up**2, 0))
    corners = np.array([[-(0.5**0.5), -(6**-0.5)], [0.5**0.5, -(6**-0.5)], [0, (2 / 3) ** 0.5]])
    directions = np.dstack([right, up]) @ corners.T + front[..., None] / 3**0.5
    inside = (directions >= 0).all(axis=-1) & (front > 0)
    key.imshow(np.dstack([directions.clip(0, 1), inside]), origin="lower", extent=(-0.85, 0.85, -0.85, 0.85))
    for name, (x, y), color in zip("xyz", corners, XYZ):
        key.text(1.27 * x, 1.27 * y, name, color=color, size=SMALL + 1, ha="center", va="center")
    key.text(0, -1, note, size=SMALL - 1, ha="center", va="top")
    key.set_axis_off()


def is_spatial(view: View) -> bool:
    return view.manifold.name in ("sphere", "axis") and len(view.planes) == 3


class Directions(Picture):
    needs = "an image or volume of directions or axes in space"

    @classmethod
    def accepts(cls, view: View) -> bool:
        return len(view.grid) == 2 and is_spatial(view)

    def draw(self, ax: Axes, view: View) -> None:
        if view.manifold.name == "axis":
            draw_image(ax, view, np.abs(view.vectors), "black")
        else:
            draw_image(ax, view, sphere_colors(view.vectors))

    def key(self, ax: Axes) -> None:
        if self.views[0].manifold.name == "axis":
            fibre_key(ax)
            return
        key = beside(ax, 0.66, 1.0, gap=0.12)
        vectors = unit_vectors(*np.radians(np.meshgrid(np.arange(-179, 180, 2), np.arange(-89, 90, 2))))
        key.imshow(sphere_colors(vectors), origin="lower", extent=(-180, 180, -90, 90), aspect="auto")
        key.yaxis.tick_right()
        key.set_yticks([-90, 0, 90], ["\N{MINUS SIGN}z", "", "+z"])
        key.set_xticks([-120, 0, 120], ["\N{MINUS SIGN}120°", "0", "120°"], size=SMALL - 1)
        key.set_xlabel("longitude", size=SMALL, labelpad=1)


class Normals(Picture):
    needs = "an image of unit vectors in space, on 'sphere'"

    @classmethod
    def accepts(cls, view: View) -> bool:
        return Directions.accepts(view) and view.manifold.name == "sphere"

    def draw(self, ax: Axes, view: View) -> None:
        draw_image(ax, view, (view.vectors + 1) / 2)

    def key(self, ax: Axes) -> None:
        key = beside(ax, 0.6, 0.6)
        x, y = np.meshgrid(*[np.linspace(-1, 1, 200)] * 2)
        z = np.sqrt(np.maximum(1 - x**2 - y**2, 0))
        key.imshow(np.dstack([*(np.array([x, y, z]) + 1) / 2, z > 0]), origin="lower", extent=(-1, 1, -1, 1))
        for name, place in (("x", (1.25, 0)), ("y", (0, 1.3)), ("z", (0, 0))):
            key.text(place[0], place[1], name, size=SMALL + 1, ha="center", va="center")
        key.set_axis_off()

"""Tensors as shaded ellipsoids, ray-traced into one image: thousands draw as quickly as a few."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from .. import dti
from ._directions import fibre_key
from ._picture import Picture, draw_image
from ._tensors import direction_colors, matrices
from ._view import GridAxis, View

_LIGHT = np.array([-0.35, 0.45, 0.82])  # right, up, towards the viewer
_THINNEST = 0.07  # of a cell's half width: a needle stays visible
_PIXELS = 1400  # across the whole image


class Ellipsoids(Picture):
    needs = "tensors"
    ndims, manifolds = (1, 2), ("spd",)
    limits = (128, 128)

    def fit(self) -> None:
        largest = [np.linalg.eigvalsh(matrices(view))[..., -1][view.valid] for view in self.views]
        pooled = np.concatenate(largest)
        self.full_size = float(np.percentile(pooled, 80)) if pooled.size else 1.0

    def shape(self, view: View) -> float:
        rows, columns = np.atleast_2d(view.valid).shape
        return rows / columns

    def draw(self, ax: Axes, view: View) -> None:
        if len(view.grid) == 1:
            (along,) = view.grid
            if along.positions.dtype.kind == "M" or not np.allclose(np.diff(along.positions, 2), 0):
                along = GridAxis("sample", np.arange(len(along.positions)), 0)
            grid = (GridAxis("", np.zeros(1), 1), replace(along, component=0))
            row = {"values": view.values[None], "planes": view.planes[:, None], "bad": view.bad[None]}
            self.draw(ax, replace(view, grid=grid, upward=True, **row))  # type: ignore[arg-type]
            ax.set_yticks([])
            ax.spines[["top", "right", "left"]].set_visible(False)
            return
        draw_image(ax, view, self._render(view), "white")
        ax.set_box_aspect(self.shape(view))  # square cells, or the glyphs would be distorted

    def key(self, ax: Axes) -> None:
        fibre_key(ax)

    def _render(self, view: View) -> np.ndarray:
        tensors = matrices(view)
        lengths, frames = np.linalg.eigh(tensors)
        saturation = np.minimum(dti.fractional_anisotropy(tensors) / 0.6, 1)[..., None]
        hue = direction_colors(frames[..., -1])
        colors = (1 - saturation) * 0.8 + saturation * (0.12 + 0.88 * hue / hue.max(axis=-1, keepdims=True))
        radii = np.maximum(
            0.99 * np.sqrt(np.abs(lengths) / np.maximum(lengths[..., -1:], self.full_size)), _THINNEST
        )
        quadrics = _on_screen(view, (frames / radii[..., None, :] ** 2) @ frames.swapaxes(-1, -2))

        rows, columns = view.valid.shape
        side = int(np.clip(_PIXELS // max(rows, columns), 12, 96))
        offsets = ((np.arange(side) + 0.5) * 2 / side - 1).astype(np.float32)
        right, up = np.meshgrid(offsets, offsets if view.upward else -offsets)
        cross = (np.abs(np.abs(right) - np.abs(up)) < 0.16) & (np.abs(right) < 0.5)
        image = np.zeros((rows, columns, side, side, 4), np.uint8)
        for row, valid in enumerate(view.valid):
            image[row, valid] = 255 * _trace(quadrics[row, valid], colors[row, valid], right, up, 2 / side)
        image[view.bad] = cross[..., None] * np.array([0, 0, 0, 255], np.uint8)
        return image.swapaxes(1, 2).reshape(rows * side, columns * side, 4)


def _on_screen(view: View, quadrics: np.ndarray) -> np.ndarray:
    """Quadratic forms in the coordinates right, up and towards the viewer."""
    size = quadrics.shape[-1]
    up, right = (along.component for along in view.grid)
    if max(up, right) >= size:  # the components are not those of the grid
        up, right = int(up > right), int(up < right)
    turn = np.zeros((3, 3))
    turn[0, right], turn[1, up] = 1, 1 if view.upward else -1
    turn[2] = np.cross(turn[0], turn[1])
    if size == 2:  # an ellipse is given the depth of its shorter axis
        flat, quadrics = quadrics, np.zeros((*quadrics.shape[:-2], 3, 3))
        quadrics[..., :2, :2], quadrics[..., 2, 2] = flat, np.linalg.eigvalsh(flat)[..., -1]
    return (turn @ quadrics @ turn.T).astype(np.float32)


def _trace(
    quadrics: np.ndarray, colors: np.ndarray, x: np.ndarray, y: np.ndarray, pixel: float
) -> np.ndarray:
    """RGBA tiles of the surfaces p' Q p = 1, seen along the third axis."""
    q = quadrics.transpose(1, 2, 0)[..., None, None]
    middle = -(q[0, 2] * x + q[1, 2] * y) / q[2, 2]  # the depth of a ray's closest approach
    slope_x, slope_y = (q[k, 0] * x + q[k, 1] * y + q[k, 2] * middle for k in (0, 1))
    inside = 1 - slope_x * x - slope_y * y
    rise = np.sqrt(np.maximum(inside, 0) / q[2, 2])
    normal = np.array([slope_x + q[0, 2] * rise, slope_y + q[1, 2] * rise, q[2, 2] * rise])
    light = np.maximum(np.tensordot(_LIGHT, normal, 1) / np.linalg.norm(normal, axis=0), 0)[..., None]
    shaded = colors[:, None, None] * (0.35 + 0.65 * light) + 0.25 * light**24
    coverage = 0.5 + inside / (2 * pixel * np.hypot(slope_x, slope_y) + 1e-12)
    return np.concatenate([shaded, coverage[..., None]], axis=-1).clip(0, 1)

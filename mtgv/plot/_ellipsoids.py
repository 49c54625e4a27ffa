"""Tensors as shaded ellipsoids, ray-traced into one image: thousands draw as quickly as a few."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import dti
from ._directions import fibre_key
from ._field import Field, Ruler
from ._picture import Picture, draw_image
from ._tensors import direction_colors, matrices

_LIGHT = np.array([-0.35, 0.45, 0.82])  # right, up, towards the viewer
_THINNEST = 0.07  # of a cell's half width: a needle stays visible
_PIXELS = 1400  # across the whole image


class Ellipsoids(Picture):
    needs = "tensors"
    limits = (128, 128)

    def __init__(self, fields: Sequence[Field], cmap: Any = None) -> None:
        super().__init__(fields, cmap)
        largest = [np.linalg.eigvalsh(matrices(field))[..., -1][field.valid] for field in fields]
        pooled = np.concatenate(largest)
        self.full_size = float(np.percentile(pooled, 80)) if pooled.size else 1.0

    @staticmethod
    def accepts(field: Field) -> bool:
        return field.manifold.name == "spd"

    def shape(self, field: Field) -> float:
        rows, columns = np.atleast_2d(field.valid).shape
        return rows / columns

    def draw(self, ax: Axes, field: Field) -> None:
        if len(field.rulers) == 1:
            (ruler,) = field.rulers
            if ruler.positions.dtype.kind == "M" or not np.allclose(np.diff(ruler.positions, 2), 0):
                ruler = Ruler("sample", np.arange(len(ruler.positions)), 0)
            rulers = (Ruler("", np.zeros(1), 1), replace(ruler, component=0))
            row = {"values": field.values[None], "planes": field.planes[:, None], "bad": field.bad[None]}
            self.draw(ax, replace(field, rulers=rulers, upward=True, **row))  # type: ignore[arg-type]
            ax.set_yticks([])
            ax.spines[["top", "right", "left"]].set_visible(False)
            return
        draw_image(ax, field, self._render(field), "white")
        ax.set_box_aspect(self.shape(field))  # square cells, or the glyphs would be distorted

    def key(self, ax: Axes) -> None:
        fibre_key(ax)

    def _render(self, field: Field) -> np.ndarray:
        tensors = matrices(field)
        lengths, frames = np.linalg.eigh(tensors)
        saturation = np.minimum(dti.fractional_anisotropy(tensors) / 0.6, 1)[..., None]
        hue = direction_colors(frames[..., -1])
        colors = (1 - saturation) * 0.8 + saturation * (0.12 + 0.88 * hue / hue.max(axis=-1, keepdims=True))
        radii = np.maximum(
            0.99 * np.sqrt(np.abs(lengths) / np.maximum(lengths[..., -1:], self.full_size)), _THINNEST
        )
        quadrics = _on_screen(field, (frames / radii[..., None, :] ** 2) @ frames.swapaxes(-1, -2))

        rows, columns = field.valid.shape
        side = int(np.clip(_PIXELS // max(rows, columns), 12, 96))
        offsets = ((np.arange(side) + 0.5) * 2 / side - 1).astype(np.float32)
        right, up = np.meshgrid(offsets, offsets if field.upward else -offsets)
        cross = (np.abs(np.abs(right) - np.abs(up)) < 0.16) & (np.abs(right) < 0.5)
        image = np.zeros((rows, columns, side, side, 4), np.uint8)
        for row, valid in enumerate(field.valid):
            image[row, valid] = 255 * _trace(quadrics[row, valid], colors[row, valid], right, up, 2 / side)
        image[field.bad] = cross[..., None] * np.array([0, 0, 0, 255], np.uint8)
        return image.swapaxes(1, 2).reshape(rows * side, columns * side, 4)


def _on_screen(field: Field, quadrics: np.ndarray) -> np.ndarray:
    """Quadratic forms in the coordinates right, up and towards the viewer."""
    size = quadrics.shape[-1]
    up, right = (ruler.component for ruler in field.rulers)
    if max(up, right) >= size:  # the components are not those of the grid
        up, right = int(up > right), int(up < right)
    view = np.zeros((3, 3))
    view[0, right], view[1, up] = 1, 1 if field.upward else -1
    view[2] = np.cross(view[0], view[1])
    if size == 2:  # an ellipse is given the depth of its shorter axis
        flat, quadrics = quadrics, np.zeros((*quadrics.shape[:-2], 3, 3))
        quadrics[..., :2, :2], quadrics[..., 2, 2] = flat, np.linalg.eigvalsh(flat)[..., -1]
    return (view @ quadrics @ view.T).astype(np.float32)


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

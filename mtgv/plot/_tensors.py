"""Tensors by their eigenvalues and main direction: as coloured anisotropy, and as lines."""

import numpy as np
from matplotlib.axes import Axes

from .. import dti
from ._directions import fibre_key
from ._lines import Lines
from ._picture import Picture, draw_image, robust_range, with_unit
from ._view import View


def matrices(view: View) -> np.ndarray:
    """The view's tensors, with the identity where there is none."""
    tensors = view.manifold.matrices(np.asarray(view.values, float))  # type: ignore[attr-defined]
    return np.where(view.valid[..., None, None], tensors, np.eye(tensors.shape[-1]))


def direction_colors(main: np.ndarray) -> np.ndarray:
    """Red, green and blue for x, y and z."""
    return np.abs(np.pad(main, [(0, 0)] * (main.ndim - 1) + [(0, 3 - main.shape[-1])]))


class Anisotropy(Picture):
    needs = "an image or volume of tensors"
    manifolds = ("spd",)

    def fit(self) -> None:
        values = [dti.fractional_anisotropy(matrices(view))[view.valid] for view in self.views]
        self.brightest = float(np.clip(robust_range(values, 4)[1], 0.2, 0.8))

    def draw(self, ax: Axes, view: View) -> None:
        tensors = matrices(view)
        brightness = np.minimum(dti.fractional_anisotropy(tensors) / self.brightest, 1)
        colors = direction_colors(np.linalg.eigh(tensors)[1][..., -1]) * brightness[..., None]
        colors[~view.valid] = np.nan
        colors[view.bad] = 1  # white is the colour of no direction
        draw_image(ax, view, colors, "black")

    def key(self, ax: Axes) -> None:
        fibre_key(ax, f"brightness:\nFA 0 to {self.brightest:.2g}")


class Eigenvalues(Lines):
    needs = "a signal of tensors"
    manifolds = ("spd",)

    def fit(self) -> None:
        self.label = with_unit("eigenvalue", self.views[0].unit)
        self.names = ["λ₁", "λ₂", "λ₃"][: matrices(self.views[0]).shape[-1]]

    def series(self, view: View) -> np.ndarray:
        return np.where(view.valid, np.linalg.eigvalsh(matrices(view)).T[::-1], np.nan)

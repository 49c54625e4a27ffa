"""What all kinds of picture share: their protocol, the axes of signals and images, and room for a key."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from matplotlib import dates, ticker, transforms
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from ._view import View

AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
NO_DATA = "0.82"  # no colour code holds this grey
XYZ = ("#d1342f", "#2a9d3f", "#2563c9")
SMALL = 8  # points


class Picture:
    """A way to draw views. It is made from all that are drawn together, so that they share its scales."""

    needs: ClassVar[str]  # in words, what it `accepts`
    ndims: ClassVar[tuple[int, ...]] = (2,)  # of the grids that it draws
    manifolds: ClassVar[tuple[str, ...]] = ()  # by name; none stands for all
    limits: ClassVar[tuple[int, int]] = (200_000, 1200)  # samples drawn of a signal, and of an image's side

    def __init__(self, views: Sequence[View], cmap: Any = None) -> None:
        self.views, self.cmap = views, cmap
        self.fit()

    @classmethod
    def accepts(cls, view: View) -> bool:
        return len(view.grid) in cls.ndims and (not cls.manifolds or view.manifold.name in cls.manifolds)

    def fit(self) -> None:
        """Choose the scales and labels that all `views` share."""

    def draw(self, ax: Axes, view: View) -> None:
        raise NotImplementedError

    def key(self, ax: Axes) -> None:
        """Explain the colours, to the right of `ax`."""

    def shape(self, view: View) -> float:
        """A panel's height over its width."""
        return _height_ratio(view) if len(view.grid) == 2 else 0.2


def _height_ratio(view: View) -> float:
    """That of an image, unless it would be a sliver."""
    height, width = (abs(np.subtract(*_edges(r.positions))) * r.step for r in view.grid)
    if view.grid[0].is_index != view.grid[1].is_index:  # the two have no common unit
        return float(np.clip(np.divide(*view.valid.shape), 0.7, 1.4))
    return float(np.clip(height / width, 0.2, 3))


def _edges(positions: np.ndarray) -> tuple[float, float]:
    half = (positions[-1] - positions[0]) / (len(positions) - 1) / 2 if len(positions) > 1 else 0.5
    return positions[0] - half, positions[-1] + half


def draw_image(ax: Axes, view: View, pixels: np.ndarray, background: str = NO_DATA, **style: Any) -> None:
    """Show scalars or colours that cover the view. NaN lets the background through."""
    rows, columns = view.grid
    if pixels.ndim == 3 and pixels.shape[2] == 3:
        pixels = np.dstack([np.clip(np.nan_to_num(pixels), 0, 1), ~np.isnan(pixels).any(axis=2)])
    first, last = _edges(rows.positions)
    ax.imshow(
        pixels,
        extent=(*_edges(columns.positions), *((first, last) if view.upward else (last, first))),
        origin="lower" if view.upward else "upper",
        aspect="auto",
        # Colours are averaged, never values: the mean of two angles across the wrap is the opposite one.
        interpolation="nearest" if max(pixels.shape[:2]) <= 300 else "antialiased",
        interpolation_stage="rgba",
        **style,
    )
    ax.set_box_aspect(_height_ratio(view))
    ax.set_facecolor(background)
    ax.grid(False)
    ax.tick_params(labelsize=SMALL, length=2)
    for axis, along in ((ax.yaxis, rows), (ax.xaxis, columns)):
        axis.set_label_text(along.label, size=SMALL + 1, **AS_TEXT)
        axis.set_major_locator(ticker.MaxNLocator(4, integer=along.is_index, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(useOffset=False, scilimits=(-5, 8))


def frame_signal(ax: Axes, view: View, label: str) -> None:
    """Label the axes of a signal."""
    (along,) = view.grid
    ax.margins(x=0.005)
    ax.set_ylabel(label, size=SMALL + 1, **AS_TEXT)
    ax.tick_params(labelsize=SMALL, length=2)
    ax.xaxis.get_offset_text().set_fontsize(SMALL)
    ax.yaxis.get_offset_text().set_fontsize(SMALL)
    ax.spines[["top", "right"]].set_visible(False)
    if along.positions.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    else:
        ax.set_xlabel(along.label or "sample" * along.is_index, size=SMALL + 1, **AS_TEXT)


def beside(ax: Axes, width: float, height: float | None = None, gap: float = 0.1) -> Axes:
    """New axes to the right of `ax`, measured in inches; by default as high as `ax`."""
    inches = ax.figure.dpi_scale_trans + transforms.ScaledTranslation(1, 0.5, ax.transAxes)  # type: ignore[arg-type]
    if height is None:
        blend = transforms.blended_transform_factory(inches, ax.transAxes)
        key = ax.inset_axes((gap, 0, width, 1), transform=blend)
    else:
        key = ax.inset_axes((gap, -height / 2, width, height), transform=inches)
    key.tick_params(labelsize=SMALL, length=2)
    key.grid(False)
    return key


def color_bar(ax: Axes, scale: ScalarMappable, label: str, **style: Any) -> Any:
    bar = ax.figure.colorbar(scale, cax=beside(ax, 0.11), **style)
    bar.set_label(label, size=SMALL + 1, **AS_TEXT)
    bar.ax.yaxis.get_offset_text().set_fontsize(SMALL)
    return bar


def robust_range(arrays: Sequence[np.ndarray], tail: float = 0.5) -> tuple[float, float]:
    """A range that is never empty and holds all values but `tail` percent at either end."""
    values = np.concatenate([array[np.isfinite(array)] for array in arrays])
    if not values.size:
        return 0.0, 1.0
    for low, high in (np.percentile(values, [tail, 100 - tail]), (values.min(), values.max())):
        if low < high:
            return float(low), float(high)
    return float(low), float(low + (abs(low) or 1))


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if name and unit else name or unit

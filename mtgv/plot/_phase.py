"""Angles: images in a cyclic colour map, and series that are broken at the wrap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from ..manifolds import Circle
from ._lines import MANY_SAMPLES, Lines, draw_line
from ._picture import Picture, color_bar, draw_image, frame_signal, with_unit
from ._view import View


def _cyclic_map() -> ListedColormap:
    """A closed loop in Ottosson's Oklab space: even steps of hue, light at yellow and dark at blue."""
    hue = np.linspace(0, math.tau, 256, endpoint=False) - 1.4
    lab = np.array([0.68 + 0.2 * np.cos(hue - 1.75), 0.135 * np.cos(hue), 0.135 * np.sin(hue)])
    cones = np.array([[1, 0.3963378, 0.2158038], [1, -0.1055613, -0.0638542], [1, -0.0894842, -1.2914855]])
    primaries = [
        [4.076742, -3.307712, 0.23097],
        [-1.268438, 2.609757, -0.341319],
        [-0.004196, -0.703419, 1.707615],
    ]
    linear = np.clip(primaries @ (cones @ lab) ** 3, 0, 1)
    return ListedColormap(linear.T ** (1 / 2.2), "phase")


CYCLIC = _cyclic_map()


@dataclass(frozen=True)
class AngleRange:
    """The range and unit in which a view's angles are shown."""

    low: float
    period: float
    unit: str

    @classmethod
    def of(cls, views: Sequence[View]) -> AngleRange:
        """The manifold's range, unless the numbers keep to another usual one: signed, or starting at 0."""
        manifold = views[0].manifold
        if not isinstance(manifold, Circle):  # vectors in the plane
            return cls(0, 180, "°") if manifold.name == "axis" else cls(-180, 360, "°")
        period = manifold.period
        given = [np.asarray(view.values)[view.valid] for view in views if view.values.dtype.kind != "c"]

        def holds(low: float) -> list[bool]:  # the first view has the first say
            return [bool((abs(angles - (low + period / 2)) <= 0.500001 * period).all()) for angles in given]

        unit = {math.tau: "rad", 360: "°", 180: "°"}.get(period, views[0].unit)
        return cls(max((manifold.low, -period / 2, 0), key=holds), period, unit)

    def angles(self, view: View) -> np.ndarray:
        if view.manifold.name == "circle":
            angles = view.planes[0] * (self.period / math.tau)
        else:
            angles = np.degrees(np.arctan2(view.planes[1], view.planes[0]))
        return self.wrapped(angles)

    def wrapped(self, angles: Any) -> Any:
        return (angles - self.low) % self.period + self.low

    def ticks(self) -> tuple[np.ndarray, list[str]]:
        places = self.low + self.period * np.arange(5) / 4
        if (self.low, self.period) == (-math.pi, math.tau):
            return places, ["\N{MINUS SIGN}π", "\N{MINUS SIGN}π/2", "0", "π/2", "π"]
        return places, [_number(float(f"{place:.4g}")) for place in places]


def is_angular(view: View) -> bool:
    name = view.manifold.name
    return name == "circle" or (name in ("sphere", "axis") and len(view.planes) == 2)


class Phase(Picture):
    needs = "an image or volume of angles"

    @classmethod
    def accepts(cls, view: View) -> bool:
        return len(view.grid) == 2 and is_angular(view)

    def draw(self, ax: Axes, view: View) -> None:
        span = AngleRange.of(self.views)
        cmap = CYCLIC if self.cmap is None else self.cmap
        draw_image(ax, view, span.angles(view), cmap=cmap, vmin=span.low, vmax=span.low + span.period)

    def key(self, ax: Axes) -> None:
        span = AngleRange.of(self.views)
        places, labels = span.ticks()
        name = "phase" if span.unit == "rad" else "angle"
        color_bar(ax, ax.images[-1], with_unit(name, span.unit)).set_ticks(places, labels=labels)


class Angles(Lines):
    needs = "a signal of angles"

    def fit(self) -> None:
        self.span = self.shown = span = AngleRange.of(self.views)
        # A series that keeps to a narrow sector gets that sector as its range, also across the wrap.
        angles = np.sort(np.concatenate([span.angles(view)[view.valid] for view in self.views]))
        gaps = np.diff(angles, append=angles[:1] + span.period)
        self.narrow = gaps.max(initial=0) > 0.6 * span.period
        if self.narrow:
            self.shown = replace(span, low=angles[gaps.argmax()] + gaps.max() / 2 - span.period)

    @classmethod
    def accepts(cls, view: View) -> bool:
        return len(view.grid) == 1 and is_angular(view)

    def series(self, view: View) -> np.ndarray:
        return self.shown.angles(view)[None]

    def draw(self, ax: Axes, view: View) -> None:
        span = self.span
        # On the whole circle, the lines of a long series would fill the panel.
        dots = len(view.valid) > MANY_SAMPLES and not self.narrow
        draw_line(ax, view, self.shown.angles(view), jump=span.period / 2, dots=dots)
        frame_signal(ax, view, with_unit("angle", span.unit))
        if self.narrow:
            ax.yaxis.set_major_formatter(lambda angle, _: _number(span.wrapped(angle)))
        else:
            ax.set_yticks(*span.ticks())
            ax.set_ylim(span.low - 0.02 * span.period, span.low + 1.02 * span.period)


def _number(value: float) -> str:
    return f"{round(value, 9):.6g}".replace("-", "\N{MINUS SIGN}")

"""What the formats need to know of a manifold, which the user may not have named."""

import numpy as np

from ...manifolds import Circle
from ...manifolds import manifold as look_up
from .document import Field


def split_name(manifold: str | None) -> tuple[str | None, str]:
    """Name and layout, with aliases resolved."""
    found = look_up(manifold) if manifold else None
    return (found.name, found.layout) if found else (None, "")


def point_ndim(manifold: str | None) -> int:
    return look_up(manifold).point_ndim if manifold else 0


def period_of(manifold: str | None) -> float | None:
    """The period of angles, in their own unit; None for points of any other kind."""
    found = look_up(manifold) if manifold else None
    return found.period if isinstance(found, Circle) else None


def range_notes(field: Field) -> list[str]:
    """Say so if angles come in another range than the one in which they go out."""
    found, data = look_up(field.manifold or "euclidean"), field.data
    if not isinstance(found, Circle) or data.chunks is not None or data.dtype.kind == "c" or not data.count():
        return []
    least, most, slack = float(data.min()), float(data.max()), 0.02 * found.period
    if found.low - slack <= least and most <= found.high + slack:
        return []
    return [
        f"{field.name} runs from {least:.4g} to {most:.4g}, and was denoised as angles in "
        f"{found.low:.4g}..{found.high:.4g}; --manifold circle:LO..HI names another range"
    ]


def integer_phase(manifold: str | None, dtype: np.dtype) -> str | None:
    """Integer pixels are never radians: with a plain `circle`, their whole range is one turn."""
    if dtype.kind in "iu" and dtype.itemsize <= 2 and split_name(manifold) == ("circle", ""):
        return f"circle:{np.iinfo(dtype).min}..{np.iinfo(dtype).max + 1}"
    return manifold

"""The kinds of picture by name, and the choice among them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._problem.options import one_of
from ..manifolds import Manifold
from ..manifolds import manifold as look_up
from ._curve import Curve, Track
from ._directions import Directions, Normals
from ._ellipsoids import Ellipsoids
from ._lines import Components, euler_axes
from ._outlines import Outlines
from ._phase import Angles, Phase
from ._picture import Picture
from ._rotations import Euler, TurnImage, TurnSignal
from ._tensors import Anisotropy, Eigenvalues
from ._values import Color, Values
from ._view import View, read

# In the order of preference.
KINDS: dict[str, tuple[type[Picture], ...]] = {
    "phase": (Phase,),
    "angles": (Angles,),
    "color": (Color,),
    "directions": (Directions,),
    "normals": (Normals,),
    "track": (Track,),
    "curve": (Curve,),
    "outlines": (Outlines,),
    "ellipsoids": (Ellipsoids,),
    "anisotropy": (Anisotropy,),
    "eigenvalues": (Eigenvalues,),
    "rotations": (TurnSignal, TurnImage),
    "euler": (Euler,),
    "components": (Components, Values),
}
_MOST_GLYPHS = 48  # along a side; more are too small to read


def prepare(
    arrays: Sequence[Any], manifold: str | Manifold, kind: str | None, cmap: Any, **reading: Any
) -> tuple[Picture, list[list[View]]]:
    """The picture that all arrays share, and the views of each: one, or the cuts through a volume."""
    limits = Picture.limits if kind is None else KINDS[one_of("kind", kind, KINDS)][0].limits
    cuts = [read(array, look_up(manifold), limits, **reading) for array in arrays]
    views = [view for own in cuts for view in own]
    possible = {name: way for name in KINDS for way in KINDS[name] if all(map(way.accepts, views))}
    if not possible:
        raise ValueError("signals cannot be drawn together with images, nor points of different sizes")
    if kind is None:
        kind = next(name for name in possible if _suits(name, views))
    if kind not in possible:
        others = " or ".join(map(repr, possible))
        raise ValueError(f"kind={kind!r} draws {KINDS[kind][0].needs}; for these data use {others}")
    return possible[kind](views, cmap), cuts


def _suits(kind: str, views: Sequence[View]) -> bool:
    """Whether a picture that is possible is also one to choose unasked."""
    if kind == "ellipsoids":
        return all(max(view.valid.shape) <= _MOST_GLYPHS and not view.place for view in views)
    if kind in ("rotations", "euler"):  # whoever has a signal of Euler angles wants to see those
        return len(views[0].grid) == 2 or not euler_axes(views[0])
    if kind == "color":
        first = views[0]
        return first.manifold.name == "sphere" and not (np.asarray(first.values)[first.valid] < 0).any()
    return True

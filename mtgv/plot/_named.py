"""The usual pictures under their own names. Each is `show` with a `kind` and a default manifold."""

import inspect
from collections.abc import Sequence
from typing import Any, Protocol

from matplotlib.axes import Axes

from ..manifolds import Manifold
from ._figures import show

Steps = Sequence[float] | None
Voxel = Sequence[int] | None

_DOCSTRING = """{description}

Parameters
----------
data : array_like or xarray.DataArray
    {data}
manifold : str or Manifold, default "{manifold}"
ax, title, key, cmap, x, mask, spacing, at, origin
    As for `show`.

Returns
-------
matplotlib.axes.Axes

Examples
--------
>>> ax = mtgv.plot.{kind}(mtgv.datasets.{example})
"""


# fmt: off
class _Shortcut(Protocol):
    def __call__(self, data: Any, manifold: str | Manifold = ..., *, ax: Axes | None = None,
                 title: str | None = None, key: bool = True, cmap: Any = None, x: Any = None,
                 mask: Any = None, spacing: Steps = None, at: Voxel = None, origin: str | None = None
                 ) -> Axes: ...


def _shortcut(kind: str, manifold: str, description: str, *, data: str, example: str) -> _Shortcut:
    def draw(data: Any, manifold: str | Manifold = manifold, *, ax: Axes | None = None,
             title: str | None = None, key: bool = True, cmap: Any = None, x: Any = None, mask: Any = None,
             spacing: Steps = None, at: Voxel = None, origin: str | None = None) -> Axes:
        return show(**dict[str, Any](locals(), kind=kind))

    draw.__name__ = draw.__qualname__ = kind  # by which pickle finds it
    draw.__doc__ = _DOCSTRING.format_map(locals() | {"description": inspect.cleandoc(description)})
    return draw
# fmt: on

phase = _shortcut(
    "phase",
    "circle",
    "Draw an image of angles, or the phase of a complex one, in a cyclic colour map.",
    data="An image or volume of angles or complex numbers.",
    example="interferogram(32)",
)
angles = _shortcut(
    "angles",
    "circle",
    "Draw a series of angles as a line that is broken at the wrap and at gaps.",
    data="A signal of angles.",
    example="phase_signal(50)",
)
directions = _shortcut(
    "directions",
    "sphere",
    """Draw an image of unit vectors in colour, with a key.

    On "sphere" the code is the paper's: +z is white, -z is black, and the longitude is the hue. On "axis"
    it is that of fibre maps: red, green and blue for x, y and z.""",
    data="An image or volume of vectors with three components.",
    example="sphere_image(16)",
)
curve = _shortcut(
    "curve",
    "sphere",
    "Draw a signal of unit vectors on a globe, coloured by their order.",
    data="Of the shape ``(n, 3)``.",
    example="sphere_signal(50)",
)
ellipsoids = _shortcut(
    "ellipsoids",
    "spd",
    """Draw tensors as ellipsoids whose half axes are the square roots of the eigenvalues.

    The colour is that of the main direction, and fades to grey for a ball. The largest fifth are shrunk to
    fit their cells. A cross marks a tensor that is not positive definite.""",
    data="A signal, image or volume of tensors.",
    example="tensor_image(4)",
)
anisotropy = _shortcut(
    "anisotropy",
    "spd",
    """Draw tensors with the main direction as colour and fractional anisotropy as brightness.

    White marks a tensor that is not positive definite.""",
    data="An image or volume of tensors.",
    example="tensor_image(16)",
)
rotations = _shortcut(
    "rotations",
    "rotation",
    "Draw the rotation vectors from the mean attitude, as three lines or as colour.",
    data="A signal, image or volume of rotations.",
    example="rotation_signal(50)",
)

"""Pictures of manifold-valued signals, images and volumes, drawn with Matplotlib (extra ``plot``).

`show` draws one array, `compare` a denoising result and `gallery` several arrays. None changes a setting of
Matplotlib or needs a display. A new figure belongs to pyplot only if that is in use, or in a notebook.
"""

from .._extras import require as _require

_require("matplotlib", "plot")

from ._figures import compare, gallery, show  # noqa: E402
from ._named import angles, anisotropy, curve, directions, ellipsoids, phase, rotations  # noqa: E402

__all__ = [
    "angles",
    "anisotropy",
    "compare",
    "curve",
    "directions",
    "ellipsoids",
    "gallery",
    "phase",
    "rotations",
    "show",
]

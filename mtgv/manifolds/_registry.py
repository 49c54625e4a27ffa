"""Look-up of manifolds by name, and users' own manifolds."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ._base import Manifold
from ._circle import Circle
from ._euclidean import Euclidean
from ._geometry import Geometry
from ._product import Pose, Product
from ._rotation import Rotation
from ._shape import PlanarShape
from ._spd import Spd
from ._sphere import Axis, Sphere
from ._user import UserManifold

# No user may take these names. "pose" and "shape" came later, and a user's own may replace them.
_BUILT_IN = (Circle, Sphere, Axis, Spd, Rotation, Euclidean)
_ALIASES = {"s1": "circle", "s2": "sphere", "pos3": "spd", "so3": "rotation"}
_factories: dict[str, Callable[[str], Manifold]] = {
    kind.name: kind for kind in (*_BUILT_IN, Pose, PlanarShape)
}


def manifold(spec: str | Manifold) -> Manifold:
    """Look up a manifold by its name.

    Parameters
    ----------
    spec : str or Manifold
        ``"name"`` or ``"name:layout"``. Several with commas between them are their `mtgv.product`, and the
        scales of a product or a pose may follow an ``@``.

    Returns
    -------
    Manifold

    Examples
    --------
    >>> mtgv.manifold("SO3:wxyz")
    mtgv.manifold('rotation:wxyz')
    >>> mtgv.manifold("pose@0.01,0.002").point_ndim
    2
    """
    if isinstance(spec, Manifold):
        return spec
    if not isinstance(spec, str):
        raise TypeError(
            f"the manifold must be a name such as 'circle', not {spec!r}; known: {', '.join(names())}"
        )
    if "@" in spec:
        unscaled, _, scales = spec.partition("@")
        return manifold(unscaled).with_scales(scales.split(","))
    if "," in spec and all(re.match(r"\s*[^\d\s.+-]", part) for part in spec.split(",")[1:]):
        return product(*spec.split(","))
    name, _, layout = (part.strip() for part in spec.lower().partition(":"))
    factory = _factories.get(_ALIASES.get(name, name))
    if factory is None:
        raise ValueError(f"unknown manifold {spec!r}; known: {', '.join(names())}")
    return factory(layout)


def product(*parts: str | Manifold, scales: Sequence[float] | None = None) -> Manifold:
    """The manifold whose points are a point of each part, so that the parts share their jumps.

    The squared distance is the sum over the parts of ``(distance / scale)**2``.

    Parameters
    ----------
    *parts : str or Manifold
        Two or more. Their numbers stand side by side on the last axis, a matrix row by row. A part of any
        length, such as ``"sphere"``, takes what the others leave; if there are several, each has 3.
    scales : sequence of float, optional
        One for each part, in its distance: radians for angles, whatever the layout. By default a solve
        takes each part's own noise, so that units do not matter, and `r` counts multiples of that noise.

    Returns
    -------
    Manifold

    Examples
    --------
    >>> wind = mtgv.product("circle:degrees", "euclidean")
    >>> direction_and_speed = np.array([[358.0, 5.1], [2.0, 4.8], [359.0, 5.2], [3.0, 4.9]])
    >>> mtgv.denoise(direction_and_speed, wind).shape
    (4, 2)
    """
    flat: list[Manifold] = []
    for part in map(manifold, parts):
        if isinstance(part, Product) and (part.scales or part.point_ndim > 1):
            raise ValueError(f"{str(part)!r} cannot be a part of a product; name its own parts instead")
        flat += part.parts if isinstance(part, Product) else [part]
    if len(flat) < 2:
        raise ValueError("a product has two or more parts, as in product('circle:degrees', 'euclidean')")
    return Product(flat) if scales is None else Product(flat).with_scales(scales)


def names() -> list[str]:
    """The names of all registered manifolds."""
    return list(_factories)


def register(
    name: str, geometry: Geometry, *, contains: Callable[[np.ndarray], np.ndarray] | None = None
) -> Manifold:
    """Make a manifold of your own known under `name`, and return it.

    Its points are vectors of ``geometry.size`` coordinates in the last axis. Registering a name again
    replaces the earlier manifold; the built-in ones cannot be replaced.

    Parameters
    ----------
    name : str
        Letters, digits, ``-`` and ``_``.
    geometry : mtgv.Geometry
        An instance of your subclass.
    contains : callable, optional
        Takes points of shape ``(n, size)`` and tells which lie on the manifold. The others are bad
        measurements, and are inpainted with a warning.

    Returns
    -------
    Manifold

    Examples
    --------
    >>> mtgv.register("globe", mtgv.manifolds.SphereGeometry(3, radius=6371.0))
    mtgv.manifold('globe')
    >>> round(float(mtgv.distance([1.0, 0.0, 0.0], [0.0, 0.0, 1.0], "globe")))
    10008
    """
    if not isinstance(name, str) or not name.replace("-", "").replace("_", "").isalnum():
        raise ValueError(f"a manifold's name consists of letters, digits, '-' and '_', unlike {name!r}")
    name = name.lower()
    if name in _ALIASES or name in (kind.name for kind in _BUILT_IN):
        raise ValueError(f"{name!r} is a built-in manifold; choose another name")
    if not isinstance(geometry, Geometry):
        raise TypeError(f"geometry must be an instance of a subclass of mtgv.Geometry, not {geometry!r}")
    for size in ("size", "tangent_size", "dim"):
        if not isinstance(getattr(geometry, size, None), int):
            raise TypeError(f"{type(geometry).__name__} must set the integer attribute {size!r}")
    _factories[name] = lambda layout: UserManifold(name, geometry, contains, layout)
    return manifold(name)

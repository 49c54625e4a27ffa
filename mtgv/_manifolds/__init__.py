"""One module per geometry, and the registry."""

from .base import BAD, DATA, EMPTY, Manifold
from .geometry import EVEN_WEIGHT, Geometry
from .registry import manifold, names, register

__all__ = ["BAD", "DATA", "EMPTY", "EVEN_WEIGHT", "Geometry", "Manifold", "manifold", "names", "register"]

"""The parts of a product and their scales, for code that takes any manifold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import singledispatch

import numpy as np

from ._base import Manifold
from ._geometry import Geometry
from ._product import Product
from ._product_geometry import ProductGeometry


@singledispatch
def parts(geometry: Geometry) -> list[tuple[Geometry, slice]]:
    """A product's geometries, each with the slice of the planes that holds its points. Otherwise empty."""
    return []


@parts.register
def _product_parts(geometry: ProductGeometry) -> list[tuple[Geometry, slice]]:
    return list(zip(geometry.parts, geometry.point_slices))


@singledispatch
def fixed_scales(manifold: Manifold) -> tuple[float, ...] | None:
    """The scales of the parts, if there are parts and `Manifold.with_scales` has set them."""
    return None


@fixed_scales.register
def _product_scales(manifold: Product) -> tuple[float, ...] | None:
    return manifold.scales


@singledispatch
def scaled_geometry(geometry: Geometry, scales: Sequence[float]) -> Geometry:
    """The geometry with these scales for its parts, if it has any."""
    return geometry


@scaled_geometry.register
def _scaled_product(geometry: ProductGeometry, scales: Sequence[float]) -> Geometry:
    return replace(geometry, scales=tuple(scales))


@singledispatch
def scaled_planes(manifold: Manifold, planes: np.ndarray) -> np.ndarray:
    """Planes that were decoded under any scales, as `manifold` would have decoded them under its own."""
    return planes


scaled_planes.register(Product, Product.rescale)

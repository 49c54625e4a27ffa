"""Rotations in space, computed as unit quaternions without a sign."""

from typing import ClassVar

import numpy as np

from .base import Manifold, any_per_point
from .geometry import Geometry
from .sphere import SphereGeometry, nearest_sign, unit_planes

_ORTHOGONALITY = 0.05  # matrices printed with two decimals pass


class Rotation(Manifold):
    name = "rotation"
    _point_shapes: ClassVar = {"": [(3, 3)], "wxyz": [(4,)], "xyzw": [(4,)], "rotvec": [(3,)]}

    def __init__(self, layout: str = "") -> None:
        super().__init__(layout)
        self.point_ndim = 1 if layout else 2

    def geometry(self, point_shape: tuple[int, ...]) -> Geometry:
        return SphereGeometry(4, unsigned=True, radius=2.0)

    def _decode(self, points: np.ndarray, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        planes, lengths = unit_planes(self._quaternions(points))
        return planes, empty | (lengths == 0)

    def _quaternions(self, points: np.ndarray) -> np.ndarray:
        if self.layout == "rotvec":
            axes, angles = unit_planes(points)
            return np.column_stack([np.cos(angles / 2), (axes * np.sin(angles / 2)).T])
        if self.layout:
            return points[:, [self.layout.index(letter) for letter in "wxyz"]]
        quaternions = np.zeros((len(points), 4))
        present = any_per_point(points != 0)
        if present.any():
            matrices = points[present].astype(np.float64)
            _check_rotations(matrices)
            quaternions[present] = _scipy_rotation().from_matrix(matrices).as_quat(scalar_first=True)
        return quaternions

    def _encode(self, planes: np.ndarray, original: np.ndarray) -> np.ndarray:
        planes, _ = unit_planes(planes.T)
        if not self.layout:
            return _scipy_rotation().from_quat(planes.T, scalar_first=True).as_matrix()
        planes = nearest_sign(planes, self._quaternions(original))
        if self.layout == "rotvec":
            axes, sines = unit_planes(planes[1:].T)
            return (axes * 2 * np.arctan2(sines, planes[0]) * (sines > 0)).T
        return planes[["wxyz".index(letter) for letter in self.layout]].T


def _scipy_rotation():  # type: ignore[no-untyped-def]
    from scipy.spatial.transform import Rotation  # slow to import, and only matrices need it

    return Rotation


def _check_rotations(matrices: np.ndarray) -> None:
    error = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max()
    if error > _ORTHOGONALITY:
        raise ValueError(
            f"a matrix is far from orthogonal (R R^T differs from the identity by {error:.2g}); "
            "'rotation' takes rotation matrices in the last two axes, without scale or shear"
        )
    if (np.linalg.det(matrices) < 0).any():
        raise ValueError("a matrix has determinant -1, so it is a reflection; flip one of its axes")

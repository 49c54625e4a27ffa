"""Rotations: as the turn away from their mean, which has no gimbal lock, or as yaw, pitch and roll."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ._lines import Lines
from ._values import Values
from ._view import View

_LABEL = "turn from the mean (°)"


def _rotations(view: View) -> Rotation:
    return Rotation.from_quat(np.nan_to_num(view.vectors, nan=0.5).reshape(-1, 4), scalar_first=True)


def _mean(views: Sequence[View]) -> Rotation:
    quaternions = np.concatenate([view.vectors[view.valid] for view in views])
    return Rotation.from_quat(np.linalg.eigh(quaternions.T @ quaternions)[1][:, -1], scalar_first=True)


def _turns(view: View, mean: Rotation) -> np.ndarray:
    """Rotation vectors in degrees, about the axes of the body in its mean attitude."""
    turns = (mean.inv() * _rotations(view)).as_rotvec(degrees=True).reshape(*view.valid.shape, 3)
    return np.where(view.valid[..., None], turns, np.nan)


class TurnSignal(Lines):
    needs = "rotations"
    manifolds = ("rotation",)
    label, names, jump = _LABEL, ("about x", "about y", "about z"), 90

    def fit(self) -> None:
        self.mean = _mean(self.views)

    def series(self, view: View) -> np.ndarray:
        return _turns(view, self.mean).T


class TurnImage(Values):
    needs = "rotations"

    def fit(self) -> None:
        self.mean = _mean(self.views)
        super().fit()
        self.label, self.high = _LABEL, max(-self.low, self.high)
        self.low = -self.high

    @classmethod
    def accepts(cls, view: View) -> bool:
        return len(view.grid) == 2 and view.manifold.name == "rotation"

    def channels(self, view: View) -> np.ndarray:
        return _turns(view, self.mean)


class Euler(Lines):
    needs = "a signal of rotations"
    label, names, jump = "angle (°)", ("roll", "pitch", "yaw"), 180
    manifolds = ("rotation",)

    def series(self, view: View) -> np.ndarray:
        m = _rotations(view).as_matrix().transpose(1, 2, 0)
        roll, yaw = np.arctan2(m[2, 1], m[2, 2]), np.arctan2(m[1, 0], m[0, 0])
        pitch = np.arctan2(-m[2, 0], np.hypot(m[0, 0], m[1, 0]))
        return np.where(view.valid, np.degrees([roll, pitch, yaw]), np.nan)

"""Rotations: as the turn away from their mean, which has no gimbal lock, or as yaw, pitch and roll."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ._field import Field
from ._lines import Lines
from ._values import Values

_LABEL = "turn from the mean (°)"


def _rotations(field: Field) -> Rotation:
    return Rotation.from_quat(np.nan_to_num(field.vectors, nan=0.5).reshape(-1, 4), scalar_first=True)


def _mean(fields: Sequence[Field]) -> Rotation:
    quaternions = np.concatenate([field.vectors[field.valid] for field in fields])
    return Rotation.from_quat(np.linalg.eigh(quaternions.T @ quaternions)[1][:, -1], scalar_first=True)


def _turns(field: Field, mean: Rotation) -> np.ndarray:
    """Rotation vectors in degrees, about the axes of the body in its mean attitude."""
    turns = (mean.inv() * _rotations(field)).as_rotvec(degrees=True).reshape(*field.valid.shape, 3)
    return np.where(field.valid[..., None], turns, np.nan)


class TurnSignal(Lines):
    needs = "rotations"
    label, names, jump = _LABEL, ("about x", "about y", "about z"), 90

    def __init__(self, fields: Sequence[Field], cmap: Any = None) -> None:
        super().__init__(fields, cmap)
        self.mean = _mean(fields)

    @staticmethod
    def accepts(field: Field) -> bool:
        return len(field.rulers) == 1 and field.manifold.name == "rotation"

    def series(self, field: Field) -> np.ndarray:
        return _turns(field, self.mean).T


class TurnImage(Values):
    needs = "rotations"

    def __init__(self, fields: Sequence[Field], cmap: Any = None) -> None:
        self.mean = _mean(fields)
        super().__init__(fields, cmap)
        self.label, self.high = _LABEL, max(-self.low, self.high)
        self.low = -self.high

    @staticmethod
    def accepts(field: Field) -> bool:
        return len(field.rulers) == 2 and field.manifold.name == "rotation"

    def channels(self, field: Field) -> np.ndarray:
        return _turns(field, self.mean)


class Euler(Lines):
    needs = "a signal of rotations"
    label, names, jump = "angle (°)", ("roll", "pitch", "yaw"), 180
    accepts = staticmethod(TurnSignal.accepts)

    def series(self, field: Field) -> np.ndarray:
        m = _rotations(field).as_matrix().transpose(1, 2, 0)
        roll, yaw = np.arctan2(m[2, 1], m[2, 2]), np.arctan2(m[1, 0], m[0, 0])
        pitch = np.arctan2(-m[2, 0], np.hypot(m[0, 0], m[1, 0]))
        return np.where(field.valid, np.degrees([roll, pitch, yaw]), np.nan)

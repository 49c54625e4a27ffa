"""The terms of TGV, TV and TV2, written over a geometry's primitives."""

from .model import MODELS, Model
from .strength import noise_length, per_noise
from .terms import Offset, Residual, Slot, Term

__all__ = ["MODELS", "Model", "Offset", "Residual", "Slot", "Term", "noise_length", "per_noise"]

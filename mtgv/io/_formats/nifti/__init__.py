"""NIfTI volumes: tensors, directions, phase, and diffusion-weighted images to fit tensors to."""

from .document import NiftiDocument as open_document
from .scans import ScanField

__all__ = ["ScanField", "open_document"]

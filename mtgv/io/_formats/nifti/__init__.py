"""NIfTI volumes: tensors, directions, phase, and diffusion-weighted images to fit tensors to."""

from ..document import FormatOption
from .document import NiftiDocument as open_document
from .scans import ScanField

__all__ = ["OPTIONS", "ScanField", "open_document"]

OPTIONS = (
    FormatOption("bval", "FILE", "b-values of diffusion-weighted images (default: the .bval beside IN)"),
    FormatOption("bvec", "FILE", "their directions (default: the .bvec beside IN)"),
    FormatOption("max_b", "B", "the largest b-value to fit (default: 1500, or the lowest shell)", float),
    FormatOption("maps", "PREFIX", "also write PREFIX_FA.nii.gz, _MD, _AD, _RD, _V1 (direction), _noise"),
)

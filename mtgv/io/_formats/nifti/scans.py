"""Diffusion-weighted images, which are presented as the tensors fitted to them."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from .... import dti
from ....manifolds import Spd
from ..document import Field, Request
from ..points import split_name
from .bids import inherited, stem


@dataclasses.dataclass(kw_only=True)
class ScanField(Field):
    """Fitted tensors, and the scan that they come from."""

    scan: dti.Scan
    turn: np.ndarray  # from the frame of the gradient directions to that of the data
    noise: np.ndarray | None = None  # of the signals, once they are denoised

    def components(self, tensors: np.ndarray) -> np.ndarray:
        """Matrices in the frame of the gradient directions, in the frame and layout of the data."""
        return stored_components(tensors, self.turn, split_name(self.manifold)[1])


def stored_components(tensors: np.ndarray, turn: np.ndarray, layout: str) -> np.ndarray:
    turned = tensors if np.array_equal(turn, np.eye(3)) else turn @ tensors @ turn.T
    return Spd(layout).components(turned).astype(np.float32)


def read_scan(images: np.ndarray, gradients: tuple[Path, Path], max_b: float | None) -> dti.Scan:
    bvals, bvecs = dti.read_gradients(*gradients)
    if images.shape[3:] != (len(bvals),):
        raise ValueError(
            f"{gradients[0]} has {len(bvals)} b-values, but the image has shape {images.shape}: "
            "give the --bval and --bvec of this scan"
        )
    scan = dti.Scan.checked(images, bvals, bvecs, max_b)
    scan.require_decay()
    return scan


def derived_header(header: Any, shape: tuple[int, ...], *intent: Any) -> Any:
    """A header for floats that were computed from an image, and lie on its grid."""
    derived = header.copy()
    derived.set_data_shape(shape)
    derived.set_zooms((*header.get_zooms(), *[1.0] * 2)[:3] + (1.0,) * (len(shape) - 3))
    derived.set_xyzt_units(header.get_xyzt_units()[0], None)
    derived.set_intent(*intent or ("none",))
    derived.set_data_dtype(np.float32)
    derived["cal_min"] = derived["cal_max"] = 0
    return derived


def gradient_files(path: Path, values: np.ndarray, request: Request) -> tuple[Path, Path] | None:
    """The bval and bvec files, if `values` are diffusion-weighted images to be fitted."""
    given = [request.options.get(kind) for kind in ("bval", "bvec")]
    wants_tensors = split_name(request.manifold)[0] in (None, "spd")
    if any(given) and not wants_tensors:
        raise ValueError(f"--bval and --bvec lead to tensors, so the manifold is spd, not {request.manifold}")
    if not any(given) and not (wants_tensors and values.ndim == 4 and values.shape[3] > 6):
        return None
    found = []
    for kind, name in zip(("bval", "bvec"), given):
        if name and not Path(name).is_file():
            raise FileNotFoundError(f"the file of --{kind}, {name}, does not exist")
        usual = [*inherited(path, kind), *map(path.with_name, (f"{stem(path)}.{kind}s", f"{kind}s"))]
        found += [place for place in ([Path(name)] if name else usual) if place.is_file()][:1]
    if len(found) == 1:
        raise ValueError(f"{found[0]} is one half of the gradient table: give both --bval and --bvec")
    return (found[0], found[1]) if found else None

"""One NIfTI image: what its values are, and writing results under its header."""

import gzip
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .... import dti
from ...._extras import require
from ...._labelled.metadata import record_in
from ....manifolds import ORDERS, Spd
from ..document import Document, Field, Output, Request, reading
from ..points import point_ndim, split_name
from .bids import inherited, is_phase, metadata, phase_manifold, stem
from .frames import gradient_frame, reoriented
from .layouts import layout_advice, tensor_layout
from .scans import ScanField, derived_header, gradient_files, read_scan, stored_components

_SPACE = ("x", "y", "z")
_MAPS = ("FA", "MD", "AD", "RD", "V1", "noise")


class NiftiDocument(Document):
    def __init__(self, path: Path, request: Request) -> None:
        super().__init__([])
        request.refuse_variables("a NIfTI file holds one image")
        nibabel = require("nibabel", "nifti")
        with reading(path, "NIfTI"):
            self._image = nibabel.load(path, mmap=False)
            values = _read_values(self._image, path)
        if values.dtype.kind not in "iufc" or not isinstance(self._image, nibabel.Nifti1Pair):
            raise ValueError(f"{path} is not a NIfTI image of numbers (it holds {values.dtype})")
        self.sidecars = [Path(holder.filename) for holder in self._image.file_map.values()]
        self._header = self._image.header.copy()
        self._shape = values.shape
        self._stored_as_triangle = False
        # Beyond space, a NIfTI file has an axis of time and one of components, and either may be 1.
        space = (*values.shape, 1, 1)[:3]
        values = values.reshape(*space, *(size for size in values.shape[3:] if size > 1))
        self.sidecars += (described := inherited(path, "json"))
        self._sidecar, manifold = metadata(described), request.manifold
        self._is_phase = values.dtype.kind != "c" and is_phase(path, self._sidecar)
        if self._is_phase and (split_name(manifold)[0] == "spd" or {"bval", "maps"} & set(request.options)):
            raise ValueError(f"{path} is phase: for tensors give the magnitude, or denoise it with no option")
        if self._is_phase:
            manifold = manifold or phase_manifold(values, self._sidecar.get("Units"))
        if gradients := None if self._is_phase else gradient_files(path, values, request):
            self.sidecars += gradients
            scan = read_scan(values, gradients, request.options.get("max_b"))
            layout = split_name(request.manifold)[1] or "nifti"
            values, turn = self._fitted_tensors(scan, gradients, layout)
            manifold = f"spd:{layout}"
        elif "max_b" in request.options:
            raise ValueError(f"--max-b chooses among diffusion-weighted images, and {path} has no gradients")
        else:
            values, manifold = self._points(values, manifold)
            if point_ndim(manifold) and split_name(manifold)[0] != "euclidean":
                values = _with_exact_zeros(values, self._image, point_ndim(manifold))
        ndim = point_ndim(manifold)
        rest = [f"t{index or ''}" for index in range(values.ndim - 3 - ndim)]
        dims = [*_SPACE, *rest, *(("component",), ("row", "column"))[ndim - 1][:ndim]]
        data = xr.DataArray(values, dims=dims, name=stem(path))
        if self._header["qform_code"] or self._header["sform_code"]:
            data.encoding["affine"] = self._image.affine[:3]
        if manifold == "spd:mrtrix":  # other components lie in the gradients' frame
            data.encoding["frame"] = np.eye(3)
        zooms = dict(zip(_SPACE, map(float, self._header.get_zooms())))
        spacing = zooms if all(0 < zoom < np.inf for zoom in zooms.values()) else None
        coupled = tuple(dim for dim, size in zip(_SPACE, space) if size > 1) or _SPACE[:1]
        about = stem(path), data, manifold, coupled, spacing
        self.fields = [ScanField(*about, scan=scan, turn=turn) if gradients else Field(*about)]
        if "maps" in request.options:
            self.byproducts = _map_paths(request.options["maps"], self.fields[0])

    def write(self, results: Sequence[xr.DataArray], output: Output) -> None:
        values = results[0].values
        if self._stored_as_triangle:
            values = values[..., [0, 1, 1], [0, 0, 1]]
        stored = self._header.get_data_dtype()
        if stored.kind in "iu":
            self._header.set_data_dtype(np.result_type(stored, np.float32))
            self.notes.append(f"stored as {self._header.get_data_dtype().name}, not as {stored.name}")
        self._save(values.reshape(self._shape), self._header, output.path)
        name = f"{stem(output.path)}.json"  # which stays IN's, if the two differ only in their extension
        if self._sidecar and output.final.with_name(name).resolve() not in map(Path.resolve, self.sidecars):
            done = {key.removeprefix("mtgv_"): value for key, value in record_in(results[0].attrs).items()}
            sidecar = self._sidecar | {"Denoising": {"Name": "mtgv", **done}}
            output.path.with_name(name).write_text(json.dumps(sidecar, indent=2, default=float))

    def write_byproducts(self, results: Sequence[xr.DataArray], paths: Sequence[Path]) -> None:
        if not paths:
            return
        tensors = Spd(split_name(self.fields[0].manifold)[1]).matrices(results[0].values)
        tensors = np.where(np.isfinite(tensors).all(axis=(-2, -1), keepdims=True), tensors, 0)
        present = tensors.any(axis=(-2, -1))
        sizes, main = np.zeros((2, *tensors.shape[:-1]))
        sizes[present], frames = np.linalg.eigh(tensors[present])
        main[present] = frames[..., -1]
        scalars = dti.fractional_anisotropy(tensors), sizes.mean(-1), sizes[..., 2], sizes[..., :2].mean(-1)
        for values, path in zip([*scalars, main, np.asarray(getattr(self.fields[0], "noise", 0))], paths):
            self._save(values.astype(np.float32), derived_header(self._header, values.shape), path)
        self.notes.append(f"the maps are {', '.join(map(str, self.byproducts))}; V1 is in the tensors' frame")

    def _save(self, values: np.ndarray, header: Any, path: Path) -> None:
        # With no affine given, both of the header's (qform and sform) stay as they are.
        require("nibabel", "nifti").save(type(self._image)(values, None, header), path)

    def align(self, other: xr.DataArray, field: Field) -> xr.DataArray:
        if other.dims[:3] != _SPACE or "affine" not in other.encoding or "affine" not in field.data.encoding:
            return other
        return reoriented(other, field.data.encoding["affine"])

    def manifold_advice(self, field: Field) -> str:
        if self._is_phase:
            return (
                "it is phase, so name one turn as --manifold circle:LO..HI, or euclidean if it is unwrapped"
            )
        count = field.data.shape[-1] if field.data.ndim > 3 else 1
        if count == 6:
            return "six components may be tensors, and " + layout_advice(field.data.values)
        if count == 3:
            return "give --manifold axis for fibre directions (v and -v alike), or --manifold sphere"
        if count > 6:
            return "for diffusion-weighted images give --bval and --bvec; for phase, --manifold circle"
        return ""

    def _points(self, values: np.ndarray, manifold: str | None) -> tuple[np.ndarray, str | None]:
        """The array with a point's own axes as `manifold` wants them, and the manifold in full."""
        intent = self._header.get_intent()[0]
        count = values.shape[-1] if values.ndim > 3 else 1
        name, layout = split_name(manifold)
        is_symmetric = intent == "symmetric matrix"
        if count == 6 and (name == "spd" or (name is None and is_symmetric)):
            return values, f"spd:{tensor_layout(values, layout, is_symmetric)}"
        if count == 3 and is_symmetric and name in (None, "spd"):
            self._stored_as_triangle = True
            return values[..., [[0, 1], [1, 2]]], "spd"
        if count == 4 and intent == "quaternion" and name in (None, "rotation") and not layout:
            return values, "rotation:wxyz"
        if count == 9 and point_ndim(manifold) == 2:
            return values.reshape(*values.shape[:-1], 3, 3), manifold
        if point_ndim(manifold) > values.ndim - 3 or (name in ("axis", "spd") and count > 3):
            advice = "; for diffusion-weighted images give --bval and --bvec" if count > 6 else ""
            raise ValueError(f"an image of shape {self._shape} holds no points of {manifold}{advice}")
        if name in ("axis", "sphere") and not layout:
            with np.errstate(invalid="ignore"):  # R stores missing values as signalling NaNs
                lengths = np.linalg.norm(values, axis=-1)
            if np.any(np.abs(lengths[lengths > 0] - 1) > 0.1):
                self.notes.append(f"vectors come back with length 1; {name}:keep-length keeps their lengths")
        return values, manifold

    def _fitted_tensors(
        self, scan: dti.Scan, gradients: tuple[Path, Path], layout: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """The components as the layout's own program has them, and the turn into their frame."""
        turn, frame = np.eye(3), "the frame of the gradient directions"
        if layout == "mrtrix":
            turn, frame = gradient_frame(self._image.affine), "scanner coordinates"
        tensors = stored_components(dti.fit_scan(scan, scan.inside(None)), turn, layout)
        self._shape = (*tensors.shape[:3], 1, 6) if layout == "nifti" else tensors.shape
        intent = ("symmetric matrix", (3,)) if layout == "nifti" else ()
        self._header = derived_header(self._header, self._shape, *intent)
        self.notes += [
            *scan.notes,
            f"fitted tensors to {len(scan.bvals)} images with {gradients[0].name} and {gradients[1].name}; "
            f"their order is {ORDERS[layout]}, in {frame}",
        ]
        return tensors, turn


def _map_paths(prefix: str | os.PathLike[str], field: Field) -> list[Path]:
    if split_name(field.manifold)[0] != "spd" or field.data.shape[3:] not in ((6,), (3, 3)):
        raise ValueError(
            "--maps needs a diffusion scan or one volume of 3x3 tensors, named with --manifold if the file "
            "does not tell their order"
        )
    start = os.path.expanduser(prefix).removesuffix(".gz").removesuffix(".nii")
    joint = "_" if start.rpartition(os.sep)[2].strip(".") and not start.endswith(("_", "-", "/")) else ""
    start += os.sep if os.path.basename(start) in (".", "..") else ""
    return [Path(f"{start}{joint}{name}.nii.gz") for name in _MAPS[: 5 + isinstance(field, ScanField)]]


def _read_values(image: Any, path: Path) -> np.ndarray:
    if path.suffix.lower() != ".gz":
        return np.asarray(image.dataobj)
    with gzip.open(path) as stream:
        values = np.asarray(type(image).from_stream(stream).dataobj)
        while stream.read(2**20):  # nibabel stops short of the checksum, and so misses damage
            pass
    return values


def _with_exact_zeros(values: np.ndarray, image: Any, ndim: int) -> np.ndarray:
    """Integers with an intercept miss 0 by up to half a step, which would turn the background into data."""
    if image.get_data_dtype().kind not in "iu" or not image.dataobj.inter:
        return values
    is_zero = np.abs(values) <= 0.51 * abs(image.dataobj.slope)
    return np.where(is_zero.all(axis=tuple(range(-ndim, 0)), keepdims=True), 0, values)

"""PNG and plain TIFF images: normal maps, phase, colour and grey values, at their full depth."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._extras import require
from ..._labelled.storage import Storage
from ..._machine import require_memory
from ...manifolds import are_far_from_unit, are_shifted, is_background
from .disk import writing
from .document import Document, Field, Output, Request, reading
from .points import integer_phase, period_of, point_ndim, split_name
from .signatures import content_kind

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_MOST_PIXEL_BYTES = 8  # of a PNG: four channels of 16 bits
# The chunks that stay true when the pixels change: text, resolution and colour space.
_KEPT_CHUNKS = b"tEXt zTXt iTXt pHYs gAMA cHRM sRGB iCCP eXIf oFFs sCAL".split()
# Document name, make, model, orientation, date, artist, copyright.
_KEPT_TAGS = (269, 271, 272, 274, 306, 315, 33432)
_LOSSLESS = ("LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")


@dataclasses.dataclass
class _Picture:
    pixels: np.ndarray  # (pages..., y, x, channel)
    colours: int  # the leading channels; the rest is alpha or other extras
    has_alpha: bool
    contents: dict[str, Any]  # its chunks or tags, but for those that describe the pixels
    png_chunks: bytes = b""
    tiff_options: dict[str, Any] = dataclasses.field(default_factory=dict)


class ImageDocument(Document):
    def __init__(self, path: Path, request: Request) -> None:
        super().__init__([])
        request.refuse_variables("an image is denoised with all its channels")
        with path.open("rb") as file:
            kind = content_kind(file.read(len(_PNG_SIGNATURE)))
        self._is_png = kind == "png" if kind else path.suffix.lower() == ".png"
        self._picture = picture = _read_png(path) if self._is_png else _read_tiff(path)
        dtype, manifold = picture.pixels.dtype, request.manifold
        self._stored = picture.pixels[..., : picture.colours]
        self._is_scalar = point_ndim(manifold) == 0 and bool(np.all(self._stored == self._stored[..., :1]))
        self._is_scalar |= picture.colours == 1
        self._storage = Storage(dtype)
        name, layout = split_name(manifold)
        if self._is_scalar:
            if point_ndim(manifold):
                raise ValueError(
                    f"{path} has one channel, too few for {manifold}: is it circle or euclidean?"
                )
            self._stored = self._stored[..., 0]
            manifold = integer_phase(manifold, dtype)
        elif name == "euclidean":
            manifold = "euclidean:vectors"
        elif name == "circle":
            if picture.colours == 2:
                raise ValueError(f"{path} has two channels: choose one, or --var 1+2 for real and imaginary")
            raise ValueError(
                f"{path} is in colour, and phase needs one channel: export the values, not a plot"
                + ", or choose a band with --var" * (not self._is_png)
            )
        is_normal_map = name in ("sphere", "axis") and not layout
        is_normal_map = is_normal_map and (dtype.kind in "iu" or are_shifted(self._stored))
        if layout == "encoded":  # the storage unpacks the pixels, so that they keep their depth
            manifold, is_normal_map = "sphere", True
        if is_normal_map and dtype.kind == "f":
            self._storage = Storage(dtype, 2, -1)
            self.notes.append("the pixels lie in 0..1, and a normal is read as 2 v - 1")
        elif is_normal_map:
            top = np.iinfo(dtype).max
            self._storage = Storage(dtype, 2 / top, -1) if dtype.kind == "u" else Storage(dtype, 1 / top)
        values = self._storage.decode(self._stored)
        if picture.has_alpha:
            values[picture.pixels[..., picture.colours] == 0] = np.nan
        if is_normal_map:
            _blank_background(values, path)
        pages = [f"page{index or ''}" for index in range(picture.pixels.ndim - 3)]
        data = xr.DataArray(values, dims=[*pages, "y", "x", "channel"][: values.ndim], name=path.stem)
        self.fields = [Field(path.stem, data, manifold)]

    def contents(self) -> dict[str, Any]:
        return self._picture.contents

    def check(self, target: Path) -> None:
        pixels, period = self._picture.pixels, period_of(self.fields[0].manifold)
        fits = pixels.dtype in (np.uint8, np.uint16) and pixels.ndim == 3 and self._picture.colours in (1, 3)
        if self._becomes_png(target) and not fits:
            raise ValueError(f"PNG cannot hold {pixels.dtype} of shape {pixels.shape}: let OUT end in .tif")
        if period and self._storage.for_results(period) is not self._storage:
            raise ValueError(
                f"{pixels.dtype} pixels cannot hold angles of {self.fields[0].manifold}: give their range, "
                "as in --manifold circle:0..256, or write a .npy file"
            )

    def write(self, results: Sequence[xr.DataArray], output: Output) -> None:
        picture, values = self._picture, results[0].values
        # Pixels that were no data, such as a normal map's background, are NaN and so stay as they are.
        stored = self._storage.update(self._stored, values, period_of(self.fields[0].manifold))
        pixels = picture.pixels.copy()
        pixels[..., : picture.colours] = stored[..., None] if self._is_scalar else stored
        if picture.has_alpha and pixels.dtype.kind == "u":
            is_known = ~np.isnan(values).reshape(*pixels.shape[:-1], -1)[..., 0]
            alpha = pixels[..., picture.colours]
            alpha[(alpha == 0) & is_known] = np.iinfo(pixels.dtype).max  # inpainted
        with writing(output.path):
            self._save(pixels, output.path)

    def _save(self, pixels: np.ndarray, path: Path) -> None:
        picture = self._picture
        squeezed = pixels[..., 0] if pixels.shape[-1] == 1 else pixels
        if self._becomes_png(path):
            encoded = bytes(require("imagecodecs", "image").png_encode(np.ascontiguousarray(squeezed)))
            header_end = len(_PNG_SIGNATURE) + 25  # the chunk IHDR must come first
            path.write_bytes(encoded[:header_end] + picture.png_chunks + encoded[header_end:])
        else:
            options = {
                "photometric": "rgb" if picture.colours == 3 else "minisblack",
                "planarconfig": "contig" if pixels.shape[-1] > 1 else None,
                "extrasamples": ["unassalpha"] if picture.has_alpha else None,
                **picture.tiff_options,
            }
            require("tifffile", "image").imwrite(path, squeezed, **options)

    def _becomes_png(self, target: Path) -> bool:
        suffix = target.suffix.lower()
        return suffix == ".png" or (self._is_png and suffix not in (".tif", ".tiff"))

    def manifold_advice(self, field: Field) -> str:
        if self._is_scalar:
            return "give --manifold circle for phase, or --manifold euclidean for grey values"
        return "give --manifold sphere for a normal map, or --manifold sphere:keep-length for colour"


def _blank_background(normals: np.ndarray, path: Path) -> None:
    normals[is_background(normals)] = np.nan
    if are_far_from_unit(normals):
        warnings.warn(
            f"{path.name} is read as a normal map, but most of its vectors are far from length 1; "
            "for a colour image use --manifold sphere:keep-length",
            stacklevel=2,
        )


def _read_png(path: Path) -> _Picture:
    codecs = require("imagecodecs", "image")
    with reading(path, "a PNG image"):
        content = path.read_bytes()
        if not content.startswith(_PNG_SIGNATURE):
            raise ValueError("it does not start as one")
        chunks, kind, start = [], b"", len(_PNG_SIGNATURE)
        while kind != b"IEND":
            end = start + 12 + int.from_bytes(content[start : start + 4], "big")
            if end > len(content):
                raise EOFError("it ends early")
            kind = content[start + 4 : start + 8]
            chunks.append((kind, content[start:end]))
            start = end
        width, height = (int.from_bytes(content[start : start + 4], "big") for start in (16, 20))
        require_memory(width * height * _MOST_PIXEL_BYTES, f"reading {path}", "convert it to a GeoTIFF")
        pixels = np.atleast_3d(codecs.png_decode(content))
    if any(kind == b"acTL" for kind, _ in chunks):
        raise ValueError(f"{path} is an animation: save its frames as a TIFF stack")
    has_alpha = pixels.shape[-1] in (2, 4)
    kept = b"".join(chunk for kind, chunk in chunks if kind in _KEPT_CHUNKS)
    others = {kind for kind, _ in chunks if kind[:1].islower()} - {b"tRNS", b"tIME"}  # alpha, and stale
    contents = {f"the chunk {kind.decode('latin-1')}": True for kind in sorted(others)}
    return _Picture(pixels, pixels.shape[-1] - has_alpha, has_alpha, contents, png_chunks=kept)


def _read_tiff(path: Path) -> _Picture:
    tifffile = require("tifffile", "image")
    with reading(path, "a TIFF image"), tifffile.TiffFile(path) as file:
        series, count = file.series[0], len(file.series)
        page = series.keyframe
        if max(map(sum, zip(page.dataoffsets, page.databytecounts)), default=0) > file.filehandle.size:
            raise EOFError("it ends early")
        require_memory(series.nbytes * count, f"reading {path}", "with --var 1 a TIFF is read in tiles")
        pixels, axes = series.asarray(), series.axes
        if count > 1 and all(other.shape == series.shape for other in file.series):  # saved page by page
            pixels, axes, count = np.stack([other.asarray() for other in file.series]), "I" + axes, 1
        options = _tiff_options(file, page, axes)
        is_generated = file.is_shaped or file.is_imagej
        idle = ("Software", "IJMetadataByteCounts", *["ImageDescription"] * is_generated)
        tags = (tag for each in file.pages for tag in each.aspage().tags if tag.dtype == 2 or tag.code >= 700)
        contents: dict[str, Any] = {}
        for tag in (tag for tag in tags if tag.name not in idle):  # text, and all that is not of the baseline
            contents.setdefault(f"the tag {tag.name}", {})[str(tag.value)] = True
    if count > 1:
        raise ValueError(f"{path} holds {count} images of different sizes: save the one to denoise alone")
    pixels = np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None]
    has_alpha = bool(page.extrasamples) and page.extrasamples[0] in (1, 2)
    pixels = pixels.astype(np.uint8) if pixels.dtype == bool else pixels
    colours = pixels.shape[-1] - has_alpha * len(page.extrasamples)
    return _Picture(pixels, colours, has_alpha, contents, tiff_options=options)


def _tiff_options(file: Any, page: Any, axes: str) -> dict[str, Any]:
    """The arguments with which tifffile writes the image as it was."""
    compression = getattr(page.compression, "name", "")
    options = {
        "photometric": "rgb" if page.photometric.name == "YCBCR" else page.photometric,
        "extrasamples": page.extrasamples or None,
        "colormap": page.colormap,
        "iccprofile": page.iccprofile,
        "resolution": page.resolution,
        "resolutionunit": page.resolutionunit,
        "compression": None if compression == "NONE" else compression if compression in _LOSSLESS else "zlib",
        "extratags": [page.tags[code].astuple() for code in _KEPT_TAGS if code in page.tags],
    }
    axes = axes.replace("S", "") + "S" * ("S" in axes)
    if file.is_imagej:
        layout = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
        metadata = {key: value for key, value in file.imagej_metadata.items() if key not in layout}
        known = set(axes) <= set("TZCYXS")
        return {**options, "imagej": True, "metadata": metadata | ({"axes": axes} if known else {})}
    if file.is_shaped:
        metadata = {k: v for k, v in file.shaped_metadata[0].items() if k not in ("shape", "axes")}
        return {**options, "metadata": metadata}
    return {**options, "description": page.description.encode() or None, "metadata": None}


open_document = ImageDocument

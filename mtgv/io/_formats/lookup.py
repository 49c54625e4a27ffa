"""Which format a file has, by its content and its name."""

import importlib.util
import os
from pathlib import Path

from . import remote, signatures
from .catalogue import FORMATS, HDF5, IMAGE, NETCDF, NIFTI, NPY, RASTER, TABLE, ZARR, Format, named_formats
from .gdal import open_raster
from .locations import Location, Url
from .raw import headers_of

# Pixel scale, tie points, transformation, geokeys, GDAL's metadata and nodata, and RPCs.
_GEOTIFF_TAGS = (33550, 33922, 34264, 34735, 42112, 42113, 50844)
_HEADER_SUFFIXES = (".xml", ".par", ".rsc")
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")
_BY_CONTENT = {
    "npy": NPY,
    "netcdf": NETCDF,
    "hdf5": NETCDF,
    "png": IMAGE,
    "parquet": TABLE,
    "workbook": TABLE,
}
_LARGEST_PLAIN_TIFF = 2**28  # bytes of one page; beyond it GDAL reads it, which can stream


def source_format(path: Location, as_bands: bool = False) -> Format:
    """The format of an existing file: by its signature if it has one, else by its name or its header file.

    With `as_bands`, a TIFF of one page is a raster even if it has no georeferencing.
    """
    if isinstance(path, Url):
        return _remote_format(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    if path.is_dir():
        if is_zarr_store(path) or path.suffix.lower() == ".zarr":
            return ZARR
        if path.suffix == ".data" and path.with_suffix(".dim").is_file():
            raise IsADirectoryError(f"{path} is part of a SNAP product: name {path.with_suffix('.dim')}")
        raise IsADirectoryError(f"{path} is a folder and not a zarr store: name a file")
    if not path.is_file():
        raise ValueError(f"{path} is not an ordinary file: save the data to one")
    with path.open("rb") as file:
        head = file.read(signatures.HEAD_BYTES)
    named, kind = named_formats(path), _content_kind(path, head)
    if kind == "hdf5" and NETCDF not in named and HDF5.module.is_plain(path):
        return HDF5
    if kind == "tiff":
        return IMAGE if IMAGE in named and _is_plain_tiff(path, as_bands) else RASTER
    if kind in _BY_CONTENT:
        return _BY_CONTENT[kind]
    if _is_nifti_pair(path):
        return NIFTI
    is_side_file = path.suffix.lower() in _HEADER_SUFFIXES and path.with_suffix("").is_file()
    if is_side_file or path.suffix.lower() == ".hdr":
        raise ValueError(f"{path} is a header: name the data file that it describes")
    is_text = signatures.is_text(head)
    if path.suffix.lower() == ".dat" and (headers_of(path) or not is_text):
        return RASTER
    if named:
        return named[0]
    # Radar software names its rasters freely (.cor, .unw, .flat), and GDAL knows a hundred formats.
    if not is_text or headers_of(path) or _gdal_opens(path):
        return RASTER
    if signatures.is_text_with_numbers(head):
        return TABLE
    names = "; ".join(f"{entry.title} ({' '.join(entry.suffixes)})" for entry in FORMATS)
    raise ValueError(f"neither the name nor the content of {path} tells its format. The formats are: {names}")


def _remote_format(url: Url) -> Format:
    if url.suffix.lower() == ".zarr" or not url.is_file():
        return ZARR  # whose reader says what is wrong, if anything
    head, named = remote.head_of(url), named_formats(url)
    kind = _content_kind(url, head)
    if kind == "hdf5" and HDF5 in named and importlib.util.find_spec("h5py"):
        return HDF5
    found = RASTER if kind == "tiff" else _BY_CONTENT.get(kind or "") or (named or [RASTER])[0]
    # A virtual raster or a SNAP product names further files.
    if found not in (NETCDF, RASTER) or (found is RASTER and signatures.is_text(head)):
        raise ValueError(f"only zarr, netCDF, HDF5 and single rasters are read from URLs: download {url}")
    return found


def _content_kind(path: Location, head: bytes) -> str | None:
    """As in `signatures.content_kind`, but content that cannot be read is refused."""
    if not head:
        raise ValueError(f"{path} is empty")
    kind = signatures.content_kind(head)
    if kind == "nifti" and NIFTI not in named_formats(path):  # nibabel goes by the name
        suffix = ".nii.gz" if head.startswith(b"\x1f\x8b") else ".nii"
        raise ValueError(f"{path} is NIfTI, of another format than its name says: let it end in {suffix}")
    if not kind and (foreign := signatures.foreign_format(path.name, head)):
        kind, way = foreign
        raise ValueError(f"{path} is {kind}, which mtgv does not read: convert it {way}")
    return kind


def target_format(path: Location, source: Location, given: Format) -> Format:
    """The format in which to write `path`, the result for `source` of format `given`."""
    named = named_formats(path)
    if foreign := signatures.foreign_format(path.name):
        raise ValueError(f"{path.name} would be {foreign[0]}, which mtgv does not write: convert OUT later")
    if given is NETCDF and (HDF5 in named or path.suffix.lower() == ".grd"):  # netCDF 4 is HDF5, and GMT's
        return NETCDF
    if given in named or (not named and path.suffix.lower() == source.suffix.lower()):
        return given
    if given is NIFTI and path.suffix == source.suffix == ".img":
        return NIFTI
    if given is RASTER and (not named or path.suffix.lower() == ".dat"):
        return RASTER
    reachable = [given, *([NETCDF, ZARR] if given.converts else []), *([NPY] if given is not TABLE else [])]
    if named and named[0] in reachable:
        return named[0]
    if (claimed := named_formats(source)) and given not in claimed:
        raise ValueError(
            f"{source.name} is of another format ({given.title}) than its name says: let its name end in "
            f"{given.suffixes[0]}, and OUT's too"
        )
    own = source.suffix.lower() if given is TABLE else ""  # a table keeps its separators
    suffixes = own or ", ".join(dict.fromkeys(entry.suffixes[0] for entry in reachable))
    raise ValueError(
        f"{source.name} ({given.title}) cannot be written as {path.name}: let OUT end in {suffixes}"
    )


def _is_nifti_pair(path: Path) -> bool:
    """Whether `path` is the data file of a NIfTI image in two files."""
    if path.suffix != ".img" or not path.with_suffix(".hdr").is_file():
        return False
    with path.with_suffix(".hdr").open("rb") as header:
        return header.read(348)[344:] == b"ni1\0"


def _gdal_opens(path: Path) -> bool:
    try:
        with open_raster(path.absolute()) as raster:
            return raster.driver != "XYZ" or path.suffix.lower() == ".xyz"  # it takes many a table
    except (ImportError, OSError):
        return False


def _is_plain_tiff(path: Path, as_bands: bool) -> bool:
    """Whether a TIFF file has nothing that only GDAL would keep."""
    has_gdal = importlib.util.find_spec("rasterio") is not None
    if not importlib.util.find_spec("tifffile"):
        return False
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            is_georeferenced = any(code in page.tags for code in _GEOTIFF_TAGS)
            suits_gdal = page.dtype is None or page.dtype.kind == "c" or page.nbytes > _LARGEST_PLAIN_TIFF
            suits_gdal = suits_gdal or (as_bands and len(file.series) == 1)
            suits_gdal = suits_gdal and has_gdal and not file.is_imagej and len(file.series[0].pages) == 1
    except Exception:  # the reader of images will say what is wrong
        return True
    sidecars = (Path(f"{path}.aux.xml"), path.with_suffix(".tfw"))
    return not (is_georeferenced or suits_gdal or any(map(os.path.exists, sidecars)))


def is_zarr_store(path: Location) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)

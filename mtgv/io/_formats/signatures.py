"""What the first bytes and the name of a file tell of its content."""

import contextlib
import re
import zlib

HEAD_BYTES = 4096
_LEAST_PRINTABLE = 0.8  # of the bytes of text; in floating-point numbers it is about half

_STARTS = {
    "npy": (b"\x93NUMPY",),
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    "hdf5": (b"\x89HDF\r\n",),
    "png": (b"\x89PNG\r\n",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "parquet": (b"PAR1",),
}
_MRCONVERT = "'mrconvert FILE scan.nii.gz', and '-export_grad_fsl scan.bvec scan.bval' for a diffusion scan"
# Formats that mtgv does not read: suffixes, signature, what the file is, and how to convert it.
_FOREIGN = (
    ((".mif", ".mif.gz", ".mih"), rb"mrtrix image", "an MRtrix image", f"to NIfTI with {_MRCONVERT}"),
    ((".nrrd", ".nhdr"), rb"NRRD000", "a NRRD image", "to NIfTI with 'dcm2niix FILE' or 3D Slicer"),
    ((".mgz", ".mgh"), None, "a FreeSurfer image", "to NIfTI with 'mri_convert FILE scan.nii.gz'"),
    ((".mha", ".mhd"), rb"ObjectType = Image", "a MetaImage", "to NIfTI with 3D Slicer or ITK-SNAP"),
    ((".dcm", ".ima"), rb".{128}DICM", "a DICOM image", "to NIfTI with 'dcm2niix FOLDER'"),
    ((), rb"# === DATA DESCRIPTION FILE", "a Philips PAR/REC image", "to NIfTI with 'dcm2niix FOLDER'"),
    ((".bvh",), rb"\W*HIERARCHY\s+ROOT\s", "a BVH skeleton", "to an array, as docs/rotations.md shows"),
)


def content_kind(head: bytes) -> str | None:
    """A key of `_STARTS`, or "nifti" or "workbook", if `head` bears the signature of that format."""
    if head.startswith(b"PK\x03\x04") and b"xl/" in head:
        return "workbook"
    if re.match(rb".{344}n\+1\0|.{4}n\+2\0", _gunzipped(head), re.DOTALL):
        return "nifti"
    return next((kind for kind, starts in _STARTS.items() if head.startswith(starts)), None)


def is_text(head: bytes) -> bool:
    """Whether `head` is text, gzipped or not."""
    head = _gunzipped(head)
    has_mark = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    if has_mark or not head[1::2].strip(b"\0") or not head[::2].strip(b"\0"):
        head = head.replace(b"\0", b"")  # UTF-16
    if not re.search(rb"[\x00-\x08\x0e-\x19]", head):
        return bool(head)
    # Loggers frame their lines with control characters, and leave zeros behind when the power fails.
    head = head.replace(b"\0", b"")
    return b"\n" in head and len(re.findall(rb"[ -~\s]", head)) > _LEAST_PRINTABLE * len(head)


def is_text_with_numbers(head: bytes) -> bool:
    """Whether `head` is text with a digit after its first line, and not markup."""
    plain = _gunzipped(head)
    return is_text(head) and bool(re.search(rb"[\r\n].*\d", plain)) and not plain.lstrip().startswith(b"<")


def foreign_format(name: str, head: bytes = b"") -> tuple[str, str] | None:
    """What a file is, if it is of a known format that mtgv does not read, and how to convert it."""
    for suffixes, signature, title, conversion in _FOREIGN:
        is_signed = signature and re.match(signature, _gunzipped(head), re.DOTALL)
        if is_signed or name.lower().endswith(suffixes):
            return title, conversion
    return None


def _gunzipped(head: bytes) -> bytes:
    if head.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):
            return zlib.decompressobj(wbits=31).decompress(head, HEAD_BYTES)
    return head

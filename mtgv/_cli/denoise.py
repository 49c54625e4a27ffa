"""`mtgv denoise IN OUT`."""

import argparse
import sys
from typing import Any

from .. import io
from ..io._formats.catalogue import FORMATS

_EXAMPLES = """\
manifolds:
  circle            angles in radians, or complex numbers; circle:degrees; circle:LO..HI
  sphere            unit vectors; sphere:keep-length for colour and flow;
                    sphere:latlon for tracks in degrees; sphere:encoded for 8- or 16-bit normals
  axis              directions without a sign, such as fibres
  spd               tensors as matrices; six components: spd:fsl, spd:mrtrix, spd:nifti
  rotation          matrices; rotation:wxyz, rotation:xyzw, rotation:rotvec;
                    Euler angles: rotation:intrinsic-zyx, rotation:extrinsic-xyz-degrees, ...
  pose              4x4 or 3x4 matrices; position and quaternion: pose:xyz-xyzw, pose:xyz-wxyz;
                    position and rotation vector: pose:xyz-rotvec
  shape             landmarks in the plane, (k, 2); each frame keeps its position, size and turn
  euclidean         plain numbers; euclidean:vectors
  A,B               a product whose parts share their jumps, such as circle:degrees,euclidean

examples:
  mtgv denoise ifg.int filtered.int --coherence filtered.cor --plot ifg.png
  mtgv denoise phase.npy smooth.npy --manifold circle --strength 2
  mtgv denoise station.nc smooth.nc --var wind_direction
  mtgv denoise dwi.nii.gz tensors.nii.gz --maps dti
  mtgv denoise stack.zarr smooth.zarr --var phase --dim y,x --resume
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "denoise",
        help="denoise a file",
        usage="mtgv denoise IN OUT [options]",
        description="Write OUT with everything IN holds, and the chosen variable or columns denoised.\n"
        f"The format follows the file name: {', '.join(entry.title for entry in FORMATS)}.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,  # the defaults are those of denoise_file
    )
    parser.set_defaults(run=run)
    parser.add_argument("source", metavar="IN", help="the file or URL to read; it is never changed")
    parser.add_argument("target", metavar="OUT", help="the file or URL to write")

    add = parser.add_argument_group("what to denoise").add_argument
    add("--manifold", metavar="M", help="see below; inferred for complex data, angular units and tensors")
    add("--var", metavar="NAME[,NAME...]", help="variables, columns or bands (default: the only candidate)")
    add("--dim", metavar="D[,D...]", help="the 1 to 3 coupled dimensions; the others are a batch")
    add("--components", metavar="D[,D]", help="the dimensions of a vector or matrix (default: the last)")
    add("--spacing", metavar="H[,H...]", type=_numbers, help="grid step per coupled dimension")
    add("--weights", metavar="FILE", help="trust per sample: a file or URL, or a variable of IN")
    add("--mask", metavar="FILE", help="samples where it is 0 stay as they are; given like --weights")
    add("--nodata", metavar="V", type=_number, help="a value that means no data, such as 0")
    add("--inpaint", action="store_true", help="fill samples that hold no data")

    add = parser.add_argument_group("how to denoise (by default, as the data suggest)").add_argument
    either = argparse.BooleanOptionalAction
    add("--strength", metavar="F", type=_number, help="the one to try first: 2 smooths more, 0.5 less")
    add("--noise", metavar="LEVEL", help="if you know it: 0.05 (radians for angles), 3deg, or like --weights")
    add("--adapt", action=either, help="fit the model to the noise and detail found (default: unless --r)")
    add("--loss", choices=("quadratic", "robust"), help="robust lets go of spikes")
    add("--sharpen", action=either, help="a second pass that restores the contrast of jumps")
    add("--refine", action=either, help="mix TGV with linear filters and the data (default: unless --r)")
    add("--r", type=_r, help="the weight of TGV: a number, auto (default, from the noise) or tune")
    add("--s", type=_number, help="balance in (0, 1): small keeps jumps, large curvature")
    add("--tune", action="store_true", help="search for the best r and s; slower")
    add("--alpha1", metavar="A", type=_number, help="first-order weight, in the place of r and s")
    add("--alpha0", metavar="A", type=_number, help="second-order weight, in the place of r and s")
    add("--model", metavar="M", help="tgv (default), tgv-pt, tv, tv2 or tv+tv2")
    add("--p", type=int, choices=(1, 2), help="pointwise norm: 1, or 2 for isotropic")
    add(
        "--scales", metavar="A,B", type=_numbers, help="units of a product's or pose's parts (default: noise)"
    )

    add = parser.add_argument_group("solver").add_argument
    add("--solver", metavar="NAME", help="primal-dual (default) or cppa")
    add("--start", metavar="FILE", help="start from this file like IN, such as an earlier OUT")
    add("--tol", type=_number, help="stopping tolerance; 0 runs exactly --max-iter iterations")
    add("--max-iter", metavar="N", type=int, help="most iterations")
    add("--workers", metavar="N", type=int, help="threads (default: all usable cores)")

    add = parser.add_argument_group("large inputs").add_argument
    add("--chunks", metavar="N", type=int, help="stream in tiles of side N (default: by size)")
    add("--halo", metavar="N", type=int, help="overlap of tiles, in samples")
    add("--scheduler", metavar="ADDRESS", help="solve the tiles on this dask.distributed cluster")
    add("--resume", action="store_true", help="continue an interrupted run whose OUT is zarr")

    add = parser.add_argument_group("output").add_argument
    add("--plot", metavar="FILE", help="draw before, after and residual (.png, .pdf, .svg)")
    add("--coherence", metavar="FILE", help="also write the coherence of a filtered interferogram")
    add(
        "--looks", metavar="N", type=_number, help="its looks: for a true coherence, and noise from --weights"
    )
    add("--unwrap", metavar="FILE", help="also write the unwrapped phase, and its components beside it")
    add("--unwrap-input", action="store_true", help="let that be IN's own phase plus whole cycles")
    add("--overwrite", action="store_true", help="replace OUT and the other outputs if they exist")
    add("--quiet", action="store_true", help="no progress bar and no summary")

    added = set()  # formats may share an option
    for entry in FORMATS:
        add = parser.add_argument_group(f"{entry.title} files").add_argument
        for option in (option for option in entry.options if option.name not in added):
            added.add(option.name)
            add(option.flag, metavar=option.metavar, type=option.parse, help=option.help.replace("%", "%%"))


def run(arguments: argparse.Namespace) -> None:
    options = {key: value for key, value in vars(arguments).items() if key not in ("run", "traceback")}
    quiet = options.pop("quiet", False)
    report = io.denoise_file(**options, progress=not quiet)
    if not quiet:
        print(report, file=sys.stderr)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.5") from None


def _r(text: str) -> float | str:
    return text.lower() if text.lower() in ("auto", "tune") else _number(text)


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(_number, text.split(",")))

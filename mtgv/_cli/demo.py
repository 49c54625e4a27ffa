"""`mtgv demo`: a first run that needs no data and no network."""

import argparse
import itertools
import os
import sys
import time
from pathlib import Path
from typing import Any

from .._extras import MissingExtraError

_COHERENCE = 0.9, 0.35  # at the left and at the right
_BOXCARS = 3, 5, 7, 9, 11  # the widths that are tried
_WARM_UP = 64  # the side of the corner whose solve loads the kernels


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="denoise a generated interferogram",
        description="Denoise a generated, speckled interferogram, and compare the result with a boxcar's.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("--plot", metavar="FILE", help="the picture (default: mtgv-demo.png, or a free name)")
    parser.add_argument("--size", metavar="N", type=int, default=512, help="the image's side (default: 512)")
    parser.add_argument("--overwrite", action="store_true", help="replace the picture if it exists")


def run(arguments: argparse.Namespace) -> None:
    import numpy as np
    from scipy import ndimage

    from .. import datasets, delta_snr, noise, solve
    from ..io._job.picture import checked_path
    from ..io._job.staging import check_target, staged

    if not 16 <= arguments.size <= 8192:
        raise ValueError(f"--size must lie between 16 and 8192, not {arguments.size}")
    picture = None
    try:
        picture = checked_path(arguments.plot or _free_name(arguments.overwrite))
        check_target(picture, [], arguments.overwrite)
    except MissingExtraError as error:
        if arguments.plot:
            raise
        print(f"mtgv: no picture will be drawn: {error}", file=sys.stderr)

    size = arguments.size
    clean = datasets.interferogram(size).astype(np.float32)
    noisy = noise.speckle(clean, np.linspace(*_COHERENCE, size), seed=0)
    print(f"A generated interferogram of {size} x {size} pixels, with the speckle of one look.")
    print("Loading the kernels; the very first run compiles them, which takes some seconds.", flush=True)
    solve(noisy[:_WARM_UP, :_WARM_UP], "circle")
    started = time.perf_counter()
    filtered = solve(noisy, "circle").u
    seconds = time.perf_counter() - started

    def gain(image: np.ndarray) -> float:
        return delta_snr(clean, noisy, image, "circle")

    boxcar = max((ndimage.uniform_filter(noisy, side) for side in _BOXCARS), key=gain)
    ours, theirs = gain(filtered), gain(boxcar)
    print(f"SNR improvement: {ours:.1f} dB; the best boxcar gives {theirs:.1f} dB")
    print(f"Time: {seconds:.2f} s")
    if picture:
        from .. import plot

        panels = {
            "One look": noisy,
            f"The best boxcar: {theirs:+.1f} dB": boxcar,
            f"mtgv: {ours:+.1f} dB": filtered,
        }
        with staged(picture, [], overwrite=arguments.overwrite) as path:
            plot.gallery(panels, "circle").savefig(path, dpi=200)
        print(f"Picture: {picture}")
    print("For a file of your own: mtgv denoise IN OUT (see mtgv denoise --help)")


def _free_name(overwrite: bool) -> Path:
    """A demo should neither fail on its second run nor replace a file."""
    names = (Path(f"mtgv-demo{f'-{count}' * (count > 1)}.png") for count in itertools.count(1))
    return next(name for name in names if overwrite or not os.path.lexists(name))

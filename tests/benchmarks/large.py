"""A phase image from zarr to zarr: peak memory, throughput against a solve in memory, and growth with size.

Run with `python -m tests.benchmarks.large [SIDE]`. The default side of 8192 needs 1 GB of scratch space
and 5 GB of memory. Each measurement has a process of its own.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr

import mtgv

CHUNK = 512
IN_MEMORY = 2048  # the side of the corner that is solved in memory, for comparison


def fringes(block_info=None):
    """A chunk of a scene that looks alike everywhere: a ramp, hills, faults and noise."""
    (top, bottom), (left, right) = block_info[None]["array-location"]
    y, x = np.ogrid[top:bottom, left:right]
    clean = 0.15 * x + 14 * np.sin(x / 97) * np.cos(y / 131) + 1.5 * (np.sin((x + 2 * y) / 173) > 0)
    noise = np.random.default_rng([top, left]).normal(0, 0.5, clean.shape)
    return ((clean + noise + np.pi) % (2 * np.pi) - np.pi).astype(np.float32)


def make_scene(path, side):
    chunks = dask.array.core.normalize_chunks(CHUNK, (side, side))
    phase = dask.array.map_blocks(fringes, chunks=chunks, meta=np.empty((0, 0), np.float32))
    xr.Dataset({"phase": (("y", "x"), phase, {"units": "rad"})}).to_zarr(path, consolidated=False)


def peak_bytes():
    """Linux hands a parent's ru_maxrss down to its children, but not its VmHWM."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(way, source, target, options):
    phase = xr.open_zarr(source, consolidated=False).phase
    mtgv.denoise(phase[:64, :64].values, "circle", **options)  # loads the compiled code
    if way == "traced":
        values = phase.values
        tracemalloc.start()
        mtgv.denoise(values, "circle", **options)
        return tracemalloc.get_traced_memory()[1] / values.size
    if way == "memory":
        phase = phase[:IN_MEMORY, :IN_MEMORY].load()
    started = time.perf_counter()
    if way == "memory":
        phase.mtgv.denoise(**options)
    elif way == "xarray":
        phase.mtgv.denoise(**options).to_zarr(target, mode="w", consolidated=False)
    else:
        mtgv.io.denoise_file(source, target, overwrite=True, **options)
    return {"seconds": time.perf_counter() - started, "pixels": phase.size, "peak": peak_bytes()}


def in_new_process(*arguments):
    command = [sys.executable, __file__, "--measure", json.dumps(arguments, default=str)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main(side=8192, max_iter=None):
    options = {"tol": 0, "max_iter": max_iter} if max_iter else {}
    with tempfile.TemporaryDirectory() as scratch:
        full, tenth, target = (Path(scratch, f"{name}.zarr") for name in ("full", "tenth", "out"))
        make_scene(full, side)
        make_scene(tenth, round(side / 10**0.5))
        memory = in_new_process("memory", full, target, options)
        pace = memory["pixels"] / memory["seconds"]
        print(f"in memory, {min(side, IN_MEMORY)} squared: {pace / 1e6:.2f} Mpixel/s")
        traced = in_new_process("traced", full, target, options)
        print(f"in memory, {side} squared: at most {traced:.0f} bytes a pixel are allocated")
        for way in ("xarray", "command"):
            large, small = (in_new_process(way, source, target, options) for source in (full, tenth))
            own = large["pixels"] / large["seconds"]
            print(
                f"{way}, {side} squared: {large['seconds']:.1f} s, {own / 1e6:.2f} Mpixel/s, "
                f"{own / pace:.0%} of that in memory (aim: 70%), peak {large['peak'] / 1e9:.2f} GB (aim: 2); "
                f"against a tenth of the pixels, time x {large['seconds'] / small['seconds']:.1f} (aim: 12), "
                f"memory x {large['peak'] / small['peak']:.2f} (aim: 1.5)",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", type=int, nargs="?", default=8192)
    parser.add_argument("--max-iter", type=int, help="run this many iterations, for a quick look at memory")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        print(json.dumps(measure(*json.loads(given.measure))))
    else:
        main(given.side, given.max_iter)

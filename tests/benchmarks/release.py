"""Whole jobs, as a share of the time that version 0.2 takes for the same call.

    python -m tests.benchmarks.release [--repeats N] [part of a job's name ...]

The release comes from git. Each side runs in a process of its own, on one thread; they take turns, and the
least processor time counts. Where r is given, both minimise one objective, and the energies are compared.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

from mtgv import datasets
from mtgv.noise import tangent_gaussian

RELEASE = "e2cb47e"
ROOT = Path(__file__).parents[2]
WORKER = """
import contextlib, io, json, runpy, sys, time, warnings
import psutil
warnings.simplefilter("ignore")
path, manifold, options, repeats = json.loads(sys.argv[1])

def peak():
    if hasattr(memory := psutil.Process().memory_info(), "peak_wset"):
        return memory.peak_wset
    if sys.platform == "linux":  # there, ru_maxrss is handed down from the parent
        return 1024 * int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
    import resource
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

def call(path):
    if path.endswith(".csv"):
        mtgv.io.denoise_file(path, f"{path}.{time.time_ns()}.csv", manifold, workers=1, **options)
        return None, None
    solution = mtgv.solve(**np.load(path), manifold=manifold, workers=1, **options)
    return solution.energy, solution.iterations

if not path:  # the options are a command line, which is timed from the start of Python
    sys.argv[1:] = options
    with contextlib.redirect_stdout(io.StringIO()):
        try:
            runpy.run_module("mtgv", run_name="__main__")
        except SystemExit as end:
            assert not end.code
    print(json.dumps([time.process_time(), peak(), None, None]))
    sys.exit()

import numpy as np, mtgv, mtgv.io
if repeats:  # load or compile the kernels on a small part
    call(path.replace("whole", "part"))
times = []
for _ in range(max(repeats, 1)):
    start = time.process_time() if repeats else 0  # a first call includes the imports, wherever they happen
    energy, iterations = call(path)
    times.append(time.process_time() - start)
print(json.dumps([min(times), peak(), energy, iterations]))
"""


def noisy(clean, manifold, level, dtype=np.float32):
    return {"data": tangent_gaussian(clean, manifold, level, seed=0).astype(dtype)}


def phase(side=1024):
    return noisy(datasets.interferogram((side, side)), "circle", 0.3)


def speckle():
    rng, clean = np.random.default_rng(0), datasets.interferogram((1024, 1024))
    coherence, (first, other) = np.linspace(0.4, 0.9, 1024), rng.normal(size=(2, *clean.shape, 2)) @ [1, 1j]
    second = coherence * first + np.sqrt(1 - coherence**2) * other
    return {"data": (np.exp(1j * clean) * first * second.conj()).astype(np.complex64)}


def weighted(width):
    decades = gaussian_filter(np.random.default_rng(0).random((384, 384)), width)
    return phase(384) | {"weights": 1e-4 ** ((decades - decades.min()) / np.ptp(decades))}


def phase_signal():
    return noisy(np.tile(datasets.phase_signal(1000), 300), "circle", 0.3, np.float64)


def quaternions(count):
    there = Rotation.from_matrix(datasets.rotation_signal(1000)).as_quat()
    clean = np.concatenate([there, there[::-1]] * (count // 2000))
    return noisy(clean, "rotation:xyzw", 0.05, np.float64)


def tensors():
    return noisy(datasets.tensor_image((160, 160)), "spd", 0.15)


def rotations():
    return noisy(datasets.rotation_image((320, 320)), "rotation", 0.15)


def directions():
    return noisy(datasets.sphere_image((384, 384)), "sphere", 0.15)


# The arrays, the manifold, the options, and the largest share that is wanted.
JOBS = {
    "a megapixel of phase, r given": (phase, "circle", {"r": 0.25}, 1.1),
    "a megapixel of phase, no options": (phase, "circle", {}, 1.25),
    "a megapixel of complex speckle, no options": (speckle, "circle", {}, 1.25),
    "smooth weights over four decades, r given": (lambda: weighted(25), "circle", {"r": 0.03}, 1.1),
    "random weights over four decades, r given": (lambda: weighted(0), "circle", {"r": 0.1}, 1.1),
    "a phase signal of 300 000 samples, r given": (phase_signal, "circle", {"r": 0.8}, 1.1),
    "40 000 quaternions, r given": (lambda: quaternions(40_000), "rotation:xyzw", {"r": 0.15}, 1.1),
    "160 x 160 tensors, r given": (tensors, "spd", {"r": 0.15}, 0.4),
    "160 x 160 tensors, no options": (tensors, "spd", {}, 0.6),
    "320 x 320 rotations, r given": (rotations, "rotation", {"r": 0.15}, 0.65),
    "384 x 384 directions on the sphere, r given": (directions, "sphere", {"r": 0.15}, 0.85),
    "mtgv denoise --help": (None, None, ["denoise", "--help"], 0.25),
    "a CSV file of a million quaternions, no options": (
        lambda: quaternions(10**6),
        "rotation:xyzw",
        {},
        1.25,
    ),
    "the first call on the circle": (lambda: phase(64), "circle", {}, 1.2),
    "a large r": (lambda: phase(256), "circle", {"r": 2}, 1.1),
    "a small s": (lambda: phase(256), "circle", {"r": 0.25, "s": 0.05}, 1.1),
}


def write(arrays, folder, suffix):
    """The whole input and a small part of it."""
    for name, rows in ("part", min(len(arrays["data"]) // 16, 12_000)), ("whole", None):
        path, chosen = folder / f"{name}{suffix}", {key: array[:rows] for key, array in arrays.items()}
        if suffix == ".csv":
            table = np.column_stack([np.arange(len(chosen["data"])) / 100, chosen["data"]])
            np.savetxt(path, table, "%.6f", ",", header="time,qx,qy,qz,qw", comments="")
        else:
            np.savez(path, **chosen)
    return str(path)


def measure(source, job, folder):
    environment = os.environ | {
        "PYTHONPATH": str(source),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    if not job[-1]:
        environment["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
    command = [sys.executable, "-c", WORKER, json.dumps(job)]
    return json.loads(subprocess.check_output(command, env=environment, cwd=folder))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| Job | Release | Now | Share | Wanted | Iterations | Energy | Memory |\n" + "|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        archive = subprocess.check_output(["git", "archive", RELEASE, "mtgv"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "release", filter="data")
        for name, (arrays, manifold, options, wanted) in JOBS.items():
            if not any(part in name for part in arguments.names):
                continue
            path = write(arrays(), folder, ".csv" if "CSV" in name else ".npz") if arrays else None
            job = path, manifold, options, 0 if "first call" in name else 1 if "CSV" in name else 2
            turns = [
                [measure(source, job, folder) for source in (folder / "release", ROOT)]
                for _ in range(1 if "CSV" in name else arguments.repeats)
            ]
            old, new = (min(side) for side in zip(*turns))
            iterations = f"{old[3]}, {new[3]}" if new[3] else ""
            energy = f"{new[2] / old[2] - 1:+.2%}" if "r" in options else ""
            cells = f"{old[0]:.2f} s", f"{new[0]:.2f} s", f"{new[0] / old[0]:.2f}", wanted, iterations, energy
            print("|", " | ".join(map(str, [name, *cells, f"{new[1] / old[1]:.2f}"])), "|", flush=True)


if __name__ == "__main__":
    main()

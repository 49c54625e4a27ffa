"""Speed, as ratios to scikit-image's denoise_tv_chambolle in the same run. Use a quiet machine.

An iteration's cost is the difference between a long and a short call with tol=0, over the extra iterations,
so it includes all that the solver does per iteration. Each time is the least of several, and the two sides
of a ratio take turns. The part `whole_jobs` rewrites docs/scores/jobs.json.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from skimage.restoration import denoise_tv_chambolle

import mtgv
from mtgv import datasets, dti

from . import release, stored

SIDE = 1024
# The image, its noise, the channels that scikit-image gets, the extra iterations timed, and the target.
MANIFOLDS = {
    "circle": (datasets.interferogram, 0.3, 2, 200, 0.15),
    "sphere": (datasets.sphere_image, 0.15, 3, 40, 1.2),
    "rotation": (datasets.rotation_image, 0.15, 4, 30, 1.4),
    "spd": (datasets.tensor_image, 0.15, 6, 20, 4),
}


def row(measure, value, target="", detail=""):
    print(f"{measure:<58}{value:>7.2f}{target:>9}   {detail}", flush=True)


def least_seconds(*jobs, repeats=3):
    times = np.empty((repeats, len(jobs)))
    for repeat, column in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[column]()
        times[repeat, column] = time.perf_counter() - start
    return times.min(axis=0)


def per_iteration(*runs, repeats=3):
    """Nanoseconds per pixel and iteration for each (function of the iterations, extra iterations, pixels)."""
    jobs = [partial(function, 10 + more) for function, extra, _ in runs for more in (0, extra)]
    short, long = least_seconds(*jobs, repeats=repeats).reshape(-1, 2).T
    return 1e9 * (long - short) / [extra * pixels for _, extra, pixels in runs]


def noisy(manifold, side=SIDE):
    image, sigma = MANIFOLDS[manifold][:2]
    return mtgv.noise.tangent_gaussian(image((side, side)), manifold, sigma, seed=0).astype(np.float32)


def ours(data, manifold, extra, workers=1):
    def run(iterations):
        mtgv.denoise(data, manifold, tol=0, max_iter=iterations, workers=workers)

    mtgv.denoise(data[:64, :64], manifold)
    return run, extra, data.shape[0] * data.shape[1]


def theirs(channels):
    image = np.random.default_rng(0).random((SIDE, SIDE, channels), np.float32)

    def run(iterations):
        denoise_tv_chambolle(image, weight=0.8, eps=0, max_num_iter=iterations, channel_axis=-1)

    return run, 20, SIDE**2


def whole_jobs():
    """The processor time of whole calls on one thread, each in a process of its own."""
    records = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (arrays, manifold, options, _) in release.JOBS.items():
            if not any(word in name for word in ("megapixel of phase", "signal", "quaternions", "tensors")):
                continue
            is_file = "CSV" in name
            path = release.write(arrays(), Path(folder), ".csv" if is_file else ".npz")
            seconds = release.measure(release.ROOT, (path, manifold, options, 1 if is_file else 2), folder)[0]
            row(f"{name}: seconds", seconds)
            records.append({"job": name, "seconds": seconds})
    stored.save("jobs", records)


def iterations():
    for manifold, (*_, channels, extra, target) in MANIFOLDS.items():
        mine, other = per_iteration(ours(noisy(manifold), manifold, extra), theirs(channels))
        measure = f"iteration, {manifold}, one thread / {channels} channels"
        row(measure, mine / other, f"<= {target}", f"{mine:.1f} ns / {other:.1f} ns a pixel")


def whole_call():
    phase = noisy("circle")
    phasors = np.stack([np.cos(phase), np.sin(phase)], axis=-1)
    count = mtgv.solve(phase, "circle", adapt=False).iterations
    mine, other = least_seconds(
        lambda: mtgv.denoise(phase, "circle", adapt=False, workers=2),
        lambda: denoise_tv_chambolle(phasors, weight=0.8, channel_axis=-1),
        repeats=15,
    )
    detail = f"{mine:.2f} s for {count} iterations / {other:.2f} s"
    row("adapt=False on phase, two threads / weight 0.8", mine / other, "<= 1.0", detail)


def two_cores():
    """What the machine gives two threads that share nothing. Virtual cores may be halves of one real one."""
    strip = noisy("circle", 128)
    job = partial(mtgv.denoise, strip, "circle", tol=0, max_iter=3000, workers=1)
    with ThreadPoolExecutor(2) as pool:
        together = lambda: [run.result() for run in [pool.submit(job), pool.submit(job)]]  # noqa: E731
        times = np.array([least_seconds(job, together, repeats=1) for _ in range(20)])
    best, usual = (2 * np.divide(*pick(times, axis=0)) for pick in (np.min, np.median))
    row("this machine: two unrelated solves at once, speed-up", best, "", f"{usual:.2f} in the median")


def adaptive_threads():
    """What two threads gain on the whole default call, as a share of what two unrelated calls gain."""
    job = partial(mtgv.denoise, noisy("circle"), "circle", workers=1)
    with ThreadPoolExecutor(2) as pool:
        together = lambda: [run.result() for run in [pool.submit(job), pool.submit(job)]]  # noqa: E731
        one, two, unrelated = least_seconds(job, partial(job, workers=2), together, repeats=8)
    detail = f"{one / two:.2f} / {2 * one / unrelated:.2f}"
    row("default call: gain of two threads / of unrelated calls", unrelated / two / 2, ">= 0.85", detail)


def adaptation():
    for manifold, side in ("sphere", 512), ("rotation", 512), ("spd", 256):
        job = partial(mtgv.denoise, noisy(manifold, side), manifold, workers=1)
        r = mtgv.solve(job.args[0], manifold, tol=0, max_iter=1).r
        default, given = least_seconds(job, partial(job, r=r), repeats=2)
        row(f"{manifold}, {side} squared: default call / call with r", default / given, "<= 2.5")


def scaling():
    for manifold, repeats in (("circle", 12), ("sphere", 5)):
        data, extra = noisy(manifold), MANIFOLDS[manifold][3]
        runs = [ours(data, manifold, extra, workers) for workers in (1, 2)]
        runs.append(ours(data.astype(np.float64), manifold, extra))
        one, two, double = per_iteration(*runs, repeats=repeats)
        row(f"{manifold}: one thread / two threads", one / two, ">= 1.7")
        row(f"{manifold}: double / single precision", double / one, "<= 2.5")
    sizes = [ours(noisy("circle", side), "circle", extra) for side, extra in ((4096, 60), (SIDE, 200))]
    large, small = per_iteration(*sizes)
    row("circle: time per pixel at 4096 / at 1024", large / small, "<= 1.2")


def applications():
    wind = mtgv.noise.tangent_gaussian(datasets.wind_series(8760), "circle:degrees", 0.3, seed=0)
    cases = [("a year of hourly wind, generated: seconds", wind, "circle:degrees", "<= 0.2")]
    folder = Path(os.environ.get("MTGV_DATA", ""))
    if (folder / "dti/7006_DTI_ortho.nii.gz").exists():
        import nibabel

        buoy = mtgv.io.read(folder / "wind/tplm2h2020.txt").values
        scan = folder / "dti/7006_DTI_ortho"
        gradients = dti.read_gradients(f"{scan}.bval", f"{scan}.bvec")
        tensors = dti.fit(nibabel.load(f"{scan}.nii.gz").get_fdata(), *gradients).astype(np.float32)
        brain = nibabel.load(folder / "dti/7006_mask.nii.gz").get_fdata() > 0
        cases += [
            ("a year of hourly wind, NDBC station TPLM2: seconds", buoy, "circle:degrees", "<= 0.2"),
            (
                "tensors of a brain, 64x64x40, masked: seconds",
                tensors * brain[..., None, None],
                "spd",
                "<= 10",
            ),
            ("the same with the noise around the head: seconds", tensors, "spd", ""),
        ]
    for measure, data, manifold, target in cases:
        solution = mtgv.solve(data, manifold, adapt=False, workers=2)
        (seconds,) = least_seconds(partial(mtgv.denoise, data, manifold, adapt=False, workers=2), repeats=2)
        row(measure, seconds, target, f"{solution.iterations} iterations, converged: {solution.converged}")


def compilation():
    program = (
        "import time, mtgv; from mtgv import datasets\n"
        "data = datasets.{}.astype('f4'); start = time.perf_counter()\n"
        "mtgv.denoise(data, {!r}, tol=0, max_iter=1); print(time.perf_counter() - start)"
    )
    calls = [("interferogram((32, 32))", "circle", 10), ("sphere_image((32, 32))", "sphere", 10)]
    for data, manifold, target in [*calls, ("tensor_volume((8, 8, 8))", "spd", 30)]:
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", program.format(data, manifold)]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            cold, warm = (float(subprocess.check_output(command, env=environment)) for _ in range(2))
        measure = f"first call, {manifold} {'volume' if 'volume' in data else 'image'}: seconds"
        row(measure, cold, f"<= {target}", f"{warm:.2f} s in the next process")


def main(names):
    warnings.simplefilter("ignore", mtgv.BadMeasurementWarning)
    print(f"{'measure (float32, 1024x1024 unless said)':<58}{'value':>7}{'target':>9}")
    for part in (
        whole_jobs,
        iterations,
        whole_call,
        two_cores,
        adaptive_threads,
        adaptation,
        scaling,
        applications,
        compilation,
    ):
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])

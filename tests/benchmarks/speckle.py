"""mtgv's default against the filters of InSAR, each tuned on the truth. docs/insar.md has the results.

python -m tests.benchmarks.speckle standard   # or unseen: errors, at ruptures too, and after SNAPHU
python -m tests.benchmarks.speckle weights    # with the coherence as weights, and without the amplitude
python -m tests.benchmarks.speckle real       # the interferograms in MTGV_DATA, by held-out pixels
python -m tests.benchmarks.speckle time       # error against time

`standard`, `unseen` and `time` rewrite their files in docs/scores.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.stats import gmean

import mtgv
from mtgv.insar._unwrapping import _silence

from . import speckle_peers as peers
from . import stored
from .speckle_peers import rmse
from .speckle_scenes import STANDARD, UNSEEN, Case, scene

METHODS = "mtgv", "boxcar", "Goldstein", "WFF"


def filtered(data, **options):
    result = mtgv.denoise(data, "circle", workers=1, **options)
    return np.angle(result) if np.iscomplexobj(result) else result


def row(name, *groups, digits=3):
    cells = (" ".join(f"{value:{digits + 3}.{digits}f}" for value in group) for group in groups)
    print(f"{name!s:60}", " | ".join(cells), flush=True)


def wrongly_unwrapped(phase, truth):
    """The percentage of pixels that end on another cycle than most. Each filter brings its own coherence."""
    import snaphu

    coherence = mtgv.insar.coherence(truth.data, phase)
    with _silence():
        unwrapped, _ = snaphu.unwrap(np.exp(1j * phase).astype(np.complex64), coherence, nlooks=20)
    cycles = np.rint((unwrapped - truth.phase) / (2 * np.pi))
    return 100 * (1 - np.unique(cycles, return_counts=True)[1].max() / cycles.size)


def against_peers(name, cases):
    print(
        f"{', '.join(METHODS)}: error in radians | wrongly unwrapped, % | error within 3 pixels of a rupture"
    )
    errors, unwrapping, whole = [], [], [not scene(case).near_rupture.any() for case in cases]
    for case in cases:
        truth = scene(case)
        phases = [filtered(truth.data), *peers.tuned(truth, case.oversampling != 1).values()]
        errors.append([rmse(phase, truth.phase) for phase in phases])
        unwrapping.append([wrongly_unwrapped(phase, truth) for phase in phases])
        torn = [rmse(phase, truth.phase, truth.near_rupture) for phase in phases if truth.near_rupture.any()]
        row(case, errors[-1], unwrapping[-1], torn)
    ratios = np.array(errors) / np.array(errors)[:, -1:]
    row("geometric mean over WFF's | mean", gmean(ratios), np.mean(unwrapping, axis=0))
    row("wrongly unwrapped, mean without the ruptures", np.mean(np.array(unwrapping)[whole], axis=0))
    row("worst over WFF's", ratios.max(axis=0))
    row("our worst over each", np.max(ratios[:, :1] / ratios, axis=0))
    records = ({"case": str(case), **dict(zip(METHODS, own))} for case, own in zip(cases, errors))
    stored.save(f"speckle_{name}", records)


def other_inputs():
    print(
        "error over the default's, with as weights the estimated and the true coherence; of the phase alone"
    )
    ratios = []
    for case in STANDARD:
        truth = scene(case)
        weighted = (
            filtered(truth.data, weights=w) for w in (None, truth.estimated_coherence, truth.coherence)
        )
        plain, *others = (rmse(phase, truth.phase) for phase in (*weighted, filtered(np.angle(truth.data))))
        ratios.append(np.divide(others, plain))
        row(case, ratios[-1])
    row("geometric mean", gmean(ratios))


def real_data():
    """Holes of 3x3 pixels are cut, so that their centres share no speckle with what the filters see."""
    print(f"{', '.join(METHODS)}: mean cosine of the error at held-out pixels | residues at those settings")
    for name in ("single_look", "ifg_test2_crop"):
        ifg = np.load(Path(os.environ["MTGV_DATA"], "insar", f"{name}.npy"))
        centres = np.zeros(ifg.shape, bool)
        centres[3::6, 3::6] = True
        seen = ifg * ~ndimage.binary_dilation(centres, np.ones((3, 3)))

        def agreement(phase, ifg=ifg, centres=centres):
            return np.mean(np.cos(phase - np.angle(ifg)), where=centres & (ifg != 0))

        z = peers.levelled(seen)
        z /= np.sqrt(abs(z)) + 1e-9  # bright targets would rule the peers' sums
        settings = peers.boxcar(z), peers.goldstein(z), peers.wff(z, thresholds=(2.1, 2.6, 3.5, 5, 8, 14))
        phases = [filtered(seen, inpaint=True), *(max(map(np.angle, s), key=agreement) for s in settings)]
        print(name, *(f"{agreement(phase):.3f}" for phase in phases), end=" | ")
        print(*(np.count_nonzero(mtgv.insar.residues(phase)) for phase in phases))


def error_against_time():
    """On the single-look earthquake, mirrored to a megapixel for the time. The peers are tuned."""
    truth = scene(Case("quake"))
    z, large = peers.levelled(truth.data), np.pad(truth.data, (0, 768), "symmetric")

    def seconds(function):
        times = []
        for _ in range(3):
            begin = time.process_time()
            function()
            times.append(time.process_time() - begin)
        return min(times)

    points = []
    for setting in ({}, {"adapt": False}):
        error = rmse(filtered(truth.data, **setting), truth.phase)
        name = ", ".join(f"{key}={value}" for key, value in setting.items()) or "default"
        points.append(("mtgv", name, seconds(partial(filtered, large, **setting)), error))
    grids = {
        "boxcar": (peers.boxcar, (5, 11)),
        "Goldstein": (peers.goldstein, (16, 32, 64)),
        "WFF": (peers.wff, (3, 7)),
    }
    for method, (peer, sizes) in grids.items():
        for size in sizes:
            error = min(rmse(np.angle(image), truth.phase) for image in peer(z, [size]))
            once = seconds(lambda peer=peer, size=size: np.angle(next(peer(peers.levelled(large), [size]))))
            points.append((method, f"window {size}", once, error))
    keys = "method", "setting", "seconds_per_megapixel", "error_in_radians"
    for method, setting, *figures in points:
        row(f"{method}, {setting}", figures)
    stored.save("speckle_times", (dict(zip(keys, point)) for point in points))


if __name__ == "__main__":
    suites = {
        "standard": partial(against_peers, "standard", STANDARD),
        "unseen": partial(against_peers, "unseen", UNSEEN),
    }
    (suites | {"weights": other_inputs, "real": real_data, "time": error_against_time})[sys.argv[1]]()

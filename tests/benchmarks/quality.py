"""The quality of the default under each kind of noise, against peers that are tuned with the ground truth.

    python -m tests.benchmarks.quality [white|spikes|shared|uneven|tune] [part of a case's name]

The cases from files need MTGV_DATA. With it, a whole part other than `tune` rewrites its file in docs/scores.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize_scalar

import mtgv
from mtgv import datasets, noise

from . import peers, stored

DATA = Path(os.environ.get("MTGV_DATA", "no data"))
FILES = {
    "s1_insar256": "circle",
    "s2_tiles64": "sphere",
    "spd25": "spd",
    "s1_signal500": "circle",
    "s2_lemniscate512": "sphere",
}
GENERATED = {
    "interferogram": (partial(datasets.interferogram, 256), "circle", (0.2, 0.5, 0.9)),
    "terrain_fringes": (partial(datasets.terrain_fringes, 256), "circle", (0.2, 0.5, 0.9)),
    "sphere_image": (datasets.sphere_image, "sphere", (0.1, 0.25, 0.5)),
    "axis_image": (datasets.axis_image, "axis", (0.1, 0.2, 0.4)),
    "rotation_image": (datasets.rotation_image, "rotation", (0.1, 0.25, 0.5)),
    "tensor_image": (datasets.tensor_image, "spd", (0.1, 0.2, 0.4)),
    "phase_signal": (datasets.phase_signal, "circle", (0.1, 0.3, 0.6)),
    "wind_series": (lambda: np.radians(datasets.wind_series()), "circle", (0.1, 0.3, 0.6)),
    "sphere_signal": (datasets.sphere_signal, "sphere", (0.05, 0.1, 0.2)),
}
SMALL = {  # for the other kinds of noise: the clean data, their manifold and the noise's level
    "interferogram": (partial(datasets.interferogram, 128), "circle", 0.3),
    "terrain_fringes": (partial(datasets.terrain_fringes, 128), "circle", 0.3),
    "sphere_image": (datasets.sphere_image, "sphere", 0.25),
    "axis_image": (datasets.axis_image, "axis", 0.2),
    "rotation_image": (datasets.rotation_image, "rotation", 0.25),
    "tensor_image": (datasets.tensor_image, "spd", 0.2),
    "phase_signal": (datasets.phase_signal, "circle", 0.3),
    "sphere_signal": (datasets.sphere_signal, "sphere", 0.1),
    "rotation_signal": (datasets.rotation_signal, "rotation", 0.1),
    "tensor_signal": (partial(datasets.tensor_signal, 300), "spd", 0.2),
}
SPIKES, DRAWS = 0.04, 5


def cases(chosen=""):
    """Each white case's name, manifold, clean data and noisy data."""

    def every():
        for name, manifold in FILES.items() if DATA.is_dir() else ():
            yield name, manifold, *(np.load(DATA / f"benchmarks/{name}_{k}.npy") for k in ("clean", "noisy"))
        for name, (make, manifold, levels) in GENERATED.items():
            clean = make()
            for seed, level in enumerate(levels, 100):
                noisy = noise.tangent_gaussian(clean, manifold, level, seed=seed)
                yield f"{name} {level}", manifold, clean, noisy
        clean = datasets.tensor_image()
        yield "tensor_image Rician", "spd", clean, noise.rician(clean, 0.04, seed=0)

    return (case for case in every() if chosen in case[0])


def small_cases(chosen, manifolds=None):
    for name, (make, manifold, level) in SMALL.items():
        if chosen in name and manifold in (manifolds or [manifold]):
            yield name, manifold, make(), level


def denoise(data, manifold, **options):
    return mtgv.denoise(data.astype(np.float32), manifold, workers=1, **options)


def best_of(method, score, low, high):
    """The best score of a method that has one positive parameter."""
    found = minimize_scalar(
        lambda x: -score(method(np.exp(x))), bounds=np.log([low, high]), options={"xatol": 0.05}
    )
    return -found.fun


def scores(manifold, clean, noisy, part=...):
    """The improvement in dB of the default, the paper's objective, and the Gaussian and TV filters."""
    ndim = clean.ndim - mtgv.manifold(manifold).point_ndim

    def gain(result):
        return mtgv.delta_snr(clean[part], noisy[part], result[part], manifold)

    return (
        gain(denoise(noisy, manifold)),
        gain(denoise(noisy, manifold, adapt=False)),
        best_of(partial(peers.gaussian, noisy, manifold, ndim), gain, 0.2, 20),
        best_of(partial(peers.total_variation, noisy, manifold, ndim), gain, 0.01, 10),
    )


def row(*cells):
    print("|", " | ".join(f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def printed(names, rows):
    """Print a table row by row, and return a record for each row, without its empty cells."""
    header(*names)
    records = []
    for cells in rows:
        row(*cells)
        records.append({name: cell for name, cell in zip(names, cells) if cell != ""})
    return records


COLUMNS = "case", "default", "adapt=False", "Gaussian", "TV"


def white(chosen):
    for name, manifold, clean, noisy in cases(chosen):
        goldstein = ""
        if manifold == "circle" and clean.ndim == 2:
            gain = partial(mtgv.delta_snr, clean, noisy, manifold=manifold)
            goldstein = max(
                best_of(partial(peers.goldstein, noisy, n), gain, 0.1, 3) for n in (8, 16, 32, 64)
            )
        yield name, *scores(manifold, clean, noisy), goldstein


def spikes(chosen):
    """A spike is anywhere on a closed manifold, and five times the noise away among tensors.

    The error ratio is the default's error over that without spikes; "if known", with the spikes inpainted.
    """
    for name, manifold, clean, level in small_cases(chosen):
        ndim, ratios = clean.ndim - mtgv.manifold(manifold).point_ndim, []
        for seed in range(DRAWS):
            noisy = noise.tangent_gaussian(clean, manifold, level, seed=seed)
            wild = noise.tangent_gaussian(
                clean, manifold, 5 * level if manifold == "spd" else 9, seed=seed + 50
            )
            places = np.random.default_rng(seed).random(clean.shape[:ndim]) < SPIKES
            spiky, holed = noisy.copy(), noisy.copy()
            spiky[places], holed[places] = wild[places], np.nan
            results = denoise(spiky, manifold), denoise(holed, manifold, inpaint=True)
            without = denoise(noisy, manifold)
            ratios.append([10 ** (-mtgv.delta_snr(clean, without, x, manifold) / 20) for x in results])
        gain = partial(mtgv.delta_snr, clean, spiky, manifold=manifold)
        median = max(
            best_of(partial(peers.median_then_gaussian, spiky, manifold, ndim, size), gain, 0.2, 20)
            for size in (3, 5)
        )
        yield name, *scores(manifold, clean, spiky), median, *np.median(ratios, axis=0)


def shared(chosen):
    """White noise is blurred by a Gaussian. "best r" is the paper's objective, tuned on the truth."""
    for name, manifold, clean, level in small_cases(chosen, ["circle", "sphere"]):
        ndim = clean.ndim - mtgv.manifold(manifold).point_ndim
        for seed, width in enumerate((0.5, 0.75, 1.0)):
            field = np.random.default_rng(seed).normal(size=clean.shape)
            field = ndimage.gaussian_filter(field, width, mode="wrap", axes=range(ndim))
            noisy = moved(clean, manifold, level * field / field.std())
            gain = partial(mtgv.delta_snr, clean, noisy, manifold=manifold)
            best = best_of(lambda r: denoise(noisy, manifold, r=r, tol=1e-3), gain, 0.01, 3)  # noqa: B023
            yield f"{name} {width}", *scores(manifold, clean, noisy), best


def moved(clean, manifold, steps):
    """Angles or unit vectors after these steps, which for vectors are made tangent first."""
    if manifold == "circle":
        return np.angle(np.exp(1j * (clean + steps)))
    steps = steps - clean * np.sum(clean * steps, axis=-1, keepdims=True)
    length = np.linalg.norm(steps, axis=-1, keepdims=True)
    return clean * np.cos(length) + steps * np.sinc(length / np.pi)


def uneven(chosen):
    """The noise steps or grows tenfold, or is pure outside a quiet disc, which alone is scored."""
    for name, manifold, clean, level in small_cases(chosen):
        grid = clean.shape[: clean.ndim - mtgv.manifold(manifold).point_ndim]
        place = np.indices(grid) / grid[0]
        disc = np.linalg.norm(place - 0.5, axis=0) < 0.35
        kinds = {"step": (np.where(place[-1] < 0.55, 0.15, 1.5), ...), "ramp": (0.15 * 10 ** place[-1], ...)}
        if manifold == "circle":
            kinds["quiet disc"] = np.where(disc, 0.1, 30), disc
        for kind, (factor, part) in kinds.items():
            if manifold == "circle" or kind == "step":
                noisy = noise.tangent_gaussian(clean, manifold, level * factor, seed=0)
                yield f"{name}, {kind}", *scores(manifold, clean, noisy, part)


def tune(chosen):
    for name, manifold, clean, noisy in [case for case in cases(chosen) if case[0] in FILES]:
        gains, seconds = [], []
        for options in {}, {}, {"r": "tune"}:
            start = time.process_time()
            gains.append(mtgv.delta_snr(clean, noisy, denoise(noisy, manifold, **options), manifold))
            seconds.append(time.process_time() - start)
        yield name, *gains[1:], round(seconds[2] / seconds[1])


PARTS = {
    "white": (white, (*COLUMNS, "Goldstein")),
    "spikes": (spikes, (*COLUMNS, "median", "error ratio", "if known")),
    "shared": (shared, (*COLUMNS, "best r")),
    "uneven": (uneven, COLUMNS),
    "tune": (tune, ("case", "default", 'r="tune"', "time of tuning over that of the default")),
}


def main(name, chosen):
    part, columns = PARTS[name]
    records = printed(columns, part(chosen))
    if name != "tune" and not chosen and DATA.is_dir():
        stored.save(f"quality_{name}", records)


if __name__ == "__main__":
    for name in sys.argv[1:2] or PARTS:
        main(name, "".join(sys.argv[2:]))

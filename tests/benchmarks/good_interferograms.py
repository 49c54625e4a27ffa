"""What the default does to small features in good interferograms. docs/insar.md has the results.

python -m tests.benchmarks.good_interferograms [SEED]      # sizes, places and coherence follow the seed
python -m tests.benchmarks.good_interferograms coherence   # the estimated coherence against the truth

The seed 0 rewrites docs/scores/good_interferograms.json.
"""

import sys
from typing import NamedTuple

import numpy as np

import mtgv
from mtgv._estimation.phase_quality import speckle_noise

from . import stored
from .speckle import filtered, row
from .speckle_peers import rmse

LOOKS = 1, 3, 8, 20, 40
FEATURES = "bowl 3", "bowl 5", "bowl 8", "bowl 16", "fields", "scatterers", "turbulence"


class Scene(NamedTuple):
    data: np.ndarray
    phase: np.ndarray
    feature: np.ndarray
    coherence: float


def turbulence(rng, side):
    """With Kolmogorov's spectrum, and a standard deviation of 1."""
    frequency = np.fft.fftfreq(side)
    spectrum = (np.hypot(frequency, frequency[:, None]) + 1 / side) ** (-11 / 6)
    field = np.fft.ifft2(spectrum * np.fft.fft2(rng.standard_normal((side, side)))).real
    return (field - field.mean()) / field.std()


def scene(name, looks, seed=0, side=128, coherence=None):
    rng = np.random.default_rng([seed, looks, *name.encode()])
    coherence = coherence or rng.uniform(0.65, 0.9)
    rows, columns = np.indices((side, side))
    phase, feature = 0.5 * turbulence(rng, side), np.ones((side, side), bool)
    if name.startswith("bowl"):
        radius, (y, x) = int(name.split()[1]), rng.uniform(20, side - 20, 2)
        distance = np.hypot(rows - y, columns - x) / radius
        feature, steepest = distance < 1, rng.uniform(0.8, 1.8)  # in radians a pixel
        phase -= feature * steepest * radius * 2 / np.pi * np.cos(np.pi / 2 * distance) ** 2
    elif name == "fields":
        turned = (rows + 1j * columns) * np.exp(1j * rng.uniform(0, 1.5)) / rng.uniform(6, 14)
        phase = (
            0.4 * phase + rng.normal(0, 0.6, (64, 64))[*np.floor([turned.real, turned.imag]).astype(int) % 64]
        )
    elif name == "turbulence":
        phase *= 4
    data = mtgv.noise.speckle(phase, coherence, looks=looks, seed=rng)
    if name == "scatterers":
        feature = rng.random(phase.shape) < 0.01
        phase = phase + feature * rng.normal(0, 0.9, phase.shape)
        echo = np.sqrt(rng.uniform(30, 200, phase.shape))
        clutter = rng.normal(0, 0.5**0.5, (2, looks, side, side, 2)).view(complex)[..., 0]
        second = coherence * clutter[0] + np.sqrt(1 - coherence**2) * clutter[1]
        bright = np.mean((echo + clutter[0]) * (echo + second).conj(), axis=0)
        data = np.where(feature, bright * np.exp(1j * phase), data)
    return Scene(data.astype(np.complex64), phase, feature, coherence)


def main(seed):
    print(
        f"error over the input's at {LOOKS} looks: on the feature | on the whole | the feature, with --looks"
    )
    records = []
    for name in FEATURES:
        ratios = []
        for looks in LOOKS:
            data, phase, feature, coherence = scene(name, looks, seed)
            noise = speckle_noise(np.full(data.shape, coherence), looks)
            plain, informed = filtered(data), filtered(data, noise=noise)
            scored = (plain, feature), (plain, True), (informed, feature)
            ratios.append([rmse(u, phase, part) / rmse(np.angle(data), phase, part) for u, part in scored])
            records.append({"feature": name, "looks": looks, "error_ratio": ratios[-1][0]})
        row(name, *np.transpose(ratios), digits=2)
    if not seed:
        stored.save("good_interferograms", records)


def coherences(truths=(0.2, 0.35, 0.6, 0.9)):
    print(f"the median coherence, given the looks, where it is {truths}")
    for looks in (1, 4, 20):
        images = (scene("bowl 16", looks, side=96, coherence=truth).data for truth in truths)
        row(
            f"{looks} looks",
            [np.median(mtgv.insar.coherence(z, filtered(z), looks)) for z in images],
            digits=2,
        )


if __name__ == "__main__":
    coherences() if sys.argv[1:] == ["coherence"] else main(int(sys.argv[1]) if sys.argv[1:] else 0)

"""Fit the `RULES` of mtgv/_estimation/minimise/weights.py, on the random scenes of scenes.py.

    python -m tests.benchmarks.fit_adaptation 1|2|3

The argument is the number of coupled axes. It prints that `Rule`, after a few minutes. The score is the mean
gain of the whole default, so TGV is fitted for the scenes on which the filters leave the work to it.
"""

import sys

import numpy as np

import mtgv
from mtgv._estimation.minimise.weights import RULES

from .scenes import scene

SHAPES = {1: (800,), 2: (64, 64), 3: (20, 20, 20)}
SCENES = {1: 120, 2: 60, 3: 16}
CHANNELS = 1, 1, 3, 6
STEPS = {"alpha1": 0.25, "jump": 0.15, "crowding": 0.12, "alpha0": 0.25, "by_bend": 0.12, "by_dim": 0.15}


def gain(ndim, seed):
    clean = scene(SHAPES[ndim], seed, CHANNELS[seed % len(CHANNELS)])
    noisy = (clean + np.random.default_rng(seed).normal(size=clean.shape)).astype(np.float32)
    return -10 * np.log10(np.mean((mtgv.denoise(noisy, "euclidean:vectors", workers=1) - clean) ** 2))


def improve(ndim, name, score, best):
    """Move one constant to the top of the parabola through three scores, and return the score there."""
    rule = RULES[ndim]
    step = STEPS[name] * (rule.alpha0 if name == "alpha0" else 1)

    def score_at(offset):
        RULES[ndim] = rule._replace(**{name: round(max(float(getattr(rule, name) + offset), 0.0), 2)})
        return score()

    below, above = score_at(-step), score_at(step)
    curvature = max(2 * best - below - above, 1e-3)
    best = score_at(step * np.clip((above - below) / (2 * curvature), -1.5, 1.5))
    print(f"{name} = {getattr(RULES[ndim], name)}: {best:.2f} dB", flush=True)
    return best


def main(ndim):
    def score():
        return np.mean([gain(ndim, seed) for seed in range(SCENES[ndim])])

    best = score()
    print(f"at the start: {best:.2f} dB", flush=True)
    for name in STEPS:
        best = improve(ndim, name, score, best)
    print(RULES[ndim])


if __name__ == "__main__":
    main(int(sys.argv[1]))

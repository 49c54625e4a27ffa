"""
Shapes
======

Ten tracked landmarks of a star that stretches and then folds one arm, while it drifts, grows and spins. Only
the shape is smoothed: every frame keeps its position, size and turn, which the picture leaves out.
"""

import numpy as np

import mtgv

t = np.linspace(0, 1, 200)[:, None]
star = np.tile([1, 0.45], 5) * 1j * np.exp(2j * np.pi * np.arange(10) / 10)
bodies = star + 1.2 * np.minimum(t, 0.5) * star.real
bodies[:, :1] += (1.2 - 0.6j) * np.maximum(t - 0.5, 0)
seen = (1 + t) * np.exp(9j * t) * bodies + 20 * t
truth = np.stack([seen.real, seen.imag], axis=-1)  # (frames, landmarks, 2)
tracked = np.random.default_rng(0).normal(truth, 0.06)

smooth = mtgv.denoise(tracked, "shape")

signals = {"Tracked": tracked, "mtgv": smooth}
errors = {name: mtgv.distance(frames, truth, "shape").mean() for name, frames in signals.items()}
figure = mtgv.plot.gallery({f"{name}: {errors[name]:.3f} off": signals[name] for name in signals}, "shape")

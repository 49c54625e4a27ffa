"""
Chart: diffusion scans
======================

The gain on real scans, and the contrast that thin generated features keep, as :doc:`../tensors` describes.
The scores are stored by ``python -m tests.benchmarks.diffusion real`` and ``thin``.
"""

import matplotlib.pyplot as plt
import pandas as pd

MARKERS = {"mtgv": "o", "MP-PCA": "s", "Gaussian": "^"}
gains, kept = (pd.read_json(f"../scores/scans_{part}.json") for part in ("real", "thin"))

figure = plt.figure(figsize=(8, 5.4), layout="constrained")
top, bottom = figure.subfigures(2)
ax = top.subplots()
for method, marker in MARKERS.items():
    ax.plot(gains[method], gains.case.str.capitalize(), marker, label=method, alpha=0.8)
ax.axvline(0, color="black", linewidth=0.8)
ax.set(xlabel="gain over the plain fit, dB", ylim=(len(gains) - 0.5, -0.5))
ax.grid(axis="y", color="0.92")
ax.legend()

for ax, (case, own) in zip(bottom.subplots(1, 3, sharex=True, sharey=True), kept.groupby("case", sort=False)):
    for method, marker in MARKERS.items():
        ax.plot(100 * own[method], own.feature, marker, alpha=0.8)
    ax.axvline(100, color="black", linewidth=0.8)
    ax.set(title=case, xlabel="contrast kept, %", ylim=(len(own) - 0.5, -0.5))
    ax.grid(axis="y", color="0.92")
label = bottom.supylabel("feature, and its width in voxels", size=10)

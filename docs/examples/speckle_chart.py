"""
Chart: speckle
==============

Each dot is one simulated interferogram of :doc:`../insar`, and each bar a geometric mean. The scores are
stored by ``python -m tests.benchmarks.speckle standard`` and ``unseen``.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

METHODS = "mtgv", "Goldstein", "boxcar"

figure, axes = plt.subplots(1, 2, figsize=(8, 2.7), sharex=True, sharey=True, layout="constrained")
for ax, suite in zip(axes, ("standard", "unseen")):
    errors = pd.read_json(f"../scores/speckle_{suite}.json")
    for row, method in enumerate(METHODS):
        ratios = errors[method] / errors.WFF
        mean = np.exp(np.log(ratios).mean())
        ax.scatter(ratios, row + 0.07 * (np.arange(len(ratios)) % 5 - 2), s=16)
        ax.vlines(mean, row - 0.25, row + 0.25, color="black")
        ax.text(mean, row - 0.3, f"{mean:.2f}", ha="right" if mean < 1 else "center", size=9)
    ax.axvline(1, color="0.6", linewidth=0.8, zorder=0)
    ax.set(title=f"{len(errors)} {suite} cases", xscale="log", ylim=(2.5, -0.7))
ax.set_xticks([0.7, 1, 1.5, 2, 3, 5], ["0.7", "1", "1.5", "2", "3", "5"])
ax.set_yticks(range(len(METHODS)), METHODS)
ax.minorticks_off()
label = figure.supxlabel("circular RMSE over that of the windowed Fourier filter", size=10)

"""
Chart: real content
===================

The gain on real records with added noise, as :doc:`../quality` describes. Left of the line, the result is
worse than the input. The scores are stored by ``python -m tests.benchmarks.real_content``.
"""

import matplotlib.pyplot as plt
import pandas as pd

gains = pd.read_json("../scores/real_content.json")
gains[["record", "steps"]] = gains.case.str.rsplit(", ", n=1, expand=True)
STYLES = {
    "default": {"marker": "o", "label": "default"},
    "given the noise": {"marker": "o", "fillstyle": "none", "markersize": 9, "label": "given the noise"},
    "peer": {"marker": "|", "color": "black", "markersize": 11, "label": "tuned filter"},
}

figure, axes = plt.subplots(1, 4, figsize=(8.5, 4.2), sharex=True, sharey=True, layout="constrained")
for ax, (steps, own) in zip(axes, gains.groupby("steps", sort=False)):
    for method, style in STYLES.items():
        ax.plot(own[method], own.record, linestyle="", **style)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.grid(axis="y", color="0.92")
    ax.set(title=f"noise: {steps} x step", xlabel="gain, dB")
ax.invert_yaxis()
figure.legend(handles=ax.lines[:3], loc="outside upper center", ncols=3, frameon=False)

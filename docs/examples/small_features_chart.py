"""
Chart: small features
=====================

The error on a feature of an interferogram, over that of the input. Above the line, filtering did harm.
The scores are stored by ``python -m tests.benchmarks.good_interferograms``.
"""

import matplotlib.pyplot as plt
import pandas as pd

scores = pd.read_json("../scores/good_interferograms.json")

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for marker, (feature, own) in zip("ov^<sDx", scores.groupby("feature", sort=False)):
    ax.plot(own.looks, own.error_ratio, marker=marker, label=feature.replace("bowl", "bowl of radius"))
ax.axhline(1, color="black", linewidth=0.8, zorder=0)
ax.set(xscale="log", xlabel="looks", ylabel="error over the input's", ylim=(0, None))
ax.set_xticks(own.looks, own.looks)
ax.minorticks_off()
legend = figure.legend(loc="outside right center", frameon=False)

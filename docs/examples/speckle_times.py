"""
Chart: error against time
=========================

What each filter costs, on a single-look earthquake and one thread. Each marker is one setting.
The scores are stored by ``python -m tests.benchmarks.speckle time``.
"""

import matplotlib.pyplot as plt
import pandas as pd

runs = pd.read_json("../scores/speckle_times.json")

figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for marker, (method, own) in zip("o^sDv", runs.groupby("method", sort=False)):
    ax.plot(own.seconds_per_megapixel, own.error_in_radians, marker, label=method)
for run in runs[runs.method == "mtgv"].itertuples():
    place = run.seconds_per_megapixel, run.error_in_radians
    ax.annotate(run.setting, place, (0, -15), textcoords="offset points", ha="center")
ax.set(
    xscale="log",
    xlabel="seconds per megapixel",
    ylabel="circular RMSE (rad)",
    ylim=(0, 1.15 * runs.error_in_radians.max()),
)
ax.set_xticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
ax.margins(x=0.1)
ax.minorticks_off()
legend = ax.legend(frameon=False)

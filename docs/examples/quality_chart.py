"""
Chart: generated data
=====================

Each dot is one case of :doc:`../quality`: the default's lead over the best filter that was tuned on the
truth. Dots left of the line are losses. The scores are stored by ``python -m tests.benchmarks.quality``.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

KINDS = {"white": "White noise", "spikes": "Spikes", "shared": "Shared noise", "uneven": "Uneven noise"}

figure, ax = plt.subplots(figsize=(7.5, 3.4), layout="constrained")
for row, kind in enumerate(KINDS):
    gains = pd.read_json(f"../scores/quality_{kind}.json").set_index("case")
    leads = gains.default - gains.filter(["Gaussian", "TV", "Goldstein", "median"]).max(axis=1)
    jitter = 0.08 * (np.arange(len(leads)) % 5 - 2)
    ax.scatter(leads, row + jitter, s=18, c=np.where(leads < 0, "tab:red", "tab:blue"))
    summary = f"ahead in {(leads > 0).sum()} of {len(leads)}; worst: {leads.idxmin()}, {leads.min():+.1f} dB"
    ax.text(0.15, row - 0.3, summary, size=8, color="0.3")
ax.axvline(0, color="black", linewidth=0.8)
ax.set_yticks(range(len(KINDS)), KINDS.values())
ax.set(xlabel="lead of the default over the best tuned filter, dB", ylim=(len(KINDS) - 0.6, -0.6))

"""
Chart: whole jobs
=================

Processor time on one thread. The times are stored by ``python -m tests.benchmarks.speed whole_jobs``.
"""

import matplotlib.pyplot as plt
import pandas as pd

jobs = pd.read_json("../scores/jobs.json")

figure, ax = plt.subplots(figsize=(8, 2.8), layout="constrained")
ax.bar_label(ax.barh(jobs.job, jobs.seconds), fmt="%.1f s", padding=3)
ax.margins(x=0.12)
ax.set_xlabel("seconds on one thread")
ax.invert_yaxis()

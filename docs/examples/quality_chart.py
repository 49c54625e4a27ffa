"""
The default against tuned filters
=================================

Each dot is a case of the tables in :doc:`../quality`: the default's lead over the best peer, which was
tuned with the truth. Dots left of the line are losses.
"""

import re
from pathlib import Path

import matplotlib.pyplot as plt

PEERS = "Gaussian", "TV", "Goldstein", "median"

leads = {}
for section in Path("../quality.md").read_text(encoding="utf-8").split("\n## ")[1:]:
    header, *rows = [
        re.split(r"\s*\|\s*", line) for line in section.splitlines() if line.startswith("| ")
    ] or [[]]
    title = section.partition("\n")[0]
    if pairs := re.findall(r"(-?\d+\.\d) / (\d+\.\d)", section):
        leads[title] = [float(default) - float(peer) for default, peer in pairs]
    elif set(header) & set(PEERS):
        cases = [dict(zip(header, row)) for row in rows]
        leads[title] = [
            float(case["default"]) - max(float(case[peer]) for peer in PEERS if case.get(peer))
            for case in cases
        ]

figure, ax = plt.subplots(figsize=(7.5, 2.8), layout="constrained")
for height, values in enumerate(leads.values()):
    jitter = [height + 0.09 * (k % 5 - 2) for k in range(len(values))]
    ax.scatter(values, jitter, s=18, c=["tab:red" if value < 0 else "tab:blue" for value in values])
ax.axvline(0, color="black", linewidth=0.8)
ax.set_yticks(range(len(leads)), leads)
ax.invert_yaxis()
ax.set_xlabel("lead of the default over the best tuned peer, dB")
plt.show()

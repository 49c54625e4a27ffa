"""
The four steps
==============

What the default does to the phase of real terrain, with a jump and noise added. :doc:`../adaptation` explains
the steps.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import welch

import mtgv


def wrapped(angles):
    return np.angle(np.exp(1j * angles))


rows, columns = np.indices((128, 128))
truth = wrapped(mtgv.datasets.terrain_fringes(128, height_of_ambiguity=500) + 2 * (rows > 40 + columns / 3))
data = mtgv.noise.tangent_gaussian(truth, "circle", 0.35, seed=0)

tgv = mtgv.denoise(data, "circle", refine=False)
mix = mtgv.solve(data, "circle")

figure, axes = plt.subplots(2, 3, figsize=(9, 6.6), layout="constrained")
given, measure, minimise, propose, judge, result = axes.flat
images = {"The data": data, "2. Minimise TGV": tgv, "The mix": mix.u}
for ax, (title, image) in zip((given, minimise, result), images.items()):
    mtgv.plot.phase(image, ax=ax, key=False).set_axis_off()
    ax.set_title(f"{title}\n{np.sqrt(np.mean(wrapped(image - truth) ** 2)):.2f} rad off")

frequency, power = welch(np.unwrap(data), nperseg=32, detrend="linear")
measure.plot(
    frequency[2:-1], np.sqrt(power.mean(axis=0)[2:-1] / 2), color="0.4", label="spectrum of the rows"
)
measure.axhline(mix.noise, color="tab:red", label=f"noise: {mix.noise:.2f} rad")
measure.set(title="1. Measure\nthe floor of the spectrum", xlabel="cycles per pixel", ylim=(0, None))
measure.legend(frameon=False, loc="lower left")

propose.imshow(wrapped(mix.u - tgv), cmap="RdBu", vmin=-0.3, vmax=0.3)
propose.set_title("3. Propose\nwhat filters add to TGV")
propose.set_axis_off()

judge.bar_label(judge.bar(mix.shares.keys(), mix.shares.values()), fmt="{:.0%}")
judge.set(title="4. Judge\nthe shares of least error", yticks=[], ylim=(0, 1.1))
for ax in measure, judge:
    ax.set_box_aspect(1)

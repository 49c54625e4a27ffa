"""
Reading the residual
====================

The input minus the result should look like noise. On the right the terrain shows in it, so detail was lost.
"""

import matplotlib.pyplot as plt
import numpy as np

import mtgv

truth = mtgv.datasets.terrain_fringes(128, height_of_ambiguity=400)
noisy = mtgv.noise.tangent_gaussian(truth, "circle", 0.2, seed=0)

results = {"The default": mtgv.denoise(noisy, "circle"), "Too strong": mtgv.denoise(noisy, "circle", r=0.4)}

figure, axes = plt.subplots(1, 2, figsize=(7.5, 3.5), layout="constrained")
for ax, (name, result) in zip(axes, results.items()):
    image = ax.imshow(np.angle(np.exp(1j * (noisy - result))), cmap="RdBu", vmin=-0.8, vmax=0.8)
    gain = mtgv.delta_snr(truth, noisy, result, "circle")
    ax.set(title=f"{name}: {gain:+.1f} dB", xticks=[], yticks=[])
bar = figure.colorbar(image, ax=axes, label="input - result, rad")

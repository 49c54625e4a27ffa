"""
Chromaticity
============

A colour's direction in RGB is its chromaticity, and its length is its brightness. `sphere:keep-length`
removes the colour noise of a photograph and leaves the brightness, with all its fine texture, as it was.
"""

import numpy as np

import mtgv

y, x = np.mgrid[1:-1:128j, -1:1:128j]
colors = np.dstack([0.55 + 0.35 * y, 0.55 + 0 * x, 0.6 - 0.35 * y])
colors[np.hypot(x + 0.35, y - 0.25) < 0.45] = 0.9, 0.25, 0.2
colors[abs(x - 0.45) + abs(y + 0.35) < 0.45] = 0.2, 0.75, 0.35
weave = 0.85 + 0.15 * np.sin(45 * x) * np.sin(45 * y)
truth = colors * weave[..., None]
noisy = mtgv.noise.tangent_gaussian(truth, "sphere:keep-length", 0.15, seed=0).clip(0, 1)

smooth = mtgv.denoise(noisy, "sphere:keep-length")

images = {"Truth": truth, "Measured": noisy, "mtgv": smooth}
figure = mtgv.plot.gallery(images, "sphere:keep-length", kind="color")

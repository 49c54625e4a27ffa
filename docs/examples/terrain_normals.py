"""
Normals of real terrain
=======================

The normals of the Jacksboro fault, Tennessee, from the elevation model that comes with Matplotlib, with noise
added. Real surfaces have detail at every scale, so the gain is smaller than on domes and planes.
"""

import numpy as np
from matplotlib import cbook

import mtgv

heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][120:248, 120:248]
south, east = np.gradient(heights.astype(float), 92, 74)  # metres from sample to sample
truth = np.dstack([-2 * east, 2 * south, np.ones_like(east)])  # with the relief doubled
noisy = mtgv.noise.tangent_gaussian(truth, "sphere", 0.25, seed=0)

smooth = mtgv.denoise(noisy, "sphere")

images = {"Measured": noisy, "mtgv": smooth}
errors = {name: np.degrees(mtgv.distance(image, truth, "sphere").mean()) for name, image in images.items()}
titled = {f"{name}: {errors[name]:.1f}° off": image for name, image in images.items()}
figure = mtgv.plot.gallery(titled | {"Truth": truth}, "sphere", kind="normals")

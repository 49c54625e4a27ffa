"""
Small features on a good interferogram
======================================

Two subsidence bowls, 16 and 10 pixels across, in an interferogram of 20 looks. mtgv calms the ground and
keeps both, where a boxcar must choose between the ground and the bowls.
"""

import numpy as np
from scipy.ndimage import uniform_filter

import mtgv

rows, columns = np.indices((128, 128))
truth, bowls = 0.03 * columns + 0.5 * np.sin(rows / 25), []
for row, column, radius, depth in (58, 56, 8, 6), (73, 75, 5, 4):
    distance = np.hypot(rows - row, columns - column) / radius
    bowls.append(distance < 1)
    truth -= depth * bowls[-1] * np.cos(np.pi / 2 * distance) ** 2
ifg = mtgv.noise.speckle(truth, 0.7, looks=20, seed=0)

filtered = mtgv.denoise(ifg, "circle")


def error(image, where=True):
    return np.sqrt(np.mean(mtgv.distance(image, truth, "circle") ** 2, where=where))


boxcar = min((uniform_filter(ifg, side) for side in (3, 5, 7, 9)), key=error)
details = {}
for name, z in {"20 looks": ifg, "The best boxcar": boxcar, "mtgv": filtered}.items():
    large, small = (error(z, bowl) for bowl in bowls)
    details[f"{name}: {error(z):.2f} rad off\non the bowls: {large:.2f} and {small:.2f}"] = z[42:88, 42:88]
figure = mtgv.plot.gallery(details, "circle")

"""
A walk
======

The hip, knee and ankle of a generated gait, at 120 frames a second. Each joint has a rotation in each frame.
Joints are no neighbours of each other, so ``axes=0`` couples the frames alone.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline

import mtgv

FLEXION = {  # in degrees, at each tenth of a stride
    "hip": [30, 27, 17, 5, -5, -11, -5, 13, 27, 33, 30],
    "knee": [4, 17, 15, 8, 5, 12, 36, 60, 50, 17, 4],
    "ankle": [0, -4, 4, 8, 11, 7, -14, -9, 0, 1, 0],
}
seconds = np.arange(360) / 120
strides = seconds / 1.1
flexion = CubicSpline(np.linspace(0, 1, 11), np.transpose([*FLEXION.values()]), bc_type="periodic")(strides)
sway = 2 * np.pi * strides[:, None] + np.arange(3)
truth = np.radians(np.dstack([flexion, 5 * np.sin(sway), 4 * np.cos(sway)]))  # (frames, joints, 3)
measured = mtgv.noise.tangent_gaussian(truth, "rotation:rotvec", np.radians(2.5), seed=0)

smooth = mtgv.denoise(measured, "rotation:rotvec", axes=0)

before, after = (np.degrees(mtgv.distance(x, truth, "rotation:rotvec").mean(0)) for x in (measured, smooth))
figure, axes = plt.subplots(3, figsize=(8, 5), sharex=True, layout="constrained")
for joint, (ax, name) in enumerate(zip(axes, FLEXION)):
    ax.plot(seconds, np.degrees(measured[:, joint, 0]), ".", color="0.7", markersize=3)
    ax.plot(seconds, np.degrees(smooth[:, joint, 0]))
    ax.set(title=f"{name}: from {before[joint]:.1f}° to {after[joint]:.1f}° off", ylabel="flexion, °")
label = ax.set_xlabel("seconds")

"""
The direction of a flow
=======================

A vortex above a shear line, beyond which the stream runs the other way. Averaging the vectors would slow the
flow where it turns. `sphere:keep-length` smooths the direction, and keeps each speed.
"""

import numpy as np

import mtgv

y, x = np.mgrid[1:-1:96j, -1:1:96j]
around = x + 1j * (y - 0.3)
velocity = np.where(
    y > 0.15 * np.sin(3 * x) - 0.5, 0.3 + 0.5j * around / (0.05 + abs(around) ** 2), -1 - 0.4j * x
)
truth = np.dstack([velocity.real, velocity.imag])
noisy = mtgv.noise.tangent_gaussian(truth, "sphere:keep-length", 0.4, seed=0)

smooth = mtgv.denoise(noisy, "sphere:keep-length")

fields = {"Measured": noisy, "mtgv": smooth}
errors = {name: np.degrees(mtgv.distance(field, truth, "sphere").mean()) for name, field in fields.items()}
figure = mtgv.plot.gallery({f"{name}: {errors[name]:.1f}° off": fields[name] for name in fields}, "sphere")
rows, columns = np.mgrid[3:96:6, 3:96:6]
for ax, field in zip(figure.axes, fields.values()):
    ax.quiver(
        columns, rows, *field[rows, columns].transpose(2, 0, 1), color="white", pivot="middle", scale=20
    )

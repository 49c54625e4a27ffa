"""Draw the picture at the top of the README: python docs/make_overview.py"""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import mtgv
from mtgv import datasets, noise, plot

CASES = [
    ("InSAR phase", "circle", datasets.interferogram((142, 142)), 0.6),
    ("Directions on the sphere", "sphere", datasets.sphere_image((71, 71)), 0.3),
    ("Diffusion tensors", "spd", datasets.tensor_image((20, 20)), 0.3),
]


def main() -> None:
    figure = Figure(figsize=(9, 6.05), layout="constrained")
    panels = figure.subplots(2, len(CASES))
    for (top, bottom), (name, manifold, clean, sigma) in zip(panels.T, CASES):
        noisy = noise.tangent_gaussian(clean, manifold, sigma, seed=0)
        for ax, data in ((top, noisy), (bottom, mtgv.denoise(noisy, manifold))):
            plot.show(data, manifold, ax=ax, key=False)
            ax.set(xticks=[], yticks=[], frame_on=False)
        top.set_title(name, size=13)
    panels[0, 0].set_ylabel("noisy", size=13)
    panels[1, 0].set_ylabel("denoised, without tuning", size=13)
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=100)
    # Six bits a channel keep the file small. A palette would draw the very stairs that TGV avoids.
    pixels = np.asarray(Image.open(buffer).convert("RGB")) | 3
    pixels[: len(pixels) // 2] |= 7  # noise can do with five
    Image.fromarray(pixels).save(Path(__file__).with_name("overview.png"), optimize=True)


if __name__ == "__main__":
    main()

"""Real records, images and volumes with known noise added, from far below their own detail to well above it.

    python -m tests.benchmarks.real_content [seed] [part of a record's name]

It prints the gain in dB of the default, of the default given the noise, and of the better of two peers: a
Gaussian filter tuned on the truth, and on signals SciPy's smoothing spline. The noise is a multiple of the
root mean square step between neighbours. Most records need MTGV_DATA; the others come with scikit-image and
Matplotlib. A whole run with the seed 0 rewrites docs/scores/real_content.json.
"""

import sys
from functools import partial

import nibabel
import numpy as np
from matplotlib import cbook
from scipy.interpolate import make_smoothing_spline
from scipy.spatial.transform import Rotation
from skimage import data

import mtgv

from . import peers, stored
from .quality import DATA, best_of, printed, row

MULTIPLES = 0.1, 0.3, 1, 3
MOST_NOISE = 0.5  # radians


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def bundled_records():
    seabed = cbook.get_sample_data("topobathy.npz")["topo"].astype(float)
    membrane = np.fromfile(cbook.get_sample_data("membrane.dat", asfileobj=False), np.float32).astype(float)
    yield "seabed as phase", "circle", np.angle(np.exp(1j * seabed / 600))
    yield "photograph", "euclidean", data.camera()[64:192, 192:320].astype(float)
    yield "printed text", "euclidean", data.text()[20:148, 100:228].astype(float)
    yield "chromaticity", "sphere", unit(data.astronaut()[60:316:2, 100:356:2] + 20.0)
    yield "membrane potential", "euclidean", membrane[2000:5000]


def records():
    """Each one's name, manifold and values."""
    yield from bundled_records()
    if not DATA.is_dir():
        return
    walk, drone = (
        np.load(DATA / f"rotation/{name}.npy").astype(float) for name in ("walk_rotvec", "drone_pose")
    )
    for name, joint, step in ("spine, 120 Hz", 1, 1), ("arm, 60 Hz", 5, 2), ("ankle, 30 Hz", 21, 4):
        yield name, "rotation", Rotation.from_rotvec(walk[::step, joint]).as_matrix()
    yield "drone's path", "euclidean:vectors", drone[::2, :3]
    yield "drone's heading", "circle", Rotation.from_quat(drone[:, 3:]).as_euler("ZYX")[:, 0]
    normals = np.load(DATA / "sphere/buddha_normals.npy").astype(float)
    yield "statue's normals", "sphere", unit(normals[:128])
    scan = nibabel.load(DATA / "dti/7006_DTI_ortho.nii.gz").dataobj
    yield "MRI volume", "euclidean", np.asarray(scan[16:48, 16:48, 10:30, 0], float)


def cases(seed=0, chosen=""):
    """Each case's name, manifold, truth, noisy data and level of noise."""
    for name, manifold, clean in records():
        space = mtgv.manifold(manifold)
        dim = space.geometry(clean.shape[clean.ndim - space.point_ndim :]).dim
        step = np.sqrt(np.nanmean(mtgv.distance(clean[1:], clean[:-1], manifold) ** 2) / dim)
        for multiple in MULTIPLES if chosen in name else ():
            if manifold.startswith("euclidean") or multiple * step <= MOST_NOISE:
                noisy = mtgv.noise.tangent_gaussian(clean, manifold, multiple * step, seed=seed)
                yield f"{name}, {multiple}", manifold, clean, noisy, multiple * step


def spline(flat):
    times = np.arange(len(flat), dtype=float)
    return np.stack([make_smoothing_spline(times, column)(times) for column in flat.T], axis=-1)


def best_peer(manifold, clean, noisy):
    ndim, gain = (
        clean.ndim - mtgv.manifold(manifold).point_ndim,
        partial(mtgv.delta_snr, clean, noisy, manifold=manifold),
    )
    best = best_of(partial(peers.gaussian, np.nan_to_num(noisy), manifold, ndim), gain, 0.2, 20)
    return max(best, gain(peers.embedded(spline, noisy, manifold, ndim))) if ndim == 1 else best


def scores(seed, chosen):
    for name, manifold, clean, noisy, level in cases(seed, chosen):
        results = (mtgv.denoise(noisy, manifold, noise=noise, workers=1) for noise in (None, level))
        gains = [mtgv.delta_snr(clean, noisy, result, manifold) for result in results]
        yield name, *gains, best_peer(manifold, clean, noisy)


def main(seed=0, chosen=""):
    methods = "default", "given the noise", "peer"
    records = printed(("case", *methods), scores(int(seed), chosen))
    gains = np.array([[record[method] for method in methods] for record in records])
    row(f"mean of {len(gains)}", *gains.mean(axis=0))
    row("worst", *gains.min(axis=0))
    row("over 0.7 dB behind the peer", *np.count_nonzero(gains < gains[:, 2:] - 0.7, axis=0))
    if not int(seed) and not chosen and DATA.is_dir():
        stored.save("real_content", records)


if __name__ == "__main__":
    main(*sys.argv[1:])

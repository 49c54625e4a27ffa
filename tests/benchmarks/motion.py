"""Recorded motion with added noise, against SciPy's smoothing spline on the same times.

    python -m tests.benchmarks.motion DATA_FOLDER

Neither method is given any option. Errors are root mean squares; the noise is per coordinate.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.spatial.transform import Rotation

import mtgv

TURN = "rotation:xyzw"


def spline(times, rows):
    """Of each column. The last four are a quaternion, whose sign is made continuous first."""
    rows, times = np.array(rows), (times - times[0]) / np.median(np.diff(times))
    rows[1:, -4:] *= np.cumprod(np.sign(np.sum(rows[1:, -4:] * rows[:-1, -4:], axis=1)))[:, None]
    return np.column_stack([make_smoothing_spline(times, column)(times) for column in rows.T])


def rms(a, b, manifold):
    return np.sqrt(np.mean(mtgv.distance(a, b, manifold) ** 2, axis=0))


def thinned_flight(folder, share, millimetres, degrees):
    """The errors of the input, mtgv and the spline, each in millimetres and in degrees."""
    rng, flight = np.random.default_rng(0), np.load(folder / "rotation/drone_pose.npy").astype(float)
    times = np.flatnonzero(rng.random(len(flight)) < share)
    places, turns = np.hsplit(flight[times], [3])
    noisy = np.c_[
        rng.normal(places, millimetres / 1000),
        mtgv.noise.tangent_gaussian(turns, TURN, np.radians(degrees), seed=1),
    ]
    results = noisy, mtgv.denoise(noisy, "pose:xyz-xyzw", times=times), spline(times, noisy)
    errors = [[rms(x[:, :3], places, "euclidean:vectors"), rms(x[:, 3:], turns, TURN)] for x in results]
    return np.multiply(errors, [1000, 180 / np.pi])


def walk(folder, hertz, degrees):
    """The same three, in degrees for each joint."""
    joints = np.load(folder / "rotation/walk_rotvec.npy").astype(float)[:: 120 // hertz]
    clean = Rotation.from_rotvec(joints.reshape(-1, 3)).as_quat().reshape(len(joints), -1, 4)
    noisy = mtgv.noise.tangent_gaussian(clean, TURN, np.radians(degrees), seed=0)
    splined = np.stack([spline(np.arange(len(joint)), joint) for joint in noisy.swapaxes(0, 1)], axis=1)
    return np.degrees([rms(x, clean, TURN) for x in (noisy, mtgv.denoise(noisy, TURN, axes=0), splined)])


def main(folder):
    print("| flight: share kept, noise | input | mtgv | spline | mtgv over spline |")
    for share in (0.7, 0.5, 0.3, 0.15):
        for noise in ((2, 0.2), (10, 1), (50, 3)):
            errors = thinned_flight(folder, share, *noise)
            cells = " | ".join(f"{a:.2f}, {b:.2f}" for a, b in [*errors, errors[1] / errors[2]])
            print(f"| {share}, {noise[0]} mm and {noise[1]} degrees | {cells} |")
    print("| walk | input | mtgv | spline | worst joint, mtgv over input |")
    for hertz in (30, 120):
        for degrees in (0.3, 2):
            errors = walk(folder, hertz, degrees)
            cells = " | ".join(f"{x:.3f}" for x in [*errors.mean(axis=1), max(errors[1] / errors[0])])
            print(f"| {hertz} Hz, {degrees} degrees | {cells} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

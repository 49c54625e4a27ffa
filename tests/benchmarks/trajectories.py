"""A SLAM trajectory against the motion capture of the same camera.

    python -m tests.benchmarks.trajectories DATA_FOLDER

The score is the relative pose error of the TUM RGB-D benchmark (Sturm et al. 2012) between consecutive
frames, as a root mean square. The Gaussian filter's width is tuned on that score, for positions and for
attitudes apart; mtgv sees no ground truth.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation, Slerp

import mtgv

from .motion import spline

POSE = "pose:xyz-xyzw"
WIDTHS = np.arange(0.3, 4, 0.05)  # frames


def read(path):
    return pd.read_csv(
        path, sep=" ", comment="#", names=["time", *"xyz", "qx", "qy", "qz", "qw"], index_col=0
    )


def at_times(poses, times):
    positions = [np.interp(times, poses.index, poses[axis]) for axis in "xyz"]
    attitudes = Slerp(poses.index, Rotation.from_quat(poses.to_numpy(copy=True)[:, 3:]))(times)
    return np.column_stack([*positions, attitudes.as_quat()])


def motions(poses):
    """From each frame to the next, as the camera sees it."""
    attitudes = Rotation.from_quat(poses[:, 3:].copy())
    back = attitudes[:-1].inv()
    return back.apply(np.diff(poses[:, :3], axis=0)), back * attitudes[1:]


def errors(poses, truth):
    """In millimetres and in degrees."""
    (shifts, turns), (true_shifts, true_turns) = motions(np.asarray(poses)), motions(truth)
    lengths = 1000 * np.linalg.norm(shifts - true_shifts, axis=1)
    angles = np.degrees((true_turns.inv() * turns).magnitude())
    return np.sqrt(np.mean([lengths**2, angles**2], axis=1))


def gaussian(poses, width):
    """A weighted mean by time, with the quaternions on one side."""
    values, times = poses.to_numpy(copy=True), poses.index.to_numpy()
    values[:, 3:] *= np.sign(values[:, 3:] @ values[0, 3:])[:, None]
    weights = np.exp(-0.5 * ((times[:, None] - times) / (width * np.median(np.diff(times)))) ** 2)
    return weights @ values / weights.sum(axis=1, keepdims=True)


def main(folder):
    slam, capture = (
        read(folder / f"rotation/freiburg1_xyz-{name}.txt") for name in ("rgbdslam", "groundtruth")
    )
    slam = slam.loc[capture.index[0] : capture.index[-1]]
    truth = at_times(capture, slam.index)
    apart = [
        mtgv.denoise(slam.iloc[:, :3], "euclidean:vectors"),
        mtgv.denoise(slam.iloc[:, 3:], "rotation:xyzw"),
    ]
    rows = {
        "as recorded": errors(slam, truth),
        "Gaussian, tuned with ground truth": np.min(
            [errors(gaussian(slam, w), truth) for w in WIDTHS], axis=0
        ),
        "smoothing spline, no options": errors(spline(slam.index.to_numpy(), slam), truth),
        "mtgv, pose": errors(mtgv.denoise(slam, POSE), truth),
        "mtgv, positions and attitudes apart": errors(np.hstack(apart), truth),
        'mtgv, pose, `r="tune"`': errors(mtgv.denoise(slam, POSE, r="tune"), truth),
        "mtgv, pose, `adapt=False`": errors(mtgv.denoise(slam, POSE, adapt=False), truth),
    }
    print("| method | translation, mm | rotation, degrees |\n|---|---|---|")
    for name, scores in rows.items():
        change = 100 * (scores / rows["as recorded"] - 1)
        print(f"| {name} | {scores[0]:.2f} ({change[0]:+.1f}%) | {scores[1]:.3f} ({change[1]:+.1f}%) |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

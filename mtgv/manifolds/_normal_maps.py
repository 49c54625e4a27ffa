"""Normals as images store them: each component's -1..1 is spread over 0..white."""

import numpy as np


def white_of(pixels: np.ndarray) -> int:
    """The depth by the values, so that floats may hold it too. No normal is darker than 0.21 of white."""
    brightest = np.fmax.reduce(pixels, axis=None, initial=0)
    return next((white for white in (1, 2**8 - 1, 2**16 - 1) if brightest < 16 * white), 2**32 - 1)


def is_background(normals: np.ndarray) -> np.ndarray:
    """Black, white and mid-grey stand for no normal, as does NaN."""
    is_plain = np.all(normals == normals[..., :1], axis=-1) & (np.abs(normals[..., 0]) > 0.999)
    return is_plain | ~(np.linalg.norm(normals, axis=-1) > 0.02)


def from_pixels(pixels: np.ndarray) -> np.ndarray:
    """The vectors of a list of pixels, and 0 for the background."""
    normals = pixels.astype(np.float64) * (2 / white_of(pixels)) - 1
    if normals.min(initial=0) < -1.5:
        raise ValueError("the pixels of 'sphere:encoded' are not negative; for vectors use 'sphere'")
    return np.where(is_background(normals)[:, None], 0, normals)


def are_far_from_unit(normals: np.ndarray) -> bool:
    """Whether most vectors outside the background are too long or short to be normals, as colours are."""
    lengths = np.linalg.norm(normals[~is_background(normals)], axis=-1)
    return bool(lengths.size and np.median(np.abs(lengths - 1)) > 0.2)


def are_shifted(pixels: np.ndarray) -> bool:
    """Whether floats are normals moved into 0..1, as in an integer map, and not the vectors themselves."""
    points = pixels[np.isfinite(pixels).all(axis=-1) & (pixels != pixels[..., :1]).any(axis=-1)]
    if not points.size or points.min() < -0.01 or points.max() > 1.01:
        return False
    plain, shifted = (np.median(np.abs(np.linalg.norm(v, axis=-1) - 1)) for v in (points, 2 * points - 1))
    return bool(shifted < min(0.1, plain / 2))

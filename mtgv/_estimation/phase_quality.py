"""Coherence and residues of phase images, which lie on the last two axes."""

import numpy as np

COHERENCE_REACH = 8  # pixels; a pixel's coherence depends on none farther away


def _complex(phase: np.ndarray) -> np.ndarray:
    """Complex numbers as they are and radians as phasors, with 0 where there are no data."""
    values = np.ma.getdata(phase)
    known = np.isfinite(values) & ~np.ma.getmaskarray(phase)
    values = np.where(known, values, 0)
    return values.astype(complex) if values.dtype.kind == "c" else np.exp(1j * values.astype(float)) * known


def coherence(ifg: np.ndarray, filtered: np.ndarray, *, width: float = 2.5) -> np.ndarray:
    """The length of the local mean of `ifg` without the fringes of `filtered`, over its mean amplitude.

    `width` is the Gaussian window's standard deviation in pixels. The default averages about 80 pixels.
    """
    from scipy import ndimage

    def summed(values: np.ndarray, window: np.ndarray) -> np.ndarray:
        for axis in (-2, -1):
            values = ndimage.correlate1d(values, window, axis, mode="constant")
        return values

    bell = np.exp(-0.5 * (np.arange(-COHERENCE_REACH, COHERENCE_REACH + 1) / width) ** 2)
    flattened = _complex(ifg) * np.sign(_complex(filtered)).conj()
    amplitude = np.abs(flattened)
    # Remove each pixel's product with itself from both squared sums: it would give pure noise a coherence.
    own = summed(amplitude**2, bell**2)
    agreeing, possible = np.abs(summed(flattened, bell)) ** 2 - own, summed(amplitude, bell) ** 2 - own
    has_neighbours = (amplitude > 0) & (possible > 1e-12 * own)
    share = np.divide(agreeing, possible, out=np.zeros_like(own), where=has_neighbours)
    return np.sqrt(np.clip(share, 0, 1), dtype=np.float32)


def residues(phase: np.ndarray) -> np.ndarray:
    """The whole turns of phase around each 2x2 cell, along the row first; 0 if a corner holds no data."""
    values = np.ma.getdata(phase)
    known = np.isfinite(values) & ~np.ma.getmaskarray(phase)
    if values.dtype.kind == "c":
        known &= values != 0
        values = np.angle(values)
    turns = np.where(known, values, 0) / np.float32(2 * np.pi)
    down, right = (np.rint(np.diff(turns, axis=axis)) for axis in (-2, -1))
    charge = np.diff(right, axis=-2) - np.diff(down, axis=-1)
    known = known[..., 1:, :] & known[..., :-1, :]
    return (np.clip(charge, -1, 1) * (known[..., 1:] & known[..., :-1])).astype(np.int8)

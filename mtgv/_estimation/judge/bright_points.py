"""A guard for single pixels of an interferogram that are far brighter than the ground around them.

Such a scatterer may move on its own, and its phase is precise: the variance is inverse to its amplitude.
"""

import numpy as np

from ..lattice import Lattice


def bright_share(
    amplitude: np.ndarray, misses: np.ndarray, known: np.ndarray, lattice: Lattice
) -> np.ndarray:
    """How far each pixel gets its own phase back, given the angles by which a result `misses` the data."""

    def ground(values: np.ndarray) -> np.ndarray:
        """The largest mean of a cell nearby, so that ground beside dark water does not look bright."""
        cells = np.fmax.reduce(lattice.around(lattice.means(values, known)), axis=-1)
        return lattice.spread(np.nan_to_num(cells).astype(np.float32))

    logs = np.log(np.where(known, amplitude, 1))
    brightness = np.exp(np.minimum(logs - ground(logs), 20) * known, dtype=np.float32) * known
    if brightness.max() <= 6:
        return np.zeros_like(misses)
    # Brightness times the squared chord has one mean for all pixels. Scatterers count little in it.
    chords = 2 - 2 * np.cos(misses)
    usual = ground(np.where(brightness > 6, 0, brightness * chords))
    surprise = brightness * chords / (usual + 1e-12)
    share = np.clip(brightness / 6 - 1, 0, 1) * np.clip(surprise / 8 - 1, 0, 1)
    return np.maximum(share, np.clip(brightness / 12 - 1, 0, 1))  # speckle is never as bright

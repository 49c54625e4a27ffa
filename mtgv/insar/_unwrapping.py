"""Unwrapping one image with SNAPHU (Chen and Zebker, 2002)."""

import contextlib
import math
import os
import sys
import threading
from collections.abc import Iterator

import numpy as np

from .._extras import require

TILE = 1500  # the longest side; SNAPHU's time and memory grow faster than the area
_LOOKS = 20  # as which SNAPHU is to take the coherence, which is a mean over many pixels
_SMALLEST = 8  # side; SNAPHU refuses images that its window for the slope does not fit
_OUTPUT = threading.Lock()


def unwrap_image(phasors: np.ndarray, coherence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unwrapped phase and its connected components. `phasors` are 0 where there are no data."""
    snaphu, (rows, columns) = require("snaphu", "snaphu"), phasors.shape
    if not phasors.any():
        return np.zeros(phasors.shape, np.float32), np.zeros(phasors.shape, np.uint32)
    margins = [(0, max(_SMALLEST - side, 0)) for side in phasors.shape]
    phasors = np.pad(phasors.astype(np.complex64), margins)
    coherence = np.pad(coherence.astype(np.float32), margins)
    tiles = [math.ceil(side / TILE) for side in phasors.shape]
    with _silence():
        unwrapped, components = snaphu.unwrap(
            phasors,
            coherence,
            _LOOKS,
            mask=phasors != 0,
            ntiles=tiles,
            tile_overlap=[TILE // 8 * (count > 1) for count in tiles],
            single_tile_reoptimize=False,  # which would need the memory that the tiles save
        )
    return unwrapped[:rows, :columns], components[:rows, :columns]


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """SNAPHU is a child process that logs to our standard output, and has no switch for that."""
    with _OUTPUT, open(os.devnull, "w") as nowhere:
        sys.stdout.flush()
        saved = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)

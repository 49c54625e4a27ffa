"""Filters that run in pieces give what they give on the whole grid."""

import numpy as np
import pytest

from mtgv._estimation.lattice import Lattice
from mtgv._grids import boxes
from mtgv._grids.neighbours import local_sum


@pytest.mark.parametrize("shape", [(2, 700), (3, 61, 30), (1, 50, 9, 7)], ids=str)
def test_pieces_leave_no_seams(shape, monkeypatch, rng):
    monkeypatch.setattr(boxes, "_PIECE", 200)
    inside, values = rng.random(shape) < 0.9, rng.random(shape)
    lattice = Lattice(inside, lambda function, items: list(map(function, items)), [5] * (len(shape) - 1))
    cells = rng.random(lattice.shape)
    assert len(boxes.pieces(shape, 2)) > shape[0]
    for method in lattice.spread, lattice.interpolate:
        assert lattice.fill(np.empty(shape), lambda box, how=method: how(cells, box)) == pytest.approx(
            method(cells)
        )
    sums = lattice.fill(np.empty(shape), lambda box: local_sum(values[box], inside[box], 2), 2)
    assert np.array_equal(sums, local_sum(values, inside, 2))

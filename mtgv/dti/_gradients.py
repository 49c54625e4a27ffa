"""The gradient table: a b-value and a direction for each measurement."""

import numbers
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ._gradient_files import read_numbers

ROWS, COLUMNS = np.triu_indices(3)
_UNWEIGHTED = 0.05  # a b-value under this share of the largest needs no direction


def read_gradients(
    bval_path: str | os.PathLike[str], bvec_path: str | os.PathLike[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Read FSL's bval and bvec files, with the measurements in rows or in columns.

    Any usual encoding and separator will do, as will decimal commas, comments and a header.

    Parameters
    ----------
    bval_path, bvec_path : path

    Returns
    -------
    bvals : ndarray of shape (n,)
    bvecs : ndarray of shape (n, 3)
        Unit vectors, or zero for a measurement without a direction.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(f"{folder}/bval", [0, 1000])
    ...     np.savetxt(f"{folder}/bvec", [[0, 1], [0, 0], [0, 0]])
    ...     bvals, bvecs = mtgv.dti.read_gradients(f"{folder}/bval", f"{folder}/bvec")
    >>> bvecs[1].tolist()
    [1.0, 0.0, 0.0]
    """
    bvals = read_numbers(Path(bval_path), may_be_thousands=True)
    bvecs = read_numbers(Path(bvec_path), may_be_thousands=False)
    try:
        return checked_gradients(bvals, bvecs)
    except ValueError as error:
        raise ValueError(f"{bval_path} and {bvec_path}: {error}") from None


def checked_gradients(bvals: ArrayLike, bvecs: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Checked b-values (n,) and unit directions (n, 3). Directions printed with two decimals pass."""
    if isinstance(bvals, str | os.PathLike) or isinstance(bvecs, str | os.PathLike):
        raise TypeError("bvals and bvecs are arrays; read their files with mtgv.dti.read_gradients")
    b, g = np.atleast_1d(np.squeeze(np.array(bvals, float))), np.atleast_2d(np.array(bvecs, float))
    if b.ndim != 1:
        raise ValueError(f"the b-values must be one row or column, not {b.shape}; are bval and bvec swapped?")
    if not (np.isfinite(b) & (b >= 0)).all():
        raise ValueError("the b-values must be finite and not negative")
    if g.shape == (3, len(b)) != (len(b), 3):
        g = g.T
    if g.shape != (len(b), 3):
        raise ValueError(
            f"{len(b)} b-values need directions of shape ({len(b)}, 3) or (3, {len(b)}), not {g.shape}; "
            "check that both belong to the same scan"
        )
    length = np.linalg.norm(g, axis=1)
    is_unit = np.abs(length - 1) <= 0.02
    usable = np.isfinite(length) & (length > 0)
    wrong = usable & ~is_unit & (b > _UNWEIGHTED * b.max(initial=0))
    if wrong.any():
        k = np.argmax(wrong)
        raise ValueError(
            f"direction {k + 1} of {len(b)} has length {length[k]:.3g}, not 1, at b = {b[k]:g}. If lengths "
            "encode the weighting, multiply each b-value by the squared length and normalise the direction; "
            "give a trace image the direction 0 0 0"
        )
    return b, np.where(usable[:, None], g, 0) / np.where(usable, length, 1)[:, None]


def quadratic_terms(bvals: np.ndarray, bvecs: np.ndarray) -> np.ndarray:
    """The factors (n, 6) of a tensor's upper triangle in b g'Dg."""
    return bvals[:, None] * bvecs[:, ROWS] * bvecs[:, COLUMNS] * np.where(ROWS == COLUMNS, 1, 2)


def design_matrix(bvals: np.ndarray, bvecs: np.ndarray) -> np.ndarray:
    """The factors (n, 7) in the log signals: of the tensor's triangle times the largest b, and of log s0."""
    terms = quadratic_terms(bvals / (bvals.max(initial=0) or 1), bvecs)
    return np.column_stack([-terms, np.ones(len(bvals))])


def normal_matrices(design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """design' diag(w) design for each row w of `weights`."""
    return np.tensordot(weights, design[:, :, None] * design[:, None, :], 1)


def is_determined(normal: np.ndarray) -> np.ndarray:
    """From normal matrices, whether their designs have a condition number below 1000."""
    eigenvalues = np.linalg.eigvalsh(normal)
    return eigenvalues[..., 0] * 1000**2 > eigenvalues[..., -1]


def choose_volumes(bvals: np.ndarray, bvecs: np.ndarray, max_b: float | None) -> tuple[np.ndarray, list[str]]:
    """Which measurements of a checked table to fit, and notes on those left out.

    With `max_b` None, those are the shells that a tensor describes, or else the lowest that determine one.
    """
    # In s/mm². Above it the decay in the brain is no longer exponential (Jensen and Helpern, NMR Biomed.
    # 2010), and the signal of free water is below the noise.
    highest_b = 1500.0
    if max_b is not None and not (isinstance(max_b, numbers.Real) and max_b > 0):
        raise ValueError(
            f"max_b (--max-b) must be a positive b-value such as 1000, or inf for all, not {max_b!r}"
        )

    def suffice(chosen: np.ndarray) -> bool:
        design = design_matrix(bvals[chosen], bvecs[chosen])
        return bool(is_determined(design.T @ design))

    # 1 for b-values in s/mm², 1e-3 for ms/µm², 1e6 for s/m².
    unit = 1000.0 ** np.round(np.log10((bvals.max(initial=0) or highest_b) / highest_b) / 3)
    directed = bvecs.any(axis=1) | (bvals <= _UNWEIGHTED * min(bvals.max(initial=0), highest_b * unit))
    if not suffice(directed):
        raise ValueError(
            "these gradients do not determine a tensor: it takes six independent directions, "
            "and an unweighted image or a second b-value"
        )
    limits = [max_b] if max_b else [highest_b * unit, *np.unique(bvals[bvals > highest_b * unit])]
    least = 0 if max_b else min(500 * unit, bvals[directed].max())  # lower shells alone lack contrast
    for limit in limits:
        chosen = directed & (bvals <= 1.05 * limit)  # scanners report b-values a few percent off
        if suffice(chosen) and bvals[chosen].max() >= least:
            break
    else:
        raise ValueError(
            f"the images up to b = {max_b:g} do not determine a tensor: raise max_b (--max-b); "
            f"the b-values reach {bvals.max():g}"
        )
    notes = []
    if not directed.all():
        which = ", ".join(map(str, 1 + np.flatnonzero(~directed)))
        reason = "weighted but without a direction, as a trace image is"
        notes.append(f"left out image {which} of {len(bvals)}: {reason}")
    if high := np.count_nonzero(directed & ~chosen):
        advice = "" if max_b else ", where a tensor no longer describes the signal; --max-b sets the limit"
        notes.append(f"left out {high} of {len(bvals)} images, with b above {bvals[chosen].max():g}{advice}")
    return chosen, notes

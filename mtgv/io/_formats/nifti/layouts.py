"""The order of a tensor's six components, which few files state."""

import warnings

import numpy as np

from ....manifolds import ORDERS, definite_shares


def layout_advice(values: np.ndarray) -> str:
    shares = definite_shares(values)
    best = next(iter(shares))
    choices = ", ".join(f"spd:{name} ({order})" for name, order in ORDERS.items())
    if shares[best] < 0.5:
        return f"under none of {choices} are most of them positive definite"
    return (
        f"the likely order is --manifold spd:{best}, under which {shares[best]:.0%} are positive "
        f"definite. The orders are {choices}"
    )


def tensor_layout(values: np.ndarray, named: str, is_symmetric: bool) -> str:
    if not named and not is_symmetric:
        raise ValueError(f"the file does not state the order of its six components: {layout_advice(values)}")
    layout, shares = named or "nifti", definite_shares(values)
    if is_symmetric and layout != "nifti" and shares["nifti"] >= shares[layout]:
        raise ValueError(
            f"the header's symmetric-matrix intent means the order spd:nifti, not spd:{layout}: "
            "leave out --manifold"
        )
    doubt = f"read as spd:{layout}, only {shares[layout]:.0%} of the tensors are positive definite: "
    if shares[layout] < max(0.5, max(shares.values()) - 0.25):
        raise ValueError(doubt + layout_advice(values))
    if shares[layout] < max(shares.values()) - 0.05:
        warnings.warn(doubt + layout_advice(values), stacklevel=2)
    return layout

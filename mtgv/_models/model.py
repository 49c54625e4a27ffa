"""A regulariser on a grid of a given dimension."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from . import tgv, tv
from .terms import Term

MODELS: dict[str, Callable[[int], list[Term]]] = {
    "tgv": tgv.schild_terms,
    "tgv-pt": tgv.transport_terms,
    "tv": tv.first_order_terms,
    "tv2": tv.second_order_terms,
    "tv+tv2": lambda ndim: tv.first_order_terms(ndim) + tv.second_order_terms(ndim),
}


@dataclass(frozen=True)
class Model:
    name: str
    ndim: int
    p: int = 1
    on_times: bool = False

    @cached_property
    def terms(self) -> list[Term]:
        return [(self.on_times and term.on_times) or term for term in MODELS[self.name](self.ndim)]

    @property
    def fields(self) -> int:
        """How many points belong to a sample: u, and its end points if the model has any."""
        return 1 + max(slot.field for term in self.terms for slot in term.slots)

    @property
    def family(self) -> str:
        """The built-in model that is most like this one: "tgv" if it has end points, else by its orders."""
        if self.fields > 1:
            return "tgv"
        orders = {term.order for term in self.terms}
        return "tv" if orders == {1} else "tv+tv2" if 1 in orders else "tv2"

    @property
    def groups(self) -> list[list[int]]:
        """The indices of the terms that share one pointwise norm."""
        if self.p == 1:
            return [[index] for index in range(len(self.terms))]
        orders = sorted({term.order for term in self.terms})
        return [[i for i, term in enumerate(self.terms) if term.order == order] for order in orders]

    @property
    def reach(self) -> int:
        """How many samples apart two points of one term can be along an axis."""
        spans = (zip(*(slot.offset for slot in term.slots)) for term in self.terms)
        return max(max(positions) - min(positions) for span in spans for positions in span)

    def term_weights(self, alpha1: float, alpha0: float, spacing: tuple[float, ...]) -> list[float]:
        """The factor of each term's length; the regulariser sums the groups' p-norms of these products."""
        return [
            (alpha1 if term.order == 1 else alpha0)
            * (term.factor if self.p == 1 else term.isotropic_factor)
            / math.prod(spacing[axis] for axis in term.axes)
            for term in self.terms
        ]

"""Denoising one field of a file, in memory or in tiles."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

import mtgv
from mtgv._arrays.front import solve_in_memory
from mtgv._arrays.options import Options
from mtgv._extras import require
from mtgv.io._companions import Companion
from mtgv.io._format import Document, Field, Request
from mtgv.io._points import inferred_manifold, point_ndim

_GENERAL_ADVICE = (
    "give --manifold: circle for radians, circle:degrees, sphere or axis for directions, "
    "spd for tensors, rotation, or euclidean for plain numbers"
)


class Task:
    """A field with its manifold, dimensions, weights and options. Making one checks them all."""

    def __init__(
        self,
        document: Document,
        field: Field,
        request: Request,
        companions: Mapping[str, Companion],
        options: Mapping[str, Any],
    ) -> None:
        self.field, self._chunks = field, request.chunks
        manifold = field.manifold or request.manifold or inferred_manifold(field.data)
        if manifold is None:
            advice = document.manifold_advice(field) or _GENERAL_ADVICE
            raise ValueError(f"the file does not tell what the values of {field.name} are: {advice}")
        self.manifold = field.manifold = manifold
        point = _dimensions(request.components, field.data.dims, "--components")
        if point and len(point) != point_ndim(manifold):
            raise ValueError(f"a point of {manifold} has {point_ndim(manifold)} dimensions, not {len(point)}")
        self.before = field.data.transpose(..., *point)
        shape = mtgv.manifold(manifold).grid_shape(self.before.shape)
        self.grid = self.before.dims[: len(shape)]
        self.coupled = _coupled(request.dims or field.dims, self.grid, field.name)
        self._options = {**options, "axes": tuple(map(self.grid.index, self.coupled))}
        if options.get("spacing") is None and field.spacing and set(self.coupled) <= set(field.spacing):
            self._options["spacing"] = tuple(field.spacing[str(dim)] for dim in self.coupled)
        self._parsed = Options.parse(shape, **self._options)
        self._arrays = {
            role: companion.on_grid(document, field, self.grid, self.coupled).data
            for role, companion in companions.items()
        }
        if field.mask is not None:
            self._arrays["mask"] = np.where(field.mask, self._arrays.get("mask", True), False)
        self._facts: dict[str, Any] = {"manifold": manifold, "shape": shape, "dim": self.coupled}
        self._facts.update({role: companion.name for role, companion in companions.items()})
        if max(self._parsed.spacing) > 1.001:
            self._facts["spacing"] = self._parsed.spacing

    def denoise(self, tune: bool) -> xr.DataArray:
        """The result, shaped like the field's data and lazy if that is."""
        options = {**self._options, **self._arrays}
        if tune:
            tuned = mtgv.tune(self.before.data, self.manifold, **options)
            options.update(r=tuned.r, s=tuned.s)
        if self._parsed.r is None:
            self._facts["chosen"] = "tuned" if tune else "auto"
        result, self._plan = solve_in_memory(self.before.data, self.manifold, options)
        solution = result.solution
        self._facts.update(
            iterations=solution.iterations, converged=solution.converged, inpainted=solution.inpainted
        )
        self.after = self.before.copy(data=solution.u).assign_attrs(mtgv_r=self._plan.r)
        return self.after.transpose(*self.field.data.dims)

    def parameters(self) -> dict[str, Any]:
        """All that affects the result, as JSON can hold it."""
        ignored = ("workers", "progress")
        options = {key: value for key, value in vars(self._plan.options).items() if key not in ignored}
        named = {role: self._facts.get(role) for role in ("manifold", "weights", "mask")}
        settled = {**options, **named, "r": self._plan.r}
        return {key: list(value) if isinstance(value, tuple) else value for key, value in settled.items()}

    def facts(self) -> dict[str, Any]:
        """For the report, once the result is written."""
        plan = self._plan
        settled = {"model": plan.options.model, "r": plan.r, "s": plan.options.s}
        return {**self._facts, **settled, **dict(zip(("alpha1", "alpha0"), plan.alphas))}


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Let dask compute on the cluster at `address`, if there is one."""
    if address is None:
        yield
        return
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no dask scheduler answers at {address}: check the address (tcp://HOST:PORT), "
            "or leave out --scheduler to work on this machine"
        ) from error
    with client:
        yield


def _dimensions(names: Sequence[str], dims: Sequence[Hashable], flag: str) -> tuple[Hashable, ...]:
    """Dimensions from their names or positions."""
    positions = {str(index): dims[index] for index in range(-len(dims), len(dims))}
    known = positions | {str(dim).lower(): dim for dim in dims} | {str(dim): dim for dim in dims}
    for name in names:
        if name not in known and name.lower() not in known:
            listed = ", ".join(map(str, dims))
            raise ValueError(f"{flag} {name} is none of the dimensions {listed}, nor a position from 0")
    return tuple(known.get(name) or known[name.lower()] for name in names)


def _coupled(names: Sequence[str], grid: Sequence[Hashable], name: str) -> tuple[Hashable, ...]:
    chosen = _dimensions(names, grid, "--dim") or tuple(grid)
    if len(chosen) > (3 if names else 2) or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"{name} has the dimensions {', '.join(map(str, grid))}, and a stack and a volume look alike: "
            f"name one to three to couple, as in --dim {','.join(map(str, grid[-2:]))}"
        )
    return chosen

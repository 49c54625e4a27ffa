"""Denoising a diffusion scan from its signals, rather than from the tensors fitted to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ... import dti
from ..._labelled.record import UNEVEN_SPACING, as_attributes, sources
from ..._problem.plan import Plan
from .._formats.document import Document, Field, Request
from .._formats.nifti import ScanField
from .companions import Companion
from .task import Task


def task_for(
    document: Document,
    field: Field,
    request: Request,
    companions: Mapping[str, Companion],
    options: Mapping[str, Any],
) -> Task:
    if not isinstance(field, ScanField):
        return Task(document, field, request, companions, options)
    if "mask" in companions:
        field.data = companions["mask"].blank_outside(document, field)
    if (task := ScanTask(document, field, request, companions, options)).labelled.parsed.adapt:
        return task
    field.scan.refuse_noise(task.labelled.options.get("noise"))
    document.byproducts = [path for path in document.byproducts if not path.name.endswith("noise.nii.gz")]
    if "mask" not in companions:
        document.notes.append("the background was fitted too; --mask is quicker and leaves it zero")
    return Task(document, field, request, companions, options)


class ScanTask(Task):
    """`before` holds the fitted tensors, for comparison."""

    field: ScanField

    def denoise(self, amend: Callable[[Plan], Plan] = lambda plan: plan) -> xr.DataArray:
        self._denoised = dti.denoise_scan(self.field.scan, **self.labelled.options)
        values, self.field.noise = self.field.components(self._denoised.tensors), self._denoised.noise
        self.before = self.before * values.any(axis=-1, keepdims=True)
        self.before.encoding = self.field.data.encoding
        self.after = self.labelled.result(values, None, None)
        told = {name: fact for name, fact in self.facts().items() if isinstance(fact, str | float | int)}
        self.after.attrs |= as_attributes(told)
        return self.after

    def facts(self) -> dict[str, Any]:
        denoised, options = self._denoised, self._denoised.options
        facts: dict[str, Any] = {"manifold": self.manifold, "shape": self.before.shape[:-1], "outliers": 0}
        for name in ("model", "s", "p", "strength", "adapt", "loss", "sharpen", "refine"):
            facts[name] = getattr(options, name)
        for name in ("findings", "iterations", "converged", "stop", "inpainted", "shares"):
            facts[name] = getattr(denoised, name)
        if (levels := denoised.noise[denoised.noise > 0]).size:
            facts |= {"noise": float(np.median(levels)), "distance_unit": "in the signal's unit"}
        if options.r is not None:
            facts |= {"r": options.r, **dict(zip(("alpha1", "alpha0"), options.weights_for(options.r)))}
        if self.labelled.parsed.r is None:
            facts["chosen"] = "tuned" if options.tune else "auto"
        if max(options.spacing) > UNEVEN_SPACING:
            facts["spacing"] = options.spacing
        return facts | {"dim": self.coupled} | sources(self._sources)

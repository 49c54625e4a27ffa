"""The public functions of `mtgv.io`. They sort their arguments, and `run` does the work."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from ... import manifolds
from ..._extras import require
from ..._labelled.metadata import implied_manifold
from ..._units import QUANTITY
from .._formats.catalogue import FORMATS, NETCDF, ZARR, Format, named_formats
from .._formats.credentials import hiding_credentials, secrets_among
from .._formats.document import Request
from .._formats.locations import is_url, locate
from .._formats.lookup import source_format
from .report import Report
from .run import Job, run

PathLike = str | os.PathLike[str]
Names = str | int | Sequence[str | int] | None

# The keywords of `denoise_file` that are neither options of the solve nor of a format.
_OF_THE_JOB = (
    *("source", "target", "manifold", "var", "dim", "components", "weights", "mask", "tune", "plot"),
    *("coherence", "unwrap", "unwrap_input", "chunks", "scheduler", "resume", "overwrite", "storage_options"),
)


def read(
    path: PathLike,
    manifold: str | manifolds.Manifold | None = None,
    *,
    var: Names = None,
    storage_options: Mapping[str, Any] | None = None,
    width: int | None = None,
    dtype: DTypeLike | None = None,
    bval: PathLike | None = None,
    bvec: PathLike | None = None,
    max_b: float | None = None,
    speed: str | None = None,
    time_column: Names = None,
    group_by: Names = None,
    **format_options: Any,
) -> xr.DataArray:
    """Read from a file the array that `denoise_file` would denoise.

    Parameters
    ----------
    path : path or URL
    manifold : str or Manifold, optional
        It decides how pixels, bands or columns form a point.
    var : str or sequence of str, optional
        The variable, column or band, or those that form one point. By default the only candidate.
    storage_options, width, dtype, bval, bvec, max_b, speed, time_column, group_by, **format_options
        As for `denoise_file`.

    Returns
    -------
    xarray.DataArray
        Unpacked, with NaN where there is no data and a point's own dimensions last; dask-backed if it is
        large. ``attrs["manifold"]`` is the manifold with its layout, if it was given or the file tells it.

    Examples
    --------
    >>> np.save("ifg.npy", np.ones((3, 4), "complex64"))
    >>> ifg = mtgv.io.read("ifg.npy")
    >>> ifg.shape, ifg.attrs["manifold"]
    ((3, 4), 'circle')
    """
    options = _given(locals(), but=("path", "manifold", "var", "storage_options"))
    with hiding_credentials(secrets_among([path, manifold, var, *options.values()], storage_options)):
        source = locate(path, storage_options)
        given = source_format(source, as_bands=bool(_names(var)))
        own_options = _take_format_options(options, given)
        request = Request(_spelled(manifold), _names(var), options=own_options, outlives=True)
        if options:
            raise TypeError(f"reading a {given.title} file has no option {next(iter(options))!r}")
        with given.open(source, request) as document:
            if len(document.fields) > 1:
                names = ", ".join(field.name for field in document.fields)
                raise ValueError(f"read returns one array, and here are several ({names}): choose with var")
            (field,) = document.fields
            known = field.manifold or request.manifold or implied_manifold(field.data)
            return field.data.assign_attrs({"manifold": known} if known else {})


def denoise_file(
    source: PathLike,
    target: PathLike,
    manifold: str | manifolds.Manifold | None = None,
    *,
    var: Names = None,
    dim: Names = None,
    components: Names = None,
    weights: PathLike | ArrayLike | None = None,
    mask: PathLike | ArrayLike | None = None,
    start: PathLike | ArrayLike | None = None,
    noise: PathLike | ArrayLike | None = None,
    r: float | Literal["auto", "tune"] | None = "auto",
    tune: bool = False,
    strength: float | None = 1.0,
    s: float | None = None,
    adapt: bool | None = None,
    loss: Literal["quadratic", "robust"] | None = None,
    sharpen: bool | None = None,
    refine: bool | None = None,
    alpha1: float | None = None,
    alpha0: float | None = None,
    model: str | None = "tgv",
    p: int | None = None,
    nodata: float | None = None,
    inpaint: bool | None = False,
    spacing: float | Sequence[float] | Mapping[str, float] | None = None,
    times: ArrayLike | None = None,
    scales: Sequence[float] | None = None,
    solver: Literal["primal-dual", "cppa"] | None = "primal-dual",
    tol: float | None = None,
    max_iter: int | None = None,
    workers: int | None = None,
    halo: int | None = None,
    progress: bool | None = False,
    plot: PathLike | None = None,
    coherence: PathLike | None = None,
    looks: float | None = None,
    unwrap: PathLike | None = None,
    unwrap_input: bool = False,
    maps: PathLike | None = None,
    chunks: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    zarr_format: Literal[2, 3] | None = None,
    width: int | None = None,
    dtype: DTypeLike | None = None,
    bval: PathLike | None = None,
    bvec: PathLike | None = None,
    max_b: float | None = None,
    speed: str | None = None,
    time_column: Names = None,
    group_by: Names = None,
    **format_options: Any,
) -> Report:
    """Write `target` with all that `source` holds, and the chosen variable denoised.

    This is ``mtgv denoise``. `target` appears only when it is complete, and a failure leaves an existing one
    as it was.

    Parameters
    ----------
    source, target : path or URL
        `source` is never changed. The name of `target` gives its format; at a URL it is a zarr store.
    manifold : str or Manifold, optional
        Inferred where the file leaves no choice: complex data, angular units, NIfTI's tensor intent.
    var : str or sequence of str, optional
        Variables, columns or bands. By default the only candidate.
    dim : str, int or sequence of these, optional
        The coupled dimensions, by name or position; the others are a batch.
    components : str or sequence of str, optional
        A point's own dimensions. By default the last ones.
    weights, mask : path, URL, str or array, optional
        A file on the same grid, ``"FILE:VARIABLE"``, or the name of a variable of `source`.
    start : path or array, optional
        What to start from: a file like `source`, such as an earlier result.
    noise : float, str, path, URL or array, optional
        As for `mtgv.denoise`: a number, an angle such as ``"3deg"`` or ``"0.05rad"``, or a level for each
        sample, given like `weights`.
    r, strength, s, adapt, loss, sharpen, refine, alpha1, alpha0, model, p, nodata, inpaint, spacing, scales
        The objective, as for `mtgv.denoise`.
    times : array_like, optional
        As for `mtgv.denoise`, but not for a table, which has `time_column`.
    tune : bool, default False
        The same as ``r="tune"``.
    solver, tol, max_iter, workers, halo, progress
        The effort, as for `mtgv.denoise`.
    plot : path, optional
        Where to draw before, after and residual.
    coherence : path, optional
        Where to write the coherence of a denoised interferogram.
    looks : float, optional
        Its looks, as for `mtgv.insar.coherence`. With a coherence as `weights`, they give `noise`.
    unwrap : path, optional
        Where to write its unwrapped phase. The connected components go beside that.
    unwrap_input : bool, default False
        Let that be the phase of `source` plus whole cycles.
    maps : path, optional
        For tensors in NIfTI, the prefix of maps of FA, MD, AD, RD, the main direction and a scan's noise.
    chunks : int, optional
        Stream the data in tiles of this side. Large arrays are streamed anyway.
    scheduler : str, optional
        The address of a dask.distributed cluster. Its workers read `source` and write a zarr `target`.
    resume : bool, default False
        Continue an interrupted run whose `target` is zarr.
    overwrite : bool, default False
        Replace `target` and the other outputs if they exist.
    storage_options : dict, optional
        fsspec's options for URLs, such as ``{"anon": True}``. Under a key such as ``"s3://bucket"`` stand
        those for the URLs that begin so. Credentials are also found in the environment.
    zarr_format : {2, 3}, optional
        The version in which a zarr store is written again. By default its own.
    width, dtype : optional
        The samples in a line of a raw raster without a header, and their type, such as ``">c8"``.
    bval, bvec, max_b : optional
        The gradient files of diffusion-weighted images, and the largest b-value to fit.
    speed : str, optional
        The column or variable whose 0 marks a calm, or ``"none"``.
    time_column, group_by : str or sequence of str, optional
        A table's columns of the time, and those that tell its series apart.
    **format_options
        How a table is spelled, where that is not detected: `separator`, `decimal_mark`, `decimals`,
        `header_line`, `date_order`, `time_zone`, `missing`, `encoding` and `sheet`.

    Returns
    -------
    Report

    Examples
    --------
    >>> np.save("wind.npy", [359.0, 3.0, 358.0, 4.0, 0.0, 5.0])
    >>> report = mtgv.io.denoise_file("wind.npy", "smooth.npy", "circle:degrees", r=0.5)
    >>> report.variables["wind"]["shape"]
    (6,)
    """
    arguments = dict(locals())
    options = _given(arguments, but=_OF_THE_JOB)
    with hiding_credentials(secrets_among(arguments.values(), storage_options)):
        _check_options(options, tune, chunks)
        for name in ("start", "maps", "bval", "bvec", "plot", "coherence", "unwrap"):
            if is_url(arguments[name]):
                raise ValueError(f"--{name} must name a file on this machine, not a URL")
        if unwrap is not None:
            require("snaphu", "snaphu")
        elif unwrap_input:
            raise ValueError("--unwrap-input changes what --unwrap writes: give --unwrap FILE too")
        places = [locate(each, storage_options) for each in (source, target)]
        arrays = {"weights": weights, "mask": mask, "noise": options.pop("noise") if _is_map(noise) else None}
        given_arrays: dict[str, Any] = {role: value for role, value in arrays.items() if value is not None}
        companions = {k: locate(v, storage_options) if is_url(v) else v for k, v in given_arrays.items()}
        converts = any(entry in (NETCDF, ZARR) for entry in named_formats(places[1]))
        given = source_format(places[0], as_bands=converts or bool(_names(var)))
        request = Request(
            _spelled(manifold),
            _names(var),
            _names(dim),
            _take_format_options(options, given),
            chunks=chunks,
            streams=chunks is not None or scheduler is not None,
            inpaint=bool(inpaint),
            components=_names(components),
        )
        job = Job(
            places[0], places[1], given, request, options, companions, plot, coherence, unwrap, unwrap_input
        )
        return run(job, scheduler, resume=resume, overwrite=overwrite)


def _given(arguments: Mapping[str, Any], but: Sequence[str]) -> dict[str, Any]:
    """A function's keywords, and those in its `format_options`, that are not None."""
    keywords = {**arguments, **arguments["format_options"], "format_options": None}
    return {name: value for name, value in keywords.items() if value is not None and name not in but}


def _is_map(noise: Any) -> bool:
    """Whether `noise` names or holds a level per sample."""
    if isinstance(noise, str):
        return not QUANTITY.fullmatch(noise)
    return isinstance(noise, os.PathLike) or np.ndim(noise) > 0


def _spelled(manifold: str | manifolds.Manifold | None) -> str | None:
    return None if manifold is None else str(manifolds.manifold(manifold))


def _names(given: Names) -> tuple[str, ...]:
    if isinstance(given, str | int):
        given = str(given).split(",")
    return tuple(name for name in (str(item).strip() for item in given or ()) if name)


def _take_format_options(options: dict[str, Any], given: Format) -> dict[str, Any]:
    """Remove the format's own options from `options` and return them."""
    taken = {option.name: options.pop(option.name) for option in given.options if option.name in options}
    for other in FORMATS:
        for flag in (option.flag for option in other.options if option.name in options):
            raise ValueError(f"{flag} is for {other.title} files, not for a {given.title} file: leave it out")
    return taken


def _check_options(options: dict[str, Any], tune: bool, chunks: int | None) -> None:
    if "axes" in options:
        raise TypeError("the coupled axes of a file are chosen with dim, not with axes")
    if isinstance(options.get("r"), str) and options["r"] == "auto":
        del options["r"]
    fixed = [name for name in ("r", "s", "alpha1", "alpha0") if options.get(name, "tune") != "tune"]
    if tune and fixed:
        raise ValueError(f"--tune chooses r and s, so leave out either it or --{fixed[0]}")
    if tune:
        options["r"] = "tune"
    if chunks is not None and (chunks != int(chunks) or chunks < 1):
        raise ValueError(f"--chunks is the side of a tile in samples, such as 2048, not {chunks}")

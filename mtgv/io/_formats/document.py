"""What a file format implements.

A format is one module, listed in `catalogue.FORMATS` with any options of its own. It has::

    def open_document(path: Location, request: Request) -> Document

It reads and writes, and never denoises. `mtgv.io.denoise_file` does the rest, alike for all formats:

1. `open_document` picks what is to be denoised and presents it as `Field`s.
2. Weights and masks are found by `Document.lookup`, or read from another file and passed through
   `Document.align`.
3. Each field is denoised: at once if its data is in memory, lazily if it is a dask array.
4. `Document.write` stores the results at `Output.path`, in a staging folder beside OUT. On success all
   that it put beside `Output.path` moves into place; on failure the folder is removed.
5. Before that, OUT is opened again, and the summary names whatever it lacks of IN's `Document.contents`.

OUT may be of another format if the document has `groups`: netCDF takes them through `netcdf.write_groups`,
and zarr through `zarr_writing.draft_of`. Formats that hold CF datasets build on `cf.CFDocument`.

A user's mistake, a damaged file included, is a `ValueError` that names the cause and the remedy.
"""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # `catalogue` imports this module
    import numpy as np
    import xarray as xr


@dataclasses.dataclass(frozen=True)
class Request:
    """What the user asked to have read."""

    manifold: str | None = None  # None: infer it where nothing else is possible, or leave it None
    variables: tuple[str, ...] = ()  # variables, columns or bands; none: the only candidate
    dims: tuple[str, ...] = ()  # the coupled dimensions; the job applies them
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # the `FormatOption`s given
    chunks: int | None = None  # the side of a tile; the job applies it
    streams: bool = False  # fields should be dask arrays, whatever their size
    inpaint: bool = False
    components: tuple[str, ...] = ()  # a point's dimensions if not the last; the job applies them
    outlives: bool = False  # fields may be read after the document is closed
    has_fields: bool = True  # False: only `Document.contents` is wanted

    def refuse_variables(self, reason: str) -> None:
        if self.variables:
            raise ValueError(f"{reason}, so there is nothing for --var to choose: leave it out")


@dataclasses.dataclass
class Field:
    """One array to denoise, in the order in which it is to be solved."""

    name: str
    data: xr.DataArray  # grid dimensions first, a point's own last; NaN where there is no data
    manifold: str | None = None  # None: the request's, else inferred from the dtype and attrs["units"]
    dims: tuple[str, ...] = ()  # coupled unless the request says otherwise; none: up to two, else ask
    spacing: Mapping[str, float] | None = None  # grid step per dimension, in any one unit
    mask: np.ndarray | None = None  # on the grid; False cuts a sample out
    x: np.ndarray | None = None  # the abscissa in the plot of a signal
    slot_times: np.ndarray | None = None  # a table's, from its `TimeGrid`


@dataclasses.dataclass(frozen=True)
class Output:
    """Where and how to write."""

    path: Any  # a `Path` in the staging folder; only for a zarr store may it exist already, or be a `Url`
    final: Any  # OUT, which has the same name
    progress: bool = False
    notes: list[str] = dataclasses.field(default_factory=list)  # append lines for the summary


class Document(contextlib.ExitStack):
    """An open file: the fields to denoise, and all else that OUT must hold too. Closing releases the file."""

    def __init__(self, fields: Sequence[Field], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.fields = list(fields)
        self.notes = list(notes)  # lines for the summary, read after writing
        self.sidecars: list[Any] = []  # all further files that are read, however indirectly
        self.extras: dict[str, Any] = {}  # those of the `contents` that `groups` leaves out
        self.byproducts: list[Path] = []  # further files that the user asked for, such as maps of the result

    def check(self, target: Any) -> None:
        """Refuse, before anything is solved, a `target` of this same format that cannot be written."""

    def check_conversion(self) -> None:
        """Refuse, before anything is solved, what `groups` cannot hold."""

    def contents(self) -> dict[str, Any]:
        """What is only copied, as in the module `contents`. Nothing, if the format answers for it itself."""
        return self.extras

    def options_for(self, written: Any) -> dict[str, Any]:
        """The format's options with which to read what `write` has written."""
        return {}

    def write(self, results: Sequence[xr.DataArray], output: Output) -> None:
        """Write the file again with `results`, one per field and shaped like its data, in their place.

        A result's attributes are the field's, plus the record of the parameters.
        """
        raise NotImplementedError

    def write_byproducts(self, results: Sequence[xr.DataArray], paths: Sequence[Path]) -> None:
        """Write the `byproducts` at `paths`, whatever the format of OUT."""

    def groups(self, results: Sequence[xr.DataArray]) -> dict[str, xr.Dataset]:
        """The file with `results` in it, as undecoded CF datasets by group path ("/" is the root).

        Only formats with `Format.converts` need it.
        """
        raise NotImplementedError

    def on_own(self, field: Field, array: xr.DataArray) -> xr.Dataset:
        """`array`, another quantity on the grid of `field`, as an undecoded CF dataset with that grid."""
        return array.to_dataset()

    def lookup(self, name: str, field: Field) -> xr.DataArray | None:
        """The variable or column `name` of this file on the grid of `field`, as weights or a mask."""
        return None

    def align(self, other: xr.DataArray, field: Field) -> xr.DataArray:
        """Bring weights or a mask from another file into the order of `field`.

        Only a format that reorders samples has work to do. The job then checks shape and coordinates.
        """
        return other

    def manifold_advice(self, field: Field) -> str:
        """What to tell a user who named no manifold for `field`, beyond the general list."""
        return ""


@contextlib.contextmanager
def reading(path: object, kind: str, only: tuple[type[Exception], ...] = (Exception,)) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into one message."""
    try:
        yield
    except (MemoryError, PermissionError, ConnectionError, ImportError):
        raise
    except only as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0] or type(error).__name__
        raise ValueError(
            f"cannot read {path} as {kind} ({cause}): it is truncated, damaged or of another format; "
            "check its name, or fetch it again"
        ) from error

"""Reading and writing an array that is too large for memory, block by block."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._grids.boxes import Box, doubled, whole_box
from ..._labelled.record import as_attributes
from .document import Output, Request
from .statistics import Statistics

Window = Box

_LARGEST_IN_MEMORY = 2**22  # numbers; a solve takes some 200 bytes for each
_LARGEST_READ_WHOLE = 2**24  # by `mtgv.io.read`, which solves nothing
_MOST_NUMBERS = 2**40  # a million blocks
_BLOCK = 2**20  # numbers read at a time


def check_size(shape: Sequence[int]) -> None:
    """A tiny file can declare any size, and the mere list of its blocks would fill the memory."""
    if math.prod(shape) > _MOST_NUMBERS:
        raise ValueError(
            f"the file declares an array of {' x '.join(map(str, shape))} numbers, and one job takes at most "
            f"2**40 ({_MOST_NUMBERS:.1e}): its header is damaged, or it has to be denoised in parts"
        )
    if blocks := math.prod(shape) // _BLOCK:
        from ..._tiles.layout import require_graph

        require_graph(blocks, "its header is damaged, or it has to be denoised in parts")


def is_large(shape: Sequence[int], request: Request) -> bool:
    """Whether to stream an array. The rule ignores the machine, so that the result does too."""
    check_size(shape)
    most = _LARGEST_READ_WHOLE if request.outlives else _LARGEST_IN_MEMORY
    return math.prod(shape) > (0 if request.streams else most)


def storage_chunks(shape: Sequence[int], stored: Sequence[int] | None) -> tuple[int, ...]:
    """A block shape of about `_BLOCK` numbers, made of whole `stored` chunks."""
    block = [max(1, min(chunk, size)) for chunk, size in zip(stored or [1] * len(shape), shape)]
    # The last long axes grow first: the leading ones are often a batch, and short ones a point.
    axes = [axis for axis in reversed(range(len(shape))) if shape[axis] > 1]
    planar = [axis for axis in axes if shape[axis] > 9][:2]
    inner = [axis for axis in axes if axis >= min(planar, default=0)]
    extent = [max(1, size) for size in shape]  # an empty axis may be appended to
    return tuple(map(min, doubled(block, extent, (inner, axes), _BLOCK), extent))


def lazy_array(read: Callable[[Window], Any], shape: Sequence[int], dtype: Any, stored: Any = None) -> Any:
    """A dask array whose blocks come from `read`, which must pickle if it is to run on a cluster.

    Chunks of the shape `stored` are read whole: a strip would else be decoded for each block along it.
    """
    import dask.array

    chunks = dask.array.core.normalize_chunks(storage_chunks(shape, stored), tuple(shape))
    meta = np.empty((0,) * len(shape), dtype)
    array = dask.array.map_blocks(functools.partial(_read_block, read), chunks=chunks, dtype=dtype, meta=meta)
    # With a lower threshold dask goes by way of larger chunks.
    return array.rechunk(storage_chunks(shape, None), threshold=2**31, method="tasks")


def _read_block(read: Callable[[Window], np.ndarray], block_info: Any = None) -> np.ndarray:
    return read(tuple(slice(*span) for span in block_info[None]["array-location"]))


def write_blocks(array: Any, write: Callable[[Window, np.ndarray], None], output: Output) -> None:
    """Pass a NumPy or dask array to `write`, one block at a time and in this thread."""
    if not hasattr(array, "dask"):
        write(whole_box(array.shape), np.asarray(array))
        return
    from ..._tiles.streaming import BlockRunner

    BlockRunner([array]).run(lambda block, values, _: write(block.window, values), progress=output.progress)


def fill(stored: Any, variable: Any, output: Output, lock: Any = None) -> dict[str, Any]:
    """Write a variable into an array of netCDF or HDF5, and return the attributes that sum up its values."""
    statistics, note = Statistics(variable), f"the storage of {stored.name} has rounded the result"

    def write(window: Window, block: np.ndarray) -> None:
        with lock or contextlib.nullcontext():
            stored[window] = block
            if "mtgv_denoised" in variable.encoding and not np.array_equal(stored[window], block, True):
                output.notes.append(note)
        statistics.add(block)

    write_blocks(variable.data, write, output)
    return statistics.attributes() | moves_of(variable.data)


def moves_of(array: Any) -> dict[str, Any]:
    """The attributes that say how far a streamed result has moved. They are known once it is written."""
    if not hasattr(array, "dask"):
        return {}
    from ..._tiles.graphs import tasks_of, with_fixed_keys
    from ..._tiles.lazy import tallies_in

    found = list(tallies_in(tasks_of(with_fixed_keys(array))).values())
    return as_attributes(found[0].total().moves(found[0].shared.manifold)) if len(found) == 1 else {}

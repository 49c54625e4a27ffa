"""Making a zarr store from its draft, such that an interrupted run can go on and no hole is left.

Nothing that an earlier run left is trusted. Metadata and copied files are written anew, and a block counts as
done only if it reads back with the checksum in the record. The same test ends every run.
"""

import functools
import itertools
import posixpath
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
import zarr

from ..._grids.boxes import ends
from ..._tiles.cluster import current_client, map_tasks
from ..._tiles.graphs import regroup
from ..._tiles.streaming import BlockRunner, OutputBlock
from ..._tiles.tally import Tally
from .._formats.blocks import moves_of, storage_chunks
from .._formats.document import Output
from .._formats.locations import Location, copy, files_in, for_each, remove_files
from .._formats.zarr_store import store_at
from .._formats.zarr_writing import METADATA_FILES, Draft, create_arrays, quiet
from .record import Entry, Record

_FILES_PER_TASK = 64
_PASSES = 2  # the second mends what was lost during the first


def fill_store(draft: Draft, record: Record, output: Output) -> None:
    """Write all of `draft` that the store and `record` do not hold yet."""
    # Results in memory need no cluster.
    with dask.config.set({} if record.is_kept else {"scheduler": "threads"}):
        output.notes.extend(_Filling(draft, output.path, record).run(output.progress))


class _Filling:
    def __init__(self, draft: Draft, store: Location, record: Record) -> None:
        self._store, self._record, self._paths = store, record, list(draft.variables)
        self._draft, self._notes = draft, list(draft.notes)
        self._client = self._cluster_that_can_write()
        self._frame = self._write_frame(draft)
        stores = (store_at(store / path) for path in self._paths)
        self._arrays = [zarr.open_array(each, mode="r+", zarr_format=draft.zarr_format) for each in stores]
        pairs = zip(draft.variables.values(), self._arrays)
        self._runner = BlockRunner([_in_whole_chunks(variable, array) for variable, array in pairs])
        self._client_writes = self._client is None and current_client() is not None

    def run(self, progress: bool) -> list[str]:
        blocks, done = self._runner.blocks, self._keep_intact_blocks()
        if self._record.is_continued:
            self._notes.append(f"resumed with {len(done)} of {len(blocks)} blocks already written")
        write = functools.partial(_write, self._store, self._arrays)

        def enter(block: OutputBlock, result: Any, tallies: list[Tally]) -> None:
            checksum = write(block, result) if self._client_writes else result
            self._record.add(_name(block), Entry(checksum, tallies))

        for _ in range(_PASSES):
            if len(done) < len(blocks):
                with self._record.saving():
                    consume = None if self._client_writes else write
                    self._runner.run(enter, progress=progress, skip=done, consume=consume)
                done = self._keep_intact_blocks()
        if lost := len(blocks) - len(done):
            raise OSError(f"{lost} blocks do not read back from {self._store} as written, twice over")
        self._note_moves()
        return self._notes

    def _note_moves(self) -> None:
        moves = [moves_of(variable.data) for variable in self._draft.variables.values()]
        if any(moves):
            with quiet():
                for array, attributes in itertools.compress(zip(self._arrays, moves), moves):
                    array.attrs.put({**array.attrs, **attributes})
            create_arrays({}, self._draft.consolidated, self._draft.zarr_format, self._store)

    def _cluster_that_can_write(self) -> Any:
        """The client, if there is one and all its workers see the staging folder."""
        client = current_client()
        # A worker that dies during this call is left out.
        if client and not all(client.run(self._record.file.is_file, on_error="ignore").values()):
            self._notes.append("not all workers see OUT's folder, so this process wrote their results")
            return None
        return client

    def _write_frame(self, draft: Draft) -> dict[str, int]:
        """Write all but the chunks of the draft's variables, and return those files' sizes."""
        folders = tuple(f"{path}/".lstrip("/") for path in self._paths)

        def frame() -> dict[str, int]:
            return {
                name: stamp.size
                for name, stamp in files_in(self._store).items()
                if not name.startswith(folders) or posixpath.basename(name) in METADATA_FILES
            }

        remove_files(self._store, frame())
        tasks = [draft.copies[k : k + _FILES_PER_TASK] for k in range(0, len(draft.copies), _FILES_PER_TASK)]
        map_tasks(functools.partial(_copy, self._store), tasks, self._client, threads=1)
        draft.create(self._store)
        return frame()

    def _keep_intact_blocks(self) -> set[Any]:
        """The keys of the blocks that stand as recorded. Any other chunk, whole or in part, is removed."""
        entries = self._record.entries
        recorded = [(each, entries[_name(each)]) for each in self._runner.blocks if _name(each) in entries]
        check = functools.partial(_is_intact, self._arrays)
        verdicts = map_tasks(check, recorded, self._client, self._runner.threads)
        intact = list(itertools.compress(recorded, verdicts))
        for block, entry in intact:
            self._runner.credit(block, [Tally(*numbers[: len(Tally._fields)]) for numbers in entry.tallies])
        sizes = {name: stamp.size for name, stamp in files_in(self._store).items()}
        for name in (name for name, size in self._frame.items() if sizes.get(name) != size):
            raise OSError(f"another program has changed or removed {self._store / name}")
        wanted = self._frame.keys() | self._chunk_files(block for block, _ in intact)
        remove_files(self._store, sizes.keys() - wanted)
        return {block.key for block, _ in intact}

    def _chunk_files(self, blocks: Iterable[OutputBlock]) -> Iterator[str]:
        for block in blocks:
            array = self._arrays[block.array]
            sides = zip(block.window, array.shards or array.chunks)
            for index in itertools.product(*(range(s.start // n, -(-s.stop // n)) for s, n in sides)):
                yield posixpath.join(self._paths[block.array], array.metadata.encode_chunk_key(index))


def _in_whole_chunks(variable: xr.Variable, array: Any) -> Any:
    """The values in blocks as near to the tiles as they can be, with each stored chunk written once."""
    stored = array.shards or array.chunks
    if variable.chunks is None:
        variable = variable.chunk(dict(zip(variable.dims, storage_chunks(variable.shape, stored))))
    chunks = []
    for sizes, side, length in zip(variable.data.chunks, stored, variable.shape):
        edges = {min(round(edge / side) * side, length) for edge in itertools.accumulate(sizes[:-1])}
        chunks.append(tuple(np.diff(sorted(edges | {0, length})).tolist()) or (0,))
    return regroup(variable.data, chunks)


def _name(block: OutputBlock) -> tuple[int, ...]:
    return block.array, *ends(block.window)


# The functions below run in threads or on the workers of a cluster.


def _copy(store: Location, files: Sequence[tuple[Location, str]]) -> None:
    for_each(lambda pair: copy(pair[0], store / pair[1]), files)


def _write(store: Location, arrays: Sequence[Any], block: OutputBlock, values: np.ndarray) -> int:
    if isinstance(store, Path) and not store.is_dir():  # zarr would make it anew
        raise OSError(f"{store} has been removed, or a worker does not see it")
    arrays[block.array][block.window] = values
    return _checksum(_canonical(values))


def _is_intact(arrays: Sequence[Any], recorded: tuple[OutputBlock, Entry]) -> bool:
    block, entry = recorded
    try:
        values = arrays[block.array][block.window]
    except (ConnectionError, PermissionError):
        raise
    except Exception:  # each codec has errors of its own for a damaged chunk
        return False
    return entry.checksum == _checksum(values) or entry.checksum == _checksum(_canonical(values))


def _canonical(values: np.ndarray) -> np.ndarray:
    """With one kind of NaN and of zero: zarr leaves out a chunk of fill values, whatever their bits."""
    return np.where(np.isnan(values), np.nan, values + 0) if values.dtype.kind in "fc" else values


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)

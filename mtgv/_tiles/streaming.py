"""Lazy arrays, computed block by block for a writer.

Blocks are computed in batches, in the order of their tiles. Within a batch dask shares what neighbours read,
and between batches nothing is held, so memory does not grow with the array.
"""

import bisect
import contextlib
import functools
import uuid
from collections.abc import Callable, Container, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import dask.threaded
import numpy as np
from dask.task_spec import Task, TaskRef

from .._grids.boxes import Box, chunk_boxes
from .._machine import usable_cores
from .._progress import progress_bar
from .cluster import current_client
from .graphs import Tasks, ancestors, tasks_of, with_fixed_keys
from .lazy import tallies_in
from .tally import Tally
from .tile import Solved

_BLOCKS_PER_THREAD = 32  # of a batch, at whose end some threads are idle


class OutputBlock(NamedTuple):
    """A chunk of the array with this number, and the keys of the tiles from which it is made."""

    array: int
    window: Box
    key: Any
    tiles: list[Any]


Receive = Callable[[OutputBlock, Any, list[Tally]], None]
Consume = Callable[[OutputBlock, np.ndarray], Any]
Deliver = Callable[[OutputBlock, Any], None]
Batch = tuple[Tasks, dict[Any, OutputBlock]]  # a graph, and the blocks by the keys of their results in it


class BlockRunner:
    """The `blocks` of some dask arrays. Computing them fills the `Tallies` in their graphs."""

    def __init__(self, arrays: Sequence[Any]) -> None:
        arrays = list(map(with_fixed_keys, arrays))
        self._tasks = tasks_of(*arrays)
        self._tallies = tallies_in(self._tasks)
        self.blocks = [
            OutputBlock(number, box, key := (array.name, *index), self._tiles_of(key))
            for number, array in enumerate(arrays)
            for index, box in chunk_boxes(array.chunks)
        ]
        self.blocks.sort(key=lambda block: block.tiles[0][1:] if block.tiles else ())

    @property
    def threads(self) -> int:
        """How many tasks may run at once on this machine."""
        asked = (each.shared.plan.options.workers for each in self._tallies.values())
        return min(asked, default=usable_cores())

    def _tiles_of(self, block: Any) -> list[Any]:
        keys = ancestors(self._tasks, [block])
        return sorted(key for key in keys if isinstance(key, tuple) and key[0] in self._tallies)

    def credit(self, block: OutputBlock, tallies: Sequence[Tally]) -> None:
        """Enter the tallies of a block's tiles."""
        for (name, *index), tally in zip(block.tiles, tallies):
            self._tallies[name].by_tile[tuple(index)] = tally

    def run(
        self, receive: Receive, *, progress: bool, skip: Container[Any] = (), consume: Consume | None = None
    ) -> None:
        """Compute all blocks but those whose key is in `skip`, and pass each to `receive` in this thread.

        With `consume`, the values stay where they are computed, in a thread or on a worker of the cluster.
        It is called there, maybe more than once if a worker dies, and `receive` gets what it returns.
        """
        missing = [block for block in self.blocks if block.key not in skip]
        tiles = {tile for block in self.blocks for tile in block.tiles}
        waiting = {tile for block in missing for tile in block.tiles}
        with progress_bar(
            unit="tile",
            total=len(tiles),
            initial=len(tiles) - len(waiting),
            disable=not (progress and tiles),
        ) as bar:

            def deliver(block: OutputBlock, result: tuple[Any, list[Tally]]) -> None:
                receive(block, *result)
                self.credit(block, result[1])
                bar.update(len(waiting.intersection(block.tiles)))
                waiting.difference_update(block.tiles)

            if client := current_client():
                threads = max(sum(client.nthreads().values()), 1)
                _run_on_cluster(client, self._batches(missing, threads, consume), deliver)
                return
            with self._pool() as pool:
                for batch in self._batches(missing, self.threads, consume):
                    _run_here(batch, pool, deliver)

    @contextlib.contextmanager
    def _pool(self) -> Iterator[ThreadPoolExecutor]:
        """After a failure, its tiles are stopped and waited for, so that nothing is written later."""
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                yield pool
            except BaseException:
                for each in self._tallies.values():
                    each.shared.abandon()
                raise

    def _batches(
        self, blocks: Sequence[OutputBlock], threads: int, consume: Consume | None
    ) -> Iterator[Batch]:
        size, run = _BLOCKS_PER_THREAD * threads, uuid.uuid4().hex
        for begin in range(0, len(blocks), size):
            batch = blocks[begin : begin + size]
            graph = ancestors(self._tasks, [block.key for block in batch])
            by_key = {(f"mtgv-block-{run}", number): block for number, block in enumerate(batch, begin)}
            for key, block in by_key.items():
                finish = functools.partial(_finish, consume, block)
                graph[key] = Task(key, finish, *map(TaskRef, [block.key, *block.tiles]))
            yield graph, by_key


def _finish(consume: Consume | None, block: OutputBlock, values: np.ndarray, *tiles: Solved) -> Any:
    return consume(block, values) if consume else values, [tile.tally for tile in tiles]


def _run_here(batch: Batch, pool: ThreadPoolExecutor, deliver: Deliver) -> None:
    graph, by_key = batch
    # dask takes the last task that is ready. In its own order most blocks would wait for all of the tiles,
    # so the tasks are kept sorted by the first block that needs them.
    ranks = {task: -turn for turn, key in reversed([*enumerate(by_key)]) for task in ancestors(graph, [key])}

    def rank(key: Any) -> int:
        return ranks.get(key, 1)

    def started(_: Any, state: Any) -> None:
        state["ready"].sort(key=rank)

    def finished(key: Any, result: Any, _: Any, state: Any, __: Any) -> None:  # in the thread that waits
        if key in by_key:
            deliver(by_key[key], result)
        ready, fresh = state["ready"], []
        while ready and ready[-1] in state["dependents"][key]:
            fresh.append(ready.pop())
        for task in fresh:
            bisect.insort(ready, task, key=rank)

    # dask keeps the results that it is asked for, so it is asked for receipts.
    receipts = [(f"{name}-receipt", number) for name, number in by_key]
    graph.update((receipt, Task(receipt, len, TaskRef(key))) for receipt, key in zip(receipts, by_key))
    dask.threaded.get(graph, receipts, pool=pool, callbacks=[(None, started, None, finished, None)])


def _run_on_cluster(client: Any, batches: Iterator[Batch], deliver: Deliver) -> None:
    from distributed import as_completed

    pending = as_completed(loop=client.loop)
    running: dict[Any, tuple[OutputBlock, Any]] = {}

    def drain(most: int) -> None:
        while len(running) > most:
            block, future = running.pop(next(pending).key)
            deliver(block, future.result())
            future.release()

    try:
        for graph, by_key in batches:
            futures = client.get(graph, list(by_key), sync=False)
            running.update((future.key, (by_key[future.key], future)) for future in futures)
            pending.update(futures)
            drain(len(by_key) // 2)  # the next batch is sent while the workers are still busy
        drain(0)
    finally:
        for _, future in running.values():
            future.release()

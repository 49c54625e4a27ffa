"""The few things that tiles need of dask's graphs, through its public interface.

dask's own `overlap` fails where a halo exceeds a chunk or an axis, and its `bind` loses the links between
tasks that slicing and rechunking make.
"""

import bisect
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import dask.array
import dask.core
import numpy as np
from dask.array.utils import meta_from_array
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from dask.utils import cached_cumsum, key_split

from .._grids.boxes import Box, chunk_boxes, ends, shape_of, within

Tasks = dict[Any, Any]  # a dask graph


def with_fixed_keys(array: Any) -> Any:
    """`array`, such that its chunks have the keys (name, *index). Under query planning they need not."""
    return array.optimize() if dask.array.array_expr_enabled() else array


def as_array(name: str, graph: Tasks, inputs: Sequence[Any], chunks: Any, meta: Any) -> Any:
    """The dask array whose chunks `graph` holds under `name`. It may use the results of `inputs`."""
    if not dask.array.array_expr_enabled():
        return dask.array.Array(HighLevelGraph.from_collections(name, graph, inputs), name, chunks, meta=meta)
    # Under query planning, the only public way from a graph to an array is that by which `persist` returns.
    # It needs an array to imitate, which is never computed and must have keys of its own.
    like = dask.array.empty(tuple(map(sum, chunks)), chunks=chunks, dtype=meta.dtype)
    like = like.map_blocks(functools.partial(tokenize, name), dtype=meta.dtype, meta=meta).optimize()
    rebuild, arguments = like.__dask_postpersist__()
    keys = dask.core.flatten(like.__dask_keys__())
    links = {key: (np.asanyarray, (name, *key[1:])) for key in keys}
    return rebuild(tasks_of(*inputs) | graph | links, *arguments)


def as_delayed(name: str, graph: Tasks, inputs: Sequence[Any]) -> Delayed:
    """The result of the task `name` of `graph`, which may use the chunks of `inputs`."""
    if dask.array.array_expr_enabled():
        return Delayed(name, tasks_of(*inputs) | graph)
    return Delayed(name, HighLevelGraph.from_collections(name, graph, inputs))


def gather(array: Any, box: Box, graph: Tasks, key: Any = None) -> Task:
    """A task that gives this box of a dask array.

    Parts of chunks are cut by tasks of their own, which join `graph`. A chunk can then be dropped once its
    own tile is done, and only thin strips wait for the neighbours or travel between machines.
    """
    pieces, places = [], []
    for overlaps in itertools.product(*map(_overlaps, array.chunks, box)):
        index, part, place, whole = zip(*overlaps)
        piece: tuple[Any, ...] = (array.name, *index)
        if not all(whole):
            chunk, piece = piece, (f"mtgv-cut-{_digest(array.name)}", *index, *ends(part))
            graph[piece] = Task(piece, functools.partial(_cut, part), TaskRef(chunk))
        pieces.append(TaskRef(piece))
        places.append(place)
    return Task(key, functools.partial(_assemble, shape_of(box), array.dtype, places), *pieces)


_digest = functools.lru_cache(maxsize=16)(tokenize)


def _overlaps(chunks: tuple[int, ...], span: slice) -> list[tuple[int, slice, slice, bool]]:
    """Per chunk in `span`: its index, the part of it, that part's place in the span, and if it is all."""
    edges = cached_cumsum(chunks, initial_zero=True)
    found = []
    for index in range(bisect.bisect_right(edges, span.start) - 1, bisect.bisect_left(edges, span.stop)):
        chunk = slice(*edges[index : index + 2])
        common = slice(max(span.start, chunk.start), min(span.stop, chunk.stop))
        if common.start < common.stop:
            found.append((index, within(common, chunk), within(common, span), common == chunk))
    return found


def _cut(part: Box, chunk: Any) -> np.ndarray:
    return np.asanyarray(chunk[part]).copy()  # a view would keep the chunk alive


def _assemble(shape: tuple[int, ...], dtype: np.dtype, places: Sequence[Box], *pieces: Any) -> np.ndarray:
    if len(pieces) == 1:
        return np.asanyarray(pieces[0])
    whole = np.empty(shape, dtype)
    for place, piece in zip(places, pieces):
        whole[place] = np.ma.getdata(piece)
    if not any(map(np.ma.isMaskedArray, pieces)):
        return whole
    masks = map(np.ma.getmaskarray, pieces)
    return np.ma.masked_array(whole, _assemble(shape, np.dtype(bool), places, *masks))


def regroup(array: Any, chunks: Sequence[Sequence[int]]) -> Any:
    """`array` in these chunks. Unlike `rechunk` on a cluster, it never waits for all of the array."""
    array, chunks = with_fixed_keys(array), tuple(map(tuple, chunks))
    if chunks == array.chunks:
        return array
    name = f"mtgv-chunk-{tokenize(array.name, chunks)}"
    graph: Tasks = {}
    for index, box in chunk_boxes(chunks):
        graph[name, *index] = gather(array, box, graph, (name, *index))
    return as_array(name, graph, [array], chunks, meta_from_array(array))


def tasks_of(*collections: Any) -> Tasks:
    """The tasks and data of dask collections by key, as they were built: nothing is fused."""
    return {key: task for each in collections for key, task in dict(each.__dask_graph__()).items()}


def ancestors(tasks: Tasks, keys: Iterable[Any]) -> Tasks:
    """The tasks that `keys` need, themselves included."""
    found, waiting = {}, list(keys)
    while waiting:
        key = waiting.pop()
        if key not in found and key in tasks:
            found[key] = tasks[key]
            waiting.extend(dask.core.get_dependencies(tasks, key))
    return found


def after(array: Any, gate: Delayed) -> Any:
    """`array` once more, none of whose tasks begins before `gate` is done.

    Idle threads would otherwise read ahead while they wait for the gate, until all of the array is in memory.
    """
    chunks = list(dask.core.flatten(array.__dask_keys__()))
    tasks = ancestors(tasks_of(array), chunks)
    # What needs itself is a result that a cluster holds. It stays as it is, like plain data.
    needs = {key: dask.core.get_dependencies(tasks, key) - {key} for key in tasks}
    work = {key: task for key, task in tasks.items() if needs[key] or _is_call(task)}
    # A cluster's shuffle finds its tasks by their names, and keeps what it has read on disk.
    is_shuffled = any(type(task).__module__.startswith("distributed") for task in work.values())
    if is_shuffled or not work.keys() & set(chunks):
        return array
    token = tokenize(array.name, gate.key)
    name = f"mtgv-read-{token}"
    renamed: Tasks = {key: (f"{key_split(key)}-{token}", number) for number, key in enumerate(work)}
    renamed.update((key, (name, *key[1:])) for key in chunks)
    graph = {renamed[key]: Task(renamed[key], np.asanyarray, TaskRef(key)) for key in set(chunks) - set(work)}
    for key, task in work.items():
        inputs = sorted(needs[key], key=str)
        refs = [TaskRef(renamed.get(need, need)) for need in inputs]
        if not any(need in work for need in inputs):
            refs.append(TaskRef(gate.key))
        graph[renamed[key]] = Task(renamed[key], functools.partial(_run, key, task, inputs), *refs)
    return as_array(name, graph, [array, gate], array.chunks, meta_from_array(array))


def _is_call(task: Any) -> bool:
    return isinstance(task, Task) or (isinstance(task, tuple) and dask.core.istask(task))


def _run(key: Any, task: Any, inputs: Sequence[Any], *values: Any) -> Any:
    """The result of another graph's task, from the values of its inputs and maybe that of the gate."""
    given = dict(zip(inputs, values))
    return task(given) if isinstance(task, Task) else dask.core.get({key: task}, [key], given)[0]

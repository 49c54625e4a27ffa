"""What is done differently on a cluster of dask.distributed."""

import contextlib
import functools
import operator
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_TASKS_AT_ONCE = 512  # a scheduler holds some kilobytes for each


def _distributed_of_this_worker() -> Any:
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            distributed.get_worker()
            return distributed
    return None


def current_client() -> Any:
    """The client on which dask computes by default, if there is one."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "gather") else None


def map_tasks(function: Callable[[Any], Any], items: Sequence[Any], client: Any, threads: int) -> list[Any]:
    """`function` of each item: on the workers of `client`, or without one in so many threads."""
    results: list[Any] = []
    with ThreadPoolExecutor(threads) as pool:
        for begin in range(0, len(items), _TASKS_AT_ONCE):
            calls = [functools.partial(function, item) for item in items[begin : begin + _TASKS_AT_ONCE]]
            if client:
                results += client.gather(client.map(operator.call, calls, key="mtgv-files", pure=False))
            else:
                results += pool.map(operator.call, calls)
    return results


def compute_in_task(delayed: Any, threads: int) -> Any:
    """Compute from inside a task, on the cluster if it runs on one."""
    if distributed := _distributed_of_this_worker():
        with distributed.worker_client() as client:
            return client.compute(delayed).result()
    # A task in the main thread belongs to a scheduler that was told to use no threads.
    if threading.current_thread() is threading.main_thread():
        return delayed.compute(scheduler="synchronous")
    with ThreadPoolExecutor(threads) as pool:  # this task may hold the only thread of the user's pool
        return delayed.compute(scheduler="threads", pool=pool)


def warn_from_task(message: str, category: type[Warning]) -> None:
    """A worker's warning has to be sent to the client, or nobody sees it."""
    (_distributed_of_this_worker() or warnings).warn(message, category)

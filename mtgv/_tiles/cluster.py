"""What a task does differently on a worker of dask.distributed."""

from __future__ import annotations

import contextlib
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any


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

"""Work spread over threads, with results in a fixed order."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

_alone: ContextVar[bool] = ContextVar("one thread", default=False)


@contextmanager
def only_one_thread() -> Iterator[None]:
    """For a worker of a cluster, whose neighbours use the other cores."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_threads[T, R](work: Callable[[T], R], items: Iterable[T], threads: int | None) -> list[R]:
    tasks = list(items)
    workers = min(threads or available_threads(), len(tasks))
    if workers <= 1 or _alone.get():
        return [work(task) for task in tasks]
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(work, tasks))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the queue

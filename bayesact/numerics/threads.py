"""Work spread over threads, with results in a fixed order."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

_alone: ContextVar[bool] = ContextVar("one thread", default=False)


@contextmanager
def holding[T](variable: ContextVar[T], value: T) -> Iterator[None]:
    """Within this, the variable has that value."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def only_one_thread() -> AbstractContextManager[None]:
    """For a worker of a cluster, whose neighbours use the other cores."""
    return holding(_alone, True)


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

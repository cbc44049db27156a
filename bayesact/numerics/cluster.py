"""Tasks on threads, or on a Dask cluster where one is in use. The results are the same, in the same order."""

import itertools
import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TYPE_CHECKING

from threadpoolctl import ThreadpoolController

from bayesact.errors import BayesactWarning, InputError
from bayesact.numerics.threads import available_threads, holding, map_threads, only_one_thread
from bayesact.numerics.types import Options
from bayesact.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS, IDLE_SECONDS = 5, 30  # to wait for a scheduler, and for a worker
BATCHES_A_WORKER = 4

_client: ContextVar["Client | None"] = ContextVar("cluster", default=None)
_one_batch = threading.Lock()  # PyTensor compiles on one thread at a time
_libraries = cache(ThreadpoolController)  # finding the loaded ones is slow


@contextmanager
def scheduler(address: str | None) -> Iterator[None]:
    """Within this, simulations, sweeps and batches run on a Dask cluster.

    The results are exactly those that threads give on the same kind of processor. It needs `bayesact[dask]`.

    Parameters
    ----------
    address : str or None
        "local" starts a worker for each core, on this machine's loopback; in a script, put that under
        `if __name__ == "__main__":`. "tcp://HOST:PORT" joins a scheduler that you started. None keeps to threads.

    Yields
    ------
    None
        On leaving, the connection is closed and a local cluster is stopped.

    Examples
    --------
    >>> import bayesact as ba
    >>> risk = ba.Collective(ba.process("poisson", rate=10), ba.distribution("exponential", mean=100))
    >>> with ba.scheduler(None):  # or "local", for work that takes minutes
    ...     expected = ba.mean(risk)
    >>> round(expected.value)
    1000
    """
    if address is None:
        yield
        return
    check_address(address)
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install 'bayesact[dask]'") from None
    with ExitStack() as stack:
        target: str | distributed.LocalCluster = address
        if address == "local":
            workers: Options = {"n_workers": available_threads(), "threads_per_worker": 1, "memory_limit": None}
            quiet: Options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
            local = distributed.LocalCluster(host="127.0.0.1", silence_logs=logging.CRITICAL, **workers, **quiet)
            target = stack.enter_context(local)
        try:
            client = stack.enter_context(distributed.Client(target, timeout=CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError, RuntimeError):
            raise InputError(
                f"No Dask scheduler answered at {address} within {CONNECT_SECONDS} s. Start one with 'dask scheduler', "
                "check the address, or leave 'scheduler' out."
            ) from None
        stack.enter_context(holding(_client, client))
        yield


def check_address(address: object) -> None:
    has_port = isinstance(address, str) and ":" in address and address.rpartition(":")[2].isdigit()
    if address != "local" and not has_port:
        raise InputError(f'scheduler must be "local" or an address such as "tcp://10.0.0.5:8786", not {address!r}.')


def on_cluster() -> bool:
    return _client.get() is not None


def map_tasks[T, R](work: Callable[[T], R], items: Iterable[T], threads: int | None) -> list[R]:
    """`work` must return all that it finds, since it may run in another process."""
    tasks, client = list(items), _client.get()
    if client is not None and len(tasks) > 1:
        return _on_cluster(client, work, tasks)
    # A sum that BLAS shares among threads rounds differently from a worker's.
    with _libraries().limit(limits=1, user_api="blas"):
        return map_threads(work, tasks, threads)


def _run_batch(version: str, packed: bytes, items: bytes) -> bytes:
    import cloudpickle

    if version != __version__:
        raise InputError(f"A worker has bayesact {__version__}, and this run {version}. Install the same on all.")
    warnings.simplefilter("ignore", BayesactWarning)  # the results carry them
    with _one_batch, only_one_thread(), _libraries().limit(limits=1, user_api="blas"):
        work = cloudpickle.loads(packed)
        return cloudpickle.dumps([work(item) for item in cloudpickle.loads(items)])


def _on_cluster[T, R](client: "Client", work: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    import cloudpickle
    import distributed

    size = -(-len(tasks) // (BATCHES_A_WORKER * max(len(client.nthreads()), 1)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, and not as scattered data, it can be made again when the worker that held it is lost.
        packed = client.submit(bytes, cloudpickle.dumps(work), pure=False)
        futures = [
            client.submit(_run_batch, __version__, packed, cloudpickle.dumps(batch), pure=False)
            for batch in itertools.batched(tasks, size)
        ]
    try:
        return [result for future in futures for result in cloudpickle.loads(_awaited(client, future))]
    except distributed.KilledWorker:
        raise InputError("One task ended several workers in turn. Give them more memory, or lower paths.") from None
    except ModuleNotFoundError as error:
        raise InputError(f"A worker lacks {error.name}. Install the same packages on all.") from None
    except (distributed.CancelledError, OSError):
        raise InputError("The Dask scheduler was lost. Start it again, or leave 'scheduler' out.") from None


def _awaited(client: "Client", future: "Future[bytes]") -> bytes:
    staffed = time.monotonic()
    while True:
        try:
            return future.result(timeout=2)
        except TimeoutError:
            staffed = time.monotonic() if client.nthreads() else staffed
            if time.monotonic() - staffed > IDLE_SECONDS:
                raise InputError(
                    f"The Dask scheduler has had no worker for {IDLE_SECONDS} s. Start one with 'dask worker ADDRESS'."
                ) from None

"""Where tiles run: in this thread, in threads or processes of this machine, or on a cluster."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from gmrf.errors import GMRFError, InputError

# Like the built-in `map`: lazy, and in order.
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

# Tiles that wait for each worker, so that one slow tile does not leave the others idle.
BACKLOG = 6
_CONNECT_SECONDS = 10


@contextmanager
def threads(count: int) -> Iterator[Mapper]:
    if count == 1:
        yield map
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield partial(_in_order, pool, lambda: count)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def processes(count: int) -> Iterator[Mapper]:
    """Faster than threads, but each imports the main module, which a script may not expect."""
    if count == 1:
        yield map
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        # The workers start deaf to Ctrl-C, which is for this process to handle.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            for _ in range(count):
                pool.submit(int)
        finally:
            signal.signal(signal.SIGINT, handler)
        yield partial(_in_order, pool, lambda: count)
    except BrokenExecutor:
        raise GMRFError(
            "a worker was killed, perhaps for want of memory; lower --memory or --workers"
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()


@contextmanager
def cluster(address: str) -> Iterator[Mapper]:
    """Tiles travel with their pixels, so the workers need no access to the files."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("a cluster needs an extra: pip install 'gmrf[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"found no Dask scheduler at {address} ({error}); "
            "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
        ) from None
    with client:
        try:
            pool = client.get_executor(pure=False)
            yield partial(_in_order, pool, lambda: max(sum(client.nthreads().values()), 1))
        except KilledWorker:
            raise GMRFError(
                "one tile killed several of the cluster's workers; "
                "give them more memory, or lower --tile"
            ) from None


def _in_order(
    pool: Executor, size: Callable[[], int], function: Callable[[Any], Any], tasks: Iterable[Any]
) -> Iterator[Any]:
    """`pool.map`, which would read every task at once, with a bound on those under way."""
    pending: deque[Any] = deque()
    for task in tasks:
        pending.append(pool.submit(function, task))
        if len(pending) >= BACKLOG * size():
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _end_with_parent() -> None:
    """A worker would otherwise wait for ever if the main process were killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

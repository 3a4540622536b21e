"""How many threads the library may use, and how it uses them.

They are plain threads, which unlike numba's own survive a fork. BLAS stays on one thread except for
large blocks, because most are too small to repay waking a second.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import islice, repeat
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Batch = TypeVar("Batch")
Result = TypeVar("Result")

_MOST_THREADS = 8  # beyond this they mostly wait for memory or the interpreter
_is_confined = ContextVar("is_confined", default=False)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    """The cores, or fewer if the variables that limit BLAS say so, as Dask's workers do."""
    if _is_confined.get():
        return 1
    limits = (os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"))
    return min(core_count(), _MOST_THREADS, *(max(int(n), 1) for n in limits if n.isdecimal()))


@contextmanager
def one_thread() -> Iterator[None]:
    """For a job that runs beside others of its kind."""
    token = _is_confined.set(True)
    try:
        with blas_threads(1):
            yield
    finally:
        _is_confined.reset(token)


def in_threads(job: Callable[[Batch], Result], batches: Iterable[Batch]) -> Iterator[Result]:
    """The results in order, so that sums do not depend on the number of threads."""
    count, batches = thread_count(), iter(batches)
    with (
        blas_threads(1),
        ThreadPoolExecutor(count, initializer=lambda: _is_confined.set(True)) as pool,
    ):
        # A few at a time bound the memory, and let an interrupt end the work soon.
        while some := list(islice(batches, 16 * count)):
            yield from pool.map(job, some) if min(count, len(some)) > 1 else map(job, some)


@contextmanager
def meanwhile(job: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Run a job on a core that the block leaves idle. Call what it yields, once, for the result."""
    if thread_count() == 1:
        yield job
    else:
        with ThreadPoolExecutor(1) as pool:
            yield pool.submit(job).result


class _BlasLimit:
    """BLAS has one limit for the whole process, which blocks in several threads must share."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._requests: list[int] = []
        self._original: list[int] = []

    @contextmanager
    def __call__(self, count: int) -> Iterator[None]:
        with self._lock:
            if not self._requests:
                self._original = [pool.get_num_threads() for pool in _pools().lib_controllers]
            if self._requests[-1:] != [count]:
                _set_limits(repeat(count))
            self._requests.append(count)
        try:
            yield
        finally:
            with self._lock:
                before = self._requests[-1]
                del self._requests[-1 - self._requests[::-1].index(count)]
                if self._requests[-1:] != [before]:
                    _set_limits(repeat(self._requests[-1]) if self._requests else self._original)


blas_threads = _BlasLimit()


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401, so that its BLAS is loaded and can be found

    return ThreadpoolController()


def _set_limits(counts: Iterable[int]) -> None:
    """From version 3.8, threadpoolctl ignores all threads but the first, unless it is let go."""
    for pool, count in zip(_pools().lib_controllers, counts, strict=False):
        let_go = getattr(pool, "clear_controlling_thread", lambda force: None)
        let_go(force=True)
        pool.set_num_threads(count)
        let_go(force=True)

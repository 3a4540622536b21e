"""Work through batches on all cores. Plain threads, unlike numba's own, survive a fork."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from gmrf.linalg.blas import single_threaded

Batch = TypeVar("Batch")
Result = TypeVar("Result")

_MOST_THREADS = 8  # beyond this they mostly wait for the interpreter


def slices(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def in_threads(job: Callable[[Batch], Result], batches: Iterable[Batch]) -> Iterator[Result]:
    """The results in order, so that sums do not depend on the number of threads."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads, batches = min(cores or 1, _MOST_THREADS), iter(batches)
    with single_threaded(), ThreadPoolExecutor(threads) as pool:
        # A few at a time bound the memory, and let an interrupt end the work soon.
        while some := list(islice(batches, 16 * threads)):
            yield from pool.map(job, some) if len(some) > 1 else map(job, some)

"""Refuse a dense computation before it exhausts the memory."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from gmrf.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED = 16e9  # bytes, where the system does not say


def require_memory(numbers: float, job: str, remedy: str) -> None:
    needed = 8.0 * numbers
    if needed > 1e8 and needed > (limit := memory_limit()):
        raise InputError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{limit / 1e9:,.1f} GB; {remedy}"
        )


def memory_limit() -> float:
    """The bytes of the machine, or fewer if the container or the process is limited."""
    if sys.platform == "win32":
        return _ASSUMED
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text(encoding="ascii")))
    return float(np.min([limit for limit in limits if limit > 0]))

"""Refuse a job before it exhausts the memory."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from gmrf.errors import InputError

_CGROUPS = Path("/sys/fs/cgroup")
_PROCESS = Path("/proc/self")
_ASSUMED = 16e9  # bytes, where the system does not say
_TRIFLE = 1e8  # bytes, for which the system is not even asked


def require_memory(numbers: float, job: str, remedy: str) -> None:
    """`numbers` counts the 8-byte numbers that the job holds at its peak."""
    needed = 8.0 * numbers
    if needed > _TRIFLE and needed > (limit := memory_limit()):
        raise InputError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{limit / 1e9:,.1f} GB; {remedy}"
        )


def memory_limit() -> float:
    """The bytes of the machine, or fewer in a container, in a batch job or under `ulimit -v`."""
    if sys.platform == "win32":
        return _ASSUMED
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [os.sysconf("SC_PHYS_PAGES") * page, *_cgroup_limits()]
    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        with suppress(OSError):  # libraries and threads have already taken many addresses
            addresses -= int((_PROCESS / "statm").read_bytes().split()[0]) * page
        limits.append(max(addresses, 0))
    return float(min(limits))


def _cgroup_limits() -> list[int]:
    """Those of this process's control group and all above it, in either version of cgroups."""
    groups = {Path()}
    with suppress(OSError):
        for line in (_PROCESS / "cgroup").read_text(encoding="utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers in ("", "memory"):
                group = Path(path.lstrip("/"))
                groups |= {group, *group.parents}
    limits = []
    for group in groups:
        for name in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int((_CGROUPS / name).read_bytes()))
    return limits

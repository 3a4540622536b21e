import os
import sys

import pytest

import gmrf
from gmrf import memory

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limits")


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Write the files of a made-up /proc/self and /sys/fs/cgroup."""
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr("resource.getrlimit", lambda _: (-1, -1))

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


@pytest.mark.parametrize(
    "files",
    [
        {"memory.max": "200000000\n"},
        {"memory/memory.limit_in_bytes": "200000000\n"},
        {"cgroup": "0::/job/step\n", "job/step/memory.max": "max\n", "job/memory.max": "200000000"},
        {"cgroup": "3:cpu:/\n2:memory:/job\n", "memory/job/memory.limit_in_bytes": "200000000"},
    ],
)
def test_a_job_must_fit_its_control_group(system, files):
    system(files)
    memory.require_memory(2.4e7, "this", "do less")
    with pytest.raises(gmrf.InputError, match=r"this needs about 0\.4 GB .* are 0\.2 GB; do less"):
        memory.require_memory(5e7, "this", "do less")


def test_addresses_in_use_count_against_ulimit(system, monkeypatch):
    system({"statm": "1000 10 5"})
    monkeypatch.setattr("resource.getrlimit", lambda _: (3 * 10**8, -1))
    assert memory.memory_limit() == 3e8 - 1000 * os.sysconf("SC_PAGE_SIZE")

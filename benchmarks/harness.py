"""What a benchmark case is, and how a job is timed and its memory measured."""

import multiprocessing
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Absent(Exception):
    """A peer or a data file is not on this machine, or a peer gave no answer."""


class Setup(NamedTuple):
    size: float  # the share of the full number of values
    folder: Path

    def file(self, name):
        if not (self.folder / name).exists():
            raise Absent(f"{name} is not in the data folder")
        return self.folder / name

    def count(self, full, least=30):
        return max(round(full * self.size), least)

    def side(self, full, least=12):
        return max(round(full * self.size**0.5), least)


class Run(NamedTuple):
    seconds: float
    answer: Any
    remark: str = ""


class Case(NamedTuple):
    """Each side takes a `Setup` and returns a `Run`. `agree` compares their two answers."""

    title: str
    ours: Callable
    peer: str
    theirs: Callable
    agree: Callable
    scales: bool = True
    is_rival: bool = True  # or else the peer does another job, and is only a yardstick


def best_of(runs, job):
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - start)
    return Run(min(times), answer)


def no_peer(setup):
    raise Absent("no peer")


def as_likely(ours, theirs):
    return ours > theirs - 1e-3, f"log-likelihood {ours - theirs:+.0e}"


def as_accurate(ours, theirs):
    return ours < 1.02 * theirs, f"RMSE {ours:.3f} against {theirs:.3f}"


def equal(ours, theirs):
    gap = np.max(abs(np.subtract(ours, theirs))) / np.max(np.abs(theirs))
    return gap < 1e-6, f"equal to {gap:.0e}"


def in_r(package, script, *arguments):
    """The script prints its seconds, and then its answer."""
    probe = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        raise Absent(f"R's {package} is not installed")
    command = ["Rscript", Path(__file__).parent / "cases" / script, *arguments]
    seconds, *answer = map(float, subprocess.check_output(command, text=True).split())
    return Run(seconds, np.squeeze(answer)[()])


def in_own_process(job, *arguments):
    """The job's result, and the peak gigabytes of its process or of that one's largest child."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_with_peak_memory, job, arguments).result()


def _with_peak_memory(job, arguments):
    result = job(*arguments)
    kinds = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = max(resource.getrusage(kind).ru_maxrss for kind in kinds)
    return result, peak * (1 if sys.platform == "darwin" else 1024) / 1e9

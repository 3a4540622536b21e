from concurrent.futures import ThreadPoolExecutor
from threading import get_ident

import numpy as np
import pytest

from gmrf.linalg import threads
from gmrf.linalg.schedule import share_out, work_of


def blas_limits():
    return {pool["num_threads"] for pool in threads._pools().info()}


def test_the_count_follows_the_cores_the_environment_and_confinement(monkeypatch):
    monkeypatch.setattr(threads, "core_count", lambda: 4)
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    for value, expected in [("", 4), ("2", 2), ("64", 4), ("many", 4)]:
        monkeypatch.setenv("OMP_NUM_THREADS", value)
        assert threads.thread_count() == expected
    with threads.one_thread():
        assert threads.thread_count() == 1
    assert list(threads.in_threads(lambda k: (k, threads.thread_count()), range(99))) == [
        (k, 1) for k in range(99)
    ]


def test_overlapping_blas_limits_restore_the_original():
    with threads._pools().limit(limits=2):
        first, second = threads.blas_threads(1), threads.blas_threads(1)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_limits() == {1}
        second.__exit__(None, None, None)
        assert blas_limits() == {2}


def test_any_thread_can_set_the_limit_and_another_end_it():
    with threads._pools().limit(limits=2), ThreadPoolExecutor(1) as other:
        limit = threads.blas_threads(1)
        other.submit(limit.__enter__).result()
        assert other.submit(blas_limits).result() == {1}
        limit.__exit__(None, None, None)
        assert blas_limits() == {2}


def test_a_binary_tree_is_cut_just_below_its_root():
    parent, sizes = np.array([2, 2, 6, 5, 5, 6, -1]), np.full(7, 500)
    assert share_out(parent, work_of(sizes, sizes), 2).tolist() == [0, 0, 0, 1, 1, 1, 2]
    assert not share_out(parent, work_of(sizes // 100, sizes // 100), 2).any()


@pytest.mark.parametrize("count", [1, 2])
def test_a_job_runs_meanwhile_only_if_there_is_a_second_thread(monkeypatch, count):
    monkeypatch.setattr(threads, "thread_count", lambda: count)
    with threads.meanwhile(get_ident) as result:
        assert (result() == get_ident()) == (count == 1)
    with threads.meanwhile(lambda: 1 / 0) as result, pytest.raises(ZeroDivisionError):
        result()

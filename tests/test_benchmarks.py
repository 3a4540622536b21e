"""The benchmark runner, at a tiny size and without the peers that need installing."""

import subprocess
import sys
from pathlib import Path

BENCH = Path(__file__).resolve().parents[1] / "benchmarks" / "bench.py"


def test_a_case_is_compared_and_what_is_absent_is_named(tmp_path):
    arguments = ["inverse-5", "fill", "--size", "0.001", "--no-growth", "--data", tmp_path]
    printed = subprocess.check_output([sys.executable, BENCH, *arguments], text=True)
    inverse, fill = printed.splitlines()[2:]
    assert "| equal to " in inverse
    assert "skipped: heaton/satellite.npz is not in the data folder" in fill

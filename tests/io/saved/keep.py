"""Adds a kept file for each case that has none: `python -m tests.io.saved.keep`.

A kept file stands for those that users hold. Never delete or rewrite one that was released.
"""

import json
from pathlib import Path

import numpy as np

import gmrf
from gmrf.io.saved.schema import VERSION
from tests.io.saved.cases import CASES, fitted, numbers

KEPT = Path(__file__).with_name("kept")


def main():
    for name in CASES:
        if not (path := KEPT / f"v{VERSION}-{name}.gmrf").exists():
            gmrf.save(fitted(name), path)
            expected = {
                key: [float(f"{each:.10g}") for each in np.ravel(values)]
                for key, values in numbers(fitted(name)).items()
            }
            path.with_suffix(".json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()

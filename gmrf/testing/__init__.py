"""Tools for people who write estimators: exact answers, invariance checks and simulation studies.

The Hypothesis strategies are in `gmrf.testing.strategies`.
"""

from importlib import import_module
from typing import Any

from gmrf.testing.dense import Dense
from gmrf.testing.equivariance import check_estimator
from gmrf.testing.study import Study, simulation_study

__all__ = ["Dense", "Study", "check_estimator", "simulation_study"]


def __getattr__(name: str) -> Any:
    if name == "strategies":  # on first use, since it alone needs Hypothesis
        return import_module("gmrf.testing.strategies")
    raise AttributeError(f"module 'gmrf.testing' has no attribute {name!r}")

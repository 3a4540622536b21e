"""Gauss-Markov random fields: fill the gaps in images, with honest uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gmrf.errors import GMRFError, GMRFWarning, InputError, NotPositiveDefiniteError

if TYPE_CHECKING:
    from gmrf import datasets, linalg
    from gmrf.imputation.filling import fill
    from gmrf.imputation.results import Filled, ImageFit

__version__ = "0.1.0"
__all__ = [
    "Filled",
    "GMRFError",
    "GMRFWarning",
    "ImageFit",
    "InputError",
    "NotPositiveDefiniteError",
    "datasets",
    "fill",
    "linalg",
]

# Loaded on first use, so that `import gmrf` and `gmrf --help` do not wait for SciPy and numba.
_HOMES = {
    "fill": "gmrf.imputation.filling",
    "Filled": "gmrf.imputation.results",
    "ImageFit": "gmrf.imputation.results",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in __all__:
        return import_module(f"gmrf.{name}")
    raise AttributeError(f"module 'gmrf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

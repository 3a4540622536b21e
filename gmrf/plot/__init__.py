"""Pictures of results. Each function takes and returns Matplotlib axes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gmrf.plot.checks import calibration, residuals
    from gmrf.plot.coregionalization import cross_variogram, factor_maps
    from gmrf.plot.deformed import deformed_grid, dispersions
    from gmrf.plot.likelihoods import convergence, profile
    from gmrf.plot.network import backcast, staircase
    from gmrf.plot.predictions import mean_map, sd_map
    from gmrf.plot.spectra import spectrum
    from gmrf.plot.variograms import variogram

__all__ = [
    "backcast",
    "calibration",
    "convergence",
    "cross_variogram",
    "deformed_grid",
    "dispersions",
    "factor_maps",
    "mean_map",
    "profile",
    "residuals",
    "sd_map",
    "spectrum",
    "staircase",
    "variogram",
]

# Loaded on first use, so that one picture does not wait for the models behind the others.
_HOMES = {
    "backcast": "network",
    "calibration": "checks",
    "convergence": "likelihoods",
    "cross_variogram": "coregionalization",
    "deformed_grid": "deformed",
    "dispersions": "deformed",
    "factor_maps": "coregionalization",
    "mean_map": "predictions",
    "profile": "likelihoods",
    "residuals": "checks",
    "sd_map": "predictions",
    "spectrum": "spectra",
    "staircase": "network",
    "variogram": "variograms",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"gmrf.plot.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'gmrf.plot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

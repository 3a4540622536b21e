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
    "checks": ("calibration", "residuals"),
    "coregionalization": ("cross_variogram", "factor_maps"),
    "deformed": ("deformed_grid", "dispersions"),
    "likelihoods": ("convergence", "profile"),
    "network": ("backcast", "staircase"),
    "predictions": ("mean_map", "sd_map"),
    "spectra": ("spectrum",),
    "variograms": ("variogram",),
}


def __getattr__(name: str) -> Any:
    for home in (home for home, names in _HOMES.items() if name in names):
        return getattr(import_module(f"gmrf.plot.{home}"), name)
    raise AttributeError(f"module 'gmrf.plot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

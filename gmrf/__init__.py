"""Gauss-Markov random fields: fill the gaps in images, and fit models on grids and graphs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gmrf.errors import GMRFError, GMRFWarning, InputError, NotPositiveDefiniteError

if TYPE_CHECKING:
    from gmrf import datasets, linalg, plot, testing
    from gmrf.covariance.blocks import Blocks
    from gmrf.covariance.compact import LineScheme, PowerScheme, Spherical
    from gmrf.covariance.deformation import Deformation
    from gmrf.covariance.deforming import deform
    from gmrf.covariance.families import (
        Cauchy,
        Exponential,
        Gaussian,
        PoweredExponential,
        SeparableExponential,
    )
    from gmrf.covariance.field import GaussianField
    from gmrf.covariance.field_fit import FieldFit
    from gmrf.covariance.intrinsic import PowerLaw, ThinPlate
    from gmrf.covariance.matern import Matern
    from gmrf.covariance.variogram import Variogram, variogram, variogram_surface
    from gmrf.imputation.filling import fill
    from gmrf.imputation.fits import ImageFit, StackFit
    from gmrf.imputation.results import Filled
    from gmrf.inference.comparison import compare, likelihood_ratio
    from gmrf.inference.prediction import Prediction
    from gmrf.io.neighbours import read_graph
    from gmrf.io.saved import load, save
    from gmrf.lattice.approximate_fit import ApproximateFit
    from gmrf.lattice.exact.lattice_fit import LatticeFit
    from gmrf.lattice.graph import Graph
    from gmrf.lattice.grid import Grid
    from gmrf.lattice.local.efficiency import efficiency
    from gmrf.lattice.models.bym2 import BYM2
    from gmrf.lattice.models.car import CAR
    from gmrf.lattice.models.geometric import Geometric
    from gmrf.lattice.models.icar import ICAR, BesagKempton
    from gmrf.lattice.models.leroux import Leroux
    from gmrf.lattice.models.sar import SAR
    from gmrf.lattice.moran import moran
    from gmrf.lattice.spectral.moments import periodogram, sample_autocovariance
    from gmrf.lattice.spectral.tapers import taper
    from gmrf.lattice.trials import papadakis, treatment_effects
    from gmrf.multivariate.coregionalization.fits import CoregionalizationFit
    from gmrf.multivariate.coregionalization.model import Coregionalization
    from gmrf.multivariate.coregionalization.variograms import cross_variogram
    from gmrf.multivariate.factor.fits import FactorFit, FactorMCEMFit
    from gmrf.multivariate.factor.model import FactorModel
    from gmrf.multivariate.factor.prediction import FactorPrediction
    from gmrf.multivariate.separable.car import MultivariateCAR
    from gmrf.multivariate.separable.model import Separable
    from gmrf.multivariate.staircase.model import Staircase
    from gmrf.multivariate.staircase.results import StaircaseFit

__version__ = "0.2.0"
__all__ = [
    "BYM2",
    "CAR",
    "ICAR",
    "SAR",
    "ApproximateFit",
    "BesagKempton",
    "Blocks",
    "Cauchy",
    "Coregionalization",
    "CoregionalizationFit",
    "Deformation",
    "Exponential",
    "FactorFit",
    "FactorMCEMFit",
    "FactorModel",
    "FactorPrediction",
    "FieldFit",
    "Filled",
    "GMRFError",
    "GMRFWarning",
    "Gaussian",
    "GaussianField",
    "Geometric",
    "Graph",
    "Grid",
    "ImageFit",
    "InputError",
    "LatticeFit",
    "Leroux",
    "LineScheme",
    "Matern",
    "MultivariateCAR",
    "NotPositiveDefiniteError",
    "PowerLaw",
    "PowerScheme",
    "PoweredExponential",
    "Prediction",
    "Separable",
    "SeparableExponential",
    "Spherical",
    "StackFit",
    "Staircase",
    "StaircaseFit",
    "ThinPlate",
    "Variogram",
    "compare",
    "cross_variogram",
    "datasets",
    "deform",
    "efficiency",
    "fill",
    "likelihood_ratio",
    "linalg",
    "load",
    "moran",
    "papadakis",
    "periodogram",
    "plot",
    "read_graph",
    "sample_autocovariance",
    "save",
    "taper",
    "testing",
    "treatment_effects",
    "variogram",
    "variogram_surface",
]

# Loaded on first use, so that `import gmrf` and `gmrf --help` do not wait for SciPy and numba.
_HOMES = {
    "variogram_surface": "covariance.variogram",
    "cross_variogram": "multivariate.coregionalization.variograms",
    "CoregionalizationFit": "multivariate.coregionalization.fits",
    "Coregionalization": "multivariate.coregionalization.model",
    "MultivariateCAR": "multivariate.separable.car",
    "Separable": "multivariate.separable.model",
    "Variogram": "covariance.variogram",
    "variogram": "covariance.variogram",
    "ThinPlate": "covariance.intrinsic",
    "PowerLaw": "covariance.intrinsic",
    "Blocks": "covariance.blocks",
    "FieldFit": "covariance.field_fit",
    "GaussianField": "covariance.field",
    "FactorPrediction": "multivariate.factor.prediction",
    "FactorModel": "multivariate.factor.model",
    "FactorMCEMFit": "multivariate.factor.fits",
    "FactorFit": "multivariate.factor.fits",
    "LineScheme": "covariance.compact",
    "PowerScheme": "covariance.compact",
    "Spherical": "covariance.compact",
    "Deformation": "covariance.deformation",
    "deform": "covariance.deforming",
    "Cauchy": "covariance.families",
    "Exponential": "covariance.families",
    "Gaussian": "covariance.families",
    "PoweredExponential": "covariance.families",
    "SeparableExponential": "covariance.families",
    "Matern": "covariance.matern",
    "fill": "imputation.filling",
    "Filled": "imputation.results",
    "ImageFit": "imputation.fits",
    "StackFit": "imputation.fits",
    "compare": "inference.comparison",
    "likelihood_ratio": "inference.comparison",
    "Prediction": "inference.prediction",
    "read_graph": "io.neighbours",
    "load": "io.saved",
    "save": "io.saved",
    "ApproximateFit": "lattice.approximate_fit",
    "LatticeFit": "lattice.exact.lattice_fit",
    "Graph": "lattice.graph",
    "Grid": "lattice.grid",
    "efficiency": "lattice.local.efficiency",
    "BYM2": "lattice.models.bym2",
    "CAR": "lattice.models.car",
    "Geometric": "lattice.models.geometric",
    "BesagKempton": "lattice.models.icar",
    "ICAR": "lattice.models.icar",
    "Leroux": "lattice.models.leroux",
    "SAR": "lattice.models.sar",
    "moran": "lattice.moran",
    "periodogram": "lattice.spectral.moments",
    "sample_autocovariance": "lattice.spectral.moments",
    "taper": "lattice.spectral.tapers",
    "papadakis": "lattice.trials",
    "treatment_effects": "lattice.trials",
    "Staircase": "multivariate.staircase.model",
    "StaircaseFit": "multivariate.staircase.results",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"gmrf.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"gmrf.{name}")
    raise AttributeError(f"module 'gmrf' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""The law of one response given its linear predictor η."""

from gmrf.multivariate.factor.families.base import Family, observe
from gmrf.multivariate.factor.families.counts import Binomial, NegativeBinomial, Poisson
from gmrf.multivariate.factor.families.measurements import Gamma, Gaussian

__all__ = ["FAMILIES", "Binomial", "Family", "Gamma", "Gaussian", "observe"]

FAMILIES: dict[str, type[Family]] = {
    "poisson": Poisson,
    "gamma": Gamma,
    "binomial": Binomial,
    "negative_binomial": NegativeBinomial,
    "gaussian": Gaussian,
}

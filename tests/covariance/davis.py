"""Davis's heights, and the inner workings of a model on them."""

import numpy as np
import pytest

import gmrf
from gmrf.covariance.exact.likelihood import ExactLikelihood
from gmrf.covariance.observations import Observations

TABLE = gmrf.datasets.davis()
SITES, HEIGHTS = TABLE[["x", "y"]].to_numpy(), TABLE["z"].to_numpy()
REF = {"sigma2": 4000, "range": 6, "nugget": 100}
REF_VALUES = np.array([4000.0, 6, 100])


def field(kernel=None, nugget=True, sites=SITES, **options):
    return gmrf.GaussianField(sites, kernel or gmrf.Exponential(), nugget, **options)


def exact_likelihood(model, y=HEIGHTS, reml=False, intercept=True, **options):
    data = Observations.prepare(model._support, y, None, model.trend, intercept, **options)
    return ExactLikelihood(model._structure, data, reml)


def printed(values, digits):
    """Equal to figures that were rounded to that many decimals."""
    return pytest.approx(values, abs=0.51 * 10.0**-digits)

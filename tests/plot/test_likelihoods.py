import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import gmrf
from gmrf.plot import convergence, profile

TABLE, GRAPH = gmrf.datasets.columbus()
SAR = gmrf.SAR(GRAPH.row_standardized())


def test_the_profile_is_the_dense_likelihood_and_meets_the_cut_twice(ax):
    y, weights = TABLE["CRIME"].to_numpy(), SAR.domain.adjacency().toarray()

    def loglik(rho):
        filter_ = np.eye(49) - rho * weights
        return np.linalg.slogdet(filter_)[1] - 49 / 2 * np.log(np.var(filter_ @ y))

    fit = SAR.fit(y)
    rhos, drops = profile(fit, "rho", ax=ax, level=0.9).lines[0].get_data()
    assert_allclose(drops, [loglik(rho) - loglik(fit.params["rho"]) for rho in rhos], atol=1e-6)
    cut = -chi2.ppf(0.9, 1) / 2
    assert_allclose(ax.lines[-1].get_ydata(), cut)
    assert np.isclose(drops, cut, atol=1e-3).sum() == 2
    assert max(drops[0], drops[-1]) < cut


def test_a_profile_stops_at_a_variance_of_zero(ax):
    davis = gmrf.datasets.davis()
    fit = gmrf.GaussianField(davis[["x", "y"]], gmrf.Matern(1.5), True).fit(davis["z"])
    without = gmrf.GaussianField(davis[["x", "y"]], gmrf.Matern(1.5)).fit(davis["z"])
    first = profile(fit, "nugget", ax=ax).lines[0].get_xydata()[0]
    assert_allclose(first, [0, without.loglik - fit.loglik], atol=1e-5)


def test_a_trace_climbs_to_the_likelihood(ax):
    image = gmrf.datasets.landsat()[3, :30, :30]
    image[10:18, 10:18] = np.nan
    filled = gmrf.fill(image, order=1)
    (line,) = convergence(filled, ax).lines
    assert len(line.get_ydata()) == filled.fit.iterations + 1
    assert_allclose(line.get_ydata(), filled.fit.trace - filled.fit.loglik, atol=1e-8)
    assert line.get_ydata()[0] < -1


def test_monte_carlo_em_ends_below_its_threshold(ax):
    coords = np.random.default_rng(0).random((15, 2))
    model = gmrf.FactorModel(coords, gmrf.Exponential(), factors=0)
    counts = model.sample({"specific": 0.5, "range": 0.3}, rng=1, mean=2)
    fit = model.fit(counts, fixed={"range": 0.3}, draws=1000)
    measured, _, threshold = (line.get_ydata() for line in convergence(fit, ax).lines)
    assert_allclose(measured, [each.distance for each in fit.monte_carlo.iterations])
    assert max(measured[-3:]) < threshold[0]
    with pytest.raises(gmrf.InputError, match="no likelihood"):
        profile(fit, "specific")


def test_refusals():
    fit = SAR.fit(TABLE["CRIME"], fixed={"rho": 0.2})
    for name, message in (("rho", "was fixed"), ("range", "no parameter 'range'")):
        with pytest.raises(gmrf.InputError, match=message):
            profile(fit, name)
    with pytest.raises(gmrf.InputError, match="no trace"):
        convergence(fit)

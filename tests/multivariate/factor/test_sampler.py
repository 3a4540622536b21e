import numpy as np
import pytest
from numpy.testing import assert_allclose

from gmrf.multivariate.factor.sampler import SAMPLERS, Chains, Target
from tests.multivariate.factor import cases

MEANS, VARIANCES, LOGLIK = [0.116262, 0.223043], [0.200195, 0.103396], -3.316886


def test_quadrature_gives_the_known_posterior_of_one_site():
    latent, weights, loglik = cases.one_site_posterior()
    assert loglik == pytest.approx(LOGLIK, abs=1e-6)
    assert_allclose(weights @ latent, MEANS, atol=1e-6)
    assert_allclose(weights @ (latent - MEANS) ** 2, VARIANCES, atol=1e-6)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_the_samplers_match_quadrature(sampler):
    target = Target.at(cases.mode_of(cases.one_site_fit()))
    chains = Chains(sampler, np.random.default_rng(0), count=2000)
    draws = target.mode.latent + np.vstack([state.shift for state in chains.run(target, 400_000)])
    assert draws.shape == (400_000, 2)
    assert_allclose(draws.mean(axis=0), MEANS, atol=0.003)
    assert_allclose(draws.var(axis=0), VARIANCES, atol=0.003)


def test_importance_sampling_matches_quadrature():
    target = Target.at(cases.mode_of(cases.one_site_fit()))
    loglik, effective_size = target.importance(400_000, np.random.default_rng(0))
    assert loglik == pytest.approx(LOGLIK, abs=0.003)
    assert 10_000 < effective_size < 400_000


def test_the_force_is_the_slope_of_the_departure_and_the_root_is_that_of_the_inverse_hessian():
    model, Y, params, extras = cases.awkward_case()
    surface, point = cases.surface_at(model, Y, params, **extras)
    target = Target.at(surface.mode(point))
    white = np.random.default_rng(0).normal(size=surface.data.size)
    slope = cases.differences(lambda at: target.departure(at[None] @ target.root.T)[0], white)
    assert_allclose(target.state(white[None]).force[0], -slope, atol=1e-7)
    field = target.mode.field
    hessian = np.linalg.inv(np.kron(field.sill, field.correlation)) + np.diag(target.weight)
    assert_allclose(target.root @ target.root.T, np.linalg.inv(hessian), atol=1e-12)

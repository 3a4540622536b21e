"""Every model, with and without weights, a nugget, gaps and REML, against its dense definition."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gmrf
from gmrf.testing import Dense

RING = np.roll(np.eye(12), 1, axis=1)
CHORDS = np.random.default_rng(0).uniform(0.5, 2, (12, 12)) * (RING + np.roll(RING, 3, axis=1))
DIRECTED = np.pad(np.kron(np.diag([1, 0.7]), CHORDS), (0, 1))  # two components and an island
LINKS = DIRECTED + DIRECTED.T
NOTCH = np.indices((5, 6)).sum(axis=0) < 2
GRAPH, ONE_WAY = gmrf.Graph(LINKS), gmrf.Graph(DIRECTED)
FREE, NOTCHED = gmrf.Grid((5, 6)), gmrf.Grid((5, 6), outside=NOTCH)
TORUS, WINDOW = (gmrf.Grid((5, 6), boundary=name) for name in ("torus", "stationary"))
FIRST, SECOND = {"theta": [0.3, 0.15]}, {"theta": [0.3, 0.15, -0.08, -0.02]}
MODELS = {
    "CAR free": (gmrf.CAR, FREE, {}, FIRST),
    "CAR free, 3-D": (gmrf.CAR, gmrf.Grid((3, 4, 2)), {}, {"theta": [0.2, -0.1, 0.15]}),
    "CAR free, order 2": (gmrf.CAR, FREE, {"order": 2}, SECOND),
    "CAR free, one diagonal": (
        gmrf.CAR,
        FREE,
        {"lags": [(1, 1)], "isotropic": True},
        {"theta": [0.3]},
    ),
    "CAR free, isotropic": (
        gmrf.CAR,
        FREE,
        {"order": 2, "isotropic": True},
        {"theta": [0.2, 0.2, -0.05, -0.05]},
    ),
    "CAR notched": (gmrf.CAR, NOTCHED, {}, FIRST),
    "CAR torus": (gmrf.CAR, TORUS, {"order": 2}, SECOND),
    "CAR narrow torus": (gmrf.CAR, gmrf.Grid((2, 12), boundary="torus"), {}, FIRST),
    "CAR stationary": (gmrf.CAR, WINDOW, {"order": 2}, SECOND),
    "CAR stationary, notched": (
        gmrf.CAR,
        gmrf.Grid((5, 6), boundary="stationary", outside=NOTCH),
        {},
        FIRST,
    ),
    "CAR stationary, 1-D": (
        gmrf.CAR,
        gmrf.Grid((25,), boundary="stationary"),
        {},
        {"theta": [0.4]},
    ),
    "CAR graph": (gmrf.CAR, GRAPH, {}, {"rho": 0.12}),
    "CAR degree-weighted": (gmrf.CAR, GRAPH.row_standardized(), {}, {"rho": 0.9}),
    "SAR free": (gmrf.SAR, FREE, {}, FIRST),
    "SAR torus": (gmrf.SAR, TORUS, {"order": 2}, SECOND),
    "SAR grid lag": (gmrf.SAR, FREE, {"kind": "lag"}, FIRST),
    "SAR unilateral": (gmrf.SAR, NOTCHED, {"order": 2, "unilateral": True}, SECOND),
    "SAR error": (gmrf.SAR, GRAPH.row_standardized(), {}, {"rho": 0.6}),
    "SAR lag": (gmrf.SAR, GRAPH.row_standardized(), {"kind": "lag"}, {"rho": 0.6}),
    "SAR directed": (gmrf.SAR, ONE_WAY, {}, {"rho": 0.3}),
    "SAR directed lag": (gmrf.SAR, ONE_WAY.row_standardized(), {"kind": "lag"}, {"rho": -0.5}),
    "ICAR graph": (gmrf.ICAR, GRAPH, {}, {}),
    "ICAR free": (gmrf.ICAR, FREE, {}, {"theta": [0.35, 0.15]}),
    "ICAR torus": (gmrf.ICAR, TORUS, {"order": 2}, {"theta": [0.35, 0.2, -0.06, 0.01]}),
    "ICAR notched": (gmrf.ICAR, NOTCHED, {"order": 2}, {"theta": [0.35, 0.2, -0.06, 0.01]}),
    "Leroux": (gmrf.Leroux, GRAPH, {}, {"rho": 0.7}),
    "Geometric": (gmrf.Geometric, FREE, {}, {"theta": [0.6, -0.3]}),
    "BesagKempton": (gmrf.BesagKempton, FREE, {"axis": 1}, {"nugget": 0.4}),
    "BYM2": (gmrf.BYM2, GRAPH, {}, {"phi": 0.7}),
}
each_model = pytest.mark.parametrize("name", MODELS)


@dataclass
class Case:
    model: object
    params: dict
    y: np.ndarray
    x: np.ndarray
    weights: np.ndarray | None
    reml: bool

    def dense(self, **changes):
        return Dense(self.model, self.params | changes, weights=self.weights)

    @cached_property
    def truth(self):
        return self.dense()

    @property
    def design(self):
        return (
            self.x[:, None] if self.truth.levels.size else np.column_stack([0 * self.x + 1, self.x])
        )

    def placed(self, values):
        return None if values is None else self.model.domain._place(values)

    def at_nodes(self, values):
        return np.reshape(values, (*np.shape(values)[: -len(self.model.domain.shape)], -1))[
            ..., self.model.domain._cells
        ]

    def fit(self, **options):
        y, x, weights = map(self.placed, (self.y, self.x, self.weights))
        return self.model.fit(y, x, weights=weights, reml=self.reml, **options)


def make_case(name, nugget=False, weighted=False, gaps=False, reml=False, seed=0):
    kind, domain, options, params = MODELS[name]
    params = params | {"sigma2": 1.7}
    has_own_noise = kind in (gmrf.BYM2, gmrf.BesagKempton)
    if not has_own_noise and (nugget or (weighted and kind is gmrf.ICAR)):
        options, params = options | {"nugget": True}, params | {"nugget": 0.4}
    rng, n = np.random.default_rng(seed), domain.size
    weights = rng.uniform(0.3, 3, n) if weighted else None
    reml = reml and options.get("kind") != "lag"
    case = Case(kind(domain, **options), params, None, rng.normal(size=n), weights, reml)
    dense = case.truth
    case.y = dense.lift @ (3 + case.x) + rng.multivariate_normal(np.zeros(n), dense.covariance)
    case.y[rng.choice(n - 1, 3 * gaps, replace=False)] = np.nan
    return case


variants = st.fixed_dictionaries(
    dict.fromkeys(["nugget", "weighted", "gaps", "reml"], st.booleans())
    | {"seed": st.integers(0, 99)}
)


@each_model
@settings(max_examples=10)
@given(variants)
def test_likelihood_and_prediction_at_known_parameters(name, variant):
    case = make_case(name, **variant)
    dense, fit = case.truth, case.fit(fixed=case.params)
    loglik, coef, coef_covariance = dense.gls(case.y, case.design, reml=case.reml)
    assert fit.loglik == pytest.approx(loglik, abs=1e-9)
    assert_allclose(fit.coef, coef, atol=1e-10)
    assert_allclose(fit.coef_covariance, coef_covariance, atol=1e-10)

    mean, covariance = dense.conditional(case.y, design=case.design)
    signal, observation = fit.predict(target="signal"), fit.predict()
    assert_allclose(case.at_nodes(signal.mean), mean, atol=1e-10)
    assert_allclose(case.at_nodes(signal.sd) ** 2, np.diag(covariance), atol=1e-10)
    assert_allclose(
        case.at_nodes(observation.sd) ** 2, np.diag(covariance) + dense.noise, atol=1e-10
    )

    seen, fitted = ~np.isnan(case.y), dense.lift @ case.design @ coef
    precision = dense.precision(seen)
    diagonal = np.where(np.diag(precision) > 1e-9, np.diag(precision), np.nan)
    errors, sd = map(case.at_nodes, fit.leave_one_out())
    assert_allclose(errors[seen], precision @ (case.y - fitted)[seen] / diagonal, atol=1e-9)
    assert_allclose(sd[seen], diagonal**-0.5, atol=1e-9)

    given_mean = case.model.loglik(
        case.placed(case.y),
        case.params,
        mean=case.placed(fitted),
        weights=case.placed(case.weights),
    )
    assert given_mean == pytest.approx(dense.gls(case.y, case.design)[0], abs=1e-9)


@each_model
@pytest.mark.parametrize("noisy", [False, True])
def test_draws_have_the_dense_covariance(name, noisy):
    case, size = make_case(name, nugget=noisy, weighted=noisy, gaps=True), 20_000
    dense = case.truth
    mean, covariance = dense.conditional(case.y, design=case.design)
    prior = case.model.sample(case.params, size, rng=0, mean=2, weights=case.placed(case.weights))
    posterior = case.fit(fixed=case.params).predict().sample(size, rng=0)
    for draws, centre, expected in [
        (prior, 2, dense.covariance),
        (posterior, mean, covariance + np.diag(dense.noise)),
    ]:
        deviations, sd = case.at_nodes(draws) - centre, np.sqrt(abs(np.diag(expected)) + 1e-12)
        error = (deviations.T @ deviations / size - expected) / np.outer(sd, sd)
        assert abs(error).max() < 5 * np.sqrt(2 / size)


@each_model
def test_the_precision_inverts_the_dense_covariance(name):
    case = make_case(name, weighted=True)
    scale = case.params.get("phi", 1)
    precision = case.model.precision(case.params, weights=case.placed(case.weights)).toarray()
    assert_allclose(np.linalg.pinv(precision, rcond=1e-10), case.truth.signal, atol=1e-9 * scale)


def free_coordinates(case, fit):
    """Directions in the flattened parameters that keep the model's ties, and a way back."""
    sizes = [np.size(value) for value in fit.params.values()]
    centre = np.concatenate([np.ravel(value) for value in fit.params.values()])
    directions = np.linalg.svd(fit._steps.params, full_matrices=False)[2]

    def params(x):
        parts = np.split(centre + x @ directions, np.cumsum(sizes)[:-1])
        return {
            key: part if key == "theta" else part[0]
            for key, part in zip(fit.params, parts, strict=True)
        }

    return directions, params


# On so few nodes many fits end on a boundary. These are the first seeds that do not, if not 0.
SEEDS = {
    False: {"CAR stationary": 2, "BYM2": 2},
    True: {
        "CAR free": 2,
        "CAR free, order 2": 3,
        "CAR free, one diagonal": 2,
        "CAR free, isotropic": 5,
        "CAR notched": 4,
        "CAR torus": 2,
        "CAR stationary": 4,
        "CAR graph": 2,
        "CAR degree-weighted": 1,
        "SAR torus": 1,
        "SAR lag": 2,
        "SAR directed": 1,
        "SAR directed lag": 7,
        "ICAR free": 1,
        "ICAR torus": 4,
        "Leroux": 1,
        "BesagKempton": 1,
    },
}


@each_model
@pytest.mark.parametrize("hard", [False, True])
def test_the_fit_is_a_maximum_with_the_dense_information(name, hard):
    reml, seed = hard or name == "BYM2", SEEDS[hard].get(name, 0)
    case = make_case(name, nugget=hard, weighted=hard, gaps=hard, reml=reml, seed=seed)
    # Six variance parameters are too many for 27 values, so the diagonals are held.
    theta = case.params.get("theta", [])
    fixed = {"theta": [np.nan, np.nan, *theta[2:]]} if hard and len(theta) > 2 else {}
    if hard and "stationary" in name:  # else it runs to the edge, where the integrals are slow
        fixed |= {"sigma2": 1.7}
    fit = case.fit(information="observed", fixed=fixed)
    assert not any("ended on" in note for note in fit.notes)
    assert fit.converged
    directions, params = free_coordinates(case, fit)
    count, errors = (
        len(directions),
        np.concatenate([np.ravel(each) for each in fit.stderr.values()]),
    )
    assert count + len(fit.coef) == fit.parameter_count

    def loglik(x):
        return case.dense(**params(x)).gls(case.y, case.design, reml=case.reml)[0]

    # Steps along the fit's own ellipsoid, on which the curvature must be the identity.
    axes = fit._steps.params @ directions.T / fit._steps.length
    h = 3e-4
    assert loglik(np.zeros(count)) == pytest.approx(fit.loglik, abs=1e-8)
    assert_allclose([(loglik(h * a) - loglik(-h * a)) / (2 * h) for a in axes], 0, atol=2e-3)
    curvature = [
        [
            (loglik(h * (a - b)) + loglik(h * (b - a)) - loglik(h * (a + b)) - loglik(-h * (a + b)))
            / (4 * h**2)
            for a in axes
        ]
        for b in axes
    ]
    covariance = directions.T @ axes.T @ np.linalg.inv(curvature) @ axes @ directions
    assert_allclose(errors, np.sqrt(np.diag(covariance)), rtol=0.02, atol=1e-9)

    seen, at_fit = ~np.isnan(case.y), case.dense(**fit.params)
    precision, lifted = at_fit.precision(seen), (at_fit.lift @ case.design)[seen]
    projection = precision - precision @ lifted @ np.linalg.solve(
        lifted.T @ precision @ lifted, lifted.T @ precision
    )
    inner = projection if case.reml else precision
    ends = [[case.dense(**params(sign * h * a)) for sign in (1, -1)] for a in axes]
    slopes = [inner @ (a.covariance - b.covariance)[np.ix_(seen, seen)] / (2 * h) for a, b in ends]
    moves = np.array(
        [((a.lift - b.lift) @ case.design @ fit.coef)[seen] / (2 * h) for a, b in ends]
    )
    information = np.einsum("aij,bji->ab", slopes, slopes) / 2 + moves @ projection @ moves.T
    covariance = directions.T @ axes.T @ np.linalg.inv(information) @ axes @ directions
    expected = np.concatenate(
        [np.ravel(each) for each in case.fit(information="expected", fixed=fixed).stderr.values()]
    )
    assert_allclose(expected, np.sqrt(np.diag(covariance)), rtol=2e-3, atol=1e-9)

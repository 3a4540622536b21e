"""Pseudo-likelihood and coding against published values, dense algebra and simulation."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import gmrf
from gmrf.lattice.local import neighbourhoods
from gmrf.lattice.local.colouring import colour_graph, colour_grid
from gmrf.lattice.local.validity import is_stationary
from gmrf.testing import Dense, check_estimator, simulation_study
from gmrf.testing import strategies as kit

WHEAT = gmrf.datasets.wheat()
PLOTS = gmrf.Grid(WHEAT.shape)
TABLE, COLUMBUS = gmrf.datasets.columbus()
METHODS = ("pseudolikelihood", "coding")

pytestmark = pytest.mark.filterwarnings("ignore:.*outside its valid region")


def test_wheat():
    fit = gmrf.CAR(PLOTS).fit(WHEAT, method="pseudolikelihood")
    assert_allclose(np.hstack(list(fit.params.values())), [0.343075, 0.142901, 0.109664], atol=1e-6)
    fit = gmrf.CAR(PLOTS).fit(WHEAT, method="coding")
    expected = [[0.331583, 0.127760], [0.353776, 0.165600]]
    assert_allclose([each.params["theta"] for each in fit.codings], expected, atol=1e-6)
    assert_allclose(fit.params["theta"], np.mean(expected, axis=0), atol=1e-6)
    assert [each.is_valid for each in (fit, *fit.codings)] == [True, True, False]


def test_one_coding_has_the_errors_of_least_squares():
    even = np.indices((18, 23)).sum(axis=0) % 2 == 0
    sums = [WHEAT[2:, 1:-1] + WHEAT[:-2, 1:-1], WHEAT[1:-1, 2:] + WHEAT[1:-1, :-2]]
    design = np.column_stack([*(z[even] for z in sums), np.ones(207)])
    variance = np.linalg.lstsq(design, WHEAT[1:-1, 1:-1][even])[1] / (207 - 3)
    errors = np.sqrt(variance * np.diag(np.linalg.inv(design.T @ design)))
    assert_allclose(
        gmrf.CAR(PLOTS).fit(WHEAT, method="coding").codings[0].stderr["theta"], errors[:2]
    )


@pytest.mark.parametrize(
    ("theta", "correlation", "variance", "pseudo", "coding"),
    [
        (0.05, 0.0506, 0.4716, 0.987, 0.965),
        (0.10, 0.1055, 0.3901, 0.946, 0.859),
        (0.15, 0.1713, 0.2673, 0.866, 0.681),
        (0.20, 0.2659, 0.1243, 0.709, 0.420),
        (0.24, 0.4341, 0.0196, 0.377, 0.121),
    ],
)
def test_the_efficiency_table(theta, correlation, variance, pseudo, coding):
    model, params = gmrf.CAR(PLOTS, isotropic=True), {"theta": theta, "sigma2": 1}
    found = [gmrf.efficiency(model, params, method)[0] for method in METHODS]
    assert_allclose(found, [pseudo, coding], atol=5e-4)
    rho = np.divide(*model.autocovariance(params, [(1, 0), (0, 0)]))
    assert rho == pytest.approx(correlation, abs=5e-5)
    of_pseudo, of_coding = (
        theta**2 * (1 - 4 * theta * rho) ** 2 / (2 * rho**2),
        theta * (1 - 4 * theta * rho) / (2 * rho),
    )
    assert_allclose(np.multiply(found, [of_pseudo, of_coding]), variance, atol=5e-5)


def test_the_variances_on_a_torus():
    model = gmrf.CAR(gmrf.Grid((40, 40), boundary="torus"), isotropic=True)
    params, fits = {"theta": 0.2, "sigma2": 1}, []

    def fit(model, y):
        fits.append(model.fit(y, method="coding"))
        return model.fit(y, method="pseudolikelihood")

    study = simulation_study(fit, model, params, 300)
    tolerance = 3 * np.sqrt(2 / 300)
    assert 1600 * study.spread["theta"].value[0] ** 2 == pytest.approx(0.175, rel=tolerance)
    assert 1600 * study.spread["sigma2"].value ** 2 == pytest.approx(2.32, rel=tolerance)
    singles = [each.codings[0] for each in fits]
    assert 1600 * np.var([each.params["theta"] for each in singles]) == pytest.approx(
        0.296, rel=tolerance
    )
    # What the fits claim, against 4,000 draws at this size. Least squares on all cells says 0.148.
    for group, key, expected in [
        (singles, "theta", 0.292),
        (fits, "theta", 0.182),
        (fits, "sigma2", 2.34),
    ]:
        claimed = 1600 * np.mean([each.stderr[key] ** 2 for each in group])
        assert claimed == pytest.approx(expected, rel=2 * np.sqrt(2 / 4000))
    for value, error in study.coverage.values():
        assert (abs(value - 0.95) < 3 * error).all()


SURFACES = kit.grids(dimensions=[2], min_side=7, max_side=10, outside=True)
GRIDS = st.one_of(
    SURFACES,
    kit.grids(dimensions=[1], min_side=40, max_side=50),
    st.sampled_from([gmrf.Grid((2, 40), boundary="torus"), gmrf.Grid((5, 6, 4), boundary="torus")]),
)
MODELS = st.one_of(
    *(
        st.builds(k, GRIDS, order=st.integers(1, 2), isotropic=st.booleans())
        for k in (gmrf.CAR, gmrf.ICAR)
    ),
    st.builds(gmrf.CAR, SURFACES, lags=st.just([(-1, 0), (0, 2)])),
    *(st.builds(k, kit.graphs(min_size=20, max_size=45)) for k in (gmrf.CAR, gmrf.ICAR)),
)


def dense_terms(model, weights):
    """M₀ and the M_k of the precision M₀ − Σ θ_k M_k, and each node's full number of neighbours."""
    domain, root = model.domain, np.sqrt(np.outer(weights, weights))
    if isinstance(domain, gmrf.Grid):
        links = np.array([domain.adjacency([lag]).toarray() for lag in model.lags])
        return np.diag(weights), links * root, links.sum(axis=(0, 2)) == 2 * len(links)
    links, is_intrinsic = domain._links.toarray(), isinstance(model, gmrf.ICAR)
    linked = links.any(axis=1)
    degrees = np.where(linked & (is_intrinsic or domain._standardized), links.sum(axis=1), 1)
    return np.diag(degrees * weights), links[None] * root, linked | (not is_intrinsic)


@settings(max_examples=50)
@given(
    st.data(),
    MODELS,
    st.sampled_from(METHODS),
    st.booleans(),
    st.booleans(),
    st.sampled_from([1, 2**16]),
)
def test_estimates_and_sandwiches_are_those_of_dense_algebra(
    data, model, method, has_x, weighted, block
):
    domain, is_intrinsic, rng = model.domain, isinstance(model, gmrf.ICAR), np.random.default_rng(0)
    field = data.draw(
        kit.fields(model, data.draw(kit.params(model, min_gap=0.2)), max_gap_share=0.04)
    )
    y, x = field.ravel()[domain._cells], rng.normal(size=domain.size)
    weights = rng.uniform(0.5, 2, domain.size) if weighted and not is_intrinsic else None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(neighbourhoods, "_BLOCK_CELLS", block)
        patch.setattr(neighbourhoods, "_MARGINS_IN_A_BLOCK", 1)
        try:
            placed = [
                None if each is None else domain._place(each)
                for each in (x if has_x else None, weights)
            ]
            fit = model.fit(field, placed[0], method=method, weights=placed[1])
        except gmrf.InputError as error:
            assume("do not determine" not in str(error))
            raise
    assume(not any("too small" in note for note in fit.notes))

    base, links, is_whole = dense_terms(model, np.ones(len(y)) if weights is None else weights)
    design = np.column_stack([np.ones(len(y)), x])[:, [not is_intrinsic, has_x]]
    usable = is_whole & ~np.isnan(y) & (links.sum(axis=0) @ np.isnan(y) == 0)
    ways = np.eye(len(links))[:, : len(model._theta_names)]
    if model._theta_names:
        rows = model._constraints()[0]
        ways = np.linalg.svd(np.vstack([rows, 0 * ways]))[2][
            np.linalg.matrix_rank(rows) if len(rows) else 0 :
        ].T
    colours = 0
    if method == "coding":
        colours = (
            colour_graph(domain._links) if model.lags is None else colour_grid(domain, model.lags)
        )
    sets = [s for c in np.unique(colours) if (s := usable & (colours == c)).any()]

    def linearised(fit):
        theta = np.ravel(fit.params.get("theta", fit.params.get("rho", 1)))
        precision, residual = (
            base - np.tensordot(theta, links, 1),
            np.nan_to_num(y - design @ fit.coef),
        )
        return (
            precision,
            precision @ residual,
            np.hstack([(links @ residual).T @ ways, precision @ design]),
        )

    # Each estimate's error is `influence` times the conditional residuals, which it makes vanish.
    breads = np.zeros((len(y), *[ways.shape[1] + design.shape[1]] * 2))
    for members, one in zip(sets, fit.codings or [fit], strict=True):
        _, residuals, regressors = linearised(one)
        scaled = regressors.T * members / np.diag(base)
        bread = np.linalg.inv(scaled @ regressors)
        errors = np.sqrt(one.params["sigma2"] * np.diag(bread))
        assert (abs(bread @ scaled @ residuals) <= 1e-4 * errors).all()
        regressors = linearised(fit)[2]
        bread = np.linalg.inv(regressors.T * members / np.diag(base) @ regressors)
        breads[members] = bread * members.sum() / usable.sum() / np.diag(base)[members, None, None]
    precision, _, regressors = linearised(fit)
    free, pooled = ways.shape[1], regressors.T * usable / np.diag(base) @ regressors
    own = (usable / np.diag(base))[:, None, None] * np.eye(len(pooled))[free:]
    breads[:, free:] = np.linalg.solve(
        pooled[free:, free:], own - pooled[free:, :free] @ breads[:, :free]
    )
    influence, sigma2 = np.einsum("tij,tj->it", breads, regressors), fit.params["sigma2"]
    forms = np.einsum("tia,ka,kts->its", breads[:, :, : ways.shape[1]], ways, links)
    covariance = sigma2 * influence @ precision @ influence.T + sigma2**2 * np.einsum(
        "its,jst->ij", forms, forms
    )
    assume(not any("no covariance" in note for note in fit.notes))
    if fit.is_valid:
        assert_allclose(
            fit.coef_covariance, covariance[free:, free:], rtol=1e-6, atol=1e-9 * sigma2
        )
    if fit.is_valid and model._theta_names:
        expected = np.diag(ways @ covariance[:free, :free] @ ways.T)
        assert_allclose(
            np.ravel(fit.stderr[model._theta_key]) ** 2, expected, rtol=1e-6, atol=1e-20
        )
    assert fit.is_valid == model.is_valid(fit.params)


def test_coding_keeps_the_mean_steady_under_strong_dependence():
    points = np.random.default_rng(0).random((400, 2))
    model = gmrf.CAR(gmrf.Graph.from_points(points, k=8).symmetrized().row_standardized())
    study = simulation_study(
        lambda m, y: m.fit(y, method="coding"), model, {"rho": 0.9, "sigma2": 1}, 20
    )
    assert study.rmse["intercept"].value < 0.1


def test_an_indefinite_sandwich_and_an_invalid_fixed_theta_are_reported():
    model = gmrf.CAR(gmrf.Grid((5, 5)))
    fits = (
        model.fit(y, method="coding") for y in np.random.default_rng(0).normal(size=(200, 5, 5))
    )
    fit = next(fit for fit in fits if np.isnan(fit.coef_stderr).any())
    with pytest.raises(gmrf.InputError, match="no covariance matrix"):
        fit.predict()
    with pytest.raises(gmrf.NotPositiveDefiniteError):
        gmrf.CAR(PLOTS).fit(WHEAT, method="coding", fixed={"theta": 0.3})


def test_an_estimate_on_the_very_edge_keeps_its_errors():
    model, noise = gmrf.CAR(PLOTS, isotropic=True), np.random.default_rng(0).normal(size=(20, 25))

    def fit(slope):
        return model.fit(WHEAT + slope * noise, method="pseudolikelihood")

    slope = brentq(lambda slope: fit(slope).params["theta"][0] - 0.25 + 2e-6, 0, 3)
    assert fit(slope).stderr["theta"] == pytest.approx(fit(0.99 * slope).stderr["theta"], rel=0.05)


def test_a_unilateral_sar_is_fitted_by_least_squares():
    fit = gmrf.SAR(PLOTS, unilateral=True).fit(WHEAT, method="pseudolikelihood")
    design = np.column_stack([WHEAT[:-1, 1:].ravel(), WHEAT[1:, :-1].ravel(), np.ones(19 * 24)])
    coef, squares, *_ = np.linalg.lstsq(design, WHEAT[1:, 1:].ravel())
    assert_allclose(fit.params["theta"], coef[:2])
    variances = squares / len(design) * np.diag(np.linalg.inv(design.T @ design))
    assert_allclose(fit.stderr["theta"] ** 2, variances[:2])
    assert fit.coef == pytest.approx(coef[2] / (1 - coef[:2].sum()))


@given(kit.graphs(), kit.grids(min_side=3, max_side=7), st.integers(1, 4))
def test_no_two_neighbours_share_a_colour(graph, grid, order):
    lags = gmrf.CAR(grid, order=order).lags
    for links, colours in [
        (graph.adjacency(), colour_graph(graph._links)),
        (grid.adjacency(lags), colour_grid(grid, lags)),
    ]:
        first, second = links.nonzero()
        assert (colours[first] != colours[second]).all()


def test_colourings_have_few_and_even_classes():
    counts = [colour_grid(PLOTS, gmrf.CAR(PLOTS, order=k).lags).max() + 1 for k in (1, 2, 3)]
    assert counts == [2, 4, 5]
    assert np.bincount(colour_graph(PLOTS.adjacency())).tolist() == [250, 250]
    assert np.ptp(np.bincount(colour_graph(COLUMBUS.adjacency()))) <= 3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "model", [gmrf.CAR(PLOTS, order=2), gmrf.ICAR(PLOTS), gmrf.CAR(COLUMBUS.row_standardized())]
)
def test_fits_are_equivariant(method, model):
    # A graph's colouring follows the order of its nodes.
    checks = ["shift", "scale", "transposition"] + ["relabelling"] * (
        method != "coding" or model.lags is not None
    )
    assert len(check_estimator(lambda m, y: m.fit(y, method=method), model, checks=checks)) >= 2


def test_fixed_values_are_held():
    x = np.indices(WHEAT.shape)[1]
    fixed = {"theta": [np.nan, 0], "sigma2": 0.1, "coef": [np.nan, -0.02]}
    fit = gmrf.CAR(PLOTS).fit(WHEAT, x, method="coding", fixed=fixed)
    plain = gmrf.CAR(PLOTS).fit(WHEAT + 0.02 * x, method="coding", fixed={"theta": [np.nan, 0]})
    assert_allclose([*fit.params["theta"], *fit.coef], [*plain.params["theta"], *plain.coef, -0.02])
    assert [fit.stderr["theta"][1], fit.stderr["sigma2"], fit.coef_stderr[1]] == [0, 0, 0]
    mean = Dense(fit.model, fit.params).conditional(
        y := np.where(x == 3, np.nan, WHEAT), fit.coef[0] - 0.02 * x
    )[0]
    assert_allclose(fit.predict(y).mean.ravel(), mean)


@pytest.mark.parametrize("side", [60, 200])
def test_an_estimate_outside_the_valid_region_is_flagged(side):
    image = gmrf.datasets.landsat()[3, :side, :side]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = gmrf.CAR(gmrf.Grid(image.shape)).fit(image, method="pseudolikelihood")
    assert fit.params["theta"].sum() > 0.5
    assert not fit.is_valid
    assert "outside its valid region" in str(caught[0].message)
    with pytest.raises(gmrf.InputError, match="cannot predict"):
        fit.predict()


def test_a_dip_between_the_frequencies_is_found():
    spectrum = gmrf.CAR(gmrf.Grid((9, 9)), lags=[(1, 0), (2, 0)])._spectrum()
    # q = (cos ω − 0.3)² + gap, scaled to have the mean 1.
    for gap in (1e-8, -1e-8):
        assert is_stationary(spectrum, np.array([0.3, -0.25]) / (0.59 + gap)) == (gap > 0)


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        (gmrf.CAR(PLOTS, nugget=True), "pseudolikelihood", 'inconsistent.*noise.*"whittle"'),
        (gmrf.BYM2(PLOTS), "coding", 'inconsistent.*"exact"$'),
        (gmrf.SAR(PLOTS), "pseudolikelihood", 'inconsistent for a bilateral SAR.*"whittle"'),
        (gmrf.SAR(gmrf.Graph(PLOTS.adjacency())), "coding", 'bilateral SAR.*"exact"$'),
        (gmrf.SAR(PLOTS, unilateral=True), "coding", "needs no coding"),
        (gmrf.Leroux(PLOTS), "coding", "no linear regression"),
        (gmrf.CAR(PLOTS, lags=[(10, 0)]), "coding", "the 0 values"),
    ],
)
def test_what_is_inconsistent_is_refused(model, method, message):
    with pytest.raises(gmrf.InputError, match=message):
        model.fit(WHEAT.reshape(model.domain.shape), method=method)


def test_a_trend_that_an_intrinsic_stencil_cannot_see_is_refused():
    with pytest.raises(gmrf.InputError, match="do not determine"):
        gmrf.ICAR(PLOTS).fit(WHEAT, np.indices(WHEAT.shape)[0], method="pseudolikelihood")

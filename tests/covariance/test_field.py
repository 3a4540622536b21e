"""The model and its fit as a user meets them."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import gmrf
from tests.covariance.davis import HEIGHTS, REF, SITES, TABLE, field

TWICE = np.vstack([SITES, SITES[4:5]])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("kernel", "options", "method"),
    [
        (gmrf.Matern(1.5), {"trend": 2}, {}),
        (gmrf.Matern(1.5), {"anisotropy": "geometric"}, {"method": "vecchia", "neighbors": 8}),
        (gmrf.ThinPlate(), {}, {}),
        (gmrf.PowerLaw(None), {}, {}),
    ],
    ids=repr,
)
def test_offsets_and_units_change_nothing(kernel, options, method, unit):
    def in_utm(sites):
        return 15.24 * np.array(sites) + [6e5, 5.7e6]

    plain = field(kernel, **options).fit(HEIGHTS, **method)
    moved = field(kernel, sites=in_utm(SITES), **options).fit(unit * (HEIGHTS + 1e6), **method)
    ours, theirs = moved.predict(in_utm([3, 3])), plain.predict([3, 3])
    assert ours.mean / unit - 1e6 == pytest.approx(theirs.mean, abs=1e-3)
    assert ours.sd / unit == pytest.approx(theirs.sd, rel=1e-4)
    assert moved.params["nugget"] / unit**2 == pytest.approx(plain.params["nugget"], rel=1e-3)
    assert moved.notes == plain.notes


def test_labels_come_back_and_missing_values_are_predicted():
    table = TABLE.set_axis([f"p{row}" for row in range(52)]).assign(wet=np.cos(np.arange(52)))
    y, kept = table["z"].mask(table.index == "p3"), table.drop("p3")
    fit = field(sites=table[["x", "y"]]).fit(y, table[["wet"]], fixed=REF)
    without = field(sites=kept[["x", "y"]]).fit(kept["z"], kept[["wet"]], fixed=REF)
    prediction = pickle.loads(pickle.dumps(without)).predict(table[["wet", "z", "y", "x"]])
    pd.testing.assert_series_equal(fit.predict().mean, prediction.mean, check_names=False)
    assert list(fit.leave_one_out()[0].dropna().index) == list(kept.index)
    assert fit.coef_names == ("intercept", "wet")


def test_one_row_of_a_table_is_read_by_name():
    table = TABLE.assign(wet=np.cos(np.arange(52)), dry=np.sin(np.arange(52)))
    fit = field(sites=table[["x", "y"]]).fit(table["z"], table[["wet", "dry"]], fixed=REF)
    row, expected = table.iloc[3], pytest.approx(fit.predict().mean[3])
    assert fit.predict(row).mean[3] == expected
    assert fit.predict(row[["y", "x"]], row[["dry", "wet"]]).mean[3] == expected
    with pytest.raises(gmrf.InputError, match="covariates: wet, dry"):
        fit.predict(row, row[["wet", "z"]])


def test_a_trend_on_the_globe_ignores_how_longitudes_wrap():
    def kriged(sites, targets):
        return (
            field(sites=sites, lonlat=True, trend=2).fit(HEIGHTS, fixed=REF).predict(targets).mean
        )

    expected, across = kriged(SITES, [[4, 3]] * 2), SITES + np.array([177, 0])
    assert kriged(SITES - [10, 0], [[-6, 3], [354, 3]]) == pytest.approx(expected)
    across[across[:, 0] > 180, 0] -= 360
    assert kriged(across, [[-179, 3], [181, 3]]) == pytest.approx(expected)


def test_held_coefficients_are_in_the_users_units():
    free = field(trend=2).fit(HEIGHTS, fixed=REF)
    coef = np.where([0, 1, 0, 0, 1, 0], free.coef, np.nan)
    held = field(trend=2).fit(HEIGHTS, fixed=REF | {"coef": coef})
    assert held.coef == pytest.approx(free.coef)
    assert list(held.coef_stderr == 0) == list(~np.isnan(coef))


def test_repeated_sites_need_a_nugget_and_the_field_is_their_mean():
    y = np.append(HEIGHTS, HEIGHTS[4] + 10)
    fit = field(sites=TWICE).fit(y)
    assert fit.nugget_test().p_value == 0
    at_site = fit.predict(SITES[4], target="field")
    assert [*at_site.mean, *at_site.sd] == pytest.approx([HEIGHTS[4] + 5, 0], abs=1e-5)
    known = field(nugget=False, sites=TWICE).fit(y, error_variance=fit.params["nugget"])
    assert known.loglik == pytest.approx(fit.loglik)


def test_duplicate_rows_are_pointed_out():
    fit = field(sites=np.tile(SITES[:20], (2, 1))).fit(np.tile(HEIGHTS[:20], 2))
    assert "drop any duplicate rows" in fit.summary()


def test_kriging_without_a_nugget_returns_the_data():
    prediction = field(gmrf.Matern(2.5), False).fit(HEIGHTS).predict()
    assert prediction.mean == pytest.approx(HEIGHTS, abs=1e-8)
    assert (prediction.sd >= 0).all()
    assert prediction.sample(2, rng=0) == pytest.approx(np.tile(HEIGHTS, (2, 1)), abs=1e-4)


def test_profiles_and_their_intervals():
    model = field(gmrf.Matern(1.5))
    fit = model.fit(HEIGHTS)
    for name, ends in fit.conf_int(0.9, profile=True).items():
        for end in ends if name in ("sigma2", "range") else ():
            assert fit.loglik - model.fit(HEIGHTS, fixed={name: end}).loglik == pytest.approx(
                1.3528, 1e-3
            )
    assert fit.profile("range", [-1, 0]).tolist() == [-np.inf, -np.inf]
    ratio = fit.params["nugget"] / fit.params["sigma2"]
    surface = fit.profile_surface([1, fit.params["range"]], [0, ratio])
    assert surface[1, 1] == pytest.approx(fit.loglik)
    assert surface[0, 0] == pytest.approx(
        model.fit(HEIGHTS, fixed={"range": 1, "nugget": 0}).loglik
    )


def test_an_interval_can_be_open():
    fit = field(nugget=False).fit(HEIGHTS, reml=True)
    assert fit.conf_int(profile=True)["range"][1] == np.inf


def test_a_profile_interval_reaches_zero_if_zero_is_not_rejected():
    fit = field(gmrf.Matern(1.5)).fit(HEIGHTS, fixed={"sigma2": 3511.4, "range": 1.1})
    assert 0 < fit.nugget_test().statistic < 3.84
    assert fit.conf_int(profile=True)["nugget"][0] == 0


def test_a_zero_variance_leaves_the_others_on_the_log_scale():
    fit = field(gmrf.Gaussian() + gmrf.Exponential()).fit(HEIGHTS, fixed={"sigma2": [0, np.nan]})
    alone = field().fit(HEIGHTS).conf_int()["sigma2"]
    assert fit.conf_int()["sigma2"] == pytest.approx(np.array([[0, 0], alone]), rel=1e-3)


def test_a_family_contains_only_its_own_kernels():
    kernels = (gmrf.Exponential(), gmrf.PowerScheme(), gmrf.PoweredExponential())
    special, other, family = (field(kernel, False).fit(HEIGHTS) for kernel in kernels)
    assert gmrf.likelihood_ratio(special, family).statistic > 0
    with pytest.raises(gmrf.InputError, match="does not contain"):
        gmrf.likelihood_ratio(other, family)


def test_fits_can_be_compared():
    small, large = (field(gmrf.Matern(nu), False).fit(HEIGHTS) for nu in (1.5, None))
    assert gmrf.likelihood_ratio(small, large).statistic == pytest.approx(
        2 * (large.loglik - small.loglik)
    )
    with pytest.raises(gmrf.InputError, match="not comparable"):
        gmrf.compare({"ML": small, "intrinsic": field(gmrf.PowerLaw()).fit(HEIGHTS)})


def test_white_noise_is_called_that():
    sites, y = np.arange(40), np.resize([1.0, -1.0], 40)
    fit = field(sites=sites).fit(y)
    assert (fit.params["sigma2"], fit.params["nugget"]) == (0, pytest.approx(1))
    assert "no such field" in fit.summary()
    assert "white noise" in field(nugget=False, sites=sites).fit(y).summary()


def test_a_fit_that_cannot_converge_warns():
    sites = np.linspace(0, 1, 30)
    with pytest.warns(gmrf.GMRFWarning, match="did not converge"):
        fit = field(gmrf.Gaussian(), False, sites).fit(np.sin(sites))
    assert not fit.converged


@pytest.mark.parametrize(
    ("kernel", "dimension", "options", "truth"),
    [
        (gmrf.Gaussian() + gmrf.Gaussian(), 1, {}, {"sigma2": [1, 2], "range": [0.01, 0.1]}),
        (gmrf.LineScheme(None), 1, {}, {"sigma2": 1, "range": 0.2, "shape": 0.7}),
        (gmrf.Exponential(), 2, {"lonlat": True}, {"sigma2": 1, "range": 15}),
        (gmrf.SeparableExponential(), 2, {}, {"sigma2": 1, "range": [0.5, 0.1]}),
        (
            gmrf.Matern(2.5),
            3,
            {"anisotropy": "geometric"},
            {"sigma2": 1, "range": [0.4, 0.15, 0.06], "angle": [40, 25, 70]},
        ),
    ],
    ids=repr,
)
def test_fits_reach_at_least_the_maximum_near_the_truth(kernel, dimension, options, truth):
    model = field(kernel, sites=np.random.default_rng(0).random((100, dimension)), **options)
    truth = truth | {"nugget": 0.02}
    y = model.sample(truth, rng=1)
    fit = model.fit(y)
    assert fit.converged
    assert fit.loglik > model.fit(y, start=truth).loglik - 1e-6
    assert fit.loglik == pytest.approx(model.loglik(y, fit.params, fit.coef[0]))


def test_a_pilot_leads_to_the_exact_maximum(monkeypatch):
    direct = field(gmrf.Matern(1.5)).fit(HEIGHTS)
    monkeypatch.setattr("gmrf.covariance.method._PILOT_FROM", 0)
    assert field(gmrf.Matern(1.5)).fit(HEIGHTS).params == pytest.approx(direct.params, rel=1e-4)


def test_the_variogram_surface_of_a_grid():
    image = np.random.default_rng(0).normal(size=(6, 7))
    cells = np.indices(image.shape).reshape(2, -1).T
    surface = gmrf.variogram_surface(cells, image.ravel(), bins=2, max_distance=2)
    lags, gamma, count = surface.lags, surface.gamma, surface.count
    differences = image[1:, :-2] - image[:-1, 2:]  # at the lag (1, −2)
    assert list(lags) == [-2, -1, 0, 1, 2]
    assert gamma[3, 0] == gamma[1, 4] == pytest.approx(np.mean(differences**2) / 2)
    assert (count[3, 0], count[2, 2]) == (differences.size, 0)


def test_the_plot_shows_the_bins_and_the_model():
    fit = field().fit(HEIGHTS, fixed=REF)
    ax = gmrf.plot.variogram(fit, Figure().subplots(), bins=[0, 1.05, 2.05])
    assert list(ax.collections[0].get_offsets()[:, 1]) == pytest.approx([400.4740, 1253.5237])
    distance, gamma = ax.lines[0].get_data()
    assert gamma == pytest.approx(4100 - 4000 * np.exp(-distance / 6))
    turned = field(anisotropy="axes").fit(HEIGHTS)
    assert len(gmrf.plot.variogram(turned, Figure().subplots()).lines) == 4


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: field(nugget=False, sites=TWICE).fit(np.arange(53)), "sites 4 and 52 coincide"),
        (lambda: field(sites=TWICE).fit(np.arange(53), fixed={"nugget": 0}), "4 and 52 coincide"),
        (lambda: field(sites=[[0, 1], [np.nan, 2]]), "coordinate at site 1"),
        (lambda: field(sites=SITES.T), "a row for each site"),
        (lambda: field(sites=SITES * 100, lonlat=True), "longitude and then latitude"),
        (lambda: field(gmrf.LineScheme()), "no valid covariance in 2 dimensions"),
        (lambda: field(gmrf.PowerScheme(1.5), lonlat=True), "no valid covariance in 3"),
        (lambda: field(gmrf.Exponential), "such as gmrf.Exponential()"),
        (lambda: field(gmrf.ThinPlate(), trend=0), "only with trend=1"),
        (lambda: field(nugget=0.1), "True or False"),
        (lambda: field(gmrf.PowerLaw()).fit(HEIGHTS, reml=False), "needs REML"),
        (lambda: field(gmrf.PowerLaw()).fit(HEIGHTS, method="vecchia"), 'method="exact"'),
        (lambda: field(sites=SITES[:4]).fit(HEIGHTS[:4]), "4 observed value.* too few"),
        (lambda: field().fit(HEIGHTS[:-1]), "each of 52 sites"),
        (lambda: field().fit(np.ones(52)), "y is constant"),
        (lambda: field(trend=1).fit(HEIGHTS, SITES.sum(axis=1)), "x1 is a linear combination"),
        (lambda: field(sites=SITES[:, [0, 0]], trend=1).fit(HEIGHTS), "y is a linear combination"),
        (lambda: field().fit(HEIGHTS, np.append(HEIGHTS[1:], np.nan)), "x1 is nan at site 51"),
        (lambda: field().fit(HEIGHTS, fixed={"range": -1}), "range of fixed cannot be -1"),
        (lambda: field().fit(HEIGHTS, fixed={"sill": 1}), "it has sigma2, range, nugget"),
        (lambda: field().fit(HEIGHTS, SITES[:, 0], fixed=REF).predict([1, 2]), "covariates: x1"),
        (
            lambda: field().fit(HEIGHTS, {"a": SITES[:, 0]}, fixed=REF).predict([1, 2], {"b": [1]}),
            "covariates: a",
        ),
        (lambda: field().fit(HEIGHTS, fixed=REF).predict({"x": [1], "h": [2]}), "coordinate y"),
        (lambda: field(sites=np.arange(10**6)).fit(np.arange(10**6)), 'GB; use method="vecchia"'),
        (
            lambda: field(gmrf.Gaussian(), False).fit(HEIGHTS, fixed={"range": 99}),
            "too close for so smooth a kernel",
        ),
    ],
)
def test_bad_input_is_named(job, message):
    with pytest.raises(gmrf.GMRFError, match=message):
        job()


@pytest.mark.parametrize("name", ["plane", "boreholes"])
def test_the_simulation_study(name):
    example = runpy.run_path(Path(__file__).parents[2] / "examples" / "simulation_study.py")
    outcome = example["run"](example[name](), replicates=6)
    assert np.median(outcome.iterations) <= 7
    assert outcome.covered.mean() == pytest.approx(
        0.95, abs=3 * np.sqrt(0.05 / outcome.covered.size)
    )


def test_a_prediction_keeps_the_name_of_y():
    fit = field().fit(pd.Series(HEIGHTS, name="height"), fixed=REF)
    assert fit.predict(pd.DataFrame(SITES[:2])).mean.name == "height"

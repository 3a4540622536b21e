"""Fits of nlme 3.1-162, and variograms and kriging of gstat 2.1-0."""

import numpy as np
import pandas as pd
import pytest

import gmrf

KERNELS = {
    "exponential": gmrf.Exponential(),
    "gaussian": gmrf.Gaussian(),
    "spherical": gmrf.Spherical(),
}
FITS = [
    f"{case}_{method}"
    for method in ("ml", "reml")
    for case in (
        "meuse_gls_exponential_nugget",
        "meuse_gls_spherical_nugget",
        "meuse_gls_spherical",
        "topo_gls_exponential",
        "topo_gls_gaussian_nugget",
    )
]
VARIOGRAMS = ["meuse_variogram", "meuse_variogram_robust", "meuse_variogram_residual"]
KRIGINGS = [f"meuse_{kind}_kriging" for kind in ("simple", "ordinary", "universal", "block")]
VALIDATIONS = ["meuse_ordinary_loo", "meuse_universal_loo"]


def covariates(case, table):
    return np.sqrt(table["dist"]) if "dist" in case["formula"] else None


def data(case, folder):
    table = pd.read_csv(folder / case["data"])
    y = np.log(table["zinc"]) if "zinc" in case["formula"] else table["z"]
    return table[["x", "y"]], y, covariates(case, table)


def known_fit(case, folder):
    (coords, y, X), given = data(case, folder), case["variogram"]
    fixed = {"sigma2": given["partial_sill"], "range": given["range"], "nugget": given["nugget"]}
    model = gmrf.GaussianField(coords, KERNELS[given["model"]], nugget=True)
    return model.fit(y, X, fixed=fixed | {"coef": case.get("mean")})


def test_no_case_is_left_out(reference):
    cases = {name for name in reference if name.startswith(("meuse_", "topo_"))}
    assert cases == {*FITS, *VARIOGRAMS, *KRIGINGS, *VALIDATIONS}


@pytest.mark.parametrize("name", FITS)
def test_fits(name, reference, shared_data):
    case = reference[name]
    (coords, y, X), reml = data(case, shared_data), case["method"] == "REML"
    model = gmrf.GaussianField(coords, KERNELS[case["correlation"]], case["has_nugget"])
    fit = model.fit(y, X, reml=reml)
    trend = np.column_stack([np.ones(len(y)), *([] if X is None else [X])])
    # nlme leaves ½ log|F'F| out of REML, and inflates the coefficients' covariance under ML.
    constant = reml * np.linalg.slogdet(trend.T @ trend)[1] / 2
    inflation = 1 if reml else np.sqrt(len(y) / (len(y) - trend.shape[1]))
    assert fit.loglik - constant == pytest.approx(case["loglik"], abs=1e-6)
    assert fit.coef == pytest.approx(case["beta"], rel=1e-5)
    assert fit.coef_stderr * inflation == pytest.approx(case["beta_se"], rel=1e-4)
    found = [fit.params["sigma2"], fit.params["range"], fit.params.get("nugget", 0)]
    assert found == pytest.approx([case["partial_sill"], case["range"], case["nugget"]], rel=1e-4)


@pytest.mark.parametrize("name", VARIOGRAMS)
def test_variograms(name, reference, shared_data):
    case = reference[name]
    robust = case["estimator"] == "cressie"
    found = gmrf.variogram(*data(case, shared_data), bins=case["bin_edges"], robust=robust)
    assert list(found.count) == case["n_pairs"]
    assert found.distance == pytest.approx(case["distance"], rel=1e-8)
    assert found.gamma == pytest.approx(case["gamma"], rel=1e-8)


@pytest.mark.parametrize("name", KRIGINGS)
def test_kriging(name, reference, shared_data):
    case = reference[name]
    table = pd.DataFrame({key: case["targets"][key] for key in ("x", "y", "dist")})
    where = table[["x", "y"]]
    where = gmrf.Blocks.rectangles(where, case["block_size"]) if "block_size" in case else where
    prediction = known_fit(case, shared_data).predict(where, covariates(case, table))
    assert list(prediction.mean) == pytest.approx(case["prediction"], rel=1e-8)
    assert list(prediction.sd**2) == pytest.approx(case["variance"], rel=1e-7)


@pytest.mark.parametrize("name", VALIDATIONS)
def test_leave_one_out(name, reference, shared_data):
    case = reference[name]
    errors, sd = known_fit(case, shared_data).leave_one_out()
    z, y = errors / sd, data(case, shared_data)[1]
    found = [errors.mean(), np.sqrt(np.mean(errors**2)), z.mean(), np.mean(z**2)]
    assert found == pytest.approx(
        [case[k] for k in ("mean_error", "rmse", "mean_z", "mean_squared_z")]
    )
    assert list((y - errors)[:5]) == pytest.approx(case["first_predictions"], rel=1e-8)
    assert list(sd[:5] ** 2) == pytest.approx(case["first_variances"], rel=1e-8)

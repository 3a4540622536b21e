"""Small fits of every kind, and all that a user can get out of one."""

import datetime as dt
import warnings
from decimal import Decimal
from functools import cache
from uuid import UUID

import numpy as np
import pandas as pd
import xarray as xr

import gmrf
from gmrf.inference.fit import Fit

SHAPE, SITES = (6, 7), 22
NEW_SITES = np.array([[0.2, 0.3], [0.9, 0.5], [0.4, 0.8]])


def random(seed=0):
    return np.random.default_rng(seed)


def smooth(seed, shape=SHAPE, gaps=True):
    """Rounded, so that the kept files are small."""
    noise = random(seed).normal(size=(shape[0] + 1, shape[1] + 1))
    image = (5 + noise[1:, 1:] + 0.5 * noise[:-1, 1:] + 0.5 * noise[1:, :-1]).round(1)
    image[2, 2:4] = np.nan if gaps else 5
    return image


def stack(seed):
    first, second = (smooth(seed + k, (16, 17), gaps=False) for k in (0, 1))
    layers = np.array([first, first + second / 3])
    layers[0, 3:6, 4:7] = layers[1, 9:12, 8:12] = layers[:, 13, 2:5] = np.nan
    return layers


def graph():
    links = gmrf.Grid(SHAPE).adjacency()
    return gmrf.Graph(links, ids=[f"0{number}" for number in range(links.shape[0])])


def coords(count=SITES):
    return random(1).uniform(size=(count, 2)).round(2)


def at_sites(seed, columns=None, count=SITES):
    field = gmrf.GaussianField(coords(count), gmrf.Exponential(), nugget=True)
    draws = field.sample({"sigma2": 1, "range": 0.4, "nugget": 0.2}, columns or 1, seed).T.round(2)
    return draws if columns else draws[:, 0]


def with_gap(values):
    values = np.array(values, dtype=float)
    values.flat[3] = np.nan
    return values


def network(variables=1):
    readings = np.stack([at_sites(k, 24, 5).T for k in range(variables)], axis=-1) + 6
    readings[:8, 3:] = readings[12, 1] = np.nan
    if variables > 1:
        return readings
    dates = pd.date_range("2020-03-20", periods=24, tz="Europe/Paris", name="date")
    return pd.DataFrame(readings[..., 0], dates, list("abcde"))


def stations():
    return pd.DataFrame(coords(5), list("abcde"), ["x", "y"])


def field(kernel, *, known=None, **options):
    return gmrf.GaussianField(coords(), kernel, True, **options).fit(at_sites(0), fixed=known)


def counts():
    return with_gap(random(2).poisson(np.exp(1 + 0.7 * at_sites(0)[:, None] * [1, 0.6])))


GRID, TWO = gmrf.Grid(SHAPE), lambda: np.stack([smooth(0), smooth(1, gaps=False)], axis=-1)
KNOWN = {"sigma2": 1, "range": 0.3, "nugget": 0.2}
COVARIATE = random(3).normal(size=SHAPE).round(1)
SLOPE = {"slope": random(4).normal(size=SITES).round(1)}
BOUNDED = (
    gmrf.Spherical()
    + gmrf.Gaussian()
    + gmrf.PoweredExponential(1.5)
    + gmrf.Cauchy(2)
    + gmrf.PowerScheme(3)
)

_DATES = pd.date_range("2021-10-30", periods=4, freq="12h", tz="Europe/Berlin", name="when")
_ODD = [None, (1, "a"), b"\xff", Decimal("1.50"), UUID(int=5), dt.date(2020, 1, 2), dt.time(3, 4)]
INDEXES = {
    "text": pd.Index(["007", "=A1", "Zürich", "\ud800"], name="id"),
    "strings": pd.Index(["a", None, "c", "d"], dtype="string"),
    "integers": pd.Index([2**63 + 1, 3, 2, 1], dtype="uint64"),
    "nullable": pd.Index([1, None, 3, 4], dtype="Int32"),
    "floats": pd.Index([0.1, np.inf, np.nan, -0.0]),
    "range": pd.RangeIndex(10, 2, -2, name=0),
    "dates": pd.DatetimeIndex(["1500-01-01", None, "2001-01-01", "2000-01-01"], dtype="M8[s]"),
    "zone": _DATES,
    "utc": _DATES.tz_convert("UTC"),
    "durations": pd.timedelta_range("1h", periods=4),
    "periods": pd.period_range("2001Q3", periods=4, freq="Q"),
    "intervals": pd.interval_range(0, 4, closed="left"),
    "categorical": pd.CategoricalIndex(["b", "a", None, "b"], ["c", "b", "a"], True, name="kind"),
    "multi": pd.MultiIndex.from_arrays([list("abba"), _DATES], names=["site", "when"]),
    "objects": pd.Index(_ODD[:4], dtype=object, tupleize_cols=False),
    "more objects": pd.Index([*_ODD[4:], dt.datetime(2020, 1, 2, 3)], dtype=object),
}


def labelled_by_xarray(name):
    values = xr.DataArray(smooth(0)[:4, :3], {"x": ("x", [1.5, 2, 3], {"units": "m"})}, ("t", "x"))
    if name == "calendar":
        values["t"] = xr.date_range("2000-02-28", periods=4, calendar="360_day", use_cftime=True)
    elif name == "multi":
        values = values.assign_coords(xr.Coordinates.from_pandas_multiindex(INDEXES[name], "t"))
    else:
        values["t"] = INDEXES[name].rename("t")
    values = values.assign_coords(crs=0, height=(("t", "x"), np.eye(4, 3))).rename("heat")
    values.attrs = {"_FillValue": np.float32(-9), "range": [0, np.inf], "flags": np.arange(2)}
    return gmrf.CAR(gmrf.Grid((4, 3)), isotropic=True).fit(values, fixed={"theta": 0.1})


CASES = {
    "image": lambda: gmrf.fill(stack(0)[0], order=2).fit,
    "stack": lambda: gmrf.fill(stack(0), order=1).stack_fit,
    "car": lambda: gmrf.CAR(GRID, nugget=True).fit(smooth(0), {"z": COVARIATE}, reml=True),
    "lag": lambda: gmrf.SAR(graph().row_standardized(), kind="lag").fit(
        pd.Series(smooth(0).ravel(), graph().ids, name="price"),
        COVARIATE.ravel(),
        weights=1 + abs(COVARIATE.ravel()),
    ),
    "icar": lambda: gmrf.ICAR(
        gmrf.Grid(SHAPE, outside=COVARIATE > 2), lags=[(1, 0), (0, 1)], isotropic=True
    ).fit(smooth(0), COVARIATE),
    "leroux": lambda: gmrf.Leroux(graph()).fit(smooth(0).ravel(), fixed={"rho": 0.5, "coef": 5}),
    "bym2": lambda: gmrf.BYM2(graph()).fit(smooth(0).ravel()),
    "besag-kempton": lambda: gmrf.BesagKempton(GRID, axis=1).fit(smooth(0)),
    "whittle": lambda: gmrf.Geometric(GRID).fit(smooth(0, gaps=False), method="whittle"),
    "coding": lambda: gmrf.CAR(GRID, isotropic=True).fit(smooth(0), method="coding"),
    "field": lambda: gmrf.GaussianField(
        pd.DataFrame(coords(), pd.period_range("2001-01", periods=SITES, freq="M"), ["x", "y"]),
        gmrf.Matern(1.5),
        nugget=True,
        lonlat=True,
    ).fit(with_gap(at_sites(0)), SLOPE, error_variance=0.01, fixed={"coef": [np.nan, 0.1]}),
    "vecchia": lambda: gmrf.GaussianField(coords(), gmrf.Exponential(), anisotropy="geometric").fit(
        at_sites(0), method="vecchia", neighbors=5, fixed={"angle": 30}
    ),
    "sum": lambda: field(BOUNDED, known={"range": [0.3] * 5, "sigma2": [0.2] * 5}, trend=1),
    "intrinsic": lambda: field(gmrf.ThinPlate() + gmrf.PowerLaw(1), known={"sigma2": [1, 1]}),
    "blocks": lambda: gmrf.GaussianField(
        gmrf.Blocks.rectangles(coords(), 0.1, nodes=2), gmrf.SeparableExponential(), nugget=True
    ).fit(at_sites(0), fixed={"range": [0.3, 0.2]}),
    "line": lambda: gmrf.GaussianField(coords()[:, 0], gmrf.LineScheme(1), nugget=True).fit(
        at_sites(0), fixed=KNOWN, intercept=False
    ),
    "coregionalization": lambda: gmrf.Coregionalization(coords(), gmrf.Exponential(), True).fit(
        pd.DataFrame(with_gap(at_sites(0, 2)), columns=["a", "b"]),
        {"a": SLOPE, "b": None},
        fixed={"range": 0.3},
    ),
    "variogram": lambda: gmrf.Coregionalization(coords(), gmrf.Spherical()).fit_variogram(
        at_sites(0, 2), fixed={"range": 0.5}
    ),
    "separable-points": lambda: gmrf.Separable(
        gmrf.GaussianField(coords(), gmrf.Exponential())
    ).fit(at_sites(0, 2), reml=True),
    "separable-lattice": lambda: gmrf.Separable(gmrf.ICAR(GRID, isotropic=True)).fit(TWO()),
    "multivariate-car": lambda: gmrf.MultivariateCAR(graph()).fit(TWO().reshape(-1, 2)),
    "laplace": lambda: gmrf.FactorModel(
        coords(), gmrf.Exponential(), ["poisson", "binomial"], "full"
    ).fit(counts(), SLOPE, trials=30, method="laplace", fixed={"range": 0.3}),
    "mcem": lambda: gmrf.FactorModel(coords(), gmrf.Exponential(), factors=0).fit(
        counts()[:, 0], draws=1000, max_iterations=1, fixed={"range": 0.3}
    ),
    "staircase": lambda: gmrf.Staircase(stations()).fit(
        network(), transform="log", whiten=True, trend={"t": np.arange(24.0)}, draws=10
    ),
    "staircase-whole": lambda: gmrf.Staircase(stations(), gmrf.Matern(1.5)).fit(
        network().drop(network().index[12]), whiten=True, harmonics=1, reorder=True, draws=10
    ),
    "staircase-em": lambda: gmrf.Staircase(coords(5)).fit(
        network(2), method="em", gaps="fill", iterations=2, draws=10
    ),
    "xarray": lambda: labelled_by_xarray("calendar"),
    "labels": lambda: gmrf.CAR(
        gmrf.Graph(
            np.ones((4, 4)) - np.eye(4),
            ids=[tuple(_ODD), pd.NA, dt.datetime(2020, 1, 2), _DATES[0]],
        )
    ).fit(
        pd.Series(
            [1, 2, np.nan, 4],
            pd.MultiIndex.from_arrays(
                [INDEXES[name] for name in ("intervals", "categorical", "nullable", "zone")]
            ),
        ),
        fixed={"rho": 0.1},
    ),
    "deformation": lambda: gmrf.deform(coords(8), np.cov(at_sites(0, 60, 8)), smoothing=1.0),
}


@cache
def fitted(name):
    with warnings.catch_warnings(action="ignore", category=gmrf.GMRFWarning):
        return CASES[name]()


def predicted(fit):
    if isinstance(fit, gmrf.ImageFit | gmrf.StackFit):
        return gmrf.fill(stack(5) if isinstance(fit, gmrf.StackFit) else stack(5)[0], fit=fit)
    return fit.predict()


def profiled(fit):
    name, value = next(iter(fit.params.items()))
    return fit.profile(name, 0.9 * np.ravel(value)[:1])


def numbers(fit):
    """What must not change from one release to the next, which leaves out all that is drawn."""
    if isinstance(fit, gmrf.Deformation):
        return {"covariance": fit.covariance(NEW_SITES), "places": fit.transform(NEW_SITES)}
    found = dict(getattr(fit, "params", {})) | {"coef": getattr(fit, "coef", 0)}
    if isinstance(fit, gmrf.ImageFit | gmrf.StackFit):
        return found | {"mean": predicted(fit).mean}
    if isinstance(fit, gmrf.StaircaseFit) and "sampled" in fit.summary():
        return found | {"residuals": fit.qq()[1], "covariance": fit.site_covariance}
    if isinstance(fit, gmrf.FactorFit | gmrf.FactorMCEMFit):
        prediction = fit.predict(method="laplace")
    else:
        prediction = fit.predict(NEW_SITES) if isinstance(fit, gmrf.StaircaseFit) else fit.predict()
    found["mean"] = prediction.mean
    if not (isinstance(fit, gmrf.StaircaseFit) and "rho" in fit.params):
        found["sd"] = prediction.sd
    return found | ({"profile": profiled(fit)} if isinstance(fit, Fit) else {})

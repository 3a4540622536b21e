"""What every model promises alike."""

import copy
import inspect
import pickle
import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gmrf

ROWS = pd.Index([f"row {number}" for number in range(30)], name="row")
COORDS = pd.DataFrame(np.random.default_rng(0).random((30, 2)), ROWS, ["east", "north"])
GRAPH = gmrf.Graph.from_edges(30, np.arange(29), np.arange(1, 30))
KERNEL = gmrf.Exponential()
SILL, RANGE = np.array([[1, 0.5], [0.5, 1]]), {"range": 0.3}
X = pd.DataFrame({"wet": np.sin(np.arange(30.0))}, ROWS)


class Case(NamedTuple):
    model: Any
    params: dict
    held: str  # a parameter to fix
    options: dict = {}  # noqa: RUF012
    columns: Any = None  # of a table; without them the data are a Series
    places: Any = None  # to predict at, where the data's own are not all predicted alike


PAIR = {"columns": ["Cd", "Ni"]}
CASES = {
    "CAR": Case(gmrf.CAR(GRAPH, nugget=True), {"rho": 0.45, "sigma2": 1, "nugget": 0.3}, "rho"),
    "SAR": Case(gmrf.SAR(GRAPH), {"rho": 0.3, "sigma2": 1}, "rho"),
    "ICAR": Case(gmrf.ICAR(GRAPH, nugget=True), {"sigma2": 1, "nugget": 0.3}, "nugget"),
    "Leroux": Case(gmrf.Leroux(GRAPH), {"rho": 0.6, "sigma2": 1}, "rho"),
    "BYM2": Case(gmrf.BYM2(GRAPH), {"phi": 0.6, "sigma2": 1}, "phi"),
    "Geometric": Case(gmrf.Geometric(gmrf.Grid((30,))), {"theta": [0.5], "sigma2": 1}, "theta"),
    "BesagKempton": Case(
        gmrf.BesagKempton(gmrf.Grid((30,))), {"sigma2": 1, "nugget": 0.3}, "sigma2"
    ),
    "GaussianField": Case(
        gmrf.GaussianField(COORDS, KERNEL, True), RANGE | {"sigma2": 1, "nugget": 0.3}, "range"
    ),
    "Coregionalization": Case(
        gmrf.Coregionalization(COORDS, KERNEL, True),
        RANGE | {"sigma2": SILL, "nugget": 0.3 * SILL},
        "range",
        **PAIR,
    ),
    "Separable at points": Case(
        gmrf.Separable(gmrf.GaussianField(COORDS, KERNEL, True)),
        RANGE | {"sigma2": SILL, "nugget_ratio": 0.3},
        "range",
        **PAIR,
    ),
    "Separable on a graph": Case(
        gmrf.Separable(gmrf.CAR(GRAPH)), {"rho": 0.3, "sigma2": SILL}, "rho", **PAIR
    ),
    "MultivariateCAR": Case(
        gmrf.MultivariateCAR(GRAPH),
        {"coupling": 0.2 * np.eye(2), "sigma2": SILL},
        "coupling",
        **PAIR,
    ),
    "FactorModel": Case(
        gmrf.FactorModel(COORDS, KERNEL, "poisson", factors=0),
        RANGE | {"specific": [0.5, 0.7]},
        "range",
        {"method": "laplace"},
        **PAIR,
    ),
    "Staircase": Case(
        gmrf.Staircase(COORDS[:4]),
        RANGE | {"sigma2": 1, "nugget": 0.3, "nu": 20},
        "range",
        {"draws": 10},
        columns=ROWS[:4],
        places=COORDS[4:6],
    ),
}
every_model = pytest.mark.parametrize("name", CASES)
every_job = pytest.mark.parametrize("name", [*CASES, "fill"])


def drawn(name, rng, **options):
    model, params = CASES[name][:2]
    times = [30] * (name == "Staircase")
    return np.asarray(model.sample(options.pop("params", params), *times, rng=rng, **options))


@cache
def data(name):
    """Labelled, with the first value of row 5 missing."""
    if name == "fill":
        image = np.random.default_rng(0).normal(size=(30, 14)).cumsum(axis=0).cumsum(axis=1)
        image[5, 0] = np.nan
        return pd.DataFrame(image, ROWS)
    values, columns = drawn(name, 1, mean=2).copy(), CASES[name].columns
    values.reshape(30, -1)[5, 0] = np.nan
    rows = pd.date_range("2020", periods=30) if name == "Staircase" else ROWS
    return (
        pd.Series(values, rows, name="y")
        if columns is None
        else pd.DataFrame(values, rows, columns)
    )


def covariates(name):
    return X.set_axis(data(name).index)


def run(name, y=None, X=None, **options):
    """With one parameter fixed, which is also quicker."""
    y = data(name) if y is None else y
    if name == "fill":
        return gmrf.fill(y, order=1, **options)
    case = CASES[name]
    usual = case.options | {"fixed": {case.held: case.params[case.held]}}
    return case.model.fit(y, X, **usual | options)


def predicted(name, fit, *arguments, **options):
    quick = {"method": "laplace", "draws": 100} if name == "FactorModel" else {}
    return fit if name == "fill" else fit.predict(*arguments, **quick | options)


@cache
def fitted(name):
    """The fit, the shares that it reported, and its inputs afterwards."""
    shares, y, X = [], data(name).copy(), covariates(name).copy()
    return run(name, y, X, progress=shares.append), shares, y, X


@every_job
def test_inputs_are_neither_changed_nor_kept(name):
    fit, _, y, X = fitted(name)
    assert y.equals(data(name))
    assert X.equals(covariates(name))
    arrays = np.array(y), np.array(X)
    fit = run(name, *arrays)
    assert_array_equal(arrays[0], y)
    assert_array_equal(arrays[1], X)
    for array in arrays:
        array[:] = 0
    assert_allclose(predicted(name, fit).mean, predicted(name, fitted(name)[0]).mean, rtol=1e-6)


@every_job
def test_nan_is_missing_and_labels_come_back(name):
    prediction, y = predicted(name, fitted(name)[0]), data(name)
    for result in (prediction.mean, prediction.sd, *prediction.interval(0.9)):
        assert type(result) is type(y)
        assert all(ours.equals(theirs) for ours, theirs in zip(result.axes, y.axes, strict=True))
        assert np.isfinite(np.asarray(result)).all()
    assert np.asarray(prediction.sd)[np.isnan(np.asarray(y))] > 0


@every_job
def test_a_seed_repeats_draws_and_no_seed_does_not(name):
    prediction = predicted(name, fitted(name)[0])
    samplers = [lambda rng: prediction.sample(5, rng=rng)]
    samplers += [lambda rng: drawn(name, rng)] * (name != "fill")
    for sample in samplers:
        assert_array_equal(sample(3), sample(np.random.default_rng(3)))
        assert not np.array_equal(sample(None), sample(None))
    assert prediction.sample(2).shape == (2, *data(name).shape)


@every_job
def test_progress_rises_to_one(name):
    shares = fitted(name)[1]
    assert shares == sorted(shares)
    assert shares[0] >= 0
    assert shares[-1] == 1


@every_model
def test_fixed_values_come_back_without_an_error(name):
    fit, (model, params, held, *_) = fitted(name)[0], CASES[name]
    assert_array_equal(fit.params[held], np.broadcast_to(params[held], np.shape(fit.params[held])))
    assert not np.any(fit.stderr[held])
    assert repr(fit.model) == repr(model)
    given = params | {"coef": np.full(fit.coef.shape, 0.5)}
    before = copy.deepcopy(given)
    known = run(name, X=covariates(name), fixed=given)
    np.testing.assert_equal(given, before)
    assert_allclose(known.coef, 0.5)
    assert not known.coef_stderr.any()


@every_model
def test_the_signal_is_the_observation_without_its_noise(name):
    fit, places = fitted(name)[0], [] if CASES[name].places is None else [CASES[name].places]
    usual, observation, signal = (
        predicted(name, fit, *places, **options)
        for options in ({}, {"target": "observation"}, {"target": "signal"})
    )
    assert_array_equal(usual.sd, observation.sd)
    assert_allclose(signal.mean, observation.mean)
    assert np.all(signal.sd <= observation.sd)


@every_model
def test_a_fit_is_immutable_and_pickles(name):
    fit = fitted(name)[0]
    for each, field in ((fit, "params"), (fit.model, "nugget")):
        with pytest.raises(AttributeError):
            setattr(each, field, None)
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


@every_model
def test_estimates_have_one_layout(name):
    fit = fitted(name)[0]
    title, heading, *rows = fit.summary().splitlines()
    assert title.startswith(f"{fit.model!r}, fitted to {data(name).count().sum():,} values")
    assert heading.split() == ["estimate", "std.", "error", "z", "p"]
    assert all(row.startswith(f"  {each} ") for row, each in zip(rows, fit.coef_names))  # noqa: B905
    assert re.match(r"  log-likelihood .*, converged$", rows[-1 - len(fit.notes)])
    assert repr(fit) == fit.summary()
    intervals = fit.conf_int()
    assert intervals.keys() == {*fit.params, "coef"} == {*fit.stderr, "coef"}
    for key, value in {**fit.params, "coef": fit.coef}.items():
        assert intervals[key].shape == (*np.shape(value), 2)
    if hasattr(fit, "trace"):
        assert fit.trace[0] < fit.trace[-1] == pytest.approx(fit.loglik)


@every_model
def test_common_arguments_have_one_name_and_default(name):
    usual = {"X": None, "intercept": True, "fixed": None, "progress": False}
    parameters = inspect.signature(CASES[name].model.fit).parameters
    assert {key: parameters[key].default for key in usual} == usual
    assert "rng" not in parameters or parameters["rng"].default == 0


def changed(name, value):
    values = np.array(data(name), dtype=object if isinstance(value, str) else float)
    values.reshape(30, -1)[2, 0] = value
    return values


MISTAKES_IN_DATA = {
    "text": lambda name: run(name, changed(name, "high")),
    "complex": lambda name: run(name, np.array(data(name)) + 1j),
    "ragged": lambda name: run(name, [[1, 2], [3]]),
    "nothing": lambda name: run(name, []),
    "all missing": lambda name: run(name, data(name) * np.nan),
    "level": lambda name: predicted(name, fitted(name)[0]).interval("95%"),
    "size": lambda name: predicted(name, fitted(name)[0]).sample(2.5),
    "huge size": lambda name: predicted(name, fitted(name)[0]).sample(10**13),
    "rng": lambda name: predicted(name, fitted(name)[0]).sample(rng="seed"),
}
MISTAKES_IN_MODELS = {
    "infinity": lambda name: run(name, changed(name, np.inf)),  # in an image, a gap
    "constant": lambda name: run(name, data(name) * 0 + 1, fixed=None),
    "short X": lambda name: run(name, X=np.arange(29)),
    "ragged X": lambda name: run(name, X=[[1, 2], [3]]),
    "text in X": lambda name: run(name, X={"soil": ["clay"] * 30}),
    "NaN in X": lambda name: run(name, X=np.append(np.nan, np.arange(29))),
    "collinear X": lambda name: run(name, X={"a": np.arange(30), "b": 2 * np.arange(30)}),
    "X in another order": lambda name: run(name, X=covariates(name)[::-1]),
    "fixed is a list": lambda name: run(name, fixed=[1]),
    "unknown in fixed": lambda name: run(name, fixed={"sill": 1}),
    "number in fixed": lambda name: run(name, fixed={1: 1, "sill": 1}),
    "text in fixed": lambda name: run(name, fixed={CASES[name].held: "long"}),
    "invalid in fixed": lambda name: run(
        name, fixed={key: -np.abs(value) for key, value in CASES[name].params.items()}
    ),
    "shape in fixed": lambda name: run(name, fixed={CASES[name].held: np.ones(7)}),
    "shape of coef": lambda name: run(name, fixed={"coef": np.ones(7)}),
    "flag": lambda name: run(name, intercept="no"),
    "target": lambda name: predicted(name, fitted(name)[0], target="truth"),
    "conf_int": lambda name: fitted(name)[0].conf_int(95),
    "params is a list": lambda name: drawn(name, 0, params=[1]),
    "params is empty": lambda name: drawn(name, 0, params={}),
    "text as mean": lambda name: drawn(name, 0, mean="high"),
    "NaN as mean": lambda name: drawn(name, 0, mean=np.nan),
    "shape of mean": lambda name: drawn(name, 0, mean=np.ones(7)),
}


@every_job
def test_the_same_mistakes_give_input_errors(name):
    outcomes = {}
    for mistake, make in (MISTAKES_IN_DATA | (MISTAKES_IN_MODELS if name in CASES else {})).items():
        try:
            make(name)
            outcomes[mistake] = "was accepted"
        except gmrf.InputError:
            pass
        except Exception as error:
            outcomes[mistake] = repr(error)
    assert outcomes == {}


@every_model
def test_a_repeated_name_is_numbered(name):
    x = covariates(name).iloc[:, 0].rename("a")
    twice = pd.concat([x, x**2], axis=1)
    fit, expected = run(name, X=twice), run(name, X=twice.set_axis(["a", "a.1"], axis=1))
    assert fit.coef_names == expected.coef_names
    assert_allclose(fit.coef, expected.coef)

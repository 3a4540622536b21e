from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from numpy.testing import assert_allclose

from gmrf import GMRFWarning, InputError
from gmrf.io.formula_syntax import quoted
from gmrf.io.formula_targets import Predictors
from gmrf.io.formulas import evaluate_formula
from gmrf.io.tables import read_table

X = np.array([1.0, 2, 4, 7, 8, 11])
FRAME = pd.DataFrame({"y": X**2, "x": X, "my x": X + 1, "kind": list("abcabc")})
TOUCH = '__import__("pathlib").Path("touched").touch()'


def saved(frame=FRAME):
    frame.to_csv("data.csv", index=False)
    return read_table("data.csv")


@pytest.mark.parametrize(
    "name",
    [TOUCH, "a+b", "class", "log", "C", "np", "True", "a`b", "it's", "a~b", "x^2", "{x}", "."],
)
def test_a_name_is_never_evaluated(name):
    table = saved(FRAME.assign(**{name: X + 5}))
    text = f"y ~ {quoted(name)} + scale(log({quoted(name)})) + C(kind)"
    covariates = evaluate_formula(table, text).covariates
    assert_allclose(covariates[name], X + 5)
    assert len(covariates) == 4
    predictors = Predictors.of(table, text)
    again = predictors.at(predictors.read(table.rows([2, 3])), 2)
    assert_allclose(list(again.values()), [values[:2] for values in covariates.values()])
    assert not Path("touched").exists()


@pytest.mark.parametrize(
    "terms",
    [
        "kind * x - 1",
        "I(x**2) + np.log1p(x) + {x / 2} + I(x > 3)",
        "`my x` + log(`my x`) + `my x`:kind",
        "C(kind, Treatment('b')) + poly(x, degree=2)",
        "C(kind, contr.sum) + bs(x, df=4)",
        "C(kind, levels=['c', 'b', 'a']) + I(kind == 'a'):x",
        "I((x - x.mean()) / x.std()) + x.clip(2, 8) + I(x / max(x)) + I(`my x`.rank())",
        "C(np.digitize(x, [3, 8])) + I(x > np.quantile(x, 0.5)) + I(x.astype(int))",
        "C(kind, {'u': [1, 0, -1]}) + I(kind.isin(['a'])):x + C(kind.str.upper()):`my x`",
        "(x + kind + `my x`)**2 + I(x / 10**6)",
    ],
)
def test_terms_have_formulaics_values_and_names(terms):
    expected = model_matrix(terms, FRAME).drop(columns="Intercept", errors="ignore")
    found = evaluate_formula(saved(), f"y ~ {terms}").covariates
    assert list(found) == list(expected)
    assert_allclose(np.transpose(list(found.values())), expected.to_numpy(float))


@pytest.mark.parametrize(
    "term",
    [
        TOUCH,
        f"I(x + {TOUCH})",
        f"scale(x, center=\"'+{TOUCH.replace(chr(34), chr(39))}+'\")",
        "np.save('touched', x)",
        "I(x.to_csv('touched'))",
        "I((x).to_csv('touched'))",
        "{[open('touched', 'w') for x in x]}",
        "I(x[0])",
        "I(x.to_numpy().tofile('touched'))",
        "I(x.map(np.save))",
        "I(f'{x}')",
        "scale(x, _state=x)",
        "'x'",
        "`x",
    ],
)
@pytest.mark.parametrize("form", ["y ~ {}", "{} ~ x"])
def test_a_formula_is_only_arithmetic(form, term):
    with pytest.raises(InputError):
        evaluate_formula(saved(), form.format(term))
    assert not list(Path().glob("touched*"))


def test_factor_takes_labels_that_are_mostly_numbers():
    table = saved(FRAME.assign(block=["1", "1", "2", "2", "2a", "2a"]))
    names = evaluate_formula(table, "y ~ factor(block)").covariates
    assert list(names) == ["factor(block)[T.2]", "factor(block)[T.2a]"]


@pytest.mark.parametrize(
    "terms",
    [
        "I(x * 9**9**9)",
        "I(x + (1 << 10**12))",
        "poly(x, 10**9)",
        "bs(x, df=1000000)",
        "C(kind, levels=['a'] * 10**10)",
        "(x + kind + `my x`)**50",
        " * ".join(f"I(x + {shift})" for shift in range(30)),
    ],
)
def test_a_formula_that_would_not_end_is_refused(terms):
    with pytest.raises(InputError, match=r"too large a number|more than"):
        evaluate_formula(saved(), f"y ~ {terms}")


def test_the_targets_do_not_get_a_mean_of_their_own():
    table = saved()
    predictors = Predictors.of(table, "y ~ I(x - np.mean(x))")
    assert_allclose(*predictors.at({"x": X}, len(X)).values(), X - X.mean())
    with pytest.raises(InputError, match=r"depends on the other rows.*center"):
        predictors.at({"x": [1.0, 2]}, 2)
    centred = Predictors.of(table, "y ~ center(x)").at({"x": [1.0, 2]}, 2)
    assert_allclose(*centred.values(), [1, 2] - X.mean())


def test_a_number_that_may_mark_a_gap_is_named():
    with pytest.warns(GMRFWarning, match="column y, has -9999, which counts as data"):
        evaluate_formula(saved(FRAME.replace({"y": {4: -9999}})), "y ~ x")
